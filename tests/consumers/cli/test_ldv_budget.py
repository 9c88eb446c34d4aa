"""`ldv budget`, from the set-up file to the tables, the JSON and the page."""

import csv
import json
import math
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from support import shared
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.formats.ldv_presets import FRY_1985

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SMALL = """\
format = 1
speed = 2
[flow]
u = [0.5, 2]
v = [-0.4, 0.4]
fluctuation = 0
[processor]
shifts = [0, "0.2MHz", "0.5MHz", "1MHz", "-1MHz"]
low_passes = ["1MHz", "3MHz"]
fringe_counts = [8]
"""
CHANNEL = 'spacing = "2um"\ndiameter = "0.1mm"\nshift = "1MHz"\nsnr = 3\nsamples = 100\n'
ONE = f"{SMALL}[components.U]\n{CHANNEL}"


def run(*arguments):
    result = CliRunner().invoke(
        build_app("ldv"), ["ldv", "budget", *map(str, arguments)], catch_exceptions=False
    )
    return result.stdout


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "setup.toml").write_text(text, encoding="utf-8")
        return tmp_path / "setup.toml"

    return save


@pytest.fixture(scope="module")
def fry():
    return json.loads(run("fry1985", "--json"))


def cell(budget, component, row, col):
    return next(c for c in budget["cells"] if (c["component"], c["row"], c["col"]) == (component, row, col))


def test_the_preset_gives_figure_24(fry):
    with shared("data/fry1985-error1.csv").open() as file:
        printed = list(csv.DictReader(file))
    misses = []
    for row in printed:
        ours = cell(fry, row["component"], int(row["row"]), int(row["col"]))
        for name in ("x_velocity", "y_velocity"):
            assert ours[name] == pytest.approx(float(row[name]), abs=1e-6)
        misses.append(ours["error"] / float(row["error"]) - 1)
    assert len(misses) == 144
    assert np.abs(misses).max() < 0.015
    assert np.sqrt(np.mean(np.square(misses))) < 0.006


def test_the_worst_corners_are_fry_s_and_are_put_down_to_fringe_bias(fry):
    assert [each["worst_error"] for each in fry["components"]] == pytest.approx(
        [0.0441, 0.0509, 0.0243], 0.015
    )
    assert {each["largest"] for each in fry["components"]} == {"fringe bias"}
    assert len(fry["cells"]) == 300
    assert len(fry["cells"][0]["errors"]) == 13


def test_the_advice_is_among_the_settings_that_fry_found_useful(fry):
    useful = {"U": (0, 0.2e6, 0.5e6), "V": (0.2e6, 0.5e6, 1e6, 2e6), "W": (0.2e6, 0.5e6, 1e6, 2e6)}
    for each in fry["components"]:
        advice = each["recommended"]
        assert advice["shift"] in useful[each["component"]]
        assert advice["band"][1] <= advice["low_pass"] < 2.5 * advice["band"][1]
        assert advice["worst_error"] < 0.75 * each["worst_error"]


def test_without_corrections_the_errors_of_tables_4_and_6_come_in(saved, fry):
    text = FRY_1985.replace("= true", "= false").replace("#gradient = [2, 20, 20]", "gradient = [0, 0, 30]")
    found = cell(json.loads(run(saved(text), "--json")), "U", 0, 9)["errors"]  # U = 3, V = W = 1
    expected = {
        "fringe spacing": 7e-4,
        "shift": 5.8e-5,
        "fluctuation": 0.07 / 16,
        "velocity bias": 2 * cell(fry, "U", 0, 9)["errors"]["velocity bias"],
        "carriage speed": 5e-4,
        "direction": math.hypot(0.005, 0.005) / 3,
        "strut disturbance": 2e-3,
        "position": 30 * math.hypot(1.2e-3 * 0.5, 0.11e-3) / 3,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_two_turned_probes_magnify_the_noise_along_their_bisector(saved):
    """Probes at ±a read U·cos a ± W·sin a, so each one's noise is over √2·cos a in U and √2·sin a in W."""
    text = f'{SMALL}[components.U]\nangle = "-15deg"\n{CHANNEL}[components.W]\nangle = "15deg"\n{CHANNEL}'
    budget = json.loads(run(saved(text), "--json"))
    sine, cosine = math.sin(math.radians(15)), math.cos(math.radians(15))
    swept = [1e6 * 2e-6 + 2 * cosine + sign * 0.4 * sine for sign in (1, -1)]
    noise = math.hypot(*swept) / 2 * math.sqrt(2) * math.asin(1 / 3) / (2 * math.pi * 8) / math.sqrt(100)
    assert cell(budget, "U", 0, 9)["errors"]["noise"] == pytest.approx(noise / (2 * cosine))
    assert cell(budget, "W", 0, 9)["errors"]["noise"] == pytest.approx(noise / (2 * sine))


def test_the_lowest_shift_that_gives_enough_fringes_is_advised(saved):
    """At U = 2 and V = −0.4, 8 fringes need 8 × 2.04/0.1 mm + 0.4/2 µm = 0.36 MHz; V = 0.4 then gives 0.7."""
    path = saved(f"{SMALL}[components.V]\n{CHANNEL.replace('1MHz', '0.2MHz')}")
    budget = json.loads(run(path, "--json"))
    advice = budget["components"][0]["recommended"]
    assert (advice["shift"], advice["low_pass"], advice["band"]) == (
        0.5e6,
        1e6,
        pytest.approx([0.3e6, 0.7e6]),
    )
    for each in budget["cells"]:
        u, v = each["x_velocity"], each["y_velocity"]
        assert each["measurable"] == (1e-4 * (0.2e6 + v / 2e-6) / math.hypot(u, v) >= 8)
        assert each["error"] is not None or not each["measurable"]
    assert "cells cannot be measured" in run(path)


def test_a_flow_that_no_setting_can_measure_still_has_a_page(saved, tmp_path):
    text = run(saved(ONE.replace("[0.5, 2]", "[-9, -5]")), "--out", tmp_path / "budget.html")
    assert "100 of 100 cells cannot" in text
    assert "No setting on offer" in (tmp_path / "budget.html").read_text(encoding="utf-8")


def test_errors_can_be_left_out_and_noise_given_as_an_rms(saved):
    text = 'leave_out = ["direction"]\n' + ONE.replace("snr = 3", 'noise = "1%"')
    found = cell(json.loads(run(saved(text), "--json")), "U", 0, 9)
    assert "direction" not in found["errors"]
    assert found["errors"]["noise"] == pytest.approx(0.01 / 10)
    assert found["error"] == pytest.approx(math.hypot(*found["errors"].values()))


def test_the_page_stands_alone_shows_text_as_text_and_replaces_only_its_like(saved, tmp_path):
    path, out = saved('title = "<b>Hull 7\\u001b"\n' + ONE), tmp_path / "budget.html"
    printed = run(path, "--out", out)
    page = out.read_text(encoding="utf-8")
    assert "<b>Hull 7?" in printed
    assert "&lt;b&gt;Hull 7" in page
    assert "one standard deviation" in printed
    assert "one standard deviation" in page
    assert [address[:5] for address in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"] * 2
    run(saved(ONE), "--out", out)
    assert "Hull 7" not in out.read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="not a budget page"):
        run(path, "--out", path)
    assert path.read_text(encoding="utf-8") == ONE


def test_the_example_is_the_preset_and_its_commented_keys_work(saved, tmp_path, fry):
    path = tmp_path / "mine.toml"
    run("--example", path)
    assert json.loads(run(path, "--json")) == fry
    with pytest.raises(ValueError, match="exists"):
        run("--example", path)
    every_key = re.sub(r"^#(?=\w)", "", path.read_text(encoding="utf-8"), flags=re.M).replace("snr = 2.9", "")
    assert "Left out: direction." in run(saved(every_key))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "has format 2, from a newer wakesurvey"),
        ("format = 1", 'format = 1\nleave_out = ["nois"]', r"line 2: leave_out\[1\]: 'nois' is not one of"),
        ("[0.5, 2]", "[2, 0.5]", "line 4: flow.u: should be the lowest"),
        ("fluctuation = 0", "fluctuation = 7", r"line 6: flow.fluctuation.*Is the unit right\?"),
        ('"2um"', "2", r"line 12: components.U.spacing: .*Is the unit right\?"),
        ('shift = "1MHz"', "shift = 0.5", 'line 14: components.U.shift: .*write "0.5MHz"'),
        ("samples", "sample", "line 16: components.U.sample: is not a known key; did you mean samples"),
        ("snr = 3", "", "line 11: components.U: give one of snr and noise"),
        ("snr = 3", "snr = nan", "line 15: components.U.snr"),
        ("snr = 3", 'noise = "40%"', "line 15: components.U.noise: is more than noise can explain"),
        ("snr = 3", 'snr = 3\nangle = "10deg"', "line 16: components.U.angle: turned probes need both"),
        ("components.U", "components.X", "line 11: components.X: is not one of U, V and W"),
    ],
)
def test_a_fault_is_named_by_file_line_and_key(saved, old, new, message):
    with pytest.raises(ValueError, match=f"setup.toml.*{message}"):
        run(saved(ONE.replace(old, new)))


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(ValueError, match=r"neither a file nor a preset \(fry1985\)"):
        run("fry")
