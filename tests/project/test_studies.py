"""The studies take too long for every run, but they must not rot."""

import re
import subprocess
import sys

import pytest

from support import REPOSITORY

FOLDER = REPOSITORY / "tests/studies"
NAMES = sorted(path.stem for path in FOLDER.glob("[!_]*.py"))


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=FOLDER.parent)


def test_every_study_is_listed_and_imports():
    listed = python(FOLDER).stdout
    assert [name for name in NAMES if not re.search(rf"^{name} +\w", listed, re.M)] == []
    done = python("-c", f"import sys; sys.path.append('studies'); import {', '.join(NAMES)}")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


def test_the_manual_names_only_studies_that_exist():
    manual = "".join(path.read_text("utf-8") for path in (REPOSITORY / "docs").rglob("*.md"))
    named = set(re.findall(r"python tests/studies (\w+)", manual))
    assert named and named - {"NAME"} <= set(NAMES)


@pytest.mark.parametrize("study", ["pitot_reduce 2", "odd_points 1 1", "wake_coverage hub --trials 3"])
def test_a_short_run_prints_its_figures(study):
    done = python(FOLDER, *study.split())
    assert done.returncode == 0, done.stderr
    assert re.search(r"\d", done.stdout)


def test_an_unknown_study_is_refused():
    done = python(FOLDER, "nothing")
    assert done.returncode == 1 and "there is no study 'nothing'" in done.stderr
