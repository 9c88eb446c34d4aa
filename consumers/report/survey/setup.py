"""The rows of the report's tables of particulars and of the set-up."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from statistics import fmean

import numpy as np

from wakesurvey.consumers.formats.rounding import decimals_for, with_uncertainty
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.water import measured_temperatures, used_windows
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import counted, span, stated, steady_cut, when
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.record import Record

Rows = Iterable[tuple[str, str]]
"""Names and values. A row with no value is left out of its table."""


def particulars_of(given: Particulars, temperature: str) -> Rows:
    yield "Client", given.client
    yield "Model", given.model
    yield "Scale", f"1 : {given.scale:g}" if given.scale else ""
    yield "Length", stated(given.length, "m")
    yield "Appendages", given.appendages
    yield "Turbulence stimulators", given.stimulators
    yield "Condition", given.condition
    yield "Draught", stated(given.draught, "m")
    yield "Trim by the stern", stated(given.trim, "m")
    yield "Nominal speed", stated(given.speed, "m/s")
    yield "Sinkage and trim", given.restraint or ""
    yield "Shaft to starboard", stated(given.shaft_offset, "m")
    yield "Propeller", f"{given.rotation}-handed" if given.rotation else ""
    yield "Water depth", stated(given.water_depth, "m")
    yield "Water temperature", temperature
    yield "Salinity", stated(given.salinity, "g/kg")
    yield "Notes", given.notes


def temperature_text(record: Record) -> str:
    """Return the particulars' entry; empty if it was neither measured nor stated."""
    thermometer, planned = record.opened.thermometer, stated(record.plan.particulars.water_temperature, "°C")
    if thermometer is None:
        return planned and f"{planned}, as stated"
    windows = used_windows(record)
    if not (measured := measured_temperatures(windows)):
        given = f"{planned}, as stated" if planned else "not known"
        return f"{given}: no window has a reading of {thermometer.name}"
    u95 = thermometer.u95 or np.nan
    text = (
        f"{with_uncertainty(fmean(measured), u95)} °C, measured by {thermometer.name}; "
        f"range {span(measured, decimals_for(u95))} °C"
    )
    if lacking := len(windows) - len(measured):
        text += f"; not measured in {lacking:,} of {counted(len(windows), 'window')}"
        return text + (f", which take the stated {planned}" if planned else "")
    return text + (f"; the plan stated {planned}" if planned else "")


def origin(evidence: Evidence) -> Rows:
    opened = evidence.record.opened
    mounting, start = opened.plan.particulars.traverse_mounting, f"{when(opened.time)} by {opened.author}"
    if evidence.imported:
        files = counted(len({each["file"] for each in evidence.imported["files"]}), "file")
        yield "Imported", f"{start}, from {files} of a processor's own"
        yield "Not in the files", "dates, passes and the speed, which was stated"
        yield "Rig", "as described for the import" if evidence.has_rig else "not described"
    else:
        yield "Opened", start
        yield "Facility", "towing tank" if opened.facility == "towed" else "tunnel or circulating channel"
    if evidence.days and evidence.reduced.results:
        yield "Measured", " to ".join(dict.fromkeys(map(str, evidence.days)))
    yield "Traverse", f"fixed to the {mounting}" if mounting else ""


def drivers(evidence: Evidence) -> Rows:
    if not evidence.imported:
        with suppress(ValueError):
            yield "Drivers", "; ".join(_drivers(parse_toml(evidence.record.opened.rig, "the survey's rig")))


def _drivers(tables: Mapping[str, object], within: str = "") -> Iterator[str]:
    for name, table in tables.items():
        if isinstance(table, dict) and "driver" in table:
            yield f"{within}{name}: {table['driver']}"
        elif isinstance(table, dict) and not within:
            yield from _drivers(table, f"{name}.")


def grid_and_dwell(evidence: Evidence) -> Rows:
    record, reduced = evidence.record, evidence.reduced
    dwell, places = record.plan.dwell, counted(len(reduced.rows), "point")
    if len(record.points) > len(reduced.rows):
        places += f", from {len(record.points):,} measurements with set-ups and repeats counted apart"
    if evidence.imported:
        yield "Grid", f"as in the files, {places}"
        if reduced.results:
            lengths = span((each.dwell for each in reduced.results.values()), 1)
            yield "Dwell", f"{lengths} s: each recording whole, with no cut for steady speed"
        return
    yield "Grid", f"{record.plan.grid.kind}, {places}"
    if dwell.tolerance is None:
        yield "Dwell", f"{dwell.longest:g} s"
    else:
        aim = f"until within ± {dwell.tolerance * 100:g} % of U"
        if dwell.rms_tolerance is not None and reducer_for(record).rms_is_judged:
            aim += f", and the rms within ± {dwell.rms_tolerance * 100:g} %"
        yield "Dwell", f"{dwell.least:g} to {dwell.longest:g} s, {aim}"
    yield from timing(evidence)


def timing(evidence: Evidence) -> Rows:
    record = evidence.record
    yield "Steady", steady_cut(record.steady)
    if record.opened.simulated:
        yield "Times", "are the simulated tank's, which may run far ahead of the calendar"
