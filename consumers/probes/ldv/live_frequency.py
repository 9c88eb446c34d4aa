"""Averages a channel's Doppler frequency as it comes from the daemon, for a calibration."""

from wakesurvey.consumers.analysis.limits import mean_u95
from wakesurvey.consumers.analysis.transducers import wander
from wakesurvey.consumers.operations.listening import SILENCE_S, next_samples
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.topics import NS, Map

_LEAD_NS = NS
"""The wait at first, since what was measured before the line was typed may be stamped a little after it."""
_LEAST_BURSTS = 16
_MOST_WANDER = 1e-3


def require_channel(status: Map, name: str) -> None:
    in_hertz = [
        f"{topic.removeprefix('ldv.')}.{field}"
        for topic, device in status["devices"].items()
        for field, _, unit in device["fields"]
        if topic.startswith("ldv.") and unit == "Hz"
    ]
    if name not in in_hertz:
        raise ValueError(
            f"--live: the rig has no channel {name!r} in Hz; it has {', '.join(in_hertz) or 'none'}"
        )


async def read_frequency(client: Client, name: str, seconds: float) -> tuple[float, float, int]:
    """Return the mean [Hz] of a channel such as a.u over the next `seconds`, its u95, and the bursts."""
    processor, _, field = name.partition(".")
    start = (await client.request("status"))["time"] + _LEAD_NS
    try:
        rows = await next_samples(client, f"ldv.{processor}", start, seconds, field)
    except TimeoutError:
        raise ValueError(
            f"{name} gave no burst for {SILENCE_S:g} s. Is the frequency in its band? "
            "For a generator, a digitiser needs processor.tone_gate_s"
        ) from None
    # The first burst only opens the interval, or the rate would be high by one.
    values = rows[field][rows["time"] - rows["time"][0] <= seconds * NS][1:]
    if len(values) < _LEAST_BURSTS:
        raise ValueError(f"{name} gave {len(values)} bursts, and {_LEAST_BURSTS} are needed; raise --seconds")
    mean = float(values.mean())
    if wander(values) > _MOST_WANDER * mean:
        raise ValueError(f"{name} moved by over {_MOST_WANDER:.1%} meanwhile; wait, and try again")
    return mean, mean_u95(values), len(values)
