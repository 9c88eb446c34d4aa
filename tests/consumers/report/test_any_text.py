"""Whatever a plan or an amendment may say, the report and every export can be made."""

import re
import tomllib
from xml.etree import ElementTree

import h5py
import openpyxl
import pytest
from typer.testing import CliRunner

from wakesurvey.consumers.bench import survey_folder
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.consumers.formats.wakes.writers.export import FORMATS
from wakesurvey.consumers.report.results import write_results
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment

TEXT = "M\x00" + "".join(map(chr, (*range(1, 32), *range(127, 160)))) + "\uffff\u202e $\\x{ </style> 船"
WORDS = ("client", "model", "appendages", "stimulators", "condition", "seeding", "notes")
CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\uffff\u202e]")


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder, opened = tmp_path_factory.mktemp("text") / "s", events.dump_event(survey_folder._opened(4, 12))
    opened["plan"]["particulars"] |= dict.fromkeys(WORDS, TEXT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wakesurvey.consumers.report.layout.html.data_address", lambda figure: "")
        patch.setattr(survey_folder, "_opened", lambda *_: events.parse_event(opened | {"author": TEXT}))
        survey_folder.write_survey(folder, 4, 12, 50)
        record = open_survey(folder).record
        for asked in ({"type": "note"}, {"type": "correct_datum", "datum": {"source": TEXT}}):
            write_amendment(folder, draft_amendment(record, asked | {"reason": TEXT}, TEXT, 2**62))
        assert write_results(folder)["faults"] == []
    return folder


def test_the_report_marks_control_characters_and_the_record_keeps_them(survey):
    page = (survey / "report.html").read_text(encoding="utf-8")
    assert not CONTROL.search(page)
    assert "M\ufffd" in page
    assert "&lt;/style&gt; 船" in page
    with h5py.File(survey / "wake.nc") as file:
        assert file.attrs["title"].startswith("M\ufffd")
    assert open_survey(survey).record.plan.particulars.model == TEXT
    assert tomllib.loads((survey / "plan.toml").read_bytes().decode())["particulars"]["model"] == TEXT


@pytest.mark.parametrize("kind", FORMATS)
def test_every_export_takes_them(survey, tmp_path, kind):
    out = tmp_path / ("out.xlsx" if kind == "xlsx" else "out")
    words = ["export", str(survey), "-o", str(out), "--format", kind]
    fill = ["--fill"] * kind.startswith(("prop", "open"))
    done = CliRunner().invoke(build_app("export"), words + fill)
    assert done.exit_code == 0, done.exception
    if kind == "xlsx":
        assert dict(openpyxl.load_workbook(out)["About"].values)["title"].startswith("M")
    elif kind == "vtk":
        assert ElementTree.parse(out).getroot().tag == "VTKFile"
    elif kind != "netcdf":
        assert not CONTROL.search(out.read_text(encoding="utf-8"))
