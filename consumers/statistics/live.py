"""Gathers each window's samples from the bus, and makes a point's statistics from them. No sockets."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from wakesurvey.consumers.reduction.buffer import WindowBuffer
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import NS, SPEED, SURVEY, Map, Samples

_LOOK_EVERY_S, _LONGEST_UNSEEN_S = 0.25, 2.0
_UNSEEN_SHARE = 0.25
"""The share of its likely remaining dwell for which a point goes unseen. Intervals hold at any pace."""
_MOST_INTERIM_SAMPLES = 200_000
"""Past this, interim statistics take every nth sample, which keeps them prompt and widens their intervals."""

Blocks = dict[str, list[Samples]]


class _Held(WindowBuffer):
    """A window whose samples are still needed."""

    def __init__(self, topics: Iterable[str], index: int | None = None) -> None:
        super().__init__(topics)
        self.index = index
        """The journal's index of the event that opened it; None if its samples were fetched afterwards."""
        self.watermarks = dict.fromkeys(self.streams, 0)


@dataclass(frozen=True)
class _Due:
    """A point whose final statistics are yet to be given."""

    index: int
    """The journal's index of the event that made them due; 0 if a restart would find them missing anyway."""
    is_revision: bool
    is_owed: bool = False
    """Whether later points are judged against it, so that it goes first."""


@dataclass
class _Look:
    """The last look at the points in hand."""

    window: int = 0
    dwell: float = 0.0
    over: float = 0.0
    """Their worst interval over its target."""

    @property
    def rest(self) -> float:
        """The dwell [s] until the next look, given that an interval narrows as the root of the dwell."""
        needed = self.dwell * (self.over**2 - 1)
        return min(max(_UNSEEN_SHARE * needed, _LOOK_EVERY_S), _LONGEST_UNSEEN_S)


class LiveStatistics:
    """Makes each point's interim and final statistics from the bus's messages.

    Final statistics are of all the point's windows that count, as the report's are, or there are none.
    It keeps only the samples of unfinished points. It names any others that it needs in `wanted`.
    """

    def __init__(self, record: Record | None, finals: bool = True) -> None:
        self.record, self._finals = record, finals
        self._look, self._opening = _Look(), 0
        self._forget()

    def _forget(self) -> None:
        self._held: dict[int, _Held] = {}
        self._zeros: dict[int, object | None] = {}
        self._gone: set[int] = set()
        self._due: dict[int, _Due] = {}

    @property
    def needs_from(self) -> int | None:
        """The earliest index that a restart would have to read again."""
        indices = [each.index for each in self._held.values()] + [each.index for each in self._due.values()]
        return min(filter(None, indices), default=None)

    def owe(self, points: Mapping[int, bool], opening: int) -> None:
        """Make finished points' statistics due, in the order of measuring. True marks a revision.

        `opening` is the index at which the survey was last opened. It keeps their keys from earlier ones.
        """
        self._opening = opening
        if (record := self.record) and self._finals:
            for point in sorted(points, key=lambda point: (record.done[point].windows[-1:], point)):
                self._due[point] = _Due(0, points[point], is_owed=True)

    def take(self, message: Message) -> list[tuple[str, Map]]:
        """Return the final statistics, each with its key, of the points that this message completes."""
        if message.topic == SURVEY:
            self._follow(events.parse_event(message.event), message.header["index"])
            if any(due.is_owed for due in self._due.values()):
                return []
            return self._finish([point for point, due in self._due.items() if not due.is_revision])
        for number in self.record.unsealed if self.record else ():
            held = self._held.get(number)
            if held and message.topic in held.streams:
                held.streams[message.topic].blocks.append(message.samples)
                held.watermarks[message.topic] = message.header["watermark"]
        return []

    def wanted(self) -> list[Window]:
        """Return the windows that are lacking, of the point in hand and of the next that is due."""
        record = self.record
        if record is None:
            return []
        in_hand = record.open_window.points if record.open_window else ()
        needed = (each for point in (*in_hand, *self._next_due()) for each in _needed(record, point))
        return list({each.id: each for each in needed if each.sealed and self._lacks(each)}.values())

    def supply(self, window: Window, blocks: Blocks | None) -> None:
        """Take the samples of a window that was `wanted`; None if they are not to be had."""
        if blocks is None:
            self._gone.add(window.id)
            return
        held = self._held[window.id] = _Held(blocks)
        for topic, own in blocks.items():
            held.streams[topic].blocks.extend(own)
        if self.record and window.opened.kind == "zero":
            self._take_zero(self.record, window)

    def catch_up(self) -> list[tuple[str, Map]]:
        """Return the next final statistics that are due. One place at a time, since all may be."""
        return self._finish(self._next_due()) if self._due else []

    def dwell(self) -> float:
        """Return how long [s] the point in hand has been measured for; 0 if there is none."""
        window = self.record.open_window if self.record else None
        spans = self._current_spans(window.points[0]) if window and window.points else []
        return sum(end - each.start for each, end in spans) / NS

    def is_due(self, to_show: bool = False) -> bool:
        """Say whether a look at the points in hand could end them; or, `to_show`, would show more."""
        window = self.record.open_window if self.record else None
        if not (self.record and window and (dwell := self.dwell())):
            return False
        plan, last = self.record.plan.dwell, self._look if self._look.window == window.id else _Look()
        if to_show and dwell - last.dwell >= _LOOK_EVERY_S:
            return True
        least, _ = plan.limits(self.record.points[window.points[0]].check)
        may_end = plan.tolerance is not None and dwell >= least
        return may_end and (last.dwell < least or dwell - last.dwell >= last.rest)

    def interim(self) -> list[Map]:
        """Return the statistics so far of the points in hand. A rake converges when all its heads have."""
        window = self.record.open_window if self.record else None
        self._look = _Look(window.id if window else 0, self.dwell())
        segments: dict[tuple[int, int], Segment] = {}
        points = window.points if window else ()
        found = [self._reduce(point, self._current_spans(point), False, segments) for point in points]
        self._look.over = max([0.0, *(each.over_tolerance for each in found if each)])  # NaN never wins.
        converged = all(each and each.converged for each in found)
        return [each.event() | {"converged": converged} for each in found if each]

    def _current_spans(self, point: int) -> list[tuple[Window, int]]:
        window = self.record.open_window if self.record else None
        if not (self.record and window and (held := self._held.get(window.id))):
            return []
        until = min(held.watermarks.values())
        if until <= window.start:
            return []
        return [(each, each.end or until) for each in self.record.windows_of(point) if each.id in self._held]

    def _follow(self, event: events.Event, index: int) -> None:
        before, record = self.record, fold(self.record, event)
        self.record = record
        if before is None or record is None or isinstance(event, events.Opened | events.Reopened):
            self._forget()
            self.owe(dict.fromkeys(reducer_for(record).compared_points() if record else (), True), index)
            return
        if isinstance(event, events.WindowOpened):
            self._held[event.window] = _Held((*record.opened.topics, SPEED), index)
        elif isinstance(event, events.PointDone) and self._finals:
            self._due.pop(event.point, None)
            self._due[event.point] = _Due(index, False)
        elif isinstance(event, events.Amended) and self._finals:
            if isinstance(event, events.CorrectCalibration):
                self._zeros = {}
            compared = set(reducer_for(record).compared_points())
            for point in _revised(before, record, event):
                self._due.setdefault(point, _Due(index, True, point in compared))
        for window in map(record.window, list(self._held)):
            if window.sealed and window.opened.kind == "zero" and record.counts(window):
                self._take_zero(record, window)

    def _next_due(self) -> list[int]:
        if not (self.record and self._due):
            return []
        owed = (point for point, due in self._due.items() if due.is_owed)
        first = next(owed, None) or min(self._due, key=lambda point: self._due[point].is_revision)
        return [point for point in self.record.station(first) if point in self._due]

    def _lacks(self, window: Window) -> bool:
        return not any(window.id in each for each in (self._held, self._zeros, self._gone))

    def _finish(self, points: list[int]) -> list[tuple[str, Map]]:
        record, finals = self.record, []
        if record is None:
            return []
        ready = [
            point
            for point in points
            if all(each.sealed and not self._lacks(each) for each in _needed(record, point))
            or point not in record.done
        ]
        due, segments = {point: self._due.pop(point) for point in ready}, dict[tuple[int, int], Segment]()
        try:
            for point in filter(record.done.__contains__, ready):
                if any(each.id in self._gone for each in _needed(record, point)):
                    continue
                spans = [(each, each.start + each.duration) for each in record.windows_of(point)]
                if result := self._reduce(point, spans, True, segments):
                    converged = result.converged or record.done[point].converged
                    event = result.event() | {"converged": converged, "revised": due[point].is_revision}
                    key = f"{record.opened.survey}:{point}:final:{record.done[point].windows[-1]}"
                    edition = f":{len(record.amendments)}:{self._opening}"
                    finals.append((key + edition * due[point].is_revision, event))
        finally:
            self._release(record)
        return finals

    def _release(self, record: Record) -> None:
        def is_awaited(point: int) -> bool:
            return point in self._due or (record.is_pending(point) and not record.closed)

        for window in map(record.window, list(self._held)):
            if window.sealed and not (record.counts(window) and any(map(is_awaited, window.points))):
                del self._held[window.id]

    def _take_zero(self, record: Record, window: Window) -> None:
        segment = self._held.pop(window.id).segment(window)
        self._zeros[window.id] = None  # Lest one that cannot be reduced be asked for again and again.
        self._zeros[window.id] = reducer_for(record).zero(segment)

    def _reduce(
        self, point: int, spans: list[tuple[Window, int]], final: bool, joined: dict[tuple[int, int], Segment]
    ) -> PointStatistics | None:
        """Return a point's statistics. `joined` keeps each window's samples for a rake's next head."""
        record = self.record
        if record is None or record.plan.purpose == "calibration":
            return None  # There is nothing yet to reduce its pressures by.
        every = None if final else _interim_strides(self._held[window.id] for window, _ in spans)
        for window, end in spans:
            if (window.id, end) not in joined:
                joined[window.id, end] = self._held[window.id].segment(window, end, every)
        segments = [segment for window, end in spans if (segment := joined[window.id, end]).has_speed]
        if not segments:
            return None
        zeros = (self._zeros.get(each.id) for each in _zeros_around(record, [window for window, _ in spans]))
        return reducer_for(record).live(point, segments, [each for each in zeros if each is not None], final)


def _interim_strides(buffers: Iterable[WindowBuffer]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for buffer in buffers:
        counts.update({topic: sum(map(len, stream.blocks)) for topic, stream in buffer.streams.items()})
    return {topic: 1 + count // _MOST_INTERIM_SAMPLES for topic, count in counts.items()}


def _revised(before: Record, after: Record, event: events.Amended) -> list[int]:
    """Return the finished points whose statistics an amendment changes."""
    if isinstance(event, events.CorrectDatum | events.CorrectCalibration):
        return list(after.done)
    if not isinstance(event, events.Reject | events.Restore | events.Redo):
        return []
    drawn_on = {point: _needed(before, point) for point in before.done}
    return [point for point in after.done if drawn_on.get(point, []) != _needed(after, point)]


def _needed(record: Record, point: int) -> list[Window]:
    own = record.windows_of(point)
    return own + _zeros_around(record, own)


def _zeros_around(record: Record, windows: list[Window]) -> list[Window]:
    """Return the zero windows between these, and the nearest on either side."""
    if not windows or not record.opened.probe.takes_zeros:
        return []
    zeros = record.sealed_zeros
    first, last = (bisect(zeros, each.id, key=lambda zero: zero.id) for each in (windows[0], windows[-1]))
    return zeros[max(first - 1, 0) : last + 1]
