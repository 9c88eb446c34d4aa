"""The derived files of a calibration plan or a free-stream plan: its records, and a page about them."""

from collections.abc import Mapping
from typing import Any

from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.formats.rounding import fixed, with_uncertainty
from wakesurvey.consumers.probes.pitot.calibration_page.page import render_probe_page, render_rake_page
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Page, Section, Table
from wakesurvey.consumers.report.wording import SIMULATED
from wakesurvey.daemon.domain.topics import Map


def calibration_files(survey: Survey) -> tuple[dict[str, str], dict[str, str]]:
    """Return each file's text by its name, and each record's name by the rig's key that is to cite it."""
    opened = survey.record.opened
    if opened.plan.purpose == "calibration":
        heads: Mapping[str, Any] = reducer_for(survey.record).records(survey)
        texts = {key: each.to_json() for key, each in heads.items()}
        render = render_rake_page if len(heads) > 1 else render_probe_page
        page = render({_file_name(key): each for key, each in heads.items()}, opened.simulated)
    else:
        passes: Mapping[str, Any] = reducer_for(survey.record).records(survey)
        texts, page = {key: each.to_json() for key, each in passes.items()}, _free_stream_page(survey, passes)
    files = {_file_name(key): text for key, text in texts.items()} | {"report.html": page}
    return files, {f"probes.{opened.probe_name}.{key}": _file_name(key) for key in texts}


def _file_name(key: str) -> str:
    """`heads.r1.calibration` becomes `calibration-r1.json`."""
    *owner, role = key.split(".")
    return role.replace("_", "-") + "".join(f"-{part}" for part in owner[1:]) + ".json"


def _free_stream_page(survey: Survey, records: Mapping[str, FreeStreamCalibration]) -> str:
    opened = survey.record.opened
    meaning = (
        "What each channel read with no model, over the reference speed U. A survey that cites a record "
        "corrects its directions by it. Every ± is a 95 % interval."
    )
    sections = [Section(_file_name(key), list(_free_stream(record))) for key, record in records.items()]
    page = Page(
        title="Free-stream passes",
        kind=opened.survey,
        banners=[Banner("Simulated.", SIMULATED)] * opened.simulated,
        sections=[Section("Summary", [meaning]), *sections],
    )
    return to_html(page)


def _free_stream(record: FreeStreamCalibration) -> Blocks:
    yield f"Made on {record.date}, and due again on {record.due} or when the probe is next aligned."
    yield from (Banner("Warning:", f"{concern}.") for concern in record.concerns)
    rows = []
    for channel, response in record.channels.items():
        passes = "; ".join(map(_over_speed, response.readings))
        rows.append((channel, with_uncertainty(response.slope, response.u95), passes))
    yield Table("The readings, over U.", ("channel", "reading/U", "each pass"), rows, False)


def _over_speed(reading: Map) -> str:
    mean, u95, speed = reading["mean"], reading["u95_mean"], reading["speed"]
    return f"{fixed(mean / speed, 3)} ± ?" if u95 is None else with_uncertainty(mean / speed, u95 / speed)
