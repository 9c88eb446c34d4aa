"""The samples of a window as they come over the bus, kept until a live process has done with them.

Each process thins them in its own way, so that its cost does not grow with the data rate. Statistics keeps
them all for the final result, the alerts keep an even share, and the console keeps the latest.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import Samples, no_samples


class KeepAll:
    """One stream's rows, none dropped. Its subclasses are the other thinning policies."""

    def __init__(self) -> None:
        self.blocks: deque[Samples] = deque()
        self.stride = 1
        """How many rows each one that is kept stands for."""

    def add(self, block: Samples) -> None:
        self.blocks.append(block)

    def rows(self, every: int = 1) -> Samples:
        """Return the rows that are kept, or only every nth of each block."""
        if not self.blocks:
            return no_samples()
        # As bytes: numpy joins structured arrays field by field, which is far slower.
        whole, fields = np.dtype(f"V{self.blocks[0].itemsize}"), self.blocks[0].dtype
        return np.concatenate([block.view(whole)[::every] for block in self.blocks]).view(fields)


class KeepLatest(KeepAll):
    """The latest blocks of a stream, as few as hold `LIMIT` rows."""

    LIMIT = 20_000
    _count = 0

    def add(self, block: Samples) -> None:
        blocks, count, limit = self.blocks, self._count + len(block), self.LIMIT
        blocks.append(block)
        while count - len(blocks[0]) >= limit:
            count -= len(blocks.popleft())
        self._count = count


class KeepEven(KeepAll):
    """Every `stride`th row of a stream. The stride doubles whenever more than `LIMIT` would be kept."""

    LIMIT = 16_384
    _seen = 0

    def add(self, block: Samples) -> None:
        if len(picked := block[self._pick(len(block))]):
            self.blocks.append(picked.copy())

    def _pick(self, count: int) -> slice:
        """Return which of the next `count` rows to keep."""
        while (self._seen + count) // self.stride > self.LIMIT:
            self.stride *= 2
            self.blocks = deque([self.rows()[::2]] if self.blocks else [])
        first, self._seen = -self._seen % self.stride, self._seen + count
        return slice(first, count, self.stride)


@dataclass(frozen=True, kw_only=True)
class ThinnedSegment(Segment):
    """A segment that may hold only every nth sample of each stream."""

    strides: Mapping[str, int]

    def count(self, stream: str) -> int:
        """Return about how many samples there were before thinning."""
        return len(self.samples[stream]) * self.strides[stream]


class WindowBuffer:
    """One window's streams. They fill until it is sealed, since a recorder's bursts come after its end."""

    def __init__(self, topics: Iterable[str], policy: Callable[[], KeepAll] = KeepAll) -> None:
        self.streams = {topic: policy() for topic in topics}

    def take(self, topic: str, block: Samples) -> None:
        """Add a block, if its topic is one of the buffer's."""
        if topic in self.streams:
            self.streams[topic].add(block)

    def segment(
        self, window: Window, end: int | None = None, every: Mapping[str, int] | None = None
    ) -> ThinnedSegment:
        """Return the samples up to `end` [ns] or the window's own, thinned further by `every` if given."""
        end = window.start + window.duration if end is None else end
        samples, strides = {}, {}
        for name, stream in self.streams.items():
            step = (every or {}).get(name, 1)
            rows = stream.rows(step)
            first, last = np.searchsorted(rows["time"], [window.start, end])
            samples[name], strides[name] = rows[first:last], stream.stride * step
        return ThinnedSegment(window, window.start, end, samples, strides=strides)
