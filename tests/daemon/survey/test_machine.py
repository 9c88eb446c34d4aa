"""The state machine in virtual time, in a world that knows the truth."""

import copy
import math
import os
import random
from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.records import LDV, PITOT, RAKE, SETUPS, S, grid, opened
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.fold import checked_record
from wakesurvey.daemon.domain.plan import Reference
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.planning.forecast import forecast_rest
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.machine import step
from wakesurvey.daemon.survey.prompts import mounting_wanted
from wakesurvey.daemon.survey.state import Settings, State, Travel, phase, restored
from wakesurvey.daemon.survey.tank_settings import Towing

TICK = S // 5
SURVEYS = int(os.environ.get("WAKESURVEY_SURVEYS", "120"))


class World:
    """Each tick has one true speed, position and set of live devices. Readings are taken within it."""

    def __init__(self, survey, seed=0, rig=None):
        self.chance = random.Random(seed)
        self.stream = "ldv.a" if survey.probe.kind == "ldv" else "pressure.s"
        self.state, self.time, self.log, self.truth = State(rig or Settings()), 0, [], []
        self.dark, self.cut, self.is_reset = set(), 0, False
        self.position, self.target, self.travel = (0.0, 0.0, 0.0), None, 0
        self.down, self.dip, self.deaf, self.lag, self.watermark = set(), 0, 0, 0, 0
        self.angles, self.by_hand, self.mounted, self.asked = (
            (0.0, 0.0, 0.0),
            (0.0, 0.0, 0.0),
            survey.datum.setup,
            [],
        )
        self.drives = ["traverse.position", *["rotary.angles"] * bool(survey.rotary)]
        self._connect()
        self.tell(survey)
        self.tell(events.Resumed(time=0, author="test"))

    def tell(self, given):
        self.state, actions = step(self.state, given)
        for action in actions:
            if isinstance(action, inputs.Move):
                assert self.state.survey.running
                assert self.target is None
                self.target, self.travel = action, self.chance.randint(1, 8)
            else:
                self.log.append(action)

    def speed(self):
        if self.state.record.opened.facility == "continuous":
            cruise = 0.0 if self.state.record.zero_due else 2.0
        else:
            # Rest, accelerate, 10 s steady, brake, return.
            t = self.time / S % 24
            cruise = -2.0 if t > 20 else max(0.0, min(2.0, t - 6, 20 - t))
        return cruise * (0.95 if self.dip else 1.0)

    def advance(self, ticks=1):
        for _ in range(ticks):
            start, speed, moving = self.time, self.speed(), self.target is not None
            angles = tuple(map(sum, zip(self.angles, self.by_hand, strict=True)))
            self.truth.append(
                (speed, None if moving else self.position, bool(self.down), angles, self.mounted)
            )
            asked, self.time = start + TICK // 4, start + 3 * TICK // 4
            if not self.deaf:
                if "carriage.speed" not in self.down:
                    self.tell(inputs.SpeedRead(self.time, asked, 0.0 if self.cut else speed))
                if "traverse.position" not in self.down:
                    self.tell(
                        inputs.TraverseRead(self.time, asked, self.position, moving, "reset" * self.is_reset)
                    )
                if "rotary.angles" in set(self.drives) - self.down:
                    self.tell(inputs.RotaryRead(self.time, asked, self.angles, moving))
            self.time = start + TICK
            if moving and (travel := self.travel - 1) <= 0:
                self.position, self.angles, self.target = (
                    self.target.target,
                    self.target.angles or self.angles,
                    None,
                )
                self.tell(inputs.MoveEnded(self.time))
            elif moving:
                self.travel = travel
            if not self.lag and self.stream not in self.down:
                self.watermark = start
            window = self.state.record.open_window
            is_dark = bool(window and self.dark.intersection(window.points))
            self.tell(inputs.Tick(self.time, {self.stream: self.watermark, "carriage.speed": start}, is_dark))
            if self.cut:
                self.tell(inputs.FlowRead(self.time, start, self.time, speed / 0.28))
            timers = self.dip, self.deaf, self.lag, self.cut
            self.dip, self.deaf, self.lag, self.cut = (max(0, left - 1) for left in timers)

            if (
                (record := self.state.survey)
                and record.paused
                and record.paused.prompt
                and self.chance.random() < 0.2
            ):
                self.resume()

    def resume(self):
        """As an operator would: do what was asked, and be refused until the right set-up is mounted."""
        record = self.state.survey
        if record.running or self.down:
            return
        if record.paused.prompt:
            self.asked.append(record.paused.reason)
        if record.paused.prompt == "angles":
            self.by_hand = record.paused.angles
        if wanted := mounting_wanted(record):
            self.mounted = wanted.split()[-1].strip("`")
            datum = {"origin": (0, 0, 0), "setup": self.mounted}
            self.tell(events.Aligned(time=self.time, author="test", datum=datum))
        self.tell(events.Resumed(time=self.time, author="test"))

    def advance_until(self, condition, most=20_000):
        for _ in range(most):
            if condition():
                return
            self.advance()
        raise AssertionError(f"stuck in {phase(self.state)}")

    def disturb(self, what):
        record, topic = (
            self.state.survey,
            self.chance.choice([self.stream, "carriage.speed", *self.drives]),
        )
        if record is None:
            return
        point = self.chance.choice(list(record.points))
        if what == "dip":
            self.dip = self.chance.randint(1, 10)
        elif what == "stall":  # the daemon hears nothing, and meanwhile the speed dips
            self.deaf, self.dip = self.chance.randint(8, 20), 4
        elif what == "cut" and record.opened.probe.kind == "ldv":  # test_carriage.py has a Pitot's
            self.cut = self.chance.randint(1, 100)
        elif what == "reset" and self.target is None and record.running and not self.deaf:
            self.is_reset = True
            self.advance()
            self.is_reset = False
        elif what == "lag":
            self.lag = self.chance.randint(1, 80)
        elif what == "down" and topic not in self.down:
            self.down.add(topic)
            self.tell(inputs.DeviceDown(self.time, topic, "test"))
        elif what == "up":
            self.down.clear()
            self._connect()
        elif what == "nudge" and self.target is None:
            self.position = (self.position[0] + 0.001, *self.position[1:])
        elif what == "twist" and self.target is None and record.opened.rotary:
            self.angles = (self.angles[0] + 0.01, 0.0, 0.0)
        elif what == "purge" and record.opened.probe.kind == "pitot":
            self.tell(events.PurgeDue(time=self.time))
        elif what == "jam" and self.target:
            self.target = None
            self.tell(inputs.MoveEnded(self.time, "jammed"))
        elif what == "pause":
            self.tell(events.Paused(time=self.time, reason="test"))
        elif what == "resume":
            self.resume()
        elif what == "crash":
            self.state, self.target = restored(self.state.settings, self.log), None
            self.tell(inputs.Interrupted(self.time, self.time, "crash"))
            assert not self.state.survey.running
            self._connect()
        elif what == "converge" and record.windows:
            window = record.windows[-1]
            self.tell(inputs.Converged(self.time, (window.id,), window.end or self.time))
        elif what == "shadow":
            self.dark ^= {point}
        elif what == "forecast":
            found = forecast_rest(record, self.state.settings, self.time)
            assert 0 <= found.seconds_range[0] <= found.seconds <= found.seconds_range[1] < math.inf
            assert found.passes is None or 0 <= found.passes_range[0] <= found.passes <= found.passes_range[1]
        elif what == "dummy":
            self.tell(events.Armed(time=self.time, kind="dummy"))
        elif what in ("redo", "skip"):
            self.amend(type=what, point=point)
        elif what in ("reject", "restore") and record.windows and record.passes:
            choices = {"point": record.points, "window": record.windows, "pass": record.passes}
            target = self.chance.choice(
                ["point", "window", *(["pass"] if record.opened.facility == "towed" else [])]
            )
            self.amend(type=what, target=target, number=self.chance.randint(1, len(choices[target])))

    def amend(self, **asked):
        try:
            amendment = draft_amendment(self.state.record, asked | {"reason": "test"}, "test", self.time)
        except ValueError as error:
            assert "nothing to" in str(error)
        else:
            self.tell(amendment)

    def _connect(self):
        for topic in sorted({self.stream, "carriage.speed", *self.drives} - self.down):
            self.tell(inputs.DeviceUp(self.time, topic))

    def finish(self):
        self.advance_until(lambda: self.state.survey is None)
        return self.state.record


DISTURBANCES = (
    "dip stall lag down up up nudge jam pause resume resume resume crash converge redo skip reject restore "
    "twist purge shadow forecast cut reset"
)
TURNED = {"probe": RAKE, "grid": grid("rake", step_deg=45)}
SURVEYS_OF = {
    "ldv": {"probe": LDV},
    "pitot": {"probe": PITOT},
    "set-ups": {"probe": SETUPS, "datum": {"setup": "starboard"}, "points": 4},
    "rake": {**TURNED, "rotary": ("roll",)},
    "rake by hand": TURNED,
    "coarse first": {"grid": grid("polar", radii=[0.7], step_deg=15)},
    "rake to and fro": {**TURNED, "grid": grid("rake", step_deg=90, fine_step_deg=30), "rotary": ("roll",)},
}


@settings(max_examples=SURVEYS)
@example("pitot", "continuous", 100_000_000)  # the need for a zero lapses after it was asked for
@given(
    st.sampled_from(list(SURVEYS_OF)),
    st.sampled_from(["towed", "continuous"]),
    st.integers(0, 2**32),
)
def test_no_valid_window_overlaps_a_move_unsteady_speed_or_a_dead_device(kind, facility, seed):
    chance = random.Random(seed)
    survey = opened(**{"points": 12, "facility": facility, **SURVEYS_OF[kind]})
    dwell = survey.plan.dwell.model_copy(update={"check_points": chance.choice([0, 0, 0, 1])})
    reference = chance.choice([None, Reference(place=(0, 0, -0.1), every=chance.choice([2, 6]))])
    plan = survey.plan.model_copy(update={"dwell": dwell, "reference": reference})
    survey = survey.model_copy(update={"plan": plan, "points": grid_points(plan, survey.probe)})
    # The rig may be right about the run, which is 20 m, or wrong either way.
    towing = Towing(steady_length=chance.choice([None, 1, 8, 20, 500]))
    travel = Travel(lambda distances: 10 * max(distances), lambda angles: max(angles) / 2)
    world = World(survey, seed, Settings(towing=towing, travel=travel))
    kinds = DISTURBANCES.split() + (["dummy"] if facility == "towed" else [])
    for _ in range(60):
        world.advance(world.chance.randint(0, 15))
        world.disturb(world.chance.choice(kinds))
    for _ in range(2):  # a nudge may only now be noticed
        world.disturb("up")
        world.disturb("resume")
        world.advance(30)
    record = world.finish()

    assert record == checked_record(world.log)
    assert record.closed.complete
    assert [event.time for event in world.log] == sorted(event.time for event in world.log)
    for window in filter(lambda each: each.valid, record.windows):
        assert window.sealed
        is_point = window.opened.kind == "point"
        for speed, position, anything_down, angles, mounted in world.truth[
            window.start // TICK : window.end // TICK + 1
        ]:
            assert speed == pytest.approx(2.0 if is_point else 0.0, abs=0.02)
            assert position == window.opened.position
            assert not anything_down
            for point in map(record.points.get, window.points):
                assert angles == pytest.approx(point.angles or (0, 0, 0))
                assert mounted == (point.part if kind == "set-ups" else None)
        if is_point:
            point = record.points[window.opened.point]
            assert window.opened.position == pytest.approx(point.stand or point.position)
            assert record.passes[window.opened.pass_id - 1].kind == "survey"
    for point, finish in record.done.items():
        dwell = sum(window.duration for window in record.windows_of(point))
        assert dwell >= (30 if record.points[point].check else 2 if finish.converged else 3) * S
    for point, tries in record.failures.items():
        restored_by_hand = any(each.type == "restore" for each in record.amendments)
        assert tries <= 3 or restored_by_hand or point in record.skipped
        assert tries >= 3 or not record.skipped.get(point, "").startswith("it failed")
    assert set(record.done) | set(record.skipped) == set(record.points)


def test_a_step_leaves_its_input_alone_and_always_answers_alike():
    world = World(opened())
    world.advance_until(lambda: phase(world.state) == "acquiring")
    before, given = copy.deepcopy(world.state), inputs.DeviceDown(world.time, "ldv.a", "test")
    first, second = step(world.state, given), step(world.state, given)
    assert world.state == before != first[0]
    assert first == second


def test_a_point_spans_passes_and_the_lead_in_is_kept():
    record = World(opened(points=1, dwell=20.0)).finish()
    assert [window.opened.pass_id for window in record.windows] == [1, 2, 3]
    # Steady from 8 s to 18 s of every 24. A lead-in of 1 s and up to two ticks are given away.
    for window in record.windows[:2]:
        assert 9.0 <= window.start / S % 24 <= 9.4
        assert 17.8 <= window.end / S % 24 <= 18.2
    assert 20 <= sum(window.duration for window in record.windows) / S <= 20.2
    assert record.closed.time > record.passes[-1].end


def test_the_traverse_repositions_while_the_carriage_returns():
    world = World(opened(points=2, dwell=8.4))
    world.advance_until(lambda: world.time > 24 * S)
    assert (world.state.arrived.point, phase(world.state)) == (2, "waiting for steady speed")


def test_convergence_ends_a_point_but_not_before_the_least_dwell():
    world = World(opened(points=1, dwell=8.0))
    world.advance_until(lambda: phase(world.state) == "acquiring")
    world.disturb("converge")
    record = world.finish()
    assert record.done[1].converged
    assert 2.0 <= record.windows[0].duration / S <= 2.2


def test_word_of_an_earlier_window_does_not_end_this_one():
    world = World(opened(points=2))
    world.advance_until(lambda: len(world.state.record.windows) == 2)
    world.tell(inputs.Converged(world.time, (1,), 0))
    assert not world.finish().done[2].converged


def test_a_window_whose_samples_never_come_is_measured_again():
    world = World(opened(points=1))
    world.advance_until(lambda: phase(world.state) == "acquiring")
    world.lag = 90
    record = world.finish()
    assert (record.windows[0].valid, "did not come in time" in record.windows[0].reason) == (False, True)
    assert record.done[1].windows == (2,)


def test_a_pitot_survey_is_bracketed_by_zeros():
    record = World(opened(points=4, probe=PITOT)).finish()
    kinds = "".join(window.opened.kind[0] for window in record.windows if window.valid)
    assert kinds.startswith("zp")
    assert kinds.endswith("pz")
    assert "pzp" in kinds


def test_a_tunnel_is_zeroed_on_its_timer():
    survey = opened(points=9, probe=PITOT, facility="continuous", zero={"every": 15})
    zeros = [window.start / S for window in World(survey).finish().windows if window.opened.kind == "zero"]
    assert len(zeros) >= 3
    assert all(15 < later - earlier < 22 for earlier, later in pairwise(zeros[:-1]))


def test_closing_early_keeps_the_open_window():
    world = World(opened(points=3, dwell=8.0))
    world.advance_until(lambda: phase(world.state) == "acquiring")
    world.advance(10)
    world.tell(inputs.Close(world.time))
    record = world.finish()
    assert not record.closed.complete
    assert [(window.valid, window.sealed) for window in record.windows] == [(True, True)]


def test_a_carriage_that_leaves_without_a_zero_is_measured_and_reported():
    world = World(opened(points=20, probe=PITOT, zero={"wait": 30}))
    world.advance_until(lambda: world.state.record.done)
    assert (world.state.record.zero_due, world.state.record.last_zero) == (True, None)


def test_each_set_up_is_asked_for_once_and_nothing_moves_under_anothers_datum():
    world = World(opened(points=4, probe=SETUPS, datum={"setup": "astern"}))
    record = world.finish()
    assert next(window.opened.setup for window in record.windows if window.valid) == "astern"
    assert [request.split()[-1] for request in world.asked] == ["port`", "starboard`"]
    assert all(each.opened.setup == record.datums[each.opened.datum - 1].setup for each in record.windows)


def test_a_rakes_heads_share_each_window_and_a_redo_takes_them_all_again():
    world = World(opened(**SURVEYS_OF["rake"]))
    world.advance_until(lambda: len(world.state.record.done) == 6)
    world.amend(type="redo", point=2)
    assert sorted(world.state.record.done) == [3, 4, 5, 6]
    world.amend(type="skip", point=9)
    record = world.finish()
    assert {window.points for window in record.windows if window.points} >= {(1, 2), (10,), (15, 16)}
    assert len(record.done) == 15


def test_with_no_motors_the_operator_is_asked_for_each_angle_of_a_calibration():
    sweep = grid("calibration", yaw_deg=10, pitch_deg=10)
    world = World(opened(probe=PITOT, dwell=1.0, grid=sweep))
    record = world.finish()
    assert len(world.asked) == 25
    assert world.asked[:2] == [f"set the probe's yaw to {yaw}° and pitch to -10°" for yaw in (-10, -5)]
    assert {each.kind for each in record.passes} == {"calibration"}
    assert record.windows_of(25)[0].opened.angles == pytest.approx((0, math.radians(10), math.radians(10)))


def test_each_free_stream_point_has_a_pass_of_its_own():
    record = World(opened(grid=grid("free-stream"), dwell=1.0)).finish()
    assert [window.opened.pass_id for window in record.windows] == [1, 2, 3]


def test_a_purge_lies_between_two_zeros():
    world = World(opened(probe=PITOT, facility="continuous"))
    world.advance_until(lambda: world.state.record.done)
    world.disturb("purge")
    record = world.finish()
    (purge,) = record.purges
    kinds = [(each.start > purge, each.opened.kind) for each in record.windows if each.valid]
    assert [kind for after, kind in kinds if not after][-1] == "zero"
    assert next(kind for after, kind in kinds if after) == "zero"


def test_a_purge_is_asked_for_between_passes_as_often_as_the_plan_says():
    world = World(opened(points=9, probe=PITOT, zero={"purge_every": 2}))
    passes = world.finish().passes
    asked = [event.time for event in world.log if getattr(event, "prompt", None) == "purge"]
    assert passes[1].end < asked[0] < passes[2].start
    assert not any(each.start < time < each.end for each in passes for time in asked)


def test_measuring_waits_for_slow_tubes():
    record = World(opened(points=1, probe=PITOT | {"tube_lag": 0.8})).finish()
    (window,) = record.windows_of(1)
    assert 8 + 5 * 0.8 <= window.start / S % 24 <= 12.5


def test_a_rake_that_is_turned_by_hand_is_asked_for_its_roll_in_a_free_stream_too():
    world = World(opened(probe=RAKE, dwell=1.0, grid=grid("free-stream", passes=2)))
    world.finish()
    assert world.asked == ["set the probe's roll to 0°", "set the probe's roll to -180°"]
