"""A failed proof pauses the survey, and queues again what rested on it."""

import pytest

from support.carriage import Carriage
from support.records import PITOT, RAKE, S, grid, opened
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.fold import checked_record
from wakesurvey.daemon.survey.inputs import ProofFailed


def towed_until(tank, is_there):
    for second in range(600):
        if is_there(tank.state.record):
            return tank.state.record
        if (paused := tank.state.record.paused) and paused.prompt:
            tank.tell(events.Resumed(time=tank.now, author="test"))
        tank.hold(2.0 if second % 60 >= 20 else 0.0, 1)
    raise AssertionError("the survey never got there")


def failing_at(point, since_visit, **changes):
    """Two points, or rake angles, lie between visits."""
    tank = Carriage(opened(**{"probe": PITOT, "points": 4, "zero": {"leak_check_every": 2}} | changes))
    record = towed_until(tank, lambda record: point in record.done)
    since = record.done[since_visit].windows[-1] + 1 if since_visit else 1
    failed = ProofFailed(tank.now, since, record.done[point].windows[-1], "It leaks", "Mend it.")
    tank.tell(failed)
    return tank, failed


def measured_on_resuming(tank):
    start = len(tank.log)
    tank.tell(events.Resumed(time=tank.now, author="test"))
    assert towed_until(tank, lambda record: record.closed).closed.complete
    assert checked_record(tank.log) == tank.state.record
    return [each.point for each in tank.log[start:] if isinstance(each, events.PointDone)]


@pytest.mark.parametrize(
    ("point", "since_visit", "kept", "then"),
    [
        (1, None, [], [1, 2, 3, 4, 5, 6, 7]),
        (4, 1, [1], [8, 2, 3, 4, 5, 6, 7]),
        (7, 4, [1, 2, 3, 4], [8, 5, 6, 7]),
    ],
)
def test_the_repair_is_proved_first_and_a_visit_follows_the_points_again(point, since_visit, kept, then):
    tank, _ = failing_at(point, since_visit)
    record = tank.state.record
    assert (record.running, record.paused.reason, record.paused.fault) == (False, "It leaks. Mend it", True)
    assert sorted(record.done) == kept
    assert measured_on_resuming(tank) == then
    assert all(tank.state.record.points[each].row == 1 for each in then if each > 7)


def test_a_repair_that_fails_costs_only_its_visit():
    tank, failed = failing_at(4, 1)
    tank.tell(events.Resumed(time=tank.now, author="test"))
    window = towed_until(tank, lambda record: 8 in record.done).done[8].windows[-1]
    tank.tell(ProofFailed(tank.now, failed.since, window, "It leaks", "Mend it."))
    assert measured_on_resuming(tank) == [8, 2, 3, 4, 5, 6, 7]


def test_all_of_a_rakes_heads_are_measured_again():
    tank, _ = failing_at(8, 2, probe=RAKE, grid=grid("rake", step_deg=90))
    assert sorted(tank.state.record.done) == [1, 2]
    added = [tank.state.record.points[each] for each in (15, 16)]
    assert [(each.part, each.row, each.repeat) for each in added] == [("inner", 1, True), ("outer", 2, True)]
    assert tank.state.record.next_mounted == 15


def test_restoring_the_proof_brings_back_all_that_rested_on_it_for_good():
    tank, failed = failing_at(4, 1)
    asked = {"type": "restore", "target": "window", "number": failed.window, "reason": "tight"}
    tank.tell(draft_amendment(tank.state.record, asked, "test", tank.now))
    assert sorted(tank.state.record.done) == [1, 2, 3, 4]
    tank.tell(failed)
    assert measured_on_resuming(tank) == [8, 5, 6, 7]


def failing_again(tank, since, point):
    tank.tell(events.Resumed(time=tank.now, author="test"))
    window = towed_until(tank, lambda record: point in record.done).done[point].windows[-1]
    tank.tell(ProofFailed(tank.now, since, window, "It leaks", "Mend it."))
    return window


def restore(tank, window):
    asked = {"type": "restore", "target": "window", "number": window, "reason": "tight"}
    tank.tell(draft_amendment(tank.state.record, asked, "test", tank.now))
    return tank.state.record


@pytest.mark.parametrize("tries", [1, 3])
def test_restoring_the_last_of_several_failures_brings_back_what_the_first_set_aside(tries):
    tank, failed = failing_at(4, 1)
    windows = [failing_again(tank, failed.since, 8) for _ in range(tries)]
    record = restore(tank, windows[-1])
    assert sorted(record.done) == [1, 2, 3, 4, 8]
    assert not any(record.counts(record.window(each)) for each in windows[:-1])
    assert measured_on_resuming(tank) == [5, 6, 7]


def test_restoring_a_later_failure_leaves_a_leak_that_was_mended_set_aside():
    tank, failed = failing_at(4, 1)
    record = restore(tank, failing_again(tank, 1, 7))
    assert sorted(record.done) == list(range(1, 9))
    assert not any(
        each.points and record.counts(each) for each in record.windows[failed.since - 1 : failed.window]
    )


@pytest.mark.parametrize(("since", "window"), [(0, 2), (3, 2), (1, 99), (1, 1)])
def test_word_of_no_points_window_changes_nothing(since, window):
    tank = Carriage(opened(probe=PITOT))
    record = towed_until(tank, lambda record: record.done)
    tank.tell(ProofFailed(tank.now + S, since, window, "It leaks", "Mend it."))
    assert tank.state.record.running and tank.state.record.done == record.done
