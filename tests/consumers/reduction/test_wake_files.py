"""The wake files of every kind of probe need no report."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from wakesurvey.consumers.report import results

SURVEYS = Path(__file__).parents[2] / "released" / "surveys"
WAKE_FILES = ("wake.csv", "wake.nc", "budget.csv")
WRITE = """
import sys
from pathlib import Path
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.reduction.reducer import Job
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.reduction.wake_files import write_wake_files

sys.modules["dask"] = None  # It is optional, but xarray would load it, and it loads jinja2.
for folder in map(Path, sys.argv[1:]):
    assert write_wake_files(folder, reduce_survey(open_survey(folder), Job(workers=1))) == []
print(*{"matplotlib", "jinja2", "wakesurvey.consumers.report"} & sys.modules.keys())
"""


def test_they_are_written_without_loading_the_report(tmp_path):
    tables = {"ldv-setups": "points.csv", "rake": "points.csv", "piv-maps": "stresses.csv"}
    folders = [shutil.copytree(SURVEYS / name, tmp_path / name) for name in tables]
    done = subprocess.run(
        [sys.executable, "-c", WRITE, *folders], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
    for folder in folders:
        assert all((folder / name).stat().st_size for name in (*WAKE_FILES, tables[folder.name]))


def test_a_report_that_fails_leaves_them(tmp_path, monkeypatch):
    folder = shutil.copytree(SURVEYS / "pitot", tmp_path / "pitot")
    monkeypatch.setattr(results, "report_facts", lambda *given: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        results.write_results(folder)
    assert all((folder / name).exists() for name in WAKE_FILES)
    assert not (folder / "report.html").exists()
