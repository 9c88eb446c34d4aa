import datetime
import gc
import json
import shutil

import pytest
from PIL import Image
from typer.testing import CliRunner

from wakesurvey.consumers.bench.survey_folder import write_survey
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.consumers.report.style import choose
from wakesurvey.daemon.domain.events import Note


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.setattr("wakesurvey.consumers.report.layout.html.data_address", lambda figure: "")
    monkeypatch.chdir(tmp_path)
    write_survey(tmp_path / "a", 1, 2, 100)
    (tmp_path / "lab").mkdir()
    Image.new("RGB", (8, 4)).save("lab/logo.png")
    (tmp_path / "lab/style.toml").write_text('lab = "Basin"\nlogo = "logo.png"\nangles = "bottom,clockwise"')
    thresholds = gc.get_threshold()
    yield tmp_path / "a"
    gc.set_threshold(*thresholds)


def report(*words):
    return CliRunner().invoke(build_app("report"), ["report", *words])


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_next_report_is_the_same_until_the_record_changes(survey):
    assert report("a", "--style", "lab/style.toml", "--revision", "B", "--lab", "Tank").exit_code == 0
    first = page(survey)
    for text in ("<p>Tank</p>", "data:image/png", "0° at the bottom", f"Revision B, {datetime.date.today()}"):
        assert text in first
    shutil.rmtree("lab")
    assert report("a").exit_code == 0
    assert page(survey) == first

    write_amendment(survey, Note(time=2**62, id="n", author="a", reason="later"))
    assert "has changed since revision B" in report("a").stderr


def test_a_bad_style_does_not_cost_the_results(survey):
    (survey.parent / "lab/logo.png").write_text("<svg><script/></svg>")
    done = report("--json", "--style", "lab/style.toml", "a")
    assert "not a whole PNG or JPEG" in str(done.exception)
    assert json.loads(done.stdout)["points_measured"] == 2
    assert "<p>Basin</p>" in page(survey)
    assert "data:image/png" not in page(survey)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("lab/style.toml", "format = 2\nnew = 1", "has format 2, from a newer wakesurvey"),
        ("lab/style.toml", '\nangles = "left"', "line 2: angles: should be top, bottom"),
        ("lab/style.toml", 'logo = "gone.png"', "gone.png: no such file"),
        ("lab/logo.png", "x" * (2**20 + 1), "the limit of 1 MiB"),
        ("a/report.toml", "mirror =", "report.toml: not valid TOML"),
    ],
    ids=["newer", "angles", "no logo", "large logo", "kept"],
)
def test_a_bad_file_is_a_fault_and_is_left_alone(survey, name, text, cause):
    (survey.parent / name).write_text(text)
    choices = choose(survey, survey.parent / "lab/style.toml", {"lab": "Tank"}, 0)
    choices.keep(survey)
    assert cause in "".join(choices.faults)
    assert choices.settings.lab == "Tank"
    assert (survey.parent / name).read_text() == text


def test_a_folder_cannot_name_a_logo_outside_it(survey):
    (survey / "report.toml").write_text('logo = "../lab/logo.png"')
    assert choose(survey, None, {}, 0).logo is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a --angles up", "--angles: should be top"),
        ("a --logo lab/style.toml", "not a whole PNG or JPEG"),
        ("a --rpm 600", "add --rotation right"),
        ("a --rpm 600 --advance-coefficient 1", "not both"),
        ("a --advance-coefficient 99", "--advance-coefficient: should be at most 10"),
        ("a b", "name it with --out"),
        ("a ./a --out both.html", "named twice"),
        ("a b --out mine.html", "is no earlier page of this kind"),
    ],
)
def test_a_bad_flag_changes_nothing(survey, words, cause):
    (survey.parent / "mine.html").write_text("mine")
    before = set(survey.parent.rglob("*"))
    assert cause in str(report(*words.split()).exception)
    assert set(survey.parent.rglob("*")) == before


def test_side_by_side_only_reads_the_folders(survey):
    shutil.copytree("a", "b")
    before, out = set(survey.parent.rglob("*")), survey.parent / "both.html"
    for revision in "AB":
        done = report("a", "b", "--out", "both.html", "--revision", revision, "--lab", "Tank", "--json")
        assert len(json.loads(done.stdout)["conditions"]) == 2
        assert f"Revision {revision}" in out.read_text(encoding="utf-8")
    assert set(survey.parent.rglob("*")) == before | {out}
