"""Reduces a table of a five-hole probe's mean pressures to a table of flows, with no survey."""

import datetime
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis import water
from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.pitot.agreement import Agreement, agreement, clipped
from wakesurvey.consumers.analysis.pitot.coefficients import CONTRASTS, HOLES
from wakesurvey.consumers.analysis.pitot.mean import linearised, spread, u95_calibration
from wakesurvey.consumers.analysis.pitot.methods import DEFAULT_METHOD
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number, reynolds_warnings, u95_reynolds
from wakesurvey.consumers.analysis.pitot.spline import SplineReduction
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration, parse_probe_calibration
from wakesurvey.consumers.formats.drafts import drafting
from wakesurvey.consumers.formats.pitot.calibration import PASCALS, Columns, parse_column_map, parse_columns
from wakesurvey.consumers.formats.pitot.flow import write_flow
from wakesurvey.consumers.formats.pitot.zeros import find_zeros
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.text import read_text

_STANDARD_C = 15.0
_LIGHTEST_WATER = 990.0
_CHUNK = 10_000
_MOST_LINES = 8
_THREE_TRANSDUCERS = np.array([[1, 0, 0, 0, 0], [0, -0.5, 0.5, 0, 0], [0, 0, 0, 0.5, -0.5]])


@dataclass(frozen=True)
class Conditions:
    """What the user stated, in SI but for °C and g/kg."""

    temperature: float | None
    salinity: float
    density: float | None
    viscosity: float | None
    speed: float | None
    pressure_u95: float | None

    def __post_init__(self) -> None:
        checked_density(self.density)
        if self.pressure_u95 is not None and not 0 <= self.pressure_u95 < math.inf:
            raise ValueError(f"--pressure-u95: must be 0 Pa or more, not {self.pressure_u95:g}")


def reduce_file(
    calibration_file: Path,
    data: Path,
    out: Path,
    method: str | None,
    column_map: str,
    unit: str,
    zeros_choice: str | None,
    conditions: Conditions,
) -> tuple[Map, str]:
    """Write the flows to `out`. Return the counts and warnings, and the method's title."""
    calibration = parse_probe_calibration(read_text(calibration_file), str(calibration_file))
    reduction = calibration.reduction(method)
    columns = mapped_columns(read_text(data), data, column_map, unit)
    if not len(columns.table):
        raise ValueError(f"{data}: has no rows")
    pressures, static = columns.pressures(required=False)
    _check_plumbing(reduction, columns, pressures, static)
    pressures[~columns.accepted()] = np.nan
    read = pressures if static is None else np.column_stack([pressures, static])
    if zeros := find_zeros(columns, read, zeros_choice):
        read[zeros.at_rest] = np.nan
    at_rest = int(zeros.at_rest.sum()) if zeros else 0
    density, viscosity, warnings = _fluid(columns, conditions)
    stuck = clipped(read[:, : 6 if reduction.needs_static else 5], columns.three_differences)
    for name, rows_stuck in zip((*HOLES, "static"), stuck.T, strict=False):
        if rows_stuck.any():
            where = _lines(columns, rows_stuck)
            warnings.append(f"the {name} pressure stands at one extreme value, so it is clipped, in {where}")
    read[stuck.any(axis=1)] = np.nan
    read -= zeros.levels if zeros else 0.0
    pressures, static = read[:, :5], None if static is None else read[:, 5]

    flow = reduction.solve(pressures, static)
    found = agreement(
        None if columns.three_differences else _spline(calibration),
        pressures,
        flow,
        conditions.pressure_u95,
        zeros.drift[:, :5] if zeros else None,
        may_be_offset=zeros_choice != "removed",
    )
    if found.offset and not zeros:
        _refuse_zeros_left_in(columns, pressures, found)
    if found.centre_fault.any():
        where = _lines(columns, found.centre_fault)
        warnings.append(f"the pressures disagree as they would if the centre hole leaked, in {where}")
    if (refused := flow.valid & (found.centre_fault | found.fits_no_flow)).any():
        flow, pressures[refused] = flow.without(refused), np.nan
    velocity = flow.velocity(density)
    parts = {"calibration": u95_calibration(reduction, flow, density)}
    above = pressures - static[:, None] if reduction.needs_static and static is not None else pressures
    if zeros and zeros.drift.any():
        drift = zeros.drift[:, :5, None] * np.eye(5)
        parts["the zeros' drift"] = _u95_pressure(reduction, above, density, drift)
    warnings += _remarks(found, conditions.pressure_u95)
    if found.u95:
        errors = found.u95 * (_THREE_TRANSDUCERS if columns.three_differences else np.eye(5))
        parts["pressures"] = _u95_pressure(reduction, above, density, errors)
    if flow.valid.any() and viscosity and calibration.head_diameter:
        speed = conditions.speed or float(np.median(np.linalg.norm(velocity[flow.valid], axis=1)))
        head = reynolds_number(speed, calibration.head_diameter, viscosity)
        hole = calibration.hole_diameter and reynolds_number(speed, calibration.hole_diameter, viscosity)
        warnings += reynolds_warnings(head, hole, calibration.reynolds)
        if calibration.reynolds:
            parts["Reynolds number"] = spread(velocity, *u95_reynolds(head, calibration.reynolds))
    if calibration.due and calibration.due < datetime.date.today():
        warnings.append(f"the probe's calibration was due on {calibration.due}")
    u95, causes = np.linalg.norm(list(parts.values()), axis=0), list(parts)
    if (odd := found.is_odd & flow.valid).any():
        # It is a bound, so it is added whole.
        u95[odd] += found.side_hole_bound(reduction, above, density, odd)
        causes.append("a row's own misfit")
    with drafting(out) as draft:
        write_flow(draft, flow, velocity, u95, columns.table.lines)

    return {
        "method": reduction.method,
        "convention": reduction.convention,
        "rows": len(pressures),
        "valid": int(flow.valid.sum()),
        "at_rest": at_rest,
        "u95_includes": causes,
        "warnings": warnings,
    }, reduction.title


def checked_density(given: float | None) -> float | None:
    if given is not None and not 0 < given < math.inf:
        raise ValueError(f"--density: must be above 0 kg/m³, not {given:g}")
    return given


def kinematic_viscosity(given: float | None, temperature: float | None, salinity: float) -> float | None:
    if given is None:
        return None if temperature is None else water.viscosity(temperature, salinity)
    if not 1e-8 < given < 1e-4:
        raise ValueError(f"--viscosity: {given:g} m²/s is neither water's (1e-6) nor air's (1.5e-5)")
    return given


def mapped_columns(text: str, file: Path, column_map: str, unit: str) -> Columns:
    if unit and plain_unit(unit) not in PASCALS:
        raise ValueError(f"--unit: {unit!r} is not one of {', '.join(PASCALS)}")
    with prefixed("--columns"):
        sources = parse_column_map(column_map)
    return parse_columns(text, str(file), sources, unit)


def _spline(calibration: ProbeCalibration) -> SplineReduction | None:
    """Return the spline reduction, which alone uses the spare equation. A cross of angles has none."""
    try:
        spline = None if calibration.rows.three_differences else calibration.reduction(DEFAULT_METHOD)
    except ValueError:
        return None
    return spline if isinstance(spline, SplineReduction) else None


def _refuse_zeros_left_in(columns: Columns, pressures: Floats, found: Agreement) -> None:
    table, quietest = columns.table, int(np.nanargmin(np.ptp(pressures, axis=1)))
    advice = "Take them off, or give the lines that were read at rest, as in --zeros 2,33"
    if found.is_zero(pressures, quietest):
        line = table.lines[quietest]
        advice = f"Line {line} would explain it: give --zeros {line} if that was read at rest"
    raise ValueError(
        f"{table.name}: the five pressures disagree by about {found.offset:.3g} Pa, in a way that all the "
        f"rows share, as when they still hold their zeros or a hole is faulty. {advice}. "
        "If the zeros are off, give --zeros removed"
    )


def _remarks(found: Agreement, stated: float | None) -> list[str]:
    if found.offset:
        return [
            f"the five pressures disagree by about {found.offset:.3g} Pa, in a way that all the rows share, "
            f"as when a zero has moved. So each is taken as good only to ± {found.u95:.0f} Pa; "
            "give --pressure-u95 if you know how far it can have moved"
        ]
    good_to = f"each pressure is taken as good to ± {found.u95:.2g} Pa"
    if found.u95 > found.assumed:
        return [f"{good_to}, since the five agree no better"]
    return [f"{good_to}; give --pressure-u95"] if stated is None and found.u95 else []


def _lines(columns: Columns, rows: Flags) -> str:
    lines = [str(columns.table.lines[row]) for row in np.flatnonzero(rows)[:_MOST_LINES]]
    more = f" and {rows.sum() - len(lines):,} more" * int(rows.sum() > len(lines))
    return f"line{'s' * (len(lines) > 1)} {', '.join(lines)}{more}"


def _check_plumbing(reduction: Reduction, columns: Columns, pressures: Floats, static: Floats | None) -> None:
    name = columns.table.name
    # Five columns may hold three differences too, each shared between its two holes.
    shared = not (np.abs(pressures @ CONTRASTS[3]) > 1e-3 * np.ptp(pressures, axis=1)).any()
    if reduction.needs_static:
        if static is None:
            raise ValueError(
                f"{name}: has no p_static, which the {reduction.method} method needs. "
                "If the pressures are read from static, add that column with zeros"
            )
    elif not shared if reduction.rows.three_differences else columns.three_differences:
        raise ValueError(
            f"{name}: the readings and the calibration are plumbed differently, one for five pressures "
            "and one for three differences (p_ns, p_bt, p_ps): use --method modified"
        )


def _fluid(columns: Columns, given: Conditions) -> tuple[Floats, float | None, list[str]]:
    """Return each row's density, the viscosity if it is known, and what was assumed."""
    table, assumed = columns.table, []
    if given.density is not None:
        viscosity = kinematic_viscosity(given.viscosity, given.temperature, given.salinity)
        return np.full(len(table), given.density), viscosity, []
    if given.temperature is None and columns.has("density"):
        stated = columns.numbers("density")
        if (wrong := ~(stated > 0)).any():
            raise ValueError(f"{table.name}, line {table.lines[wrong.argmax()]}: the density must be above 0")
        if not columns.has("temperature") or stated.min() < _LIGHTEST_WATER:
            return stated, kinematic_viscosity(given.viscosity, None, given.salinity), []
        usual = float(np.nanmedian(columns.numbers("temperature")))
        return stated, kinematic_viscosity(given.viscosity, usual, given.salinity), []
    if given.temperature is None and columns.has("temperature"):
        temperatures = columns.numbers("temperature")
    else:
        temperatures = np.full(len(table), _STANDARD_C if given.temperature is None else given.temperature)
        if given.temperature is None:
            assumed = [f"velocities are for water at {_STANDARD_C:g} °C; give --temperature or --density"]
    levels, first, level = np.unique(temperatures.round(2), return_index=True, return_inverse=True)
    densities = np.empty(len(levels))
    for index, temperature in enumerate(levels):
        try:
            densities[index] = water.density(temperature, given.salinity)
        except ValueError as error:
            from_file = given.temperature is None and not assumed
            where = f"{table.name}, line {table.lines[first[index]]}: " if from_file else ""
            raise ValueError(f"{where}{error}") from None
    viscosity = kinematic_viscosity(given.viscosity, float(np.median(temperatures)), given.salinity)
    return densities[level], viscosity, assumed


def _u95_pressure(reduction: Reduction, pressures: Floats, density: Floats, errors: Floats) -> Floats:
    """Return the velocities' u95 from the pressures' errors.

    `errors` has a row of five for each independent error, and may have such a table for each reading.
    """
    errors = np.broadcast_to(errors, (len(pressures), *errors.shape[-2:]))
    u95 = np.empty((len(pressures), 3))
    for start in range(0, len(pressures), _CHUNK):
        part = slice(start, start + _CHUNK)
        _, slopes = linearised(reduction, pressures[part], density[part])
        u95[part] = np.linalg.norm(slopes @ errors[part].mT, axis=2)
    return u95
