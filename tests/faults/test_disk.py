"""Disks that fill or fail, and files that are cut short."""

import shutil
import sys
from collections import namedtuple

import psutil
import pytest

from support import until
from support.audit import audit
from support.day import Day, plan, wakesurvey
from support.length import long, skip_the_rest
from wakesurvey.daemon.journal import outbox

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")


def limit_files(day, name, size):
    """Writes past the limit fail, as on a full disk. Python ignores the signal that comes with it."""
    day.process(name).rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))


@linux_only
@pytest.mark.parametrize(
    ("name", "cause"), [("daemon", "journal.sqlite cannot be written"), ("storage", "too large")]
)
@long
async def test_an_unwritable_disk_pauses_the_survey_and_harms_nothing(tmp_path, name, cause):
    only_storage = {"in_process": True, "consumers": ["storage"]} if name == "storage" else {}
    async with Day(tmp_path, **only_storage) as day:
        await day.run(plan(points=30, dwell=2.0))
        await day.acquiring(done=2)
        limit_files(day, name, 20_000)
        status = await day.wait(lambda s: s["phase"] == "paused")
        assert cause in status["survey"]["paused"]
        assert cause in (await day.alert("recording"))["message"]
        assert cause in (await day.cli("resume")).stderr
        assert (await day.cli("stop")).returncode == 0
        limit_files(day, name, psutil.RLIM_INFINITY)
        await day.wait(lambda s: not s["journal"]["error"])
        await skip_the_rest(day)
        await day.resume()
        await day.reported()
        await audit(day)
    assert list(day.survey.rglob("*.draft")) == []


async def test_a_journal_that_stays_unwritable_bounds_its_queue_and_counts_the_loss(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(outbox, "QUEUE_BYTES", 300_000)
    async with Day(tmp_path, tank={"facility": "continuous"}, in_process=True, consumers=["storage"]) as day:
        await day.run(plan(points=2, dwell=20.0))
        await day.acquiring()
        with monkeypatch.context() as patch:
            patch.setattr(outbox.Journal, "append", full)
            async for beat in day.client.subscribe("heartbeat"):
                assert beat.event["journal"]["queued_bytes"] < 400_000
                if beat.event["journal"]["dropped_samples"] > 10_000:
                    break
        assert "No space left" in beat.event["journal"]["error"]
        await day.resume()
        record = (await day.reported()).record
        lost = await audit(day, lossless=False)
        dropped = (await day.status())["journal"]["dropped_samples"]
    assert 0.9 * dropped < lost <= dropped  # the rest were speeds and positions
    for hole in record.holes:
        assert not any(w.valid and w.start < hole.time and w.end > hole.start for w in record.windows)
    assert {"ldv.a", "ldv.b"} <= {hole.topic for hole in record.holes}


async def test_a_filling_disk_is_warned_of_well_before_the_survey_pauses(tmp_path, monkeypatch):
    free = [100e9]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(int(free[0])))
    rig = {"service": {"disk_warn_gb": 5, "disk_stop_gb": 0.5}}
    async with Day(tmp_path, rig=rig, in_process=True, consumers=["alerts"]) as day:
        await day.run(plan(points=200))
        free[0] = 4e9
        assert "Only 4.0 GB" in (await day.alert("disk:journal"))["message"]
        await day.acquiring()
        free[0] = 0.4e9
        status = await day.wait(lambda s: s["phase"] == "paused")
    assert "0.40 GB" in status["survey"]["paused"]


@long
async def test_a_file_cut_short_is_named_with_its_points(tmp_path):
    async with Day(tmp_path, tank={"wait_s": 25.0}, consumers=["storage"]) as day:
        await day.run(plan(points=10))
        survey = await day.reported()
    window = survey.record.windows_of(1)[0]
    spans = [(part, part["topics"].get("ldv.a", {})) for part in survey.parts]
    (part,) = [
        part
        for part, span in spans
        if "samples" in span and span["first_time"] < window.end and span["last_time"] >= window.end - 10**8
    ]
    path = day.survey / "raw" / f"{part['part']:06}.h5"
    path.write_bytes(path.read_bytes()[:-1000])
    for command in ("verify", "report"):
        done = wakesurvey(command, day.survey)
        assert done.returncode == 1
        assert f"{path} is damaged" in done.stderr
        assert "samples of points 1" in done.stderr
    assert path.name in (day.survey / "report.html").read_text(encoding="utf-8")
    rows = (day.survey / "wake.csv").read_text().splitlines()
    assert (rows[1].split(",")[4], rows[10].split(",")[4] != "") == ("", True)


async def test_only_stored_samples_that_no_point_needs_are_pruned(tmp_path):
    async def pruned(day):
        journal = (await day.status())["journal"]["id"]
        return (await day.client.request("replay", journal=journal, after=0, topics=["ldv.a"]))["pruned"].get(
            "ldv.a"
        )

    rig = {"service": {"journal_retention_s": 0}}
    async with Day(tmp_path, rig=rig, in_process=True) as day:
        await day.run(plan(points=1, dwell=3000.0))
        await day.wait(lambda s: s["survey"]["passes"] >= 3)
        assert await pruned(day) is None  # storage has not run yet
        await day.start("storage")
        await until(lambda: pruned(day))
        await day.wait(lambda s: s["survey"]["passes"] >= 5)
        first = next(event for event in await day.events("survey") if event["type"] == "window_opened")
        kept = [message async for message in day.client.history("ldv.a")]
        assert kept[0].header["seq"] > 1
        assert kept[0].samples["time"][0] <= first["start"] + 1e8
        assert (await day.events("survey"))[0]["type"] == "aligned"
