"""The samples of the last few windows, and the histograms of a point's channels."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.histogram import histogram
from wakesurvey.consumers.probes.ldv.beams import beams_of
from wakesurvey.consumers.probes.ldv.bursts import series_of
from wakesurvey.consumers.reduction.point import stream_direction
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.probes import LdvProbe, PitotProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import SPEED, Map, Samples, no_samples

_MOST_SAMPLES = 20_000
"""Of one stream in one window. The latest are kept."""
_MOST_WINDOWS = 8


class _Latest:
    def __init__(self) -> None:
        self._blocks: deque[Samples] = deque()
        self._count = 0

    def add(self, block: Samples) -> None:
        self._blocks.append(block)
        self._count += len(block)
        while self._count - len(self._blocks[0]) >= _MOST_SAMPLES:
            self._count -= len(self._blocks.popleft())

    def between(self, start: int, end: int) -> Samples:
        if not self._blocks:
            return no_samples()
        # As bytes: numpy joins structured arrays field by field, which is far slower.
        whole, fields = f"V{self._blocks[0].itemsize}", self._blocks[0].dtype
        joined = np.concatenate([block.view(whole) for block in self._blocks]).view(fields)
        first, last = np.searchsorted(joined["time"], [start, end])
        return joined[first:last]


class RecentSamples:
    def __init__(self) -> None:
        self._windows: dict[int, dict[str, _Latest]] = {}

    def take(self, record: Record, message: Message) -> None:
        for number in record.unsealed[-_MOST_WINDOWS:]:
            if number not in self._windows:
                self._windows[number] = {topic: _Latest() for topic in (*record.opened.topics, SPEED)}
                if len(self._windows) > _MOST_WINDOWS:
                    del self._windows[min(self._windows.keys() - {number})]
            if latest := self._windows[number].get(message.topic):
                latest.add(message.samples)

    def histograms(self, record: Record, point: int, windows: Sequence[int], until: int) -> list[Map]:
        segments = []
        for window in (record.window(number) for number in windows if number in self._windows):
            start, end = window.start, window.end or until
            samples = {topic: each.between(start, end) for topic, each in self._windows[window.id].items()}
            if (segment := Segment(window, start, end, samples)).has_speed:
                segments.append(segment)
        probe, part = record.opened.probe, record.points[point].part or ""
        if probe.kind == "ldv":
            return list(_of_bursts(record, probe, part, segments))
        return list(_of_pressures(probe, part, segments)) if probe.kind == "pitot" else []


def _of_bursts(record: Record, probe: LdvProbe, part: str, segments: Sequence[Segment]) -> Iterator[Map]:
    """Weighted as the figures are, and along each beam."""
    beams = beams_of(probe, part, record.calibrations, stream_direction(probe, record.datums[-1]))
    for axis, beam in beams.items():
        if bursts := series_of(beam, list(beams.values()), record.plan, segments):
            values = beam.gain * (bursts.values - beam.offset / segments[-1].speed)
            yield from _drawn(f"V{'xyz'[axis]}/U ({beam.channel.name})", values, bursts.weights)


def _of_pressures(probe: PitotProbe, part: str, segments: Sequence[Segment]) -> Iterator[Map]:
    for tap, channel in zip(probe.taps_of(part), probe.channels_of(part), strict=True):
        frames = [each.samples[channel.topic] for each in segments]
        if read := [each[channel.field] for each in frames if len(each)]:
            yield from _drawn(f"{tap}, raw Pa", np.concatenate(read).astype(np.float64), None)


def _drawn(title: str, values: Floats, weights: Floats | None) -> Iterator[Map]:
    if found := histogram(values, weights):
        yield {
            "title": title,
            "n": int(np.isfinite(values).sum()),
            "from": float(found.edges[0]),
            "to": float(found.edges[-1]),
            "heights": np.round(found.density / found.density.max(), 2).tolist(),
        }
