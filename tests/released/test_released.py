"""What a release has stored must open in every later one. Each folder here is never made again."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from support.audit import wake_table
from support.day import Day, wakesurvey

RELEASED = [path for path in sorted(Path(__file__).parent.iterdir()) if path.name.isdecimal()]


def stored(folder, topic):
    with h5py.File(folder / "raw/000001.h5") as file:
        return file[topic][()]


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.name)
def test_a_survey_folder_verifies_and_reduces(tmp_path, release):
    folder = shutil.copytree(release / "survey", tmp_path / "survey")
    for command in ("verify", "report"):
        assert (done := wakesurvey(command, folder)).returncode == 0, done.stderr

    record = [each["event"] for each in json.loads((folder / "events/000001.json").read_text())["events"]]
    start = next(event["start"] for event in record if event["type"] == "window_opened")
    end = next(event["end"] for event in record if event["type"] == "window_closed")
    bursts, speeds = (stored(folder, topic) for topic in ("ldv.a", "carriage.speed"))
    bursts, speeds = (each[(each["time"] >= start) & (each["time"] < end)] for each in (bursts, speeds))
    vx = wake_table(folder)["vx"]
    assert vx[0] == pytest.approx(
        np.average(bursts["u"], weights=bursts["transit"]) / speeds["speed"].mean(), abs=1e-5
    )
    assert np.isnan(vx).tolist() == [False, True, False]  # an amendment in the folder rejects point 2


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.name)
async def test_a_journal_restores_and_replays(tmp_path, release):
    (tmp_path / "data").mkdir()
    shutil.copy(release / "journal.sqlite", tmp_path / "data")
    async with Day(tmp_path, in_process=True) as day:
        status = await day.status()
        replayed = np.concatenate([message.samples async for message in day.client.history("ldv.a")])
    assert (status["phase"], status["survey"]["done"], status["datum"]["origin"]) == (
        "closed",
        3,
        [0.05, 0.02, -0.03],
    )
    kept = stored(release / "survey", "ldv.a")
    np.testing.assert_array_equal(replayed[np.isin(replayed["number"], kept["number"])], kept)
