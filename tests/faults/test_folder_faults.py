"""An open survey's folder that is renamed, removed or read-only, and storage that stays away."""

import os
import shutil

import pytest

from support import until
from support.audit import audit
from support.length import if_long, long
from support.storing import StoringDay, close_plan
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.daemon import health, service
from wakesurvey.daemon.bus import RequestRefused

POINTS = 6


async def pruned_to(day):
    journal = (await day.status())["journal"]["id"]
    replayed = await day.client.request("replay", journal=journal, after=0, topics=["ldv.a"])
    return replayed["pruned"].get("ldv.a", 0)


async def refused(day, cause):
    await day.wait(lambda s: any(cause in alert["message"] for alert in s["alerts"]))
    with pytest.raises(RequestRefused, match=cause):
        await day.client.request("resume")


@pytest.mark.parametrize("fault", ["has been renamed", if_long("is gone"), if_long("is read-only")])
async def test_a_survey_waits_for_its_folder_through_any_restart(tmp_path, monkeypatch, fault):
    async with StoringDay(tmp_path) as day:
        await day.run(close_plan(POINTS, dwell=6.0))
        # Before storage has noted the opening, it would begin the folder again from the journal.
        state = day.surveys / "storage.json"
        await until(lambda: state.exists() and day.survey.name in state.read_text())
        away = day.surveys / "ballast" if "renamed" in fault else tmp_path / "away"
        with monkeypatch.context() as patch:
            if "read-only" in fault:  # Permissions do not bind root, as which CI may run.
                access = os.access
                patch.setattr(os, "access", lambda path, mode: path != day.survey and access(path, mode))
            else:
                day.survey.rename(away)
            assert fault in (await day.wait(lambda s: s["survey"]["paused"]))["survey"]["paused"]
            await day.stop("storage")
            await day.stop("daemon")
            await day.start("daemon")
            await day.instruments_up()
            await refused(day, fault)
            await day.start("storage")
            await day.wait(lambda s: fault in s["consumers"]["storage"].get("error", ""))
            await refused(day, fault)
        if away.exists():
            assert not day.survey.exists()
            away.rename(day.survey)
        await day.resume()
        await day.finished()
        await audit(day, lossless=False)


@pytest.mark.parametrize("retention_s", [if_long(3600), 0])
async def test_a_folder_lost_for_good_is_filled_again_and_what_was_pruned_is_measured_again(
    tmp_path, monkeypatch, retention_s
):
    monkeypatch.setattr(service, "_PRUNE_EVERY_S", 0.05)
    async with StoringDay(tmp_path, rig={"service": {"journal_retention_s": retention_s}}) as day:
        await day.run(close_plan(POINTS))
        done = await day.pause_at(2)
        first = await day.stored(lambda record: len(record.done) == done)
        filed = (each for part in first.parts for each in part["events"])
        sealed = next(each["index"] for each in filed if each["event"]["type"] == "window_sealed")

        async def is_pruned():
            return await pruned_to(day) > sealed

        if not retention_s:
            await until(is_pruned)
        shutil.rmtree(day.survey)
        await refused(day, "make an empty folder")
        day.survey.mkdir()
        await day.resume()
        survey = await day.finished()
        await audit(day, lossless=bool(retention_s))
    assert len(survey.record.done) == POINTS
    assert survey.record.counts(survey.record.windows[0]) == bool(retention_s)
    assert bool(verify(survey).unstored) != bool(retention_s)


async def test_nothing_is_pruned_while_the_folder_is_away(tmp_path, monkeypatch):
    rounds, prune = [], service.Pruning.prune

    async def watched(self, survey, may_prune):
        """It prunes nothing before the folder has gone."""
        rounds.append(may_prune)
        return await prune(self, survey, may_prune and is_armed)

    is_armed = False
    monkeypatch.setattr(service, "_PRUNE_EVERY_S", 0.05)
    monkeypatch.setattr(service.Pruning, "prune", watched)
    async with StoringDay(tmp_path, rig={"service": {"journal_retention_s": 0}}) as day:
        await day.run(close_plan(POINTS))
        done = await day.pause_at(1)
        await day.stored(lambda record: len(record.done) == done)
        day.survey.rename(tmp_path / "away")
        await refused(day, "is gone")
        is_armed, before = True, len(rounds)
        await until(lambda: len(rounds) > before + 3)
        assert await pruned_to(day) == 0
        (tmp_path / "away").rename(day.survey)
        await until(lambda: pruned_to(day))


@long
async def test_measuring_stops_when_storage_has_long_stored_nothing(tmp_path, monkeypatch):
    async with StoringDay(tmp_path) as day:
        await day.run(close_plan(2, dwell=20.0))
        await day.stop("storage")
        with monkeypatch.context() as patch:
            patch.setattr(health, "UNSTORED_S", 0.0)
            assert "stored nothing" in (await day.wait(lambda s: s["survey"]["paused"]))["survey"]["paused"]
            await refused(day, "stored nothing")
        await day.start("storage")
        await day.resume()
        await day.finished()
        await audit(day)


@long
async def test_storage_that_has_lost_its_own_state_finds_its_place(tmp_path):
    async with StoringDay(tmp_path) as day:
        await day.run(close_plan(POINTS))
        done = await day.pause_at(2)
        await day.stored(lambda record: len(record.done) == done)
        await day.stop("storage")
        (day.surveys / "storage.json").write_text("{")
        await day.start("storage")
        await day.resume()
        await day.finished()
        await audit(day)
