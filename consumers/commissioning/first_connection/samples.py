"""Instruments that stay connected while the operator is asked, so that a reading starts at once."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager

import numpy as np

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost
from wakesurvey.devices.stream import Samples, SampleSource

LEAST_SAMPLES = 5
_SILENCE_S = 30.0


class Sampler:
    def __init__(self, sources: Mapping[str, SampleSource], clock: Clock) -> None:
        self._clock = clock
        self._taken: dict[str, list[Samples]] | None = None
        self.pumps = {topic: asyncio.create_task(self._pump(topic, each)) for topic, each in sources.items()}

    async def take(self, seconds: float, least: int = LEAST_SAMPLES) -> dict[str, Samples]:
        """Return, by topic, what comes in the next `seconds`, or for longer from a slow instrument."""
        taken: dict[str, list[Samples]] = {topic: [] for topic in self.pumps}
        self._taken, end = taken, self._clock.now() + seconds * NS
        short = list(taken)
        try:
            async with asyncio.timeout(seconds / self._clock.rate + _SILENCE_S):
                while short or self._clock.now() < end:
                    await self._clock.sleep(0.05)
                    for pump in self.pumps.values():
                        if pump.done():
                            pump.result()
                    short = [topic for topic, blocks in taken.items() if sum(map(len, blocks)) < least]
        except TimeoutError:
            raise LinkLost(f"{', '.join(short)} sent under {least} samples in {_SILENCE_S:g} s") from None
        finally:
            self._taken = None
        return {topic: np.concatenate(blocks) for topic, blocks in taken.items()}

    async def _pump(self, topic: str, source: SampleSource) -> None:
        async with aclosing(source.blocks()) as blocks:
            async for block in blocks:
                if self._taken is not None:
                    self._taken[topic].append(block.samples)
                await asyncio.sleep(0)
        raise LinkLost(f"the driver of {topic} ended")


@asynccontextmanager
async def sampling(sources: Mapping[str, SampleSource], clock: Clock) -> AsyncIterator[Sampler]:
    """Yield a sampler that has heard from every instrument, before the operator is asked to do anything."""
    sampler = Sampler(sources, clock)
    try:
        await sampler.take(0, least=1)
        yield sampler
    finally:
        for pump in sampler.pumps.values():
            pump.cancel()
        await asyncio.gather(*sampler.pumps.values(), return_exceptions=True)


def mean_of(values: Samples) -> tuple[float, float]:
    """Return the mean and twice the scatter. Ripple and a hand's tremor do not average out as noise would."""
    return float(np.mean(values, dtype=np.float64)), 2 * float(np.std(values, dtype=np.float64, ddof=1))
