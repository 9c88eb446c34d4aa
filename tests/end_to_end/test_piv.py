import numpy as np
import pytest

from support.audit import wake_table
from support.day import Day, plan, wakesurvey
from support.length import long
from wakesurvey.consumers.commissioning.loading import load_plan
from wakesurvey.consumers.commissioning.rig_to_tank import settings_for
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.reader import recordings_of
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.daemon.planning.preflight import choose_probe
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake


def errors(folder):
    """Return the field's errors and their u95, a column for each component."""
    table = wake_table(folder)
    measured, u95 = (np.column_stack([table[f"{key}v{axis}"] for axis in "xyz"]) for key in ("", "u95_"))
    return measured - true_wake(TankSettings())(table["y"], table["z"]), u95


async def test_a_small_survey_outlasts_a_dip_and_a_lost_file(tmp_path):
    images = tmp_path / "images"
    tank = {"facility": "continuous", "instruments": {"camera": {"model": "camera", "folder": images}}}
    places = {"points": [[0, 0.02, -0.06]]}
    async with Day(tmp_path, "piv", 3.0, tank, consumers=["alerts"], in_process=True) as day:
        assert await day.act("home") == ""
        await day.client.request("align", origin=day.tank.origin, setup="vertical")
        opened = await day.client.request("run", name="test", plan=plan(dwell=4.0, grid=places))
        day.survey = day.surveys / opened["survey"]
        await day.sim("start")
        await day.acquiring()
        await day.sim("dip", seconds=1.0)
        await day.wait(lambda status: status["survey"]["prompt"])
        for path in images.glob("*_b.tif"):
            path.unlink()
        await day.start("storage")
        assert "was gone before it could be stored" in (await day.alert("lost:camera.main"))["message"]
        await day.wait(lambda status: status["survey"]["done"] == 0)

        for sheet in ("vertical", "horizontal"):
            await day.wait(lambda status: status["survey"]["prompt"])
            found = await day.sim("tell", instrument="camera", action="sheet", arguments={"name": sheet})
            await day.client.request("align", origin=found["origin"], setup=sheet)
            await day.resume()
        survey, taken = await day.reported(), day.fitted["camera"].taken

    record = survey.record
    assert record.closed.complete and verify(survey).faults == []
    for point in record.points:
        names = [each.names[0] for own in record.windows_of(point) for each in recordings_of(survey, own)]
        assert names and not any(taken[name][1] or abs(taken[name][2] / 2 - 1) > 0.01 for name in names)
    # The camera did take such pairs.
    assert any(moved for _, moved, _ in taken.values()) and any(speed < 1.9 for *_, speed in taken.values())
    error, _ = errors(day.survey)
    assert np.all(np.sqrt(np.nanmean(error**2, axis=0)) < 0.03)


def test_init_writes_a_rig_and_a_plan_that_go_together(tmp_path):

    assert wakesurvey("init", tmp_path, "--probe", "piv").returncode == 0
    rig, contents = load_rig(tmp_path / "rig.toml"), load_plan(tmp_path / "plan.toml")
    probes, sources = rig.file.probes, rig.build(Clock()).sources
    assert choose_probe(contents, probes, sources) == "piv"
    assert settings_for(rig.path)["instruments"]["camera_camera_main"]["folder"] == tmp_path / "images"
    warnings = planning_for(probes["piv"]).plan_warnings
    assert list(warnings(contents, {}, 0.0)) == []
    fast = contents.model_copy(update={"particulars": contents.particulars.model_copy(update={"speed": 4.0})})
    assert "moves 10.0 px" in next(warnings(fast, {}, 0.0))
    short = contents.model_copy(update={"dwell": contents.dwell.model_copy(update={"longest": 1.0})})
    with pytest.raises(ValueError, match="at least twice the lag_s"):
        choose_probe(short, probes, sources)


@long
@pytest.mark.timeout(1200)
def test_the_demo_recovers_the_true_wake(tmp_path):
    done = wakesurvey("demo", "--probe", "piv", "--out", folder := tmp_path / "demo")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    assert {point.part for point in open_survey(folder).record.points.values()} == {"vertical", "horizontal"}
    error, u95 = errors(folder)
    assert np.isfinite(error).sum(axis=0).min() >= 250
    assert np.sqrt(np.nanmean(error**2, axis=0)).max() < 0.015
    assert np.mean((np.abs(error) < u95)[np.isfinite(error)]) >= 0.9
    # Intervals that hold everything say nothing. The simulated camera lacks the biases that they allow for.
    assert np.nanmedian(u95, axis=0).max() < 0.05
    assert wakesurvey("verify", folder).returncode == 0
