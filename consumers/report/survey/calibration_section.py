"""The report's section on the calibration records that a survey cites, and on its datums."""

import math
from collections.abc import Iterator
from datetime import date
from pathlib import PureWindowsPath

from wakesurvey.consumers.calibration import records
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, with_uncertainty
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.survey.checksums import of_text, replaced_keys
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import counted, listed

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
        if isinstance(each, records.Record):
            assert isinstance(each, records.Calibration)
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


def _summary(record: records.Calibration) -> str:
    """Return a record's result, but of many channels only the worst: a rake's would fill a page."""
    if isinstance(record, records.FreeStreamCalibration) and len(record.channels) > _MOST_CHANNELS:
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
