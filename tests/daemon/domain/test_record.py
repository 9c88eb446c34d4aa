import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.records import began, done, opened, window
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.fold import checked_record, fold
from wakesurvey.daemon.domain.record import Record

HISTORY = [
    opened(points=3, probe={"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}}),
    began(1),
    *window(1, 1, 0, 3),
    done(1, 1),
    *window(2, 2, 4, 5),
    began(2),
    *window(3, 2, 20, 22, pass_id=2),
    done(2, 2, 3),
]


def amended(*asked):
    record = checked_record(HISTORY)
    for each in asked:
        record = fold(record, draft_amendment(record, each | {"reason": "why"}, "test", 0))
    return record


@pytest.mark.parametrize(
    ("target", "number", "still_done", "counting"),
    [("pass", 1, [], [3]), ("pass", 2, [1], [1, 2]), ("window", 2, [1], [1, 3]), ("point", 1, [2], [2, 3])],
)
def test_a_rejection_queues_its_points_and_a_restore_undoes_it(target, number, still_done, counting):
    reject = {"type": "reject", "target": target, "number": number}
    record = amended(reject)
    assert sorted(record.done) == still_done
    assert [each.id for each in record.windows if record.counts(each)] == counting
    assert sorted(amended(reject, reject | {"type": "restore"}).done) == [1, 2]


@pytest.mark.parametrize(
    "later", [{"type": "skip", "point": 1}, {"type": "reject", "target": "point", "number": 1}]
)
def test_a_restore_leaves_what_an_earlier_redo_set_aside(later):
    record = amended({"type": "redo", "point": 1})
    for event in [*window(4, 1, 30, 33, pass_id=2), done(1, 4)]:
        record = fold(record, event)
    restore, counting = {"type": "restore", "target": "point", "number": 1}, []
    for asked in (later, restore, restore):
        record = fold(record, draft_amendment(record, asked | {"reason": "why"}, "test", 0))
        counting.append([each.id for each in record.windows_of(1)])
    assert counting[1:] == [[4], [1, 4]]


def test_a_restored_pass_has_its_points_again():
    record = amended({"type": "reject", "target": "pass", "number": 1})
    for event in [*window(4, 1, 30, 33, pass_id=2), done(1, 4)]:
        record = fold(record, event)
    assert record.finished_in == {2: [1]}
    restore = {"type": "restore", "target": "pass", "number": 1, "reason": "why"}
    found = fold(record, draft_amendment(record, restore, "test", 0)).finished_in
    assert (found[1], sorted(found[2])) == ([1], [1, 2])


def test_redo_skip_and_add_change_what_is_next():
    assert amended().next_point == 3
    assert amended({"type": "redo", "point": 2}).windows_of(2) == []
    assert amended({"type": "skip", "point": 3}).next_point is None
    record = amended({"type": "skip", "point": 3}, {"type": "add", "points": [[0, "5mm", 0]]})
    assert (record.next_point, record.points[4].position) == (4, (0, 0.005, 0))


def test_a_correction_changes_only_what_it_names():
    record = amended(
        {"type": "correct_datum", "datum": {"tilt": 0.1}},
        {"type": "correct_steady", "steady": {"lead_in": 4}},
    )
    assert record.datums == (Datum(origin=(0, 0, 0), tilt=0.1),)
    assert (record.steady.lead_in, record.steady.tolerance, record.plan.steady.lead_in) == (4, 0.01, 1)


def test_an_amendment_that_arrives_twice_applies_once():
    record = amended({"type": "redo", "point": 1})
    for event in [*window(4, 1, 30, 33, pass_id=2), done(1, 4), record.amendments[0]]:
        record = fold(record, event)
    assert (record.done[1].windows, len(record.amendments)) == ((4,), 1)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"type": "reject", "target": "pass", "number": 3}, "no pass 3: they run from 1 to 2"),
        ({"type": "restore", "target": "point", "number": 1}, "nothing to restore"),
        ({"type": "skip", "point": 0}, "no point 0"),
        ({"type": "correct_datum", "number": 2, "datum": {}}, "no datum 2"),
        ({"type": "correct_calibration", "calibration": "x"}, "no calibration"),
        ({"type": "closed", "complete": True}, "not a known key"),
        ({"type": "add", "points": [[0, 0]]}, "position"),
    ],
)
def test_an_amendment_that_does_not_fit_is_refused(asked, cause):
    with pytest.raises(ValueError, match=cause):
        amended(asked)


@pytest.mark.parametrize("missing", [0, 1, 2, 6])
def test_a_history_with_a_piece_missing_is_refused(missing):
    with pytest.raises(ValueError, match="whole and in order"):
        checked_record(HISTORY[:missing] + HISTORY[missing + 1 :])


def test_events_survive_the_wire():
    for event in [*HISTORY, events.Reopened(time=1, history=HISTORY)]:
        assert events.parse_event(events.dump_event(event)) == event


def test_the_datum_agrees_with_scipys_rotations():
    datum = Datum(origin=(1, 2, 3), signs=(1, -1, 1), tilt=0.2, toe=-0.1)
    shaft_axes = Rotation.from_euler("ZY", [-0.1, 0.2])
    np.testing.assert_allclose(datum.rotation, shaft_axes.inv().as_matrix(), atol=1e-15)
    assert datum.to_traverse((1, 0, 0))[2] < 3  # the shaft slopes down going aft
    np.testing.assert_allclose(datum.to_propeller((1.1, 2.2, 3.3)), shaft_axes.inv().apply([0.1, -0.2, 0.3]))
    np.testing.assert_allclose(datum.to_propeller(datum.to_traverse((0.1, 0.2, 0.3))), (0.1, 0.2, 0.3))


def test_a_topic_matches_only_whole_names():
    assert is_under("ldv.a", ["ldv"])
    assert is_under("ldv.a", ["ldv.a"])
    assert not is_under("ldv.ab", ["ldv.a"])


def test_what_a_later_version_adds_is_passed_over():
    later = [events.dump_event(event) | {"colour": "red"} for event in HISTORY]
    later[0]["plan"]["particulars"]["colour"] = "red"
    later.insert(2, {"type": "seeded", "time": 0})
    for history in (later, [{"type": "reopened", "time": 0, "history": later}]):
        assert checked_record(map(events.parse_event, history)) == checked_record(HISTORY)


def test_a_redo_looks_only_at_the_points_that_share_its_windows(monkeypatch):
    """Or queueing thousands again takes minutes."""
    history = [opened(points=50), began(1), *window(1, 1, 0, 1, also=(2,)), done(1, 1), done(2, 1)]
    for point in range(3, 51):
        history += [*window(point - 1, point, point, point + 1), done(point, point - 1)]
    record, seen, counts = checked_record(history), set(), Record.counts
    redo = draft_amendment(record, {"type": "redo", "point": 1, "reason": "why"}, "test", 0)
    monkeypatch.setattr(Record, "counts", lambda self, each: seen.add(each.id) or counts(self, each))
    assert (sorted(fold(record, redo).done), seen) == (list(range(3, 51)), {1})
