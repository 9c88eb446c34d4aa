import signal
import subprocess
import sys

import h5py
import numpy as np
import psutil
import pytest
import xarray

from support import shared
from support.audit import wake_table
from support.day import wakesurvey
from support.length import if_long, long
from support.virtual_day import virtual_day
from wakesurvey.consumers.commissioning.example_probes import Disc
from wakesurvey.consumers.folder import open_survey
from wakesurvey.daemon.launch.children import COMMAND
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake


def errors(folder, tank):
    table = wake_table(folder)
    measured = np.column_stack([table[name] for name in ("vx", "vy", "vz")])
    u95 = np.column_stack([table[f"u95_{name}"] for name in ("vx", "vy", "vz")])
    # In the shear at the hub itself a five-hole head's holes may disagree, and it then gives no velocity.
    found = np.isfinite(table["vx"])
    assert np.all(np.hypot(table["y"], table["z"])[~found] < 1.01 * tank.hub)
    assert np.mean(found) > 0.99
    return (measured - true_wake(tank)(table["y"], table["z"]))[found], u95[found]


def demo(folder, *flags, wake=None):
    """Run it, and hold its field to the true wake. Returns what it printed."""
    given = ["--wake", wake, "--radius", 0.125, "--hub", 0.025] if wake else []
    done = wakesurvey("demo", *flags, *given, "--out", folder)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    assert_true_to_the_wake(folder, wake)
    return done.stderr


def assert_true_to_the_wake(folder, wake=None):
    error, u95 = errors(folder, TankSettings(wake=wake))
    rms = np.sqrt(np.mean(error**2))
    assert len(error) >= 250
    assert np.sqrt(np.mean(error**2, axis=0)).max() < 0.01
    assert np.mean(np.abs(error) < u95) > 0.9
    assert np.median(u95) < 2.5 * rms
    with xarray.open_dataset(folder / "wake.nc") as dataset:
        np.testing.assert_allclose(dataset["vx"], wake_table(folder)["vx"], atol=1e-6)
        if wake:
            assert dataset.attrs["w_nominal"] == pytest.approx(0.2626, abs=0.003)
    assert "Simulated" in (folder / "report.html").read_text(encoding="utf-8")
    assert wakesurvey("verify", folder).returncode == 0


def test_three_set_ups_with_tilt_and_bending_give_all_three_components(tmp_path):
    folder = virtual_day("setups", None, Disc(0.125, 0.025, 7, 1.1), 2, tmp_path)
    assert wakesurvey("report", folder).returncode == 0
    assert_true_to_the_wake(folder)
    assert [datum.setup for datum in open_survey(folder).record.datums] == ["port", "starboard", "astern"]


@long
@pytest.mark.timeout(600)
def test_three_set_ups_through_the_real_processes(tmp_path):
    said = demo(tmp_path / "out", "--setups", "--seed", 2)
    assert "points, pass" in said
    survey = open_survey(tmp_path / "out")
    assert [datum.setup for datum in survey.record.datums] == ["port", "starboard", "astern"]
    assert len(list(survey.folder.glob("calibrations/*.json"))) == 10
    with h5py.File(sorted(survey.folder.glob("raw/*.h5"))[-1]) as file:
        units = dict(zip(file["ldv.a"].dtype.names, file["ldv.a"].attrs["units"], strict=True))
    assert (units["time"], units["transit"], units["u"]) == ("ns", "s", "m/s")


def test_a_rake_is_calibrated_and_recovers_a_container_ships_wake(tmp_path):
    wake = shared("data/wake/kcs-plain.csv")
    folder = virtual_day("rake", wake, Disc(0.125, 0.025, 7), 3, tmp_path)
    assert wakesurvey("report", folder).returncode == 0
    assert_true_to_the_wake(folder, wake)


@pytest.mark.parametrize("kind", ["ldv", "pitot"])
@long
def test_one_probes_intervals_fit_its_errors_when_points_stop_without_delay(tmp_path, kind):
    """Their records are then at their shortest, which real processes reach only on a fast PC."""
    wake = shared("data/wake/kcs-plain.csv")
    folder = virtual_day(kind, wake, Disc(0.125, 0.025), 0, tmp_path)
    assert wakesurvey("report", folder).returncode == 0
    assert_true_to_the_wake(folder, wake)


@long
@pytest.mark.timeout(600)
def test_a_rake_through_the_real_processes(tmp_path):
    said = demo(tmp_path / "out", "--probe", "pitot", "--seed", 3, wake=shared("data/wake/kcs-plain.csv"))
    assert "35 transducers" in said
    (run,) = tmp_path.glob("out/runs/calibration-*")
    cited = tmp_path / "out/calibrations/heads.r4.calibration.json"
    assert cited.read_text() == (run / "calibration-r4.json").read_text()
    assert np.isnan(wake_table(tmp_path / "out")["rms_vx"]).all()


@long
@pytest.mark.timeout(600)
@pytest.mark.parametrize("flags", [[], ["--probe", "pitot", "--no-rake"]], ids=["ldv", "pitot"])
def test_one_probe_on_the_traverse_recovers_a_container_ships_wake(tmp_path, flags):
    said = demo(tmp_path / "out", *flags, wake=shared("data/wake/kcs-plain.csv"))
    # A Pitot also makes ten visits to calm flow.
    assert f"/{334 if flags else 324} points, pass" in said


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    "how", [signal.SIGINT, if_long(signal.SIGTERM), if_long(9)], ids=["ctrl-c", "terminated", "killed"]
)
def test_an_interrupted_demo_leaves_no_process(tmp_path, how, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with subprocess.Popen(
        [*COMMAND, "demo", "--out", tmp_path / "part"], stderr=subprocess.PIPE, text=True
    ) as running:
        assert any("points, pass" in line for line in iter(running.stderr.readline, ""))
        children = psutil.Process(running.pid).children(recursive=True)
        assert len(children) == 5
        running.send_signal(how)
        said = running.stderr.read()
    _, alive = psutil.wait_procs(children, timeout=15 if how == 9 else 0)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    if how != 9:
        assert (running.returncode, "every process has stopped" in said) == (130, True)
        assert wakesurvey("report", tmp_path / "part").returncode == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--wake", "nowhere.csv", "--radius", "0.1"], "nowhere.csv"),
        (["--wake", "nowhere.csv"], "needs --radius"),
        (["--radius", "125"], "Did you mean 125mm"),
        (["--radius", "0,125"], "write decimals with a point"),
        (["--hub", "0.2"], "--hub less than it"),
        (["--rake"], "--rake with --probe pitot"),
        (["--out", "."], "not an empty folder"),
    ],
)
def test_bad_flags_are_refused_and_leave_nothing(tmp_path, flags, cause):
    (tmp_path / "mine.txt").write_text("keep")
    done = wakesurvey("demo", *flags, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
