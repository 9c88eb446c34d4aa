"""One survey of `bench tank-time`: towed pass by pass, reduced as for a report, and set against the truth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.bench.virtual_daemon import EPOCH, VirtualDaemon, opening
from wakesurvey.consumers.bench.wake_bursts import TANK, Troubles, WakeBursts
from wakesurvey.consumers.probes.ldv.reduction import LdvReducer
from wakesurvey.consumers.reduction.reading import REPEATABILITY
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.topics import NS, SPEED, Samples
from wakesurvey.daemon.planning.forecast import Equipment, forecast_plan, forecast_rest
from wakesurvey.daemon.survey.state import Settings, Travel
from wakesurvey.daemon.survey.tank_settings import Towing

PASS_S, MOVE_S = 30.0, 1.5
_REST_S = 5.0
"""The rest between passes: long enough for a move. A real wait for calm water would change no count."""
_STEP = NS // 4 + 1
"""The time step. A window starts 1 ns late, which must not cost it a whole step."""
_TOPIC = "ldv.a"
_PROBE = LdvProbe.model_validate({"kind": "ldv", "components": {"x": "a.u"}})
_SPEED = np.dtype([("time", "<i8"), ("speed", "<f8")])
_SETTINGS = Settings(
    towing=Towing(steady_length=PASS_S * TANK.speed), travel=Travel(lambda apart: MOVE_S * any(apart))
)


@dataclass(frozen=True)
class Outcome:
    """What one survey cost and found. Each array has a value over the speed for each point of the grid."""

    passes: int
    foreseen: int
    """The passes forecast before any towing."""
    to_go: int
    foreseen_to_go: int
    """The passes still forecast, and still needed, once a quarter of the points were done."""
    truth: Floats
    error: Floats
    u95_sampling: Floats
    u95: Floats
    """The u95 of sampling and repeatability. This flow has none of the budget's other errors."""


def run_survey(plan: Plan, troubles: Troubles, seed: int) -> Outcome:
    points = grid_points(plan, _PROBE)
    flow = WakeBursts(np.array([point.position for point in points]), seed, troubles)
    tank = _Tank(flow, opening("tank-time", plan, points, _PROBE, speed_u95=0.0))
    daemon, forecast = tank.daemon, None
    while daemon.state.survey:
        tank.tow()
        record = daemon.record
        if record.paused:
            raise ValueError(f"the survey of seed {seed} paused: {record.paused.reason}")
        if forecast is None and 4 * len(record.done) >= len(points):
            forecast = len(record.passes), forecast_rest(record, _SETTINGS, tank.now).passes or 0
    assert forecast is not None
    reduced, setting = tank.reduced(), Equipment(_PROBE, towing=_SETTINGS.towing, travel=_SETTINGS.travel)
    gridded = np.isin(reduced.field.point, [point.row or point.id for point in points if not point.repeat])
    truth = flow.mean(reduced.field.position)[:, 0]
    sampling = np.array([row.u95_sampling[0] for row in reduced.rows.values()])
    scatter = np.array([row.budget.get(REPEATABILITY, [0.0])[0] for row in reduced.rows.values()])
    return Outcome(
        passes=len(daemon.record.passes),
        foreseen=forecast_plan(plan, points, setting).passes or 0,
        to_go=len(daemon.record.passes) - forecast[0],
        foreseen_to_go=forecast[1],
        truth=truth[gridded],
        error=(reduced.field.velocity[:, 0] - truth)[gridded],
        u95_sampling=sampling[gridded],
        u95=np.hypot(sampling, scatter)[gridded],
    )


class _Tank:
    def __init__(self, flow: WakeBursts, opened: events.Opened) -> None:
        self.daemon, self.now = VirtualDaemon([_TOPIC], _SETTINGS), EPOCH
        self._flow = flow
        self._bursts: dict[int, Samples] = {}
        """All the bursts that each window could hold."""
        self.daemon.tell(opened)
        self.daemon.tell(events.Resumed(time=EPOCH, author="bench"))
        self._run(0.0, _REST_S)

    def tow(self) -> None:
        self._flow.begin_pass()
        self._run(TANK.speed, PASS_S + _STEP / NS)  # The first reading only opens the window.
        self._run(0.0, _REST_S)
        self.daemon.bus.waiting.clear()

    def reduced(self) -> Reduced[object]:
        reducer, done = LdvReducer(self.daemon.record), self.daemon.record.done
        return reducer.assemble({each: reducer.reduce_point(each, [*self._segments(each)]) for each in done})

    def _run(self, speed: float, seconds: float) -> None:
        for _ in range(round(seconds * NS / _STEP)):
            self.now += _STEP
            blocks = {SPEED: np.array([(self.now - 1, speed)], _SPEED)}
            if speed and (window := self.daemon.record.open_window):
                if window.id not in self._bursts:
                    place = np.array(window.opened.position)
                    self._bursts[window.id] = self._flow.bursts(place, window.start, PASS_S)
                blocks[_TOPIC] = self._between(window.id, self.now - _STEP, self.now)
            self.daemon.go_on(self.now, blocks)

    def _between(self, window: int, start: int, end: int) -> Samples:
        bursts = self._bursts[window]
        return bursts[slice(*bursts["time"].searchsorted([start, end]))]

    def _segments(self, point: int) -> Iterator[Segment]:
        for window in self.daemon.record.windows_of(point):
            start, end = window.start, window.start + window.duration
            speeds = np.array([(start, TANK.speed)], _SPEED)
            yield Segment(window, start, end, {SPEED: speeds, _TOPIC: self._between(window.id, start, end)})
