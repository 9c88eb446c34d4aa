"""Calibrate a five-hole probe, and reduce its pressures."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, positive_speed, print_json, print_lines
from wakesurvey.consumers.cli.outputs import replaces
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import LENGTH

_METHODS = "spline, horizontal-vertical, omni or modified"
ColumnMap = Annotated[
    str,
    typer.Option(
        "--columns",
        help="Where each quantity is, by title or by number from 1, with a sign and a unit if need be: "
        "yaw=-2,pitch=alpha,q=3:kPa",
    ),
]
Unit = Annotated[str, typer.Option(help="The unit of pressures that state none, such as psf. Otherwise Pa.")]
Temperature = Annotated[float | None, typer.Option(help="The water's temperature in °C.")]
Salinity = Annotated[float, typer.Option(help="The water's salinity in g/kg.")]
Viscosity = Annotated[
    float | None, typer.Option(help="Kinematic viscosity in m²/s, in place of the water's.")
]
_WIDEST_HEAD_M = 0.2


def fit(
    file: Annotated[
        Path, typer.Argument(metavar="CAL.csv", help="A table, an Aeroprobe .pcf, or a CAL.json.")
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The calibration. Its plots go beside it, as .html.")
    ],
    method: Annotated[str | None, typer.Option(help=f"One of {_METHODS}; the first by default.")] = None,
    convention: Annotated[
        str | None, typer.Option(help="Which angle the rig sets first: pitch-yaw (the default) or yaw-pitch.")
    ] = None,
    columns: ColumnMap = "",
    unit: Unit = "",
    serial: Annotated[str | None, typer.Option(help="The probe's serial number.")] = None,
    date: Annotated[
        str | None, typer.Option(help="When it was calibrated, as 2026-03-31; else today.")
    ] = None,
    due: Annotated[str | None, typer.Option(help="When it must be calibrated again, as 2027-03-31.")] = None,
    author: Annotated[str | None, typer.Option(help="Who calibrated it.")] = None,
    head_diameter: Annotated[str | None, typer.Option(help="Such as 6mm.")] = None,
    hole_diameter: Annotated[str | None, typer.Option(help="Such as 0.6mm.")] = None,
    speed: Annotated[
        str | None, typer.Option(help="The calibration's speed, for its Reynolds number.")
    ] = None,
    temperature: Temperature = None,
    salinity: Salinity = 0.0,
    viscosity: Viscosity = None,
    density: Annotated[
        float | None, typer.Option(help="In kg/m³, for a table that has a speed and no q.")
    ] = None,
    reynolds: Annotated[
        float | None, typer.Option(help="The head's Reynolds number, in place of --speed.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a probe's calibration from pressures at known angles, and say how well it fits.

    The columns are yaw and pitch in degrees, then p_centre, p_top, p_bottom, p_port, p_starboard,
    q (or speed and density) and optionally p_static.

    Example: wakesurvey pitot fit cal.csv -o cal.json --serial P7 --due 2027-03-31
    """
    from wakesurvey.consumers.calibration.five_hole import KIND
    from wakesurvey.consumers.probes.pitot import calibration_table
    from wakesurvey.consumers.probes.pitot.calibration_page.page import PAGE_TITLE
    from wakesurvey.consumers.probes.pitot.pressure_table import checked_density, kinematic_viscosity

    label = {
        "method": method,
        "convention": convention,
        "serial": serial,
        "date": _iso_date("--date", date),
        "due": _iso_date("--due", due),
        "author": author,
        "head_diameter": _diameter("--head-diameter", head_diameter),
        "hole_diameter": _diameter("--hole-diameter", hole_diameter),
        "reynolds": reynolds,
    }
    source = calibration_table.read_source(file, columns, unit, label, checked_density(density))
    fluid = kinematic_viscosity(viscosity, temperature, salinity)
    source = calibration_table.at_speed(source, positive_speed(speed), fluid, reynolds)
    existed = replaces(out, f'"kind": "{KIND}"', "a probe's calibration")
    page = out.with_suffix(".html")
    if page == out:
        raise ValueError(f"--out: {out} is the name for the plots; end the calibration's in .json")
    replaces(page, PAGE_TITLE, "a page of a probe's plots")
    calibration, kept = calibration_table.fit_and_write(source, out, page, existed)
    check = calibration_table.check_errors(calibration, source.checks)
    if as_json:
        files = {"file": str(out), "plots": str(page), "earlier_file": kept and str(kept)}
        print_json(calibration.summary() | {"check": check} | files)
        return
    ending = f"Wrote {out} and {page}." + (f" The earlier calibration is now {kept}." if kept else "")
    print_lines(*calibration_table.summary_lines(calibration, source, check), ending)


def _iso_date(flag: str, text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{flag}: {text!r} is not a date such as 2027-03-31") from None


def _diameter(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (value := quantity(flag, text, LENGTH)) <= _WIDEST_HEAD_M:
        raise ValueError(f"{flag}: {text} is {value:g} m; give up to {_WIDEST_HEAD_M} m, as in 6mm")
    return value


def reduce(
    calibration: Annotated[Path, typer.Argument(metavar="CAL.json", help="From `pitot fit`.")],
    data: Annotated[Path, typer.Argument(metavar="DATA.csv", help="A row for each mean reading.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The table to write.")],
    method: Annotated[str | None, typer.Option(help=f"One of {_METHODS}; else the calibration's.")] = None,
    columns: ColumnMap = "",
    unit: Unit = "",
    temperature: Temperature = None,
    salinity: Salinity = 0.0,
    density: Annotated[float | None, typer.Option(help="In kg/m³, in place of the water's.")] = None,
    viscosity: Viscosity = None,
    speed: Annotated[
        str | None, typer.Option(help="The towing speed, for the Reynolds number; else the rows' median.")
    ] = None,
    pressure_u95: Annotated[
        float | None,
        typer.Option(help="The least 95 % uncertainty of each pressure, in Pa; else 0.1 % of the largest."),
    ] = None,
    zeros: Annotated[
        str | None,
        typer.Option(help="If no speed shows the rows at rest: their lines (2,33), quiet, or removed."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Turn a five-hole probe's pressures into angles, q, static pressure and velocities in m/s.

    The columns are p_centre, p_top, p_bottom, p_port and p_starboard; the modified method needs
    p_static too. A row outside the calibrated range gets valid 0 and no figures. Rows with a
    carriage speed of 0 give the zeros, which are taken from the others.

    Example: wakesurvey pitot reduce cal.json run12.csv -o flow.csv --temperature 17.5
    """
    from wakesurvey.consumers.formats.pitot.flow import TITLES
    from wakesurvey.consumers.probes.pitot.pressure_table import Conditions, reduce_file

    conditions = Conditions(temperature, salinity, density, viscosity, positive_speed(speed), pressure_u95)
    existed = replaces(out, TITLES, "a table from `pitot reduce`")
    found, title = reduce_file(calibration, data, out, method, columns, unit, zeros, conditions)
    if as_json:
        print_json({"file": str(out), **found})
        return
    rows, valid, at_rest = found["rows"], found["valid"], found["at_rest"]
    print(f"Reduced {valid:,} of {rows:,} rows by {title}.")
    if at_rest:
        print(f"{at_rest:,} were read at rest, and have valid 0. Their zeros were taken from the others.")
    if lost := rows - valid - at_rest:
        print(
            f"{lost:,} have valid 0: outside the calibrated range, reversed, flagged, faulty, or incomplete."
        )
    print(f"The u95 columns allow for: {', '.join(found['u95_includes'])}.")
    for warning in found["warnings"]:
        print(f"Warning: {warning}")
    print_lines(f"{'Replaced' if existed else 'Wrote'} {out}.")
