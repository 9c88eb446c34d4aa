import itertools

import pytest

from wakesurvey.consumers.demo.pace import Pace

LOOK_S = 0.04


def rates(pace, delays_s):
    """Return each rate that it goes to, on a PC whose replies take these real times."""
    chosen = []
    for delay in delays_s:
        pace.note(0.1 + delay * pace.rate, LOOK_S + delay)
        if rate := pace.better_rate():
            pace.change_to(rate)
            chosen.append(rate)
    return chosen


def test_a_quick_pc_keeps_its_rate_through_a_stall():
    assert rates(Pace(160, 3.0), [0.005] * 100 + [8.0, 0.3, 0.05] + [0.005] * 1000) == []


@pytest.mark.parametrize("delay", [0.03, 0.1, 1.0])
def test_a_slow_pc_gets_a_rate_that_it_keeps_up_with_and_no_slower(delay):
    chosen = rates(Pace(160, 3.0), [delay] * 2000)
    assert 1 <= len(chosen) <= 3
    assert 1.0 < chosen[-1] * delay < 3.0


def test_frequent_hiccups_slow_it_down_though_most_replies_are_quick():
    assert rates(Pace(160, 3.0), ([0.002] * 7 + [0.2]) * 50)[-1] <= 40


def test_it_speeds_up_again_as_far_as_its_first_rate():
    slowed, *faster = rates(Pace(160, 3.0), [0.05] * 100 + [0.002] * 3000)
    assert slowed < 60
    assert faster[-1] == max(faster) == 160


def test_a_load_that_comes_and_goes_soon_stops_costing_restarts():
    pace, spell = Pace(160, 3.0), [0.05] * 100 + [0.002] * 600
    assert rates(pace, itertools.chain(*[spell] * 4))
    assert rates(pace, itertools.chain(*[spell] * 10)) == []


def test_a_hopeless_pc_is_not_restarted_for_ever():
    assert len(rates(Pace(160, 3.0), [20.0] * 1000)) <= 3
