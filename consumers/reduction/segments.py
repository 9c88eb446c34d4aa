"""Segments: samples tied to a window and a place, and how a survey folder gives them."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.folder.reader import DamagedFile, Survey
from wakesurvey.daemon.domain.plan import Steady
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import NS, SPEED, Samples, no_samples


@dataclass(frozen=True)
class Segment:
    """A window, or a part of one, with its samples by topic."""

    window: Window
    start: int
    end: int
    samples: Mapping[str, Samples]

    def position(self, times: ArrayLike) -> Floats:
        """Return (N, 3): where the traverse was at these times [ns], in its own frame [m]."""
        return np.full((np.size(times), 3), self.window.opened.position, np.float64)

    @property
    def centre(self) -> Floats:
        """Where the traverse was halfway through [m]."""
        return np.asarray(self.position([(self.start + self.end) // 2])[0])

    @property
    def seconds(self) -> float:
        return (self.end - self.start) / NS

    @property
    def speed(self) -> float:
        """Its own reference speed [m/s]."""
        return float(self.samples[SPEED]["speed"].mean())

    @property
    def has_speed(self) -> bool:
        """Whether it has a reference speed.

        On a stalled machine, an open window's only reading may come after the carriage has stopped.
        """
        return len(self.samples[SPEED]) > 0 and (self.speed > 0 or self.window.opened.kind == "zero")


def mean_speed(segments: Sequence[Segment]) -> float:
    """Return the time-mean reference speed [m/s]."""
    return float(np.average([each.speed for each in segments], weights=[each.seconds for each in segments]))


def measured_points(
    survey: Survey, only: Container[int] | None = None
) -> Iterator[tuple[int, list[Segment]]]:
    """Yield each point with its segments, in the order of measuring, so that each file is read once.

    Windows in a damaged file are left out.
    """
    record = survey.record
    last: tuple[list[Window], list[Segment]] = [], []
    for point in record.windows_by_point:
        if point in record.skipped or (only is not None and point not in only):
            continue
        # A rake's heads have the same windows.
        if (windows := record.windows_of(point)) != last[0]:
            last = windows, [each for window in windows for each in segments_of(survey, window)]
        if last[1]:
            yield point, last[1]


def earlier_visits(survey: Survey) -> Iterator[tuple[int, list[Segment]]]:
    """Yield each finished visit to the reference point that has been set aside, or measured again."""
    record = survey.record
    for point, finishes in record.finishes.items():
        for finish in finishes if record.points[point].repeat else ():
            windows = [each for each in map(record.window, finish.windows) if each.valid]
            found = (segment for each in windows for segment in segments_of(survey, each))
            if finish is not record.done.get(point) and (segments := list(found)):
                yield point, segments


def steady_spans(speeds: Samples, nominal: float, steady: Steady) -> list[tuple[int, int]]:
    """Return the spans [ns] in which the speed was within tolerance, less the lead-in of each."""
    in_band = np.abs(speeds["speed"] / nominal - 1) <= steady.tolerance
    edges = np.flatnonzero(np.diff(in_band, prepend=False, append=False))
    times = speeds["time"]
    return [
        (int(times[first]) + int(steady.lead_in * NS), int(times[after - 1]))
        for first, after in zip(edges[::2], edges[1::2], strict=True)
    ]


def segments_of(survey: Survey, window: Window) -> Iterator[Segment]:
    if not window.sealed or window.end is None:
        return
    topics = (*survey.record.opened.topics, SPEED)
    try:
        for start, end in _cut_again(survey, window, window.end):
            segment = Segment(
                window, start, end, {topic: _samples(survey, topic, start, end) for topic in topics}
            )
            if segment.has_speed:
                yield segment
    except DamagedFile:
        return


def _samples(survey: Survey, topic: str, start: int, end: int) -> Samples:
    """Return a stream's samples; none if the survey lacks the stream, as when an LDV gave no burst at all."""
    return survey.samples(topic, start, end) if topic in survey.topics else no_samples()


def _cut_again(survey: Survey, window: Window, end: int) -> list[tuple[int, int]]:
    """Apply a corrected steady cut. It can only narrow a window: beyond one the probe may have moved."""
    record = survey.record
    if record.steady == record.plan.steady or window.opened.kind != "point" or window.opened.pass_id is None:
        return [(window.start, end)]
    # Far enough back to see any reading that could put the window's start within a lead-in.
    earliest = max(
        record.passes[window.opened.pass_id - 1].start, window.start - int((record.steady.lead_in + 10) * NS)
    )
    speeds = _samples(survey, SPEED, earliest, end + 1)
    spans = steady_spans(speeds, record.plan.particulars.speed, record.steady) if len(speeds) else []
    if spans and spans[-1][1] == speeds["time"][-1]:
        spans[-1] = spans[-1][0], end
    overlaps = [(max(first, window.start), min(last, end)) for first, last in spans]
    return [(first, last) for first, last in overlaps if first < last]
