"""The state machine in a tank with a traverse that takes time, and points that converge when a test says."""

import math
import random

from support.records import S, grid, opened
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import Dwell
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.machine import step
from wakesurvey.daemon.survey.state import Settings, State, Travel

TICK = S // 10
TOPICS = ("ldv.a", "ldv.b", "carriage.speed", "traverse.position")
POLAR = grid("polar", radii=[0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.05])
CARTESIAN = grid("cartesian", step=0.014)
CONVERGING = {"least": 2.0, "longest": 30.0, "tolerance": 0.02}
WAIT_S = 300


def trapezoid(speed, acceleration=0.25):
    def seconds(distances):
        far = max(distances)
        return (
            far / speed + speed / acceleration
            if far > speed**2 / acceleration
            else 2 * math.sqrt(far / acceleration)
        )

    return seconds


def survey(dwell=None, **changes):
    """`dwell` is the plan's table."""
    bare = opened(**changes)
    plan = bare.plan.model_copy(update={"dwell": Dwell(**dwell or CONVERGING)})
    return bare.model_copy(update={"plan": plan, "points": grid_points(plan, bare.probe)})


def wake_dwells(seed):
    """Return what says how long a point takes: 2 s outside, to 20 s in a peak near the top, ± 30 %."""
    chance = random.Random(seed)
    middle, width, peak = chance.uniform(-0.02, 0.02), chance.uniform(0.025, 0.045), chance.uniform(14, 26)

    def needs(point):
        _, y, z = point.position
        depth = math.exp(-(((y - middle) / width) ** 2) - ((z - 0.045) / 0.07) ** 2)
        return (1 + peak * depth) * random.Random(f"{seed} {y} {z}").lognormvariate(0, 0.3)

    return needs


class Tank:
    """`runs` gives each pass's seconds at steady speed, the last of them for ever."""

    def __init__(
        self, survey, runs=(30.0,), needs=None, speed=0.05, dark=lambda point, time: False, **settings
    ):
        self._travel, self.runs, self.needs, self.dark = trapezoid(speed), runs, needs, dark
        settings = {"travel": Travel(self._travel), **settings}
        self.state, self.time = State(Settings(**settings), up=frozenset(TOPICS)), 0
        self.position, self.arrives = (0.0, 0.0, 0.0), None
        self.log, self.moves, self.moving_in_passes = [], [], 0.0
        self.tell(survey)
        self.tell(events.Resumed(time=0, author="test"))

    @property
    def record(self):
        return self.state.record

    def tell(self, given):
        self.state, actions = step(self.state, given)
        for action in actions:
            if isinstance(action, inputs.Move):
                seconds = self._travel(
                    [abs(a - b) for a, b in zip(action.target, self.position, strict=True)]
                )
                self.moves.append((self.time, action.point, seconds, self.state.steady))
                self.position, self.arrives = action.target, self.time + seconds * S
            else:
                self.log.append(action)

    def go(self, seconds, speed):
        for _ in range(round(seconds * S / TICK)):
            if not self.state.survey:
                return
            self.time += TICK
            now, asked = self.time, self.time - TICK // 10
            self.moving_in_passes += TICK / S * (self.arrives is not None and self.state.steady)
            if self.arrives is not None and now >= self.arrives:
                self.arrives = None
                self.tell(inputs.MoveEnded(now))
            self.tell(inputs.SpeedRead(now, asked, speed))
            self.tell(inputs.TraverseRead(now, asked, self.position, self.arrives is not None))
            window = self.record.open_window
            point = self.record.points[window.points[0]] if window else None
            if point and self.needs:
                own = self.record.windows_of(point.id)
                if sum((each.end or asked) - each.start for each in own) >= self.needs(point) * S:
                    self.tell(inputs.Converged(now, tuple(each.id for each in own), asked - TICK))
            if self.record.unsealed:
                self.tell(
                    inputs.Tick(now, dict.fromkeys(TOPICS, asked), bool(point and self.dark(point, now)))
                )

    def wait(self):
        """Only its start is stepped through, since nothing happens once the traverse has arrived."""
        ends = self.time + WAIT_S * S
        self.go(4, 0.0)
        while self.arrives is not None:
            self.go(1, 0.0)
        self.time = ends - S
        self.go(1, 0.0)

    def tow(self):
        steady = self.runs[min(len(self.record.passes), len(self.runs) - 1)]
        for seconds, speed in ((0.2, 1.0), (steady, 2.0), (0.2, 1.0)):
            self.go(seconds, speed)
        self.wait()

    def finish(self, after_each=lambda tank: None, most=2000):
        self.wait()
        while self.state.survey:
            assert len(self.record.passes) < most, "the survey never ends"
            after_each(self)
            self.tow()
        return self.record
