"""Averages a scanner's pressures as they come from the daemon, to calibrate its transducers."""

import re
from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.transducers import wander
from wakesurvey.consumers.operations.listening import SILENCE_S, next_samples
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.topics import Map


async def read_pressures(
    client: Client, scanner: str, seconds: float, channels: Sequence[int] = (), tolerance: float = 1.0
) -> dict[int, float]:
    """Return the mean reading [Pa] of `channels`, or of all, over the next `seconds` of the daemon's time.

    Raises ValueError if one moves by more than `tolerance` [Pa] beyond its noise.
    """
    status = await client.request("status")
    topic = scanner_topic(status, scanner)
    try:
        # What was measured before the head was set may still be on its way.
        samples = await next_samples(client, topic, status["time"], seconds)
    except TimeoutError:
        raise ValueError(f"{topic} sent nothing for {SILENCE_S:g} s; see `wakesurvey status`") from None
    present = channel_numbers(samples.dtype.names or ())
    means = {}
    for number in channels or present:
        if number not in present:
            raise ValueError(f"{topic} has no channel {number}; it has {', '.join(map(str, present))}")
        values = samples[f"p{number}"].astype(np.float64)
        if not np.isfinite(values).all():
            raise ValueError(f"channel {number} gives no reading; is it out of its range?")
        if (moved := wander(values)) > tolerance:
            raise ValueError(
                f"channel {number} has not settled: it moved {moved:.1f} Pa beyond its noise, and "
                f"{tolerance:g} Pa is allowed. Wait and try again, or look for a leak"
            )
        means[number] = float(values.mean())
    return means


def scanner_topic(status: Map, scanner: str) -> str:
    names = [topic.removeprefix("pressure.") for topic in status["devices"] if topic.startswith("pressure.")]
    if scanner not in names:
        raise ValueError(f"the rig has no pressure device {scanner!r}; it has {', '.join(names) or 'none'}")
    return f"pressure.{scanner}"


def channel_numbers(titles: Sequence[str]) -> list[int]:
    matches = (re.fullmatch(r"\s*p([1-9]\d{0,2})\s*(?:[\[(].*)?", title, re.IGNORECASE) for title in titles)
    return sorted({int(match[1]) for match in matches if match})
