"""Gathers a stream's next samples through the daemon, for a guided calibration to average."""

import asyncio
from contextlib import aclosing

import numpy as np

from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.topics import NS, Samples

SILENCE_S = 10.0


async def next_samples(
    client: Client, topic: str, start: int, seconds: float, column: str = "time"
) -> Samples:
    """Return at least `seconds` of the samples that have a `column`, from the daemon's time `start` on.

    Raises TimeoutError after `SILENCE_S` without one.
    """
    blocks = []
    async with aclosing(client.subscribe(topic)) as messages, asyncio.timeout(SILENCE_S) as silence:
        async for message in messages:
            if not message.has_samples:
                continue
            rows = message.samples
            if len(rows := rows[(rows["time"] >= start) & np.isfinite(rows[column])]):
                silence.reschedule(asyncio.get_running_loop().time() + SILENCE_S)
                blocks.append(rows)
                if rows["time"][-1] - blocks[0]["time"][0] >= seconds * NS:
                    break
    return np.concatenate(blocks)
