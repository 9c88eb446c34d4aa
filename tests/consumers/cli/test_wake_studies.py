"""`wake compare`, `wake scale` and `wake tunnel`, and what they keep for a survey's report."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from support.wake.known import HUB, RADIUS, polar, polynomial, sampled
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.bench import survey_folder
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.formats.wake_files import write_wake_csv, write_wake_netcdf
from wakesurvey.consumers.formats.wakes.load import read_wake
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.report.layout.model import Picture
from wakesurvey.consumers.report.studies.scaling import sections_from_folder
from wakesurvey.daemon.domain import events

SHIP = "--thrust-deduction 0.2 --form-factor 0.1 --ship-length 230m --model-reynolds 1e7 --ship-reynolds 2e9"
FIELD = sampled(polar(5, 20, 0.2, 1.0), polynomial, common=0.005)


def run(words, code=0):
    result = CliRunner().invoke(build_app("wake"), ["wake", *words.split()], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in words else result.stdout


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, offset in (("target", 0), ("fast", 0.06), ("slow", -0.03), ("a&b", 0.01)):
        write_wake_csv(tmp_path / f"{name}.csv", replace(FIELD, velocity=FIELD.velocity + offset))


@pytest.fixture
def survey(tmp_path, monkeypatch):
    """A 1:25 model of 8 m, in fresh water of 15 °C."""
    opened = survey_folder._opened(2, 3).model_dump()
    opened["plan"]["particulars"] |= {"scale": 25, "length": 8, "water_temperature": 15, "speed": 2}
    monkeypatch.setattr(survey_folder, "_opened", lambda *_: events.Opened.model_validate(opened))
    survey_folder.write_survey(tmp_path / "survey", 2, 3, 10)
    write_wake_netcdf(tmp_path / "survey/wake.nc", FIELD, {})
    return tmp_path / "survey"


def test_the_exit_code_is_the_verdict():
    flags = "target.csv --radius 125mm --tolerance 3%"
    assert "FAIL: 90 of 90 points" in run(f"compare fast.csv {flags}", code=3)
    found = run(f"compare slow.csv {flags} --between -40deg,40deg --json", code=4)
    (only,) = found["iterations"]
    assert found["verdict"] == "cannot tell" and only["vt"] is None and only["vx"]["points"] == 25
    assert (only["vx"]["largest"], only["vx"]["u95_largest"]) == approx((-0.03, 0.005 * 2**0.5), abs=1e-5)


def test_a_series_shows_its_trend_on_a_page_that_replaces_only_its_own_kind(tmp_path):
    text = run("compare fast.csv slow.csv a&b.csv target.csv --radius 125mm --radii 0.75,1 --out page.html")
    assert "is nearer to the target" in text and "add! 1.00 ± 0.71" in text
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "a&amp;b.csv" in page and "a&b" not in page and page.count("<img") == 12 and "://" not in page
    run(f"scale --model-fraction 0.35 {SHIP} --out page.html")
    assert "0.3006" in (tmp_path / "page.html").read_text(encoding="utf-8")
    (tmp_path / "page.html").write_text("mine")
    with pytest.raises(ValueError, match="choose another name"):
        run(f"scale --model-fraction 0.35 {SHIP} --out page.html")


def test_the_ships_field_is_a_wake_file_that_other_commands_read():
    text = run("scale target.csv --radius 125mm --target-fraction 0.32 -o ship.nc")
    assert "of the ship's disc is extrapolated" in text and "cross flow is not scaled" in text
    ship = read_wake(Path("ship.nc"), ReadOptions())
    assert nominal_wake_fraction(ship.field, ship.radius, ship.hub).value == approx(0.32, abs=2e-4)
    assert "% extrapolated" in ship.title
    assert "cannot give the ship's peak" in run("tunnel --model-wake 0.5 --ship-wake ship.nc")


def test_a_lopsided_wake_is_contracted_only_once_its_shaft_is_said_to_be_central(tmp_path):
    turned = sampled(polar(5, 20, 0.2, 1.0), lambda r, t: polynomial(r, t - 0.5))
    write_wake_netcdf(tmp_path / "turned.nc", turned, {"propeller_radius_m": RADIUS, "shaft_offset_m": 0.0})
    found = run(f"scale turned.nc {SHIP} --json")
    assert found["w_ship"] and found["contraction"] is None and "twin screw" in found["reason"]
    assert run("scale turned.nc --contraction 0.8 --shaft-offset 0 --json")["contraction"]["c"] == 0.8


def test_a_survey_keeps_its_scaling_and_its_target_for_the_report(survey, tmp_path):
    assert sections_from_folder(survey, FIELD, RADIUS, HUB) == []
    found = run("scale survey --by-friction --json")
    model, ship = (math.log10(each) - 2 for each in (2 * 8 / 1.1386e-6, 10 * 200 / 1.1892e-6))
    assert found["contraction"]["c"] == approx((model / ship) ** 2, rel=1e-4)
    run("compare survey fast.csv --b-radius 125mm --tolerance 0.1 --radii 0.85,1 --keep")
    (tmp_path / "fast.csv").unlink()
    moved = shutil.move(survey, tmp_path / "moved")
    scaled, compared = sections_from_folder(moved, FIELD, RADIUS, HUB)
    assert f"{found['contraction']['c']:.3f}" in dict(scaled.blocks[0].rows)["Contraction c"]
    assert any(isinstance(part, Picture) and "hatched" in part.caption for part in scaled.blocks)
    assert compared.blocks[0].startswith("PASS")

    (moved / "scaling.toml").write_text("format = 2")
    (moved / "comparison-target.nc").write_text("another")
    scaled, compared = sections_from_folder(moved, FIELD, RADIUS, HUB)
    assert "newer wakesurvey" in scaled.blocks[0] and "is not the target" in compared.blocks[0]
    with pytest.raises(ValueError, match="newer wakesurvey"):
        run("scale moved --contraction 0.8")
    assert (moved / "scaling.toml").read_text() == "format = 2"


def test_the_tunnel_speed_makes_the_local_advance_coefficients_equal():
    found = run(
        "tunnel --ship-speed 24+-0.24kn --scale 30 --ship-rate 100rpm --model-rate 25rps --model-wake "
        "target.csv --radius 125mm --ship-wake 0.4 --radii 0.8,0.8 --model-area 0.3 --section-area 1m2 "
        "--json",
        code=3,
    )
    assert found["w_model"] == approx(0.5, abs=1e-4) and found["blockage_allowed"] is False
    speed, diameter = found["identity_speed"], 0.25
    assert speed * 0.5 / (25 * diameter) == approx(
        24 * 1852 / 3600 * 0.6 / (100 / 60 * 30 * diameter), rel=1e-3
    )
    assert found["u95_identity_speed"] / speed == approx(0.01 * 2**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare fast.csv", "give 2 to 30 wakes"),
        ("compare fast.csv target.csv", "give --radius"),
        ("compare fast.csv target.csv --radius 125mm --tolerance 3", "such as 0.03"),
        ("compare fast.csv target.csv --radius 125mm --between 0,40", "write 40deg"),
        ("compare fast.csv target.csv --radius 125mm --b-radius 5m", "check the radii"),
        ("compare fast.csv target.csv --keep", "not a survey folder"),
        ("scale --model-fraction 0.3 --form-factor 0.1", "also needs --thrust-deduction, --ship-length"),
        (f"scale --model-fraction 0.3 {SHIP} --form-factor 1.1", r"not 1 \+ k"),
        (f"scale --model-fraction 0.3 {SHIP} --ship-reynolds 2e6", "swapped"),
        (f"scale --model-fraction 0.3+--1 {SHIP}", "its uncertainty must be"),
        ("scale target.csv --contraction 0.5 --by-friction", "only one of"),
        ("scale target.csv --contraction 0.5 -o fast.csv", "--overwrite"),
        ("scale target.csv --radius 250mm --contraction 0.5", "cannot be scaled"),
        ("scale target.csv --radius 125mm --target-fraction 0.8 -o ship.nc", "was not written"),
        ("tunnel", "for the blockage"),
        ("tunnel --ship-length 230", "also needs --tunnel-speed"),
        ("tunnel --model-wake nowhere.csv --ship-wake 0.3", "neither a number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, message):
    with pytest.raises(ValueError, match=message):
        run(words)
