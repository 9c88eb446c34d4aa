"""Carriages that creep, do not return, or lose their speed signal."""

import random

import pytest

from support.carriage import Carriage
from support.records import PITOT, S, opened
from wakesurvey.consumers.cli.survey.ready import sign_for
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.still_water import complaint
from wakesurvey.daemon.survey.tank_settings import Towing

AWAY = "the carriage is not back at the start"
BRIEF = Towing(calm_water=[[2, 40]])


def pitot(**changes):
    return Carriage(opened(300, probe=PITOT, **changes), BRIEF)


def run_and_return(carriage, seconds=30):
    carriage.hold(2.0, seconds)
    carriage.hold(0.0, 2)
    carriage.hold(-1.0, 2 * seconds)


def test_ready_needs_the_carriage_back_however_long_it_waits():
    carriage = Carriage(opened(50), BRIEF)
    carriage.hold(0.0, 3)
    carriage.hold(2.0, 30)
    # An offset of 10 mm/s would sum to the whole run in this time.
    waiting = carriage.hold(-0.01, 6000)
    assert (waiting["holds"], waiting["away"]) == ([AWAY], True)
    assert "--at-start" in sign_for({"ready": waiting, "survey": None}).lines[-1]
    carriage.hold(-1.0, 30)
    assert carriage.hold(0.0, 5)["holds"] == [AWAY]
    carriage.hold(-1.0, 28)
    assert carriage.hold(0.0, 1)["sign"] == "READY"


def test_the_operator_can_say_that_it_is_back():
    carriage = Carriage(opened(50), BRIEF)
    carriage.hold(2.0, 30)
    carriage.hold(0.0, 50)
    carriage.tell(inputs.AtStart(carriage.now))
    assert carriage.hold(0.0, 1)["ready"]


def test_a_signal_that_reads_low_astern_does_not_add_up_from_run_to_run():
    carriage = Carriage(opened(300), BRIEF)
    for _ in range(10):
        carriage.hold(2.0, 30)
        carriage.hold(0.0, 2)
        carriage.hold(-0.93, 60)
        assert carriage.hold(0.0, 5)["ready"]


def test_a_trip_to_the_dock_behind_the_start_is_no_run():
    carriage = Carriage(opened(50), BRIEF)
    run_and_return(carriage)
    carriage.hold(-0.5, 40)
    carriage.hold(0.0, 5)
    carriage.hold(0.5, 40)
    assert carriage.hold(0.0, 20)["ready"]


@pytest.mark.parametrize(("speed", "wait"), [(1.0, 300), (2.0, 600), (4.0, 600)])
def test_a_rig_with_no_table_waits_too(speed, wait):
    carriage = Carriage(opened(50), Towing())
    carriage.hold(speed, 10)
    carriage.hold(-speed, 10)
    assert not carriage.hold(0.0, wait - 10)["ready"]
    assert carriage.hold(0.0, 1)["ready"]


@pytest.mark.parametrize("signed", [True, False])
def test_an_unsigned_speed_gets_ready_only_if_the_rig_says_that_it_is_unsigned(signed):
    carriage = Carriage(opened(300), BRIEF.model_copy(update={"signed_speed": signed}))
    carriage.signal = "unsigned"
    for _ in range(3):
        carriage.hold(2.0, 30)
        assert carriage.hold(0.0, 50)["holds"] == [AWAY]
        carriage.hold(-2.0, 30)
        assert carriage.hold(0.0, 50)["ready"] == (not signed)
    assert len(carriage.state.record.passes) == (6 if signed else 3)


def test_an_arming_outlasts_a_creep_and_a_run_that_is_broken_off():
    carriage = Carriage(opened(50))
    carriage.tell(events.Armed(time=0, kind="dummy"))
    for speed, seconds in ((0.3, 3), (1.5, 4), (2.0, 10), (2.0, 10)):
        carriage.hold(speed, seconds)
        carriage.hold(0.0, 5)
    record = carriage.state.record
    assert [each.kind for each in record.passes] == ["dummy", "dummy", "dummy", "survey"]
    assert {window.opened.pass_id for window in record.windows} == {4}


def test_an_arming_can_be_withdrawn_during_a_creep():
    carriage = Carriage(opened(50))
    carriage.tell(events.Armed(time=0, kind="dummy"))
    carriage.hold(0.3, 3)
    carriage.tell(events.Armed(time=carriage.now, kind="survey"))
    carriage.hold(0.0, 2)
    assert carriage.state.record.next_pass == "survey"


def test_after_a_stop_the_sign_says_stop():
    carriage = Carriage(opened(50))
    assert carriage.hold(2.0, 5)["sign"] == "RUN"
    carriage.tell(events.Paused(time=carriage.now, reason="stopped by test"))
    ready = carriage.hold(2.0, 1)
    assert not ready["running"]
    assert sign_for({"ready": ready, "survey": {"paused": "stopped by test"}})[:2] == ("STOP", "red")
    assert carriage.hold(0.0, 1)["sign"] == "WAIT"


@pytest.mark.parametrize("rest", range(55, 68))
def test_no_zero_is_kept_from_a_run_whose_speed_read_0(rest):
    carriage = pitot()
    run_and_return(carriage)
    assert carriage.hold(0.0, rest)["ready"]
    carriage.signal = "dead"
    assert not any(carriage.hold(2.0, 1)["ready"] for _ in range(70))
    assert "speed reads 0" in complaint(carriage.state)[0]
    stopped = carriage.hold(0.0, 2)
    assert stopped["left"] > 30
    assert stopped["away"]
    carriage.hold(-1.0, 140)
    assert "check its signal" in carriage.hold(0.0, 100)["holds"][0]
    assert set(carriage.zeros()) == {0.0}


def test_a_cable_that_is_cut_in_mid_run_and_mended_at_the_far_end():
    carriage = pitot()
    carriage.hold(0.0, 10)
    carriage.hold(2.0, 10)
    carriage.signal = "dead"
    carriage.hold(2.0, 20)
    carriage.hold(0.0, 5)
    carriage.signal = "sound"
    carriage.hold(-1.0, 60)
    assert carriage.hold(0.0, 10)["ready"]
    assert (carriage.zeros(), complaint(carriage.state)[0]) == ([0.0, 0.0], "")


def test_no_zero_is_kept_from_a_slow_return_whose_speed_read_0():
    carriage = pitot()
    carriage.hold(0.0, 10)
    carriage.hold(2.0, 30)
    carriage.signal = "dead"
    carriage.hold(-1.0, 130)
    carriage.hold(0.0, 10)
    assert set(carriage.zeros()) == {0.0}


def test_a_survey_that_opens_during_an_unseen_run_gives_up_that_zero():
    carriage = pitot()
    carriage.signal = "dead"
    carriage.hold(2.0, 20)
    assert carriage.zeros() == [2.0]
    carriage.hold(0.0, 20)
    assert carriage.zeros() == [0.0]


def test_a_bubble_that_came_during_a_pass_costs_no_zero():
    carriage = pitot()
    carriage.hold(0.0, 10)
    carriage.hold(2.0, 10)
    carriage.offset += 3
    run_and_return(carriage, 20)
    carriage.hold(-1.0, 20)
    assert carriage.hold(0.0, 10)["ready"]
    assert len(carriage.zeros()) == 2


def test_a_step_that_outlasts_any_run_is_an_offset():
    carriage = pitot()
    carriage.hold(0.0, 20)
    carriage.offset += 3
    assert not carriage.hold(0.0, 60)["ready"]
    assert carriage.hold(0.0, 40)["ready"]


def test_a_tunnel_is_never_zeroed_while_its_water_moves():
    carriage = pitot(facility="continuous", zero={"every": 20})
    carriage.hold(0.0, 10)
    carriage.hold(2.0, 40)
    carriage.signal = "dead"
    carriage.hold(2.0, 1000)
    assert carriage.zeros() == [0.0]


@pytest.mark.parametrize("seed", range(20))
def test_on_a_random_bad_day_the_sign_the_zeros_and_the_dummies_are_true(seed):
    chance, carriage = random.Random(seed), pitot()
    calm_at, dummies, is_armed = 0, [], False

    def drive(speed, seconds):
        for second in range(seconds):
            if carriage.hold(speed, 1)["ready"]:
                assert speed == 0, second
                assert carriage.place <= 7
                assert carriage.now >= calm_at

    drive(0.0, 10)
    for _ in range(12):
        if chance.random() < 0.3:
            carriage.tell(events.Armed(time=carriage.now, kind="dummy"))
            is_armed = True
        if chance.random() < 0.4:
            drive(0.3, 3)
            drive(0.0, chance.randint(2, 9))
        cut_after = chance.choice([None, None, 0, chance.randint(5, 25)])
        drive(2.0, 30 if cut_after is None else cut_after)
        if cut_after != 0:
            dummies.append(is_armed)
            is_armed = False
        if cut_after is not None:
            carriage.signal = "dead"
            drive(2.0, 30 - cut_after)
        calm_at = carriage.now + 40 * S
        drive(0.0, chance.choice([3, 100]))
        carriage.signal = "sound"
        if chance.random() < 0.3:
            drive(-1.0, chance.randint(5, 50))
            drive(0.0, 60)
        drive(-1.0, round(carriage.place))
        drive(0.0, 60)
        assert carriage.hold(0.0, 1)["ready"]
    steady = [each for each in carriage.state.record.passes if each.steady_from]
    assert [each.kind == "dummy" for each in steady] == dummies
    assert set(carriage.zeros()) == {0.0}


def test_a_zero_at_speed_is_given_up_when_the_signal_comes_to_life():
    carriage = pitot(facility="continuous")
    carriage.signal = "dead"
    carriage.hold(2.0, 20)
    assert carriage.zeros() == [2.0]
    carriage.signal = "sound"
    carriage.hold(2.0, 10)
    assert (carriage.zeros(), carriage.state.record.zero_due) == ([], True)


def test_a_true_zero_is_kept_when_the_speed_rises_at_once():
    carriage = pitot(facility="continuous")
    carriage.hold(0.0, 20)
    carriage.hold(2.0, 10)
    assert carriage.zeros() == [0.0]


def test_pause_and_resume_do_not_make_a_run_still_water():
    carriage = pitot()
    carriage.hold(0.0, 10)
    carriage.signal = "dead"
    carriage.hold(2.0, 10)
    carriage.tell(events.Paused(time=carriage.now, reason="test"))
    carriage.tell(events.Resumed(time=carriage.now, author="test"))
    assert not any(carriage.hold(speed, 1)["ready"] for speed in [2.0] * 20 + [0.0] * 100)
    carriage.tell(inputs.AtStart(carriage.now))
    assert carriage.hold(0.0, 10)["ready"]


@pytest.mark.parametrize("seen_for", [0, 1, 10])
def test_a_run_is_not_lost_with_the_link_to_the_carriage(seen_for):
    carriage = pitot()
    carriage.hold(0.0, 10)
    carriage.hold(2.0, seen_for)
    carriage.unplug()
    carriage.hold(2.0, 30 - seen_for)
    carriage.hold(0.0, 3)
    carriage.plug_in()
    assert carriage.hold(0.0, 1)["holds"][:2] == [AWAY, "the water is calming"]
    carriage.hold(-1.0, 60)
    assert carriage.hold(0.0, 10)["ready"]


def test_a_run_that_no_instrument_saw_end_counts_as_whole_and_a_short_drop_astern_is_bridged():
    carriage = Carriage(opened(50), BRIEF)
    carriage.hold(0.0, 3)
    carriage.hold(2.0, 1)
    carriage.unplug()
    carriage.hold(2.0, 29)
    carriage.plug_in()
    assert carriage.hold(0.0, 50)["holds"] == [AWAY]
    carriage.hold(-1.0, 20)
    carriage.unplug()
    carriage.hold(-1.0, 20)
    carriage.plug_in()
    carriage.hold(-1.0, 20)
    assert carriage.hold(0.0, 1)["ready"]


def test_a_creep_back_to_the_mark_does_not_invert_an_unsigned_speed():
    carriage = Carriage(opened(300), BRIEF.model_copy(update={"signed_speed": False}))
    carriage.signal = "unsigned"
    for speed, seconds in ((2.0, 30), (-2.0, 28), (-0.4, 10)):
        carriage.hold(speed, seconds)
        carriage.hold(0.0, 50)
    assert carriage.hold(2.0, 5)["sign"] == "RUN"
