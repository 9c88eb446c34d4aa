"""The page of a free-stream plan: what each channel read with no model."""

from collections.abc import Mapping

from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.formats.rounding import fixed, with_uncertainty
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Page, Section, Table
from wakesurvey.consumers.report.wording import SIMULATED
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.topics import Map


def render_free_stream(opened: Opened, records: Mapping[str, FreeStreamCalibration]) -> str:
    """Return the page, with a section for each record under its file's name."""
    meaning = (
        "What each channel read with no model, over the reference speed U. A survey that cites a record "
        "corrects its directions by it. Every ± is a 95 % interval."
    )
    sections = [Section(name, list(_free_stream(record))) for name, record in records.items()]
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
