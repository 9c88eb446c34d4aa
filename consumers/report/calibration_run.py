"""The derived files of a calibration plan or a free-stream plan: its records, and a page about them."""

from collections.abc import Mapping

from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.pitot.calibration_page.page import render_probe_page, render_rake_page
from wakesurvey.consumers.probes.pitot.calibration_runs import free_stream_records, probe_calibrations
from wakesurvey.consumers.report.layout.page import render_page


def calibration_files(survey: Survey) -> tuple[dict[str, str], dict[str, str]]:
    """Return each file's text by its name, and each record's name by the rig's key that is to cite it."""
    opened = survey.record.opened
    if opened.plan.purpose == "calibration":
        heads = probe_calibrations(survey)
        texts = {key: each.to_json() for key, each in heads.items()}
        render = render_rake_page if len(heads) > 1 else render_probe_page
        page = render({_file_name(key): each for key, each in heads.items()}, opened.simulated)
    else:
        passes = free_stream_records(survey)
        texts, page = {key: each.to_json() for key, each in passes.items()}, _free_stream_page(survey, passes)
    files = {_file_name(key): text for key, text in texts.items()} | {"report.html": page}
    return files, {f"probes.{opened.probe_name}.{key}": _file_name(key) for key in texts}


def _file_name(key: str) -> str:
    """`heads.r1.calibration` becomes `calibration-r1.json`."""
    *owner, role = key.split(".")
    return role.replace("_", "-") + "".join(f"-{part}" for part in owner[1:]) + ".json"


def _free_stream_page(survey: Survey, records: Mapping[str, FreeStreamCalibration]) -> str:
    named = {_file_name(key): record for key, record in records.items()}
    return render_page("free_stream.html.jinja", opened=survey.record.opened, records=named)
