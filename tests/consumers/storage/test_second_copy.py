import errno
import os
import shutil
import sys
from pathlib import Path

import pytest

from support import until
from support.records import Bus, S, began, done, opened, store_all, window
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.consumers.storage import copying, second_copy
from wakesurvey.consumers.storage.second_copy import SecondCopy
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events

RAW = Path("hand/raw/000001.h5")


class Disks:
    def __init__(self, folder):
        self.first, self.second, self.copies = folder / "first", folder / "mount" / "second", []
        self.first.mkdir()
        self.second.mkdir(parents=True)
        bus, self.store = Bus(), Store(self.first)
        bus.samples("ldv.a", [0], u=[-1])
        bus.event(opened(points=1))
        bus.event(began(1))
        bus.samples("ldv.a", [1, 2], u=[1, 2])
        store_all(self.store, bus.messages)
        self.store.write()
        bus.samples("ldv.a", [3], u=[3])
        for event in (*window(1, 1, 1, 7), done(1, 1), events.Closed(time=8 * S, complete=True)):
            bus.event(event)
        self.rest = bus.messages[4:]

    def start(self):
        self.copies.append(SecondCopy(self.first, self.second))

    def finish_survey(self):
        store_all(self.store, self.rest)

    @property
    def detail(self):
        return self.copies[-1].detail

    async def caught_up(self):
        await until(lambda: contents(self.first).items() <= contents(self.second).items(), 10)
        await until(lambda: self.detail["copy_behind"] == 0 and "same disk" in self.detail["copy_error"], 10)

    async def complains(self, words):
        await until(lambda: words in (self.detail["copy_error"] or ""), 10)


def contents(root):
    try:
        files = (path for path in root.glob("hand/**/*") if path.is_file() and path.name != ".lock")
        return {path.relative_to(root): path.read_bytes() for path in files}
    except FileNotFoundError:  # a draft was renamed
        return contents(root)


def spoil(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.fixture
def disks(tmp_path, monkeypatch):
    for name in ("LOOK_EVERY_S", "RETRY_S", "RECHECK_S"):
        monkeypatch.setattr(second_copy, name, 0.02)
    disks = Disks(tmp_path)
    yield disks
    for copy in disks.copies:
        copy.close()
    disks.store.release()


async def test_the_copy_grows_with_the_survey_its_amendments_and_its_report(disks):
    (disks.first / "hand/raw/000002.h5").write_bytes(b"its events are not written yet")
    disks.start()
    await until((disks.second / "hand/events/000001.json").exists)
    assert verify(open_survey(disks.second / "hand")).faults == []
    assert os.listdir(disks.second / "hand/raw") == ["000001.h5"]  # noqa: PTH208
    disks.finish_survey()
    write_amendment(disks.first / "hand", events.Note(time=9 * S, id="a", author="me", reason="seeded"))
    for text in ("first", "later"):
        (disks.first / "hand/report.html").write_text(text)
        await disks.caught_up()
    copy = open_survey(disks.second / "hand")
    assert (copy.samples("ldv.a")["u"].tolist(), verify(copy).faults) == ([1, 2, 3], [])
    assert copy.record.amendments[0].reason == "seeded"
    assert "first" in [path.read_text() for path in disks.second.glob("hand/replaced/*-report.html")]
    assert [path.name for path in disks.second.iterdir()] == ["hand"]

    kept = contents(disks.second)
    shutil.rmtree(disks.first / "hand")
    disks.copies[-1].close()
    assert contents(disks.second) == kept


async def test_it_catches_up_after_a_restart_and_after_the_disk_returns(disks):
    disks.start()
    await disks.caught_up()
    disks.copies[-1].close()
    inode = (disks.second / RAW).stat().st_ino
    away = disks.second.rename(disks.second.with_name("away"))
    disks.finish_survey()
    disks.start()
    await disks.complains("is not there")
    assert not disks.second.exists()
    assert disks.detail["copy_behind"] == len(contents(disks.first))
    away.rename(disks.second)
    await disks.caught_up()
    assert (disks.second / RAW).stat().st_ino == inode


async def test_a_mount_point_whose_disk_has_gone_is_not_filled(disks, monkeypatch):
    mounts = {"/", disks.second.anchor, str(disks.second.parent)}
    monkeypatch.setattr(os.path, "ismount", lambda path: str(path) in mounts)
    disks.start()
    await disks.caught_up()
    disks.copies[-1].close()
    mounts.remove(str(disks.second.parent))
    shutil.rmtree(disks.second / "hand")
    disks.start()
    await disks.complains(f"nothing is mounted at {disks.second.parent}")
    assert contents(disks.second) == {}
    mounts.add(str(disks.second.parent))
    await disks.caught_up()


@pytest.mark.parametrize("name", [RAW, "hand/events/000001.json", "hand/rig.toml"])
async def test_a_damaged_original_does_not_replace_its_copy(disks, name):
    disks.start()
    await disks.caught_up()
    good = contents(disks.second)
    spoil(disks.first / name)
    await disks.complains(Path(name).name)
    assert (contents(disks.second), disks.detail["copy_behind"] > 0) == (good, True)
    shutil.copy(disks.second / name, disks.first / name)
    await disks.caught_up()


async def test_a_report_of_damaged_samples_does_not_replace_a_good_one(disks):
    (disks.first / "hand/report.html").write_text("good")
    disks.start()
    await disks.caught_up()
    spoil(disks.first / RAW)
    (disks.first / "hand/report.html").write_text("with holes")
    await disks.complains("and 1 more")
    assert (disks.second / "hand/report.html").read_text() == "good"


async def test_a_copy_that_is_damaged_or_lost_is_made_again(disks):
    disks.start()
    await disks.caught_up()
    spoil(disks.second / RAW)
    (disks.second / "hand/plan.toml").unlink()
    await disks.caught_up()


@pytest.mark.parametrize("fault", ["No space left", "did not read back"])
async def test_a_full_or_lying_disk_leaves_no_bad_file(disks, monkeypatch, fault):
    chunks = copying._chunks

    def faulty(file, progress):
        if ".h5." in str(file.name):
            if fault == "No space left":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            yield b"?"
        yield from chunks(file, progress)

    with monkeypatch.context() as patch:
        patch.setattr(copying, "_chunks", faulty)
        disks.start()
        await disks.complains(fault)
        assert not (disks.second / RAW).exists()
        assert not (disks.second / "hand/events/000001.json").exists()
        assert disks.detail["copy_behind"] == 3  # those two, and the list of contents
    await disks.caught_up()
    assert contents(disks.second) == contents(disks.first)


@pytest.mark.skipif(sys.platform == "win32", reason="a pipe stands for the hung disk")
async def test_a_hung_disk_is_reported_and_holds_up_nothing(disks, monkeypatch):
    monkeypatch.setattr(second_copy, "HUNG_S", 0.2)
    (disks.second / RAW).parent.mkdir(parents=True)
    os.mkfifo(disks.second / RAW)
    disks.start()
    await until(lambda: disks.detail["copy_behind"] == 3)
    await disks.complains("has not answered")
    disks.finish_survey()
    await until(lambda: disks.detail["copy_behind"] == 5)
    disks.copies.pop().close()
    (disks.second / RAW).write_bytes(b"")  # lets the thread go
