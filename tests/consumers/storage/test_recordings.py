import shutil
import sys

import pytest

from support import until
from support.piv.surveys import CAMERA, PIV, announce
from support.records import Bus, S, began, done, opened, store_all, window
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.reader import DamagedFile, recordings_of
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.storage.copying import copy_file
from wakesurvey.consumers.storage.second_copy import SecondCopy
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events


class Stored:
    """One window from 1 s to 5 s, and a pair at each of `times`. A pair's span is 0.05 s."""

    def __init__(self, folder, times=(0.99, 2, 3, 4.96), name="{}_{}.tif"):
        self.source, self.root, bus = folder / "images", folder / "surveys", Bus()
        self.source.mkdir()
        self.root.mkdir()
        first, *rest = window(1, 1, 1, 5, setup="vertical")
        for event in (opened(points=1, probe=PIV), began(1), first):
            bus.event(event)
        for time in times:
            files = {name.format(time, frame): f"{time}{frame}".encode() for frame in "ab"}
            for own, content in files.items():
                (self.source / own).write_bytes(content)
            announce(bus, [(time, files)])
        for event in (*rest, done(1, 1), events.Closed(time=6 * S, complete=True)):
            bus.event(event)
        self.messages, self.folder = bus.messages, self.root / "hand"

    def store(self):
        return Store(self.root, {CAMERA: self.source})

    def finish(self):
        store_all(store := self.store(), self.messages)
        self.survey, self.losses = open_survey(self.folder), store.losses_due
        return recordings_of(self.survey, self.survey.record.windows[0])


def test_a_window_has_only_the_pairs_that_were_surely_taken_in_it(tmp_path):
    stored = Stored(tmp_path)
    recordings = stored.finish()
    shutil.rmtree(stored.source)
    assert [[path.read_bytes() for path in each.files] for each in recordings] == [
        [b"2a", b"2b"],
        [b"3a", b"3b"],
    ]
    assert [
        each.time for each in recordings_of(stored.survey, stored.survey.record.windows[0], 5 * S // 2)
    ] == [3 * S]
    verdict = verify(stored.survey)
    assert (verdict.faults, verdict.files) == ([], 8 + 2)


def test_storage_carries_on_after_a_kill_though_the_camera_has_cleared_up(tmp_path):
    stored = Stored(tmp_path)
    store_all(killed := stored.store(), stored.messages[:5])
    killed.release()
    draft = next(stored.folder.glob("recordings/*")) / "half.tif.1.draft"
    draft.write_bytes(b"half")
    (stored.source / "2_a.tif").unlink()
    assert len(stored.finish()) == 2
    assert not draft.exists() and not stored.losses and not verify(stored.survey).faults


def test_a_file_that_has_gone_or_changed_is_never_lost_silently(tmp_path):
    stored = Stored(tmp_path)
    (stored.source / "2_b.tif").write_bytes(b"another")
    (stored.source / "0.99_a.tif").unlink()
    assert [each.names for each in stored.finish()] == [("3_a.tif", "3_b.tif")]
    assert [each["name"] for each in stored.store().losses_due] == ["0.99_a.tif", "2_b.tif"]
    verdict = verify(stored.survey)
    assert verdict.faults == [
        "2_b.tif of camera.main had changed before it could be stored. It was of point 1"
    ]
    assert len(verdict.lost) == 1 and "was gone" in verdict.lost[0]


def test_a_folder_that_is_away_is_waited_for(tmp_path):
    stored = Stored(tmp_path)
    stored.source.rename(tmp_path / "away")
    store_all(store := stored.store(), stored.messages[:3])
    with pytest.raises(OSError, match="is not there"):
        store.add(stored.messages[3])
    (tmp_path / "away").rename(stored.source)
    store_all(store, stored.messages[3:])
    assert not store.losses_due and not verify(open_survey(stored.folder)).faults


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
@pytest.mark.parametrize("name", ["../{}_{}.tif", "{}_{}.tif"])
def test_a_reference_cannot_reach_outside_the_cameras_folder(tmp_path, name):
    stored = Stored(tmp_path, [2], name)
    for path in list(stored.source.iterdir()):
        path.symlink_to(path.rename(tmp_path / path.name))
    assert stored.finish() == [] and len(stored.losses) == 2
    assert not (stored.folder / "recordings").exists()


async def test_the_second_copy_has_them_and_refuses_a_damaged_one(tmp_path):
    stored, second = Stored(tmp_path), tmp_path / "second"
    recording = stored.finish()[0]
    second.mkdir()
    copy = SecondCopy(stored.root, second)
    try:
        await until((second / "hand/events/000001.json").exists)
    finally:
        copy.close()
    assert verify(open_survey(second / "hand")).faults == []
    recording.files[0].write_bytes(b"2A")
    with pytest.raises(DamagedFile):
        recording.check()
    assert "damaged: its checksum does not match. It was of point 1" in verify(stored.survey).faults[0]
    with pytest.raises(ValueError, match="its copy is kept"):
        copy_file(stored.folder, second / "hand", recording.files[0].relative_to(stored.folder), lambda: None)
