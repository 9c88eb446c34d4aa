"""Calibration records in words: the section on those that a survey cites, and a free-stream plan's page."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import PureWindowsPath

from wakesurvey.consumers.calibration.records import Calibration, FreeStreamCalibration, Record
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, with_uncertainty
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Page, Section, Table
from wakesurvey.consumers.report.survey.evidence import Evidence, of_text, replaced_keys
from wakesurvey.consumers.report.wording import SIMULATED, counted, listed
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.topics import Map

_DIGITS_SHOWN = 8
_MOST_CHANNELS = 3


def calibration_section(evidence: Evidence) -> Section:
    return Section("Calibrations and alignment", [*_records(evidence), *_datums(evidence)])


def _records(evidence: Evidence) -> Iterator[str | Table]:
    if not evidence.records:
        yield "The survey cites no calibration record."
        return
    record = evidence.record
    paths, replaced = record.opened.probe.cited(), replaced_keys(record.amendments)
    rows = []
    concerns: dict[str, list[str]] = {}
    for key, each in evidence.records.items():
        if isinstance(each, Record):
            assert isinstance(each, Calibration)
            summary, warnings = _summary(each), list(each.concerns)
        else:
            summary, warnings = f"five-hole head, {counted(len(each.readings), 'row')}", each.warnings
        for warning in warnings:
            concerns.setdefault(warning, []).append(key)
        # This reads a path of either kind.
        source = "see the logbook" if key in replaced else PureWindowsPath(paths[key] or "").name
        rows.append(
            (
                f"{key} ({source})" if source else key,
                " by ".join(filter(None, [_unbroken(each.date) or "undated", each.author])),
                (_unbroken(each.due) or NOT_MEASURED) + ", overdue" * evidence.is_overdue(key),
                summary + (f"; serial {each.serial}" if each.serial else ""),
                of_text(record.calibrations[key])[:_DIGITS_SHOWN],
            )
        )
    caption = "The calibration records, by the keys of the rig that cite them."
    yield Table(caption, ("record", "made", "due", "result", "SHA-256 begins"), rows)
    yield from (f"Concern with {listed(keys)}: {warning}." for warning, keys in concerns.items())


def _unbroken(day: date | None) -> str:
    """Return a date with hyphens at which a narrow column cannot break it."""
    return str(day or "").replace("-", "\N{NON-BREAKING HYPHEN}")


def _summary(record: Calibration) -> str:
    """Return a record's result, but of many channels only the worst: a rake's would fill a page."""
    if isinstance(record, FreeStreamCalibration) and len(record.channels) > _MOST_CHANNELS:
        name, worst = max(record.channels.items(), key=lambda item: abs(item[1].slope - round(item[1].slope)))
        furthest = record.model_copy(update={"channels": {name: worst}}).summary()
        return f"{len(record.channels)} channels; the furthest out: {furthest}"
    return record.summary()


def _angle(angle: float, u95: float | None) -> str:
    return with_uncertainty(math.degrees(angle), math.degrees(u95)) if u95 else fixed(math.degrees(angle), 2)


def _datums(evidence: Evidence) -> Iterator[Table]:
    record = evidence.record
    assumed, rows = record.opened.probe.position_u95, []
    for number, datum in enumerate(record.datums, 1):
        u95 = datum.u95 or (assumed,) * 3
        source = datum.source or ("given at the import" if evidence.imported else "set without a record")
        rows.append(
            (
                f"{number} ({datum.setup})" if datum.setup else str(number),
                *(with_uncertainty(1000 * at, 1000 * u) for at, u in zip(datum.origin, u95, strict=True)),
                "".join("+" if sign > 0 else "−" for sign in datum.signs),
                _angle(datum.tilt, datum.u95_tilt),
                _angle(datum.toe, datum.u95_toe),
                source + ("" if datum.u95 else "; its uncertainty is assumed"),
            )
        )
    yield Table(
        "The datums: the propeller's centre in the traverse's coordinates, and the slope of the shaft.",
        ("datum", "x, mm", "y, mm", "z, mm", "signs", "tilt, °", "toe, °", "source"),
        rows,
    )


def render_free_stream(opened: Opened, records: Mapping[str, FreeStreamCalibration]) -> str:
    """Return a free-stream plan's page, with a section for each record under its file's name."""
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
