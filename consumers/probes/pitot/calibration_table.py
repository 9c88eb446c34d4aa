"""Fits a five-hole probe's calibration to a table of pressures at known angles, with no survey."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from wakesurvey.consumers.analysis.pitot.angles import CONVENTIONS, angle_between, direction
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number
from wakesurvey.consumers.calibration.five_hole import (
    ProbeCalibration,
    fit_table,
    is_calibration_file,
    parse_probe_calibration,
)
from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.consumers.formats.pitot.aeroprobe import is_aeroprobe, parse_aeroprobe
from wakesurvey.consumers.formats.pitot.calibration import Readings
from wakesurvey.consumers.probes.pitot.calibration_page.page import (
    error_text,
    probe_facts,
    render_probe_page,
)
from wakesurvey.consumers.probes.pitot.pressure_table import mapped_columns
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.devices.files.text import read_text

_MOST_STRAYS_SHOWN = 40


@dataclass(frozen=True)
class Source:
    """What a file and the flags say together."""

    file: Path
    readings: Readings
    label: dict[str, Any]
    """The keywords of `fit_probe`."""
    checks: Readings | None = None


def read_source(
    file: Path, column_map: str, unit: str, flags: Mapping[str, object], density: float | None = None
) -> Source:
    """Read a table, a maker's file or a calibration. A flag that is not None overrules the file."""
    text = read_text(file)
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    convention = given.get("convention", CONVENTIONS[0])
    if is_calibration_file(text):
        earlier = parse_probe_calibration(text, str(file))
        return Source(file, Readings(earlier.readings, []), earlier.label | given)
    if not column_map and (is_aeroprobe(text) or file.suffix.casefold() == ".pcf"):
        maker = parse_aeroprobe(text, str(file), convention)
        return Source(
            file, maker.readings, {"serial": maker.serial, "date": maker.date} | given, maker.checks
        )
    readings = mapped_columns(text, file, column_map, unit).readings(convention, density)
    today = datetime.date.today()
    # A calibration that is overdue already was not made today.
    return Source(file, readings, {"date": today if given.get("due", today) >= today else None} | given)


def at_speed(source: Source, speed: float | None, viscosity: float | None, reynolds: float | None) -> Source:
    """Add the Reynolds number that follows from the flags."""
    if speed is None and viscosity is None:
        return source
    head = source.label.get("head_diameter")
    if reynolds is not None or speed is None or viscosity is None or head is None:
        raise ValueError(
            "for the Reynolds number give --reynolds, or else all of --speed, --head-diameter "
            "and one of --temperature and --viscosity"
        )
    return replace(source, label=source.label | {"reynolds": reynolds_number(speed, head, viscosity)})


def fit_and_write(
    source: Source, out: Path, page: Path, existed: bool
) -> tuple[ProbeCalibration, Path | None]:
    """Write the calibration and its page. Return it, and where the one that `existed` at `out` was put."""
    with prefixed(source.file):
        calibration = fit_table(source.readings.values, **source.label)
    content = calibration.to_json().encode()
    plots = render_probe_page({calibration.serial or source.file.name: calibration})
    kept = None
    if existed and (earlier := out.read_bytes()) != content:
        # It may hold the only copy of a day's readings.
        kept = next(path for n in count(1) if not (path := out.with_name(f"{out.name}.{n}")).exists())
        write_whole(kept, earlier)
    write_whole(out, content)
    write_whole(page, plots.encode(errors="replace"))
    return calibration, kept


def check_errors(calibration: ProbeCalibration, checks: Readings | None) -> dict[str, float] | None:
    """Return the rms errors on a maker's test points."""
    if checks is None:
        return None
    rows = checks.values
    flow = calibration.reduction().solve(rows[:, 2:7], rows[:, 8])
    if not flow.valid.any():
        return None
    angle = angle_between(flow.direction, direction(rows[:, :2], calibration.convention))
    angle_deg, speed = np.sqrt(
        np.nanmean([angle**2, (np.sqrt(flow.q / rows[:, 7]) - 1) ** 2], axis=1)
    ).tolist()
    return {"points": len(rows), "answered": int(flow.valid.sum()), "angle_deg": angle_deg, "speed": speed}


def summary_lines(
    calibration: ProbeCalibration, source: Source, check: dict[str, float] | None
) -> Iterator[str]:
    for name, value in probe_facts(calibration):
        yield f"{name:<18}{value}"
    if check:
        error = error_text(check["angle_deg"], check["speed"])
        yield f"{'Test points':<18}{error}, on {check['answered']} of the maker's {check['points']}"
    for row, why in list(calibration.rows.strays.items())[:_MOST_STRAYS_SHOWN]:
        where = f"line {source.readings.lines[row]}" if source.readings.lines else f"row {row}"
        yaw, pitch = calibration.readings[row, :2]
        yield f"Left out: {where}, yaw {yaw:zg}°, pitch {pitch:zg}°: {why}"
    if (more := len(calibration.stray_rows) - _MOST_STRAYS_SHOWN) > 0:
        yield f"Left out: {more} more rows, which the file lists"
    for warning in calibration.warnings:
        yield f"Warning: {warning}"
