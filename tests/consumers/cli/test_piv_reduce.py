"""`piv reduce`, a PIV survey's report, and its comparison with a Pitot survey."""

import gc
import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from support.folders import calibration, field_of, sphere, stored
from support.pages import without_images
from support.piv.campaigns import RADIUS, SPEED, ZONES, flow, image_campaign, map_campaign, map_survey
from support.records import PITOT, done, opened, window
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.formats.wake_files import read_plain_wake, write_wake_netcdf
from wakesurvey.consumers.report import results


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr("wakesurvey.consumers.report.layout.html.data_address", lambda figure: "")
    thresholds = gc.get_threshold()
    yield
    gc.set_threshold(*thresholds)


def run(*arguments):
    words = [*map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False).stdout)


def cells(page, first):
    """Return those of the first row that has a cell which begins so."""
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in page.split("<tr>"))
    return next(row for row in rows if any(cell.startswith(first) for cell in row))


def test_a_campaign_file_gives_the_wake_and_a_report_of_piv_alone(tmp_path):
    path = map_campaign(tmp_path)
    (tmp_path / "run0/6.csv").write_text("x,y,u,v,valid\n")
    summary, out = run("piv", "reduce", path, "--workers", 1), tmp_path / "campaign-results"
    assert (summary["zones_measured"], summary["maps"], summary["maps_left_out"]) == (14, 84, 1)
    assert summary["w_nominal"] == pytest.approx(0.3, abs=1e-4)
    field = read_plain_wake(out / "wake.csv")
    assert len(field.point) == 49
    np.testing.assert_allclose(field.velocity, flow(*field.position[:, 1:].T).T, atol=1e-5)
    assert "6.csv" in summary["warnings"][0] and "6.csv" in (out / "left-out.txt").read_text()
    stresses = np.genfromtxt(out / "stresses.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    np.testing.assert_allclose(stresses["value"][stresses["stress"] == "xx"], [0.02**2] * 49, rtol=1e-3)

    page = (out / "report.html").read_text(encoding="utf-8")
    for title in (
        "Cuts and zones",
        "Valid vectors",
        "Convergence against",
        "Shear stress xz",
        "Overlaps",
        "Gui, Longo and Stern",
    ):
        assert title in page
    assert not re.search(r"LDV|Pitot|burst|procedure&#39;s requirements", without_images(page))
    assert cells(page, "About 1,200")[2:] == ["6", "not met"]
    assert cells(page, "Vertical and horizontal")[-1] == "met"
    # The limit of 0.01 px, where the free stream of that run, at 2.15 m/s, moves 4.3 px.
    assert cells(page, "displacement")[3:6] == ["0.01", "0.2326", "2.3256"]


def test_a_campaign_of_one_pass_has_no_interval_in_any_file_or_verdict(tmp_path):
    zones = [*ZONES[:7], *(("vertical", (0.0, y + 0.02, 0.0)) for _, (_, y, _) in ZONES[:6])]
    summary = run("piv", "reduce", map_campaign(tmp_path, zones), "--workers", 1)
    assert summary["w_nominal"] == pytest.approx(0.3, abs=1e-3) and summary["u95_w_nominal"] is None
    assert "no interval for Vx in 13 zones" in summary["warnings"][0]
    out = tmp_path / "campaign-results"
    assert np.isnan(read_plain_wake(out / "wake.csv").u95).all()
    assert "0.300 ± ?" in (out / "report.html").read_text(encoding="utf-8")
    for wake in (out / "wake.csv", out / "wake.nc"):
        disc = "--radius", RADIUS, "--hub", 0.025
        (limit,) = run("wake", "analyse", wake, *disc, "--max-depth", 0.9)["limits"]
        assert (limit["verdict"], limit["u95"]) == ("undecided", None)
        errors = run("wake", "compare", wake, wake, *disc)["iterations"][0]["comparison_error"]
        assert errors["vx"]["agrees"] is None


def pitot_survey(folder, too_fast):
    """Of the same flow on three circles, by a sphere in potential flow."""
    angles = np.radians(np.arange(0, 360, 30))
    places = [(0.0, r * RADIUS * np.sin(a), r * RADIUS * np.cos(a)) for r in (0.3, 0.6, 0.9) for a in angles]
    # Without a point in the free stream, its interval would have to allow for a leak.
    places.append(calm := (0.0, 0.0, -2 * RADIUS))
    times = np.arange(0, len(places) + 2, 0.005)
    pressures, history = np.zeros((5, len(times))), window(1, None, 0, 0.9, pass_id=None)
    for point, place in enumerate(places, 1):
        vx, vy, vz = velocity = ([1, 0, 0] if place == calm else flow(*place[1:])) + np.array(
            [too_fast, 0, 0]
        )
        holes = sphere(np.degrees(np.arctan2(vy, vx)), np.degrees(np.arctan2(vz, np.hypot(vx, vy))))[0]
        pressures[:, times >= point] = (999.1 / 2 * SPEED**2 * velocity @ velocity * holes)[:, None]
        history += [
            *window(point + 1, point, point + 0.02, point + 0.9, position=place),
            done(point, point + 1),
        ]
    pressures += np.random.default_rng(1).normal(0, 0.5, pressures.shape)
    survey = opened(probe=PITOT, calibration=calibration(), grid={"points": places})
    columns = {f"p{hole}": each for hole, each in enumerate(pressures, 1)}
    return stored(folder, survey, history, SPEED * (times >= 1), "pressure.s", times, **columns)


def test_a_piv_survey_is_held_against_a_pitot_survey(tmp_path, monkeypatch):
    piv = map_survey(tmp_path, [(zone, SPEED, SPEED) for zone in (*range(len(ZONES)), 0, 7)])
    pitot = pitot_survey(tmp_path / "surveys", too_fast=0.06)
    monkeypatch.setattr(results, "render_report", lambda *_: "")
    assert run("report", piv)["w_nominal"] == pytest.approx(0.3, abs=1e-4)
    theirs = field_of(pitot)
    write_wake_netcdf(pitot / "wake.nc", theirs, {})
    errors = run("wake", "compare", pitot, piv)["iterations"][0]["comparison_error"]
    assert [errors[name]["mean"] for name in ("vx", "vy", "vz")] == pytest.approx([0.06, 0, 0], abs=1e-3)
    assert [(each["agrees"], each["within"]) for each in errors.values()] == [
        (False, 0),
        (True, 36),
        (True, 36),
    ]
    assert errors["vy"]["range"] == pytest.approx(2 * 0.9 * 0.08, abs=2e-3)
    # It holds both uncertainties. Interpolation may halve a point's own, by averaging four.
    ours = read_plain_wake(piv / "wake.csv")
    for axis, each in enumerate(errors.values()):
        assert each["u95"] > np.hypot(0.5 * ours.u95[:, axis].min(), theirs.u95[:, axis].mean())
    with pytest.raises(ValueError, match="is not a PIV survey"):
        run("piv", "reduce", pitot)


def test_a_survey_with_nothing_measured_still_has_a_report(tmp_path):
    summary = run("piv", "reduce", map_survey(tmp_path, []))
    assert (summary["zones_measured"], summary["w_nominal"]) == (0, None)
    assert "0 of 14 planned zones" in (tmp_path / "surveys/piv/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"run"', '"rum"', r"runs\[1\]\.folder: .*rum: No such file"),
        ("*_a.tif", "*_a.bmp", r"has nothing that fits \*_a\.bmp with"),
        ("*_a.tif", "*.tif", "fits both frame_a and frame_b"),
        ('setup = "vertical"', 'setup = "upright"', "there is no 'upright', only vertical"),
        ("frame_b", "maps", "needs frame_a and frame_b"),
        ("speed_u95", "format = 2\nspeed_u95", "line 1: format"),
        ("96,", "128,", "none of its files can be used.* is 96 × 96 px, but the set-up's size is 128"),
    ],
)
def test_a_bad_campaign_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    path = image_campaign(tmp_path, pairs=1)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        run("piv", "reduce", path)
    assert not list(tmp_path.glob("*/wake.*"))
