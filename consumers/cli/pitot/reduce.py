"""`pitot reduce`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, positive_speed, print_json
from wakesurvey.consumers.cli.outputs import replaces
from wakesurvey.consumers.cli.pitot.options import METHODS, ColumnMap, Salinity, Temperature, Unit, Viscosity
from wakesurvey.consumers.formats.terminal import printable


def reduce(
    calibration: Annotated[Path, typer.Argument(metavar="CAL.json", help="From `pitot fit`.")],
    data: Annotated[Path, typer.Argument(metavar="DATA.csv", help="A row for each mean reading.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The table to write.")],
    method: Annotated[str | None, typer.Option(help=f"One of {METHODS}; else the calibration's.")] = None,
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
    print(printable(f"{'Replaced' if existed else 'Wrote'} {out}."))
