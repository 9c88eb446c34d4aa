"""The samples of the last few windows, and the histograms of a point's channels."""

from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis.ldv.histogram import histogram
from wakesurvey.consumers.reduction.buffer import KeepLatest, WindowBuffer
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import SPEED, Map

_MOST_WINDOWS = 8


class RecentSamples:
    def __init__(self) -> None:
        self._buffers: dict[int, WindowBuffer] = {}

    def take(self, record: Record, message: Message) -> None:
        for number in record.unsealed[-_MOST_WINDOWS:]:
            if number not in self._buffers:
                self._buffers[number] = WindowBuffer((*record.opened.topics, SPEED), KeepLatest)
                if len(self._buffers) > _MOST_WINDOWS:
                    del self._buffers[min(self._buffers.keys() - {number})]
            self._buffers[number].take(message.topic, message.samples)

    def histograms(self, record: Record, point: int, windows: Sequence[int], until: int) -> Iterator[Map]:
        """Yield each channel's, from those of these windows that are still kept."""
        kept = (record.window(number) for number in windows if number in self._buffers)
        segments = (self._buffers[window.id].segment(window, window.end or until) for window in kept)
        under_way = [each for each in segments if each.has_speed]
        for title, values, weights in reducer_for(record).distributions(point, under_way):
            if found := histogram(values, weights):
                yield {
                    "title": title,
                    "n": int(np.isfinite(values).sum()),
                    "from": float(found.edges[0]),
                    "to": float(found.edges[-1]),
                    "heights": np.round(found.density / found.density.max(), 2).tolist(),
                }
