import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.records import Bus, S, began, done, opened, store_all, window
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events


def a_day(offset=0):
    bus = Bus()
    bus.samples("ldv.a", [0], u=[-1])
    for event in (opened(points=1), began(1)):
        bus.event(event)
    for second in range(1, 7):
        bus.samples("ldv.a", [second, second + 0.5], u=[second + offset, second + 0.5])
    for event in (*window(1, 1, 1, 7), done(1, 1), events.Closed(time=8 * S, complete=True)):
        bus.event(event)
    bus.samples("ldv.a", [9], u=[-2])
    return bus.messages


def store_in_parts(store, messages):
    for message in messages:
        store_all(store, [message])
        if message.header["index"] % 3 == 0:
            store.write()
    store.write()


def assert_whole(root):
    survey = open_survey(root / "hand")
    assert survey.samples("ldv.a")["u"].tolist() == np.arange(1, 7, 0.5).tolist()
    assert verify(survey).faults == []
    assert survey.record.closed
    assert open_survey(root / "idle/1970-01-01").samples("ldv.a")["u"].tolist() == [-1, -2]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("failure", [Killed, OSError])
def test_a_kill_or_an_error_at_any_rename_loses_and_doubles_nothing(tmp_path, monkeypatch, failure):
    replace, messages, renames = Path.replace, a_day(), []

    def fragile(self, target):
        renames.append(target)
        if len(renames) == fatal:
            raise failure
        return replace(self, target)

    def again(work, *arguments):
        try:
            work(*arguments)
        except OSError:
            work(*arguments)

    monkeypatch.setattr(Path, "replace", fragile)
    for fatal in range(1, 100):
        renames.clear()
        (root := tmp_path / str(fatal)).mkdir()
        store = Store(root)
        add, write = store.add, store.write
        try:
            for message in messages:
                if not store.add_quickly(message):
                    again(add, message)
                if message.header["index"] % 3 == 0:
                    again(write)
            again(write)
        except Killed:
            store.release()
            store = Store(root)
            store_in_parts(store, messages[store.cursor.index if store.cursor else 0 :])
        store.release()
        assert_whole(root)
        assert [name for name, _ in store.reports_due] == ["hand"]
        if len(renames) < fatal:
            break
    assert 15 < fatal < 99


def test_storage_that_has_lost_its_cursor_doubles_nothing(tmp_path):
    for _ in range(2):
        store = Store(tmp_path)
        store_in_parts(store, a_day())
        store.release()
        (tmp_path / "storage.json").unlink()
    assert_whole(tmp_path)


def test_only_old_idle_folders_are_dropped(tmp_path):
    for name in ("idle/1970-01-01", "idle/1970-01-09", "idle/mine", "1970-01-01"):
        (tmp_path / name).mkdir(parents=True)
    Store(tmp_path).drop_old_idle(9 * 86400 * S, days=7)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["1970-01-01", "1970-01-09", "idle", "mine"]


def edit_an_event(folder):
    path = folder / "events/000002.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"last_index": 5}))


def flip_a_bit(folder):
    content = bytearray((folder / "raw/000002.h5").read_bytes())
    content[-3] ^= 1
    (folder / "raw/000002.h5").write_bytes(content)


def lose_the_last_part(folder):
    for path in folder.glob("*/000005.*"):
        path.unlink()


def lose_an_amendment(folder):
    write_amendment(folder, events.Note(time=9 * S, id="n", author="a", reason="the rudder was fitted"))
    shutil.rmtree(folder / "amendments")


def take_another_surveys_part(folder):
    """It is sound in itself, and has the same numbers."""
    (root := folder.parent / "other").mkdir()
    store = Store(root)
    store_in_parts(store, a_day(offset=0.25))
    store.release()
    for name in ("raw/000002.h5", "events/000002.json"):
        shutil.copy(root / "hand" / name, folder / name)


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (flip_a_bit, "000002.h5 is damaged"),
        (lambda folder: (folder / "raw/000002.h5").unlink(), "000002.h5 cannot be read"),
        (lambda folder: (folder / "events/000002.json").unlink(), "000002.json: is missing"),
        (lambda folder: (folder / "events/000002.json").write_text("{"), "000002.json: is damaged"),
        (edit_an_event, "has been edited"),
        (lambda folder: (folder / "events/000002.json").write_text('{"format": 2}'), "newer wakesurvey"),
        (lambda folder: (folder / "rig.toml").write_text("# another"), "rig.toml is not the one"),
        (lambda folder: shutil.rmtree(folder / "events"), "not a survey folder"),
        (lose_the_last_part, "000005.json is missing"),
        (lambda folder: (folder / "contents.json").unlink(), "contents.json is missing"),
        (lambda folder: (folder / "plan.toml").write_text("format = 1"), "plan.toml is not the one"),
        (lambda folder: shutil.copy(folder / "raw/000002.h5", folder / "raw/copy.h5"), "not one of this"),
        (
            lambda folder: shutil.copy(folder / "events/000002.json", folder / "events/000003.json"),
            "this name",
        ),
        (lose_an_amendment, "and with it an amendment"),
        (take_another_surveys_part, "000003.json does not follow on"),
    ],
)
def test_verify_names_each_kind_of_damage(tmp_path, damage, named):
    store = Store(tmp_path)
    store_in_parts(store, a_day())
    store.release()
    damage(tmp_path / "hand")
    try:
        faults = verify(open_survey(tmp_path / "hand")).faults
    except ValueError as error:
        faults = [str(error)]
    assert len(faults) == 1
    assert named in faults[0]


@pytest.mark.parametrize(
    ("lost", "named"), [(5, "1 messages never reached storage, of ldv.a"), (7, "does not follow on")]
)
def test_verify_sees_a_missing_message(tmp_path, lost, named):
    store = Store(tmp_path)
    store_in_parts(store, [message for message in a_day() if message.header["index"] != lost])
    store.release()
    (fault,) = verify(open_survey(tmp_path / "hand")).faults
    assert named in fault


@pytest.mark.parametrize(("lost", "counts"), [(5, False), (7, False), (3, True)])
def test_a_loss_that_storage_knows_of_costs_only_the_windows_that_it_touches(tmp_path, lost, counts):
    bus, (opening, *ending) = Bus(), window(1, 1, 1, 7)
    bus.event(opened(points=1))
    bus.event(began(1))
    bus.samples("ldv.a", [0], u=[0])
    bus.event(opening)
    for second in range(1, 5):
        bus.samples("ldv.a", [second], u=[second])
    for event in (*ending, done(1, 1)):
        bus.event(event)
    store = Store(tmp_path)
    store.loss = "the journal was damaged"
    store_in_parts(store, [each for each in bus.messages if each.header["index"] != lost])
    store.release()
    survey = open_survey(tmp_path / "hand")
    assert (1 in survey.record.done) == counts
    assert verify(survey).faults == []
    assert "because the journal was damaged" in verify(survey).unstored[0]


def half_a_day(root, offset=0):
    store, messages = Store(root), a_day(offset)
    store_in_parts(store, messages[:7])
    return store, messages[7:]


@pytest.mark.parametrize("fault", ["emptied file", "another copy"])
def test_a_folder_that_comes_back_changed_is_not_written_to(tmp_path, fault):
    store, rest = half_a_day(tmp_path / "a")
    folder = tmp_path / "a/hand"
    if fault == "emptied file":
        (folder / "events/000002.json").write_text("")
    else:
        other = Store(tmp_path / "b")
        for message in a_day()[:9]:
            store_all(other, [message])
            other.write()
        other.release()
        shutil.rmtree(folder)
        shutil.copytree(tmp_path / "b/hand", folder)
    before = {path: path.read_bytes() for path in folder.glob("*/*")}
    with pytest.raises(OSError, match="has others in their place"):
        store_in_parts(store, rest)
    assert {path: path.read_bytes() for path in folder.glob("*/*")} == before


def test_an_amendment_waits_for_a_closed_folder_that_is_away(tmp_path):
    bus, store = Bus(), Store(tmp_path)
    bus.messages = a_day()
    store_in_parts(store, bus.messages)
    folder = (tmp_path / "hand").rename(tmp_path / "away")
    reject = events.Reject(time=9 * S, id="a", author="test", reason="why", target="point", number=1)
    filing = {"type": "amendments", "amendments": [events.dump_event(reject)], "closed_surveys": ["hand"]}
    store_all(store, [bus.event(filing, "control")])
    store.write()
    store.release()
    folder.rename(tmp_path / "hand")
    Store(tmp_path).file_waiting()
    assert not open_survey(tmp_path / "hand").record.done


def test_a_note_does_not_make_a_cut_folder_whole_and_a_macs_own_file_does_not_spoil_one(tmp_path):
    store_in_parts(Store(tmp_path), a_day())
    folder, note = tmp_path / "hand", events.Note(time=9 * S, id="a", author="test", reason="why")
    write_amendment(folder, note)
    (folder / "amendments/._1-a.json").write_bytes(b"\0\5\26\7")
    assert verify(open_survey(folder)).faults == []
    (folder / "contents.json").unlink()
    write_amendment(folder, note.model_copy(update={"id": "b"}))
    assert "contents.json is missing" in verify(open_survey(folder)).faults[0]
