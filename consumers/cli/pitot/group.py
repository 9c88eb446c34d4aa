"""`pitot fit` and `pitot reduce`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson

pitot = typer.Typer(no_args_is_help=True, help="Calibrate a five-hole probe, and reduce its pressures.")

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


@pitot.command()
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
    from wakesurvey.consumers.cli.pitot import fit as job
    from wakesurvey.consumers.cli.pitot.options import (
        checked_density,
        diameter,
        iso_date,
        kinematic_viscosity,
        towing_speed,
    )

    label = {
        "method": method,
        "convention": convention,
        "serial": serial,
        "date": iso_date("--date", date),
        "due": iso_date("--due", due),
        "author": author,
        "head_diameter": diameter("--head-diameter", head_diameter),
        "hole_diameter": diameter("--hole-diameter", hole_diameter),
        "reynolds": reynolds,
    }
    source = job.read_source(file, columns, unit, label, checked_density(density))
    fluid = kinematic_viscosity(viscosity, temperature, salinity)
    job.fit_and_write(job.at_speed(source, towing_speed(speed), fluid, reynolds), out, as_json)


@pitot.command()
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
    from wakesurvey.consumers.cli.pitot.options import towing_speed
    from wakesurvey.consumers.cli.pitot.reduce import Conditions, reduce_file

    conditions = Conditions(temperature, salinity, density, viscosity, towing_speed(speed), pressure_u95)
    reduce_file(calibration, data, out, method, columns, unit, zeros, conditions, as_json)
