"""What is derived from each stored survey must not change unnoticed. README.md says how to pin it anew."""

import csv
import hashlib
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.fft

SURVEYS, PINNED = (Path(__file__).parent / name for name in ("surveys", "pinned"))
DIGITS = 9
"""The significant digits that the tables print. JSON is held to as many."""
NOISE = 1e-10
"""A smaller difference is rounding, as in a figure that would be 0 in exact arithmetic."""
ELSEWHERE = {"rel_tol": 1e-4, "abs_tol": 1e-6}
"""For other arithmetic than made the pins. Single precision and iterations carry its rounding further."""
IGNORED = {"date", "due", "software", "version"}
ANALYSE = ("--ratios", "0.4,0.7,0.9", "--step", "30deg", "--j", "0.9", "--rotation", "right")
# The vector maps are of a linear flow, whose higher harmonics have only rounding for a phase.
# The Pitot's grid is so coarse that rounding moves the intervals of its peak by a tenth.
ANALYSED = {"ldv-setups", "piv-images", "rake"}
SHOWN = 20


def arithmetic():
    """Return a mark that differs between libraries and processors that round differently."""
    digest = hashlib.sha256()
    for kind in (np.float32, np.float64):
        x = np.random.default_rng(0).random((64, 64), kind)
        for result in (x @ x, np.linalg.inv(x), scipy.fft.rfft2(x), np.exp(x), np.log1p(x), np.arctan(x)):
            digest.update(result.tobytes())
    return f"numpy {np.__version__}, scipy {scipy.__version__}, {digest.hexdigest()[:16]}\n"


def wakesurvey(folder, *arguments):
    """Run the command beside the folder, and return what it printed, with paths counted from there."""
    command = [sys.executable, "-P", "-m", "wakesurvey.consumers.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=folder.parent)
    assert done.returncode == 0 and "Traceback" not in done.stderr, f"{arguments}: {done.stderr}"
    return done.stdout


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def portable(value, folder):
    """Return JSON's value without its dates and versions, and with paths that count from the folder."""
    if isinstance(value, dict):
        return {key: portable(each, folder) for key, each in value.items() if key not in IGNORED}
    if isinstance(value, list):
        return [portable(each, folder) for each in value]
    if isinstance(value, float):
        return float(f"{value:.{DIGITS + 1}g}")
    return value.replace(f"{folder}{os.sep}", "") if isinstance(value, str) else value


def json_cells(value, place=""):
    if not (value and isinstance(value, dict | list)):
        yield place, value
    elif isinstance(value, dict):
        for key, each in value.items():
            yield from json_cells(each, f"{place}.{key}")
    else:
        for index, each in enumerate(value):
            yield from json_cells(each, f"{place}[{index}]")


def csv_cells(text):
    titles, *rows = csv.reader(text.splitlines())
    yield "the header", titles
    for number, row in enumerate(rows, 1):
        for title, cell in zip(titles, row, strict=True):
            place = f"row {number}, column {title}"
            try:
                yield place, float(cell) if math.isfinite(float(cell)) else cell
            except ValueError:
                yield place, cell


def agree(pinned, found, strict):
    if not {type(pinned), type(found)} <= {int, float}:
        return type(pinned) is type(found) and pinned == found
    if not strict:
        return math.isclose(pinned, found, **ELSEWHERE)
    unit = 10.0 ** (math.floor(math.log10(abs(pinned))) + 1 - DIGITS) if pinned else 0.0
    return abs(found - pinned) <= max(1.001 * unit, NOISE)


def differences(name, *texts, strict=True):
    pinned, found = (
        dict(csv_cells(text) if name.endswith(".csv") else json_cells(json.loads(text))) for text in texts
    )
    for place in pinned | found:
        before, now = pinned.get(place, "(absent)"), found.get(place, "(absent)")
        if not agree(before, now, strict):
            yield f"{name}, {place}: {now!r}, but {before!r} is pinned"


def derive(folder, analyse=False):
    """Report on the folder, and return the text of each table and of each command's JSON, by file name."""
    stored = contents(folder)
    texts = {"report.json": wakesurvey(folder, "report", folder.name, "--json")}
    if analyse:
        texts["analyse.json"] = wakesurvey(folder, "wake", "analyse", folder.name, *ANALYSE, "--json")
    texts["verify.json"] = wakesurvey(folder, "verify", folder.name, "--json")
    after = contents(folder)
    assert [str(path) for path in stored if after.get(path) != stored[path]] == [], "stored files changed"
    assert (folder / "report.html").is_file()
    for path in after.keys() - stored.keys():
        if len(path.parts) == 1 and path.suffix in (".csv", ".json"):
            texts[path.name] = after[path].decode()
    return {
        name: text if name.endswith(".csv") else json.dumps(portable(json.loads(text), folder)) + "\n"
        for name, text in texts.items()
    }


def assert_as_pinned(case, texts):
    if os.environ.get("WAKESURVEY_REPIN"):
        shutil.rmtree(PINNED / case, ignore_errors=True)
        (PINNED / case).mkdir(parents=True)
        for name, text in texts.items():
            (PINNED / case / name).write_bytes(text.encode())
        (PINNED / case / "arithmetic.txt").write_bytes(arithmetic().encode())
        pytest.skip("pinned anew")
    pinned = {path.name: path.read_text(encoding="utf-8") for path in sorted((PINNED / case).iterdir())}
    strict = pinned.pop("arithmetic.txt") == arithmetic()
    assert sorted(texts) == sorted(pinned), f"{case} gives other files"
    found = {
        name: list(differences(f"{case}/{name}", text, texts[name], strict=strict))
        for name, text in pinned.items()
    }
    lines = [
        line
        for name, each in found.items()
        if each
        for line in (f"Cells of {name} that differ: {len(each)}", *each[:SHOWN])
    ]
    if lines:
        pytest.fail("\n".join(lines), pytrace=False)


def copy_of(name, tmp_path):
    return shutil.copytree(SURVEYS / name, tmp_path.resolve() / name)


@pytest.mark.parametrize("name", sorted(path.name for path in SURVEYS.iterdir() if path.is_dir()))
def test_a_stored_survey_gives_its_pinned_results(tmp_path, name):
    assert_as_pinned(name, derive(copy_of(name, tmp_path), name in ANALYSED))


def test_a_rake_that_cites_a_new_free_stream_record_gives_its_pinned_results(tmp_path):
    """The record that the rake's folder holds cannot rule out leaks, which then swamp its intervals."""
    rake, passes = copy_of("rake", tmp_path), copy_of("rake-free-stream", tmp_path)
    wakesurvey(passes, "report", passes)
    cited = (passes / "free-stream.json", "--as", "free_stream", "--reason", "reduced again")
    wakesurvey(rake, "correct", "calibration", *cited, "--survey", rake)
    assert_as_pinned("rake-corrected", derive(rake))


def test_the_comparison_allows_one_unit_of_the_last_digit_and_no_more():
    def against(row):
        return list(differences("wake.csv", "vx,vy,vz\n0.449714954,0.5,\n", f"vx,vy,vz\n{row}\n"))

    assert against("0.449714955,0.499999999,") == []
    assert against("0.449714956,0.5,") == [
        "wake.csv, row 1, column vx: 0.449714956, but 0.449714954 is pinned"
    ]
    assert len(against("nan,0.50000001,0")) == 3
