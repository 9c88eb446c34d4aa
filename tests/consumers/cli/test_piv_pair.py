import json

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from wakesurvey.consumers.bench import piv as benchmark
from wakesurvey.consumers.bench.piv import synthetic_pair
from wakesurvey.consumers.cli.main import build_app

FRAMES = ("a.png", "b.png")


def run(*arguments):
    return CliRunner().invoke(build_app(arguments[0]), arguments, catch_exceptions=False)


def pair(*arguments):
    return run("piv", "pair", "-o", "out.csv", *arguments)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a, b = map(Image.fromarray, synthetic_pair(1, lambda x, y: (0 * x + 3.3, 0 * y - 1.6), shape=(128, 160)))
    a.save("a.png")
    b.save("b.png")
    a.save("both.tif", save_all=True, append_images=[b.copy()])
    return tmp_path


def test_the_table_the_json_and_the_plot(folder):
    (folder / "mask.csv").write_text("x,y\n0,0\n40,0\n40,127\n0,127\n")
    said = json.loads(pair(*FRAMES, "--mask", "mask.csv", "--json", "--plot", "plot.svg").stdout)
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "y", "u", "v", "valid")
    assert table[["x", "y"]][:2].tolist() == [(15.5, 15.5), (31.5, 15.5)]
    assert np.array_equal(table["valid"], table["x"] > 40)
    assert np.array_equal(np.isnan(table["u"]), table["x"] < 40)
    assert (np.nanmean(table["u"]), np.nanmean(table["v"])) == pytest.approx((3.3, -1.6), abs=0.03)
    assert (said["vectors"], said["valid"], said["masked"], said["warnings"]) == (63, 49, 14, [])
    assert "14 masked" in (folder / "plot.svg").read_text()


def test_a_two_page_tiff_gives_the_same_table(folder):
    assert "px (95 %)" in pair(*FRAMES).stdout
    first = (folder / "out.csv").read_text()
    (folder / "out.csv").write_text("x,y,u,v,valid\n")
    pair("both.tif")
    assert (folder / "out.csv").read_text() == first


def test_doubtful_pairs_are_warned_of():
    assert "the same image" in pair("a.png", "a.png").stderr
    assert "few vectors are valid" in pair(*FRAMES, "--offset", "-60,40").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--window", "33"], "--window: must be an even number"),
        (["--overlap", "50"], "--overlap: must be a fraction"),
        (["--peak-ratio", "nan"], "--peak-ratio: must be"),
        (["--offset", "8.5"], "--offset: '8.5' is not two whole"),
        (["--window", "128"], "a.png: frames of 160 × 128 px are smaller"),
        (["--plot", "b.png"], "b.png exists and is not a plot"),
        (["-o", "a.png"], "a.png exists and is not a table"),
        (["--mask", "none.png"], "none.png: cannot be read"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(arguments, cause, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(ValueError, match=cause):
        pair(*FRAMES, *arguments)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_benchmark_leaves_out_an_absent_peer_and_says_so(monkeypatch):
    monkeypatch.setattr(benchmark, "find_spec", lambda name: None)
    result = run("bench", "piv", "--quick", "--json")
    assert [figure["met"] for figure in json.loads(result.stdout)] == [True] * 3
    assert "OpenPIV is not installed" in result.stderr
