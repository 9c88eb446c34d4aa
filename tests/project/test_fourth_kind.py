"""A new kind of probe needs only its model, its folder and one line that registers it.

The hot film in `film/` is added to a copy of the source, which every process here then runs.
"""

import asyncio
import re
import shutil

import numpy as np
import pytest
import tomli_w

from support import REPOSITORY
from support.audit import wake_table
from support.day import Day, plan, wakesurvey
from support.pages import without_images
from wakesurvey.devices.sim.wake import true_wake

FILM = REPOSITORY / "tests/project/film"
GAIN = 0.9
"""Not 1, so that a film which was reduced as an LDV would show."""
PROBE = {"kind": "film", "topic": "ldv.a", "column": "u", "gain": GAIN}
CALM = {"turbulence_outside": 0.002, "turbulence_core": 0.002}


@pytest.fixture
def with_a_hot_film(tmp_path, monkeypatch):
    source = tmp_path / "source" / "wakesurvey"
    for package in ("devices", "daemon", "consumers"):
        shutil.copytree(REPOSITORY / package, source / package)
    shutil.copy(FILM / "model.py", source / "daemon/domain/probes/film.py")
    (folder := source / "consumers/probes/film").mkdir()
    (folder / "__init__.py").touch()
    shutil.copy(FILM / "reduction.py", folder)
    registry = source / "daemon/domain/probes/__init__.py"
    line = "from wakesurvey.daemon.domain.probes.film import FilmProbe as FilmProbe\n"
    registry.write_text(re.sub(r"(?=from \S+\.ldv import)", line, registry.read_text("utf-8")), "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(source.parent))


async def test_a_hot_film_goes_from_a_survey_to_a_report(tmp_path, with_a_hot_film):
    angles = np.radians(np.arange(0, 360, 30))
    radii = 0.03, 0.06, 0.09, 0.12
    places = [[0.0, r * np.sin(a).item(), r * np.cos(a).item()] for r in radii for a in angles]
    contents = plan(dwell=1.0, grid={"points": places})
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(contents))
    rig = {"probes": {"ldv": None, "film": PROBE}}
    async with Day(tmp_path / "day", tank=CALM, rig=rig) as day:
        await day.stop("daemon")
        checked = await asyncio.to_thread(wakesurvey, "check", day.rig, tmp_path / "plan.toml")
        assert checked.returncode == 0 and "48 points" in checked.stdout, checked.stdout + checked.stderr
        (tmp_path / "calm.toml").write_text(tomli_w.dumps(contents | {"grid": {"kind": "free-stream"}}))
        refused = await asyncio.to_thread(wakesurvey, "check", day.rig, tmp_path / "calm.toml")
        assert refused.returncode and "hot film makes no record" in refused.stdout + refused.stderr
        await day.start("daemon")
        await day.instruments_up()
        await day.run(contents)
        await day.wait(lambda status: status["journal"]["seq"].get("storage", 0), 240)
        stored, finals = await day.events("storage"), await day.events("statistics")
        verdicts = await day.events("verdicts")

    assert "error" not in stored[-1] and verdicts
    table = wake_table(day.survey)
    truth = true_wake(day.tank)(table["y"], table["z"])[:, 0]
    assert len(truth) == 48 and table["vx"] == pytest.approx(GAIN * truth, abs=0.005)
    assert np.all(table["u95_vx"] > 0.02 * table["vx"]) and np.isnan(table["vy"]).all()
    live = {each["point"]: each["mean"][0] for each in finals if each["final"]}
    assert [live[point] for point in table["point"]] == pytest.approx(table["vx"], abs=1e-4)

    page = without_images((day.survey / "report.html").read_text("utf-8"))
    assert "hot film" in page and "film gain" in page.lower() and "Nominal wake fraction" in page
    assert not re.findall(r".{0,60}(?:LDV|Pitot|PIV|bursts).{0,60}", page)
    assert wakesurvey("verify", day.survey).returncode == 0
