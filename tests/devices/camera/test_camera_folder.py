import hashlib
import os
import sys
from contextlib import aclosing

import pytest
from pydantic import ValidationError

from wakesurvey.devices.camera.arrivals import Arrivals
from wakesurvey.devices.camera.folder import CameraFolder, CameraFolderConfig
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost

LAG, QUIET, STEP = 100, 20, 10
PAIRS, MAPS = ("*_a.tif", "*_b.tif"), ("*.vec",)


class Watched:
    """A folder that is looked at every STEP of a clock of its own, and held to its watermark."""

    def __init__(self, folder, patterns=PAIRS):
        self.folder, self.now, self.taken, self.missed, self._stamp = folder, 1000, [], 0, 0
        self.arrivals = Arrivals(folder, patterns, LAG, QUIET, lambda: self.now)
        self.arrivals.look()

    def write(self, name, content):
        (self.folder / name).write_bytes(content)
        self._stamp += 10**10  # The share's clock is decades out.
        os.utime(self.folder / name, ns=(self._stamp, self._stamp))

    def pair(self, stem, content):
        for frame in "ab":
            self.write(f"{stem}_{frame}.tif", content + frame.encode())

    def wait(self, time):
        for _ in range(time // STEP):
            promised, self.now = self.arrivals.complete_to, self.now + STEP
            self.arrivals.look()
            due, missed = self.arrivals.take()
            assert all(each.earliest >= promised for each in due)
            assert max(promised, self.now - 3 * LAG) <= self.arrivals.complete_to
            self.taken, self.missed = self.taken + due, self.missed + missed
        return [each.names for each in self.taken]


def sha(content):
    return hashlib.sha256(content).hexdigest()


def test_a_pair_spans_every_time_at_which_it_may_have_been_taken(tmp_path):
    (tmp_path / "old_a.tif").write_bytes(b"1")
    (tmp_path / "old_b.tif").write_bytes(b"2")
    watched = Watched(tmp_path)
    watched.wait(50)
    watched.write("1_a.tif", b"A")
    watched.write("notes.txt", b"not an image")
    watched.wait(30)
    watched.write("1_b.tif", b"B")
    watched.wait(300)
    assert watched.taken == [(1050 - LAG, 1090, ("1_a.tif", "1_b.tif"), (sha(b"A"), sha(b"B")))]
    assert watched.missed == 0


def test_a_file_is_taken_only_once_it_is_whole(tmp_path):
    watched = Watched(tmp_path, MAPS)
    watched.write("1.vec", b"")
    watched.wait(40)
    for content in (b"x", b"xy", b"xyz"):
        watched.write("1.vec", content)
        assert watched.wait(STEP) == []
    watched.wait(300)
    assert [each.sha256 for each in watched.taken] == [(sha(b"xyz"),)]


def test_a_file_that_is_written_for_longer_than_the_lag_never_counts(tmp_path):
    watched = Watched(tmp_path, MAPS)
    for size in range(1, 40):
        watched.write("1.vec", b"x" * size)
        watched.wait(STEP)
    assert watched.wait(300) == [] and watched.missed == 1


def test_the_rest_of_a_stalled_file_is_not_a_new_recording(tmp_path):
    watched = Watched(tmp_path, MAPS)
    watched.write("1.vec", b"half")
    watched.wait(500)
    watched.write("1.vec", b"half and the rest")
    assert len(watched.wait(300)) == 1 and watched.missed == 1


def test_a_lone_frame_is_given_up_and_never_joins_a_later_one(tmp_path):
    watched = Watched(tmp_path)
    watched.write("1_a.tif", b"lone")
    watched.wait(30)
    watched.pair("2", b"two")
    watched.wait(200)
    watched.write("1_b.tif", b"late")
    assert watched.wait(300) == [("2_a.tif", "2_b.tif")] and watched.missed == 2


def test_a_name_may_be_used_again_but_not_an_image(tmp_path):
    watched = Watched(tmp_path)
    for stem, content in (("1", b"first"), ("1", b"again"), ("1", b"again"), ("copy", b"first")):
        watched.pair(stem, content)
        watched.wait(200)
    assert [each.sha256[0] for each in watched.taken] == [sha(b"firsta"), sha(b"againa")]
    assert watched.missed == 4


def test_a_change_that_is_noticed_too_late_to_be_timed_never_counts(tmp_path, monkeypatch):
    monkeypatch.setattr("wakesurvey.devices.camera.arrivals.MOST_REVISITED", 1)
    for number in range(30):
        (tmp_path / f"{number}.vec").write_bytes(b"old")
    watched = Watched(tmp_path, MAPS)
    watched.wait(400)
    watched.write("7.vec", b"new")
    assert watched.wait(600) == [] and watched.missed == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs links, and any name")
def test_links_and_names_that_the_bus_cannot_carry_are_left_out(tmp_path):
    (tmp_path / "camera").mkdir()
    (tmp_path / "elsewhere").write_bytes(b"not the camera's")
    watched = Watched(tmp_path / "camera", MAPS)
    (watched.folder / "link.vec").symlink_to(tmp_path / "elsewhere")
    for name in ("x" * 200, "a\\b", os.fsdecode(b"\xff"), ".hidden", "Größe 1"):
        watched.write(f"{name}.vec", os.fsencode(name))
    assert watched.wait(300) == [("Größe 1.vec",)] and watched.missed == 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frame_a": "*_a.tif"}, "needs frame_a and frame_b"),
        ({"frame_a": "*_a.tif", "frame_b": "*_b.tif", "maps": "*.vec"}, "or else maps"),
        ({"frame_a": "*.tif", "frame_b": "*_b.tif"}, "could fit both"),
        ({"maps": "../*.vec"}, "no folder"),
    ],
)
def test_patterns_that_cannot_work_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        CameraFolderConfig(folder="images", lag_s=1, **keys)


async def test_a_missing_folder_is_named(tmp_path):
    driver = CameraFolder(CameraFolderConfig(folder=tmp_path / "gone", maps="*.vec", lag_s=1), Clock())
    with pytest.raises(LinkLost, match=r"cannot read the camera's folder .*gone"):
        async with aclosing(driver.blocks()) as blocks:
            await anext(blocks)
