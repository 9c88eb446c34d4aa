import json

import numpy as np
import pytest
from typer.testing import CliRunner

from support import shared
from support.wake.trials import rings, swirling
from wakesurvey.consumers.cli.main import build_app

DISC = "--radius", "125mm", "--hub", "25mm"
QUICK = *DISC, "--ratios", "0.7", "--step", "30deg"


def run(*words, code=0):
    words = ["wake", "analyse", *map(str, words)]
    result = CliRunner().invoke(build_app("wake"), words, catch_exceptions=False)
    assert result.exit_code == code
    return result.stdout


def saved(path, angles=range(0, 360, 10), shift=0.0):
    field = swirling(rings([0.2, 0.45, 0.7, 1.0], angles))
    rows = np.column_stack([field.position[:, 1:], field.velocity + np.array([shift, 0, 0])])
    np.savetxt(path, rows, delimiter=",", header="y,z,vx,vy,vz", comments="")
    return path


@pytest.mark.parametrize("name", ["kcs-plain.csv", "kcs-propan-WAKE.INP"])
def test_the_container_ship(name):
    found = json.loads(run(shared(f"data/wake/{name}"), *DISC, "--json"))
    assert found["w_nominal"] == pytest.approx(0.2626, abs=0.001)
    circles = {each["r"]: each for each in found["radii"]}
    means = [circles[r]["mean_vx"] for r in (0.3, 0.5, 0.7, 0.9, 1.0)]
    assert means == pytest.approx([0.4116, 0.6868, 0.7894, 0.8270, 0.8340], abs=1e-4)
    listed = {
        ("vx", "a"): [-0.1467, -0.1039, -0.0385, -0.0284, -0.0159],
        ("vt", "b"): [-0.1212, -0.0238, 0.0008, 0.0021, 0.0020],
        ("vr", "a"): [0.0566, -0.0165, -0.0247, -0.0166, -0.0109],
    }
    for (component, key), values in listed.items():
        waves = circles[0.7]["harmonics"][component]
        assert [each["order"] for each in waves] == list(range(1, 13))
        assert [each[key] for each in waves[:5]] == pytest.approx(values, abs=1e-4)


def test_the_text_has_the_figures_and_the_verdicts(tmp_path):
    limits = "--max-depth", 0.6, "--min-width", "30deg", "--max-width", "48deg"
    propeller = "--rpm", 600, "--speed", 2.25, "--velocity-unit", "ratio", "--rotation", "left"
    text = run(saved(tmp_path / "a.csv"), *QUICK, *propeller, *limits, code=3)
    for expected in (
        "Nominal wake fraction: 0.1860",
        "left-handed propeller at J = 0.9",
        "depth at most 0.6: not met",
        "width at least 30°: met",
        "width at most 48°: undecided",
        "states no uncertainty",
    ):
        assert expected in text


def test_angles_mirror_and_the_other_screw(tmp_path):
    whole, half = saved(tmp_path / "a.csv"), saved(tmp_path / "b.csv", range(0, 181, 10))
    for flags, angle in ((["--to-angles", "bottom,anticlockwise"], 170), (["--other-screw"], 350)):
        found = json.loads(run(whole, *QUICK, *flags, "--json"))
        assert found["radii"][0]["peak"]["angle"] == pytest.approx(angle, abs=0.1)
    assert json.loads(run(half, *QUICK, "--json"))["w_nominal"] is None
    assert "none, as the disc is not covered" in run(half, *QUICK)
    assert "from a mirrored wake" in run(half, *QUICK, "--mirror")
    assert "other screw's wake" in run(half, *QUICK, "--mirror", "--shaft-offset", "0.3")


def test_several_files_are_repeats(tmp_path):
    files = [saved(tmp_path / f"{shift}.csv", shift=shift) for shift in (-0.01, 0.0, 0.01)]
    found = json.loads(run(*files, *QUICK, "--json"))
    assert found["w_nominal"] == pytest.approx(0.186059, abs=1e-5)
    assert found["precision_w_nominal"] == pytest.approx(4.303 * 0.01 / 3**0.5, rel=1e-3)
    assert "precision limit 0.025" in run(*files, *QUICK)
    with pytest.raises(ValueError, match="no repeat"):
        run(files[0], files[0], *QUICK)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "give --radius"),
        ((*DISC, "--j", 0.9), "give --rotation"),
        ((*DISC, "--rpm", 600, "--rotation", "left"), "needs --speed"),
        ((*DISC, "--j", 0, "--rotation", "left"), "advance coefficient"),
        ((*DISC, "--step", 7), "divide 360"),
        ((*DISC, "--max-depth", -1), "--max-depth: must be above 0"),
    ],
)
def test_bad_flags_are_named(tmp_path, flags, message):
    with pytest.raises(ValueError, match=message):
        run(saved(tmp_path / "a.csv"), *flags)
