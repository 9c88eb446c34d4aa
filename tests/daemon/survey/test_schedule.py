"""Which point is measured when: the end of a pass, errands, check points, and points that fail."""

from itertools import pairwise

import numpy as np
import pytest

from support import REPOSITORY
from support.records import S, grid
from support.towing_tank import Tank, survey
from wakesurvey.consumers.folder import open_survey
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.fold import checked_record
from wakesurvey.daemon.planning.forecast import forecast_rest
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.tank_settings import Towing

ROW = grid("listed", points=[[0, 0.005 * n, 0.1] for n in range(24)])
FAR = {"place": [0, 0, -0.1], "every": 8}
TEN_SECONDS = Towing(steady_length=20)


def row(count, longest, **changes):
    return survey({"longest": longest}, grid={"points": ROW["points"][:count]}, **changes)


def test_no_move_begins_that_the_run_would_outlast_and_it_is_made_in_the_return():
    # The first point ends 8.5 s into 9 s of measuring, and the next is 0.8 s away.
    tank = Tank(row(2, 8.4), runs=[10], towing=TEN_SECONDS)
    record = tank.finish()
    assert [(point, in_run) for _, point, _, in_run in tank.moves] == [(1, False), (2, False)]
    assert [each.opened.pass_id for each in record.windows] == [1, 2]


def test_without_the_rigs_word_the_first_pass_teaches_its_length():
    tank = Tank(row(3, 8.4), runs=[10])
    tank.finish()
    assert [in_run for *_, in_run in tank.moves] == [False, True, False]


@pytest.mark.parametrize(
    ("runs", "towing", "passes"),
    [
        ([1.6], Towing(), 50),  # each gives about 0.4 s, under any useful time
        ([4.2, 30], Towing(), 2),  # a freak, which ends just after a point
        ([30], Towing(steady_length=8.4), 1),  # far longer than the rig says
        ([10], Towing(steady_length=1), 3),  # the rig's is shorter than the lead-in
    ],
)
def test_no_length_of_run_starves_the_survey(runs, towing, passes):
    record = Tank(row(6, 3.0), runs, towing=towing).finish()
    assert (record.closed.complete, len(record.passes) <= passes) == (True, True)
    in_one_pass = (pair for pair in pairwise(record.windows) if len({w.opened.pass_id for w in pair}) == 1)
    assert max((b.start - a.end for a, b in in_one_pass), default=0) < 3 * S


def test_a_recording_that_would_be_cut_short_is_not_begun():
    record = Tank(row(4, 10.0), runs=[30], late={"ldv.a": S}, towing=Towing(steady_length=60)).finish()
    assert [(each.opened.pass_id, each.duration // S) for each in record.windows] == [(1, 10)] * 2 + [
        (2, 10)
    ] * 2


def test_the_long_way_to_the_reference_is_gone_in_the_return():
    tank = Tank(row(24, 3.0, reference=FAR), runs=[13])
    record = tank.finish()
    visits = [each.id for each in record.points.values() if each.repeat]
    assert [in_run for _, point, _, in_run in tank.moves if point in visits][:-1] == [False] * 3
    passes = [record.windows_of(each)[0].opened.pass_id for each in visits]
    assert min(np.diff(passes)) >= 2


def test_in_a_long_run_a_visit_slips_only_half_way_to_the_next():
    tank = Tank(row(24, 1.0, reference=FAR), runs=[200])
    record = tank.finish()
    order = [record.points[point].repeat for _, point, *_ in tank.moves]
    assert np.flatnonzero(order).tolist() == [0, 13, 22, 27]


def test_a_rejected_pass_is_gone_back_to_while_the_carriage_waits():
    tank = Tank(row(8, 3.0), runs=[13])
    tank.wait()
    tank.tow()
    tank.tow()
    asked = {"type": "reject", "target": "pass", "number": 1, "reason": "a wave"}
    tank.tell(draft_amendment(tank.record, asked, "test", tank.time))
    assert tank.moves[-1][1::2] == (1, False)
    assert len(tank.finish().done) == 8


def test_check_points_get_thirty_seconds_however_soon_they_converge():
    dwell = {"least": 1.0, "longest": 5.0, "tolerance": 0.02, "check_points": 1}
    record = Tank(survey(dwell, points=3), needs=lambda point: 0.5).finish()
    dwells = {
        each.check: sum(w.duration for w in record.windows_of(each.id)) / S for each in record.points.values()
    }
    assert dwells == pytest.approx({True: 30, False: 1}, abs=0.2)
    assert all(each.converged for each in record.done.values())


def test_word_that_comes_just_after_the_run_ends_the_point():
    tank = Tank(survey(points=2), runs=[6])
    tank.wait()
    tank.tow()
    (window,) = tank.record.windows
    tank.tell(inputs.Converged(tank.time, (1,), window.end + 1))
    assert not tank.record.done
    tank.tell(inputs.Converged(tank.time, (1,), window.end - S // 4))
    assert (tank.record.done[1].converged, tank.moves[-1][1]) == (True, 2)


def test_a_point_with_no_bursts_is_tried_again_last():
    record = Tank(row(3, 12.0), dark=lambda point, time: point.id == 1 and time < 320 * S).finish()
    assert [
        point for each in record.windows if each.id in record.failed_windows for point in each.points
    ] == [1]
    assert list(record.done) == [2, 3, 1]


def test_a_point_that_is_always_dark_is_skipped_and_can_be_redone():
    dwell = {"least": 1.0, "longest": 600.0, "tolerance": 0.02}
    tank = Tank(survey(dwell, points=3), needs=lambda p: 900 * (p.id == 2), dark=lambda p, _: p.id == 2)
    record = tank.finish()
    assert record == checked_record(tank.log)
    assert (sorted(record.done), record.skipped) == (
        [1, 3],
        {2: "it failed 3 times, the last because no bursts came"},
    )
    assert sum(record.window(each).duration for each in record.windows_by_point[2]) < 17 * S
    tank.tell(events.Reopened(time=tank.time, history=tuple(tank.log)))
    tank.tell(
        draft_amendment(tank.record, {"type": "redo", "point": 2, "reason": "wiped"}, "test", tank.time)
    )
    assert (tank.record.next_mounted, dict(tank.record.failures)) == (2, {})


def test_a_survey_that_the_first_release_stored_resumes():
    stored = open_survey(REPOSITORY / "tests/released/1/survey")
    history = [events.parse_event(each) for each in stored.events()] + list(stored.record.amendments)
    tank = Tank(events.Reopened(time=0, history=tuple(history)))
    tank.time = max(each.time for each in history)
    assert (
        forecast_rest(tank.record, tank.state.settings, tank.time).seconds == stored.record.plan.dwell.longest
    )
    assert tank.finish().closed.complete
    assert [point for _, point, *_ in tank.moves] == [2]  # An amendment in the folder has rejected it.


def test_a_dark_laser_pauses_the_survey_within_a_pass_or_two_and_skips_nothing():
    tank = Tank(row(12, 12.0), dark=lambda point, time: True)
    tank.wait()
    for failed in (5, 10):
        while tank.record.running:
            tank.tow()
        assert (len(tank.record.failed_windows), tank.record.skipped) == (failed, {})
        assert tank.record.paused.reason.startswith(f"{failed} points in a row failed")
        tank.tell(events.Resumed(time=tank.time, author="test"))
    tank.dark = lambda point, time: False
    assert len(tank.finish().done) == 12


def test_dark_points_among_good_ones_pause_nothing():
    tank = Tank(row(12, 1.0), dark=lambda point, time: point.id % 2)
    assert sorted(tank.finish(most=3).skipped) == [1, 3, 5, 7, 9, 11]
