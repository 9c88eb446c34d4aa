"""A survey's state: its passes, windows and points, as its events have told them."""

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
    """A span of time whose samples belong to one station, or to a zero."""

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
        """The ids of the points measured: none for a zero, and several for a rake."""
        return () if self.opened.point is None else (self.opened.point, *self.opened.also)

    @property
    def duration(self) -> int:
        """Its length [ns]; 0 while it is open."""
        return 0 if self.end is None else self.end - self.start


@dataclass(frozen=True)
class Pass:
    """One run of the carriage, or one spell of a tunnel's flow."""

    id: int
    kind: events.PassKind
    start: int
    end: int | None = None
    waited: float | None = None
    calm_wait: float | None = None
    steady_from: int | None = None
    steady_to: int | None = None
    """The start and the end of its steady running, with any dips between."""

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
    """Whether another set-up has been asked for, so the last datum may no longer be the mounted one's."""
    set_by_hand: Angles | None = None
    passes: tuple[Pass, ...] = ()
    windows: tuple[Window, ...] = ()
    """Every window. Number n is at index n - 1, as with passes and datums."""
    unsealed: tuple[int, ...] = ()
    failed_windows: tuple[int, ...] = ()
    """The windows that had no bursts or pairs, or whose samples never came."""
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
    """How many windows there were at the last position check."""
    doubted_windows: frozenset[int] = frozenset()
    """The windows between a failed position check and the check before it."""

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

    def serves(self, run: Pass) -> bool:
        return run.kind == self.plan.purpose and run.id not in self.rejected_passes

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
        """The points whose results still draw on a window that a position check has put in doubt."""
        windows = filter(self.counts, map(self.window, self.doubted_windows))
        return sorted({point for each in windows for point in each.points} - set(self.skipped))

    @cached_property
    def failures(self) -> Mapping[int, int]:
        """How many of each point's windows have failed since it was last redone."""
        windows = (each for each in map(self.window, self.failed_windows) if self.rejection(each) is None)
        return Counter(point for each in windows for point in each.points)

    def datum_of(self, window: Window) -> Datum:
        return self.datums[window.opened.datum - 1]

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
        """The sealed zero windows that count."""
        return [each for each in self.windows if each.sealed and not each.points and self.counts(each)]

    @cached_property
    def finished_in(self) -> Mapping[int, Sequence[int]]:
        """The points that each pass finished and that still count. A restore can give a point two."""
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

    def rechecked(self, points: Iterable[int]) -> "Record":
        """Return the record with each of these points done if one of its finishes holds, and else not."""
        done = dict(self.done)
        for point in points:
            done.pop(point, None)
            for finish in self.finishes.get(point, ()):
                if point not in self.skipped and self.holds(finish):
                    done[point] = finish
        return replace(self, done=done)
