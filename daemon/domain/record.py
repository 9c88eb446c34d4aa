"""The one fold from events to a survey's state. The daemon, the consumers and the report all use it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Angles
from wakesurvey.daemon.domain.plan import Plan, Steady
from wakesurvey.daemon.domain.topics import NS


@dataclass(frozen=True)
class Window:
    opened: events.WindowOpened
    end: int | None = None
    valid: bool = True
    sealed: bool = False
    reason: str = ""

    @property
    def id(self) -> int:
        return self.opened.window

    @property
    def start(self) -> int:
        return self.opened.start

    @property
    def points(self) -> tuple[int, ...]:
        """None for a zero, and several for a rake."""
        return () if self.opened.point is None else (self.opened.point, *self.opened.also)

    @property
    def duration(self) -> int:
        """[ns]; 0 while it is open."""
        return 0 if self.end is None else self.end - self.start


@dataclass(frozen=True)
class Pass:
    id: int
    kind: events.PassKind
    start: int
    end: int | None = None
    waited: float | None = None
    calm_wait: float | None = None
    steady_from: int | None = None
    steady_to: int | None = None
    """The first and the last of its steady running, with any dips between."""

    @property
    def steady_seconds(self) -> float | None:
        if self.steady_from is None or self.steady_to is None:
            return None
        return (self.steady_to - self.steady_from) / NS


@dataclass(frozen=True)
class Record:
    """One survey, as far as its events have told it. Never changed: `fold` returns a new one."""

    opened: events.Opened
    points: Mapping[int, events.Point]
    datums: tuple[Datum, ...]
    calibrations: Mapping[str, str]
    """The text of each record, by the key that cites it in the rig."""
    steady: Steady
    running: bool = False
    paused: events.Paused | None = None
    closed: events.Closed | None = None
    next_pass: events.PassKind = "survey"
    zero_due: bool = False
    purge_due: bool = False
    purges: tuple[int, ...] = ()
    """When the tubes were purged. No zero holds across one."""
    awaits_alignment: bool = False
    """Another set-up has been asked for, so the last datum may no longer be the mounted one's."""
    set_by_hand: Angles | None = None
    passes: tuple[Pass, ...] = ()
    windows: tuple[Window, ...] = ()
    """Window n is at index n - 1, and so are passes and datums."""
    unsealed: tuple[int, ...] = ()
    failed_windows: tuple[int, ...] = ()
    """Those that had no bursts or pairs, or whose samples never came."""
    windows_by_point: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    finishes: Mapping[int, tuple[events.PointDone, ...]] = field(default_factory=dict)
    done: Mapping[int, events.PointDone] = field(default_factory=dict)
    """For each point, the last of its `finishes` that still holds."""
    skipped: Mapping[int, str] = field(default_factory=dict)
    rejected_passes: Mapping[int, str] = field(default_factory=dict)
    rejected_windows: Mapping[int, str] = field(default_factory=dict)
    rejected_by: Mapping[int, int] = field(default_factory=dict)
    """For each of `rejected_windows`, how many amendments there were once it had been set aside."""
    amendments: tuple[events.Amendment, ...] = ()
    amendment_ids: frozenset[str] = frozenset()
    holes: tuple[events.Hole, ...] = ()
    checked_windows: int = 0
    """How many there were at the last position check."""
    doubted_windows: frozenset[int] = frozenset()
    """Those between a failed position check and the check before it."""

    @property
    def plan(self) -> Plan:
        return self.opened.plan

    @property
    def open_pass(self) -> Pass | None:
        return self.passes[-1] if self.passes and self.passes[-1].end is None else None

    @property
    def open_window(self) -> Window | None:
        return self.windows[-1] if self.windows and self.windows[-1].end is None else None

    def window(self, number: int) -> Window:
        return self.windows[number - 1]

    def rejection(self, window: Window) -> str | None:
        """Return the reason for which an amendment has set the window aside, if one has."""
        return self.rejected_windows.get(window.id) or self.rejected_passes.get(window.opened.pass_id or 0)

    def failed_proof(self, window: int) -> events.Reject | None:
        """Return the failed proof by which the window is set aside, if it is."""
        act = self.amendments[self.rejected_by[window] - 1] if window in self.rejected_windows else None
        return act if isinstance(act, events.Reject) and act.is_of_proof else None

    def counts(self, window: Window) -> bool:
        return window.valid and self.rejection(window) is None

    def windows_of(self, point: int) -> list[Window]:
        """Return the point's windows that count, sealed or not."""
        return [each for each in map(self.window, self.windows_by_point.get(point, ())) if self.counts(each)]

    def is_pending(self, point: int) -> bool:
        return point not in self.done and point not in self.skipped

    @property
    def pending(self) -> list[events.Point]:
        """The points that are neither done nor skipped."""
        return [point for point in self.points.values() if self.is_pending(point.id)]

    @cached_property
    def next_point(self) -> int | None:
        done, skipped = self.done, self.skipped
        return next((point for point in self.points if point not in done and point not in skipped), None)

    @cached_property
    def doubted_points(self) -> list[int]:
        """Those whose figures still draw on a window that a position check has put in doubt."""
        windows = filter(self.counts, map(self.window, self.doubted_windows))
        return sorted({point for each in windows for point in each.points} - set(self.skipped))

    @cached_property
    def failures(self) -> Mapping[int, int]:
        """By point, how many of its windows have failed since it was last redone."""
        windows = (each for each in map(self.window, self.failed_windows) if self.rejection(each) is None)
        return Counter(point for each in windows for point in each.points)

    def is_mounted(self, point: int) -> bool:
        return self.opened.probe.is_mounted(self.points[point].part, self.datums[-1])

    @cached_property
    def next_mounted(self) -> int | None:
        """The head of the queue. A visit added to prove a repair leads, and failed points are at the back."""
        first, failures = self.next_point, self.failures
        for point in range(len(self.opened.points) + 1, len(self.points) + 1):
            if self.points[point].repeat and self.is_pending(point) and point not in failures:
                return point
        if first is None or (first not in failures and self.is_mounted(first)):
            return first

        def waiting(points: Iterable[int]) -> Iterable[int]:
            return (point for point in points if self.is_pending(point) and self.is_mounted(point))

        untried = (point for point in waiting(self.points) if point not in failures)
        return next(iter(untried), None) or min(waiting(failures), key=failures.__getitem__, default=None)

    def station(self, point: int) -> list[int]:
        """Return the points that are measured at once with this one, itself among them."""
        return self.opened.probe.measured_with(point, self.points[point].part)

    @cached_property
    def sealed_zeros(self) -> list[Window]:
        """Those that count."""
        return [each for each in self.windows if each.sealed and not each.points and self.counts(each)]

    @cached_property
    def finished_in(self) -> Mapping[int, Sequence[int]]:
        """By pass, the points that it finished and that still count. A restore can give a point two."""
        found: dict[int, dict[int, None]] = {}
        for point in self.done:
            for finish in self.finishes[point]:
                if finish.windows and self.holds(finish):
                    found.setdefault(self.window(finish.windows[-1]).opened.pass_id or 0, {})[point] = None
        return {number: list(points) for number, points in found.items()}

    def holds(self, finish: events.PointDone) -> bool:
        return all(self.counts(self.window(number)) for number in finish.windows)

    @cached_property
    def last_zero(self) -> Window | None:
        zeros = (each for each in reversed(self.windows) if each.opened.kind == "zero")
        return next((each for each in zeros if each.end is not None and self.counts(each)), None)

    @cached_property
    def measured_since_zero(self) -> bool:
        later = self.windows[self.last_zero.id if self.last_zero else 0 :]
        return any(each.opened.kind == "point" and each.valid for each in later)


def fold_all(history: Iterable[events.Event]) -> Record | None:
    record = None
    for event in history:
        record = fold(record, event)
    return record


def checked_record(history: Iterable[events.Event]) -> Record:
    """Fold one survey's events that came from outside, or raise ValueError if they do not hang together."""
    try:
        record = fold_all(history)
        if (
            record
            and list(record.points) == list(range(1, len(record.points) + 1))
            and all(_hangs_together(record, point) for point in record.points.values())
            and all(each.id == number for number, each in enumerate(record.passes, 1))
            and all(
                each.id == number
                and 1 <= each.opened.datum <= len(record.datums)
                and all(point in record.points for point in each.points)
                for number, each in enumerate(record.windows, 1)
            )
        ):
            return record
    except IndexError:
        pass
    raise ValueError("these events are not one survey's, whole and in order")


def _hangs_together(record: Record, point: events.Point) -> bool:
    return (
        (point.part or "") in record.opened.probe.parts
        and (point.row is None or 0 < point.row < point.id)
        and all(each in record.points for each in record.station(point.id))
    )


def fold(record: Record | None, event: events.Event) -> Record | None:
    """Return the latest survey's record after `event`. It is None until a survey opens."""
    if isinstance(event, events.Opened):
        points, plan = {point.id: point for point in event.points}, event.plan
        texts = event.calibrations | ({} if event.calibration is None else {"calibration": event.calibration})
        return Record(event, points, (event.datum,), texts, plan.steady, next_pass=plan.purpose)
    if isinstance(event, events.Reopened):
        record = fold_all(event.history)
        return record and reopened(record)
    if record is None or isinstance(event, events.Unknown):
        return record
    if isinstance(event, events.Amended):
        if event.id in record.amendment_ids:
            return record
        ids = record.amendment_ids | {event.id}
        return _amend(replace(record, amendments=(*record.amendments, event), amendment_ids=ids), event)
    return record if record.closed else _advance(record, event)


def reopened(record: Record) -> Record:
    """What was asked of the operator, or set by hand, on another day must be asked again."""
    return replace(record, closed=None, running=False, paused=None, set_by_hand=None, awaits_alignment=False)


def _advance(record: Record, event: events.Step) -> Record:
    match event:
        case events.Aligned():
            return replace(record, datums=(*record.datums, event.datum), awaits_alignment=False)
        case events.Resumed():
            return replace(_prompt_answered(record, event.time), running=True, paused=None)
        case events.Paused():
            return replace(record, running=False, paused=event, awaits_alignment=event.prompt == "setup")
        case events.Armed():
            return replace(record, next_pass=event.kind)
        case events.PassBegan():
            began = Pass(event.pass_id, event.kind, event.time, None, event.waited, event.calm_wait)
            return replace(record, passes=(*record.passes, began), next_pass=record.plan.purpose)
        case events.SpeedSteady() if (current := record.open_pass) and current.steady_from is None:
            return _with_last_pass(record, replace(current, steady_from=event.time))
        case events.SpeedUnsteady() if current := record.open_pass:
            return _with_last_pass(record, replace(current, steady_to=event.time))
        case events.PassEnded():
            return _with_last_pass(record, replace(record.passes[-1], end=event.time))
        case events.ZeroDue():
            return replace(record, zero_due=True)
        case events.PurgeDue():
            return replace(record, purge_due=True)
        case events.WindowOpened():
            by_point = dict(record.windows_by_point)
            for point in Window(event).points:
                by_point[point] = (*by_point.get(point, ()), event.window)
            return replace(
                record,
                windows=(*record.windows, Window(event)),
                unsealed=(*record.unsealed, event.window),
                windows_by_point=by_point,
            )
        case events.WindowClosed():
            window = replace(
                record.window(event.window), end=event.end, valid=event.valid, reason=event.reason
            )
            zeroed = window.valid and window.opened.kind == "zero"
            return _with_window(replace(record, zero_due=record.zero_due and not zeroed), window)
        case events.WindowSealed():
            window = record.window(event.window)
            window = replace(window, sealed=True, valid=event.valid, reason=event.reason or window.reason)
            unsealed = tuple(number for number in record.unsealed if number != event.window)
            failures = events.NO_BURSTS, events.NO_PAIRS, events.CAME_LATE
            has_failed = not window.valid and window.reason.endswith(failures)
            failed = record.failed_windows + (window.id,) * has_failed
            return _with_window(replace(record, unsealed=unsealed, failed_windows=failed), window)
        case events.PointDone():
            finishes = {**record.finishes, event.point: (*record.finishes.get(event.point, ()), event)}
            return _rechecked(replace(record, finishes=finishes), [event.point])
        case events.Hole():
            return replace(record, holes=(*record.holes, event))
        case events.Closed():
            return replace(record, closed=event, running=False)
    return record


def _prompt_answered(record: Record, time: int) -> Record:
    match record.paused:
        case events.Paused(prompt="angles"):
            return replace(record, set_by_hand=record.paused.angles)
        case events.Paused(prompt="purge"):
            return replace(record, purge_due=False, purges=(*record.purges, time))
    return record


def _amend(record: Record, event: events.Amendment) -> Record:
    match event:
        case events.Reject(target="pass"):
            record = replace(record, rejected_passes={**record.rejected_passes, event.number: event.reason})
        case events.Restore(target="pass"):
            record = replace(record, rejected_passes=_without(record.rejected_passes, [event.number]))
        case events.Reject():
            record = _set_aside(record, _windows_named(record, event), event.reason)
        case events.Restore(target="point") if event.number in record.skipped:
            record = replace(record, skipped=_without(record.skipped, [event.number]))
        case events.Restore(target="window"):
            named = _windows_named(record, event)
            points = _points_named(record, event)
            return _rechecked(
                replace(record, rejected_windows=_without(record.rejected_windows, named)), points
            )
        case events.Restore():
            # Only the last act is undone: what an earlier one set aside was set aside for its own reason.
            own = {
                n: record.rejected_by[n]
                for n in _windows_named(record, event)
                if n in record.rejected_windows
            }
            last = [number for number, act in own.items() if act == max(own.values())]
            record = replace(record, rejected_windows=_without(record.rejected_windows, last))
        case events.Redo():
            replaced = record.windows_by_point.get(event.point, ())
            record = _set_aside(record, replaced, f"redone: {event.reason}")
            record = replace(record, skipped=_without(record.skipped, [event.point]))
            sharing = (point for number in replaced for point in record.window(number).points)
            return _rechecked(record, {event.point, *sharing})
        case events.Skip():
            skipped = {**record.skipped, event.point: event.reason}
            return _rechecked(replace(record, skipped=skipped), [event.point])
        case events.Add():
            added = {point.id: point for point in event.points if point.id not in record.points}
            return replace(record, points={**record.points, **added})
        case events.CorrectDatum():
            at = event.number
            return replace(record, datums=(*record.datums[: at - 1], event.datum, *record.datums[at:]))
        case events.CorrectCalibration():
            return replace(record, calibrations={**record.calibrations, event.key: event.calibration})
        case events.CorrectSteady():
            return replace(record, steady=event.steady)
        case events.PositionCheck():
            since = () if event.good else range(record.checked_windows + 1, len(record.windows) + 1)
            doubted = record.doubted_windows.union(since)
            return replace(record, checked_windows=len(record.windows), doubted_windows=doubted)
        case _:
            return record
    return _rechecked(record, _points_named(record, event))


def _set_aside(record: Record, windows: Iterable[int], reason: str) -> Record:
    new = [number for number in windows if number not in record.rejected_windows]
    return replace(
        record,
        rejected_windows={**record.rejected_windows, **dict.fromkeys(new, reason)},
        rejected_by={**record.rejected_by, **dict.fromkeys(new, len(record.amendments))},
    )


def _points_named(record: Record, event: events.Reject | events.Restore) -> set[int]:
    """Return those that it may finish or queue again."""
    if event.target == "pass":
        windows = [each for each in record.windows if each.opened.pass_id == event.number]
    else:
        windows = [record.window(number) for number in _windows_named(record, event)]
    return {
        *(point for each in windows for point in each.points),
        *[event.number] * (event.target == "point"),
    }


def _windows_named(record: Record, event: events.Reject | events.Restore) -> tuple[int, ...]:
    if event.target != "window":
        return record.windows_by_point.get(event.number, ())
    if isinstance(event, events.Reject):
        return event.number, *event.also
    act = record.rejected_by.get(event.number)
    undone = record.amendments[act - 1] if act else None
    also = undone.also if isinstance(undone, events.Reject) and undone.number == event.number else ()
    # A proof that fails again also names what the failures before it set aside.
    is_proof = record.failed_proof(event.number)
    own = (
        each
        for each in also
        if record.rejected_by.get(each) == act or (is_proof and record.failed_proof(each))
    )
    return event.number, *own


def _without(reasons: Mapping[int, str], numbers: Iterable[int]) -> dict[int, str]:
    dropped = set(numbers)
    return {number: reason for number, reason in reasons.items() if number not in dropped}


def _with_last_pass(record: Record, last: Pass) -> Record:
    return replace(record, passes=(*record.passes[:-1], last))


def _with_window(record: Record, window: Window) -> Record:
    windows = (*record.windows[: window.id - 1], window, *record.windows[window.id :])
    record = replace(record, windows=windows)
    return record if window.valid else _rechecked(record, window.points)


def _rechecked(record: Record, points: Iterable[int]) -> Record:
    done = dict(record.done)
    for point in points:
        done.pop(point, None)
        for finish in record.finishes.get(point, ()):
            if point not in record.skipped and record.holds(finish):
                done[point] = finish
    return replace(record, done=done)
