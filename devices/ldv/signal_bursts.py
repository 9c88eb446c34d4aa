"""Runs a burst processor on each channel of a digitised signal, and merges their bursts in time order."""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wakesurvey.devices.ldv.burst_processor import BurstProcessor
from wakesurvey.devices.ldv.signal_config import SignalConfig
from wakesurvey.devices.stream import Block, Samples

PIECE_FRAMES = 1 << 20
"""The most to feed at once, which bounds the memory and the time of one call."""


class SignalBursts:
    """The bursts of a stretch of signal with no gap, from frame `first`. Times are ns from frame 0.

    It computes in the caller's thread, and leaves the column `number` to its caller.
    """

    def __init__(self, config: SignalConfig, sample_rate_hz: float, first: int = 0) -> None:
        self._inputs, self._dtype = config.channels, config.stream.dtype
        self._processors = {
            name: BurstProcessor(sample_rate_hz, config.settings(name)) for name in self._inputs
        }
        self._start = round(first / sample_rate_hz * 1e9)
        self._samples, self._times = np.empty(0, self._dtype), np.empty(0, np.int64)
        """Bursts that wait for a channel that has been searched less far."""

    @property
    def rejected(self) -> Counter[str]:
        return sum((Counter(each.rejected) for each in self._processors.values()), Counter())

    def feed(self, frames: Samples) -> Block:
        """Take (frames, inputs) samples. Raises ValueError for one that is not a number."""

        def feed_one(name: str) -> Samples:
            return self._processors[name].feed(frames[:, self._inputs[name]])

        # numpy lets go of the interpreter's lock, so each channel can have a core.
        with ThreadPoolExecutor(len(self._inputs), "burst processor") as pool:
            return self._merged(pool.map(feed_one, self._inputs))

    def finish(self) -> Block:
        return self._merged([each.finish() for each in self._processors.values()])

    def _merged(self, found: Iterable[Samples]) -> Block:
        parts, arrivals = [self._samples], [self._times]
        for channel, bursts in zip(self._inputs, found, strict=True):
            rows = np.zeros(len(bursts), self._dtype)
            rows["transit"], rows["snr"] = bursts["transit"], bursts["snr"]
            for name in self._inputs:
                rows[name] = bursts["frequency"] if name == channel else np.nan
            parts.append(rows)
            arrivals.append(self._start + np.rint(bursts["arrival"] * 1e9).astype(np.int64))
        times = np.concatenate(arrivals)
        order = times.argsort(kind="stable")
        samples, times = np.concatenate(parts)[order], times[order]
        complete_to = self._start + round(min(each.complete_to for each in self._processors.values()) * 1e9)
        ready = times.searchsorted(complete_to, "right")
        self._samples, self._times = samples[ready:], times[ready:]
        return Block(samples[:ready], times[:ready], complete_to)
