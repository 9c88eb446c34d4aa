"""`export`: a wake in another program's format."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import in_panel, print_lines
from wakesurvey.consumers.cli.outputs import check_target
from wakesurvey.consumers.cli.wake.options import WakeOptions, angle_convention, load_wake, with_reading_flags
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import DEGREES

_circles = in_panel("Tables and propeller codes")


@with_reading_flags
def export(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A survey folder, or any wake file.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write.")],
    options: WakeOptions,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="csv, netcdf, tecplot, vtk, xlsx, table, harmonics, propan, propcav or openprop. "
            "By default the file's ending tells.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    ratios: Annotated[str | None, _circles("The circles' r/R; 0.2,0.3,…,1 by default.")] = None,
    step: Annotated[str | None, _circles("Between angles; 5deg by default.")] = None,
    to_angles: Annotated[
        str | None, _circles("The zero and sense to write, such as bottom,anticlockwise.")
    ] = None,
    rotation: Annotated[
        str | None, _circles("The propeller's hand, for propeller codes: right or left.")
    ] = None,
    mirror: Annotated[bool, _circles("Complete half a plane with its image.", "--mirror")] = False,
    fill: Annotated[bool, _circles("Fill what was not measured, and say where.", "--fill")] = False,
) -> None:
    """Write a wake for Tecplot, ParaView, a spreadsheet or a propeller code.

    Example: wakesurvey export surveys/kcs -o WAKE.INP --fill
    """
    from wakesurvey.consumers.formats.wakes.writers.export import Circles, export_wake, format_of

    kind = format_of(out, kind)
    check_target(out, source, overwrite)
    if rotation not in (None, "right", "left"):
        raise ValueError(f"--rotation: {rotation!r} is not right or left")
    circles = Circles(
        ratios=_ratios(ratios),
        step_deg=None if step is None else quantity("--step", step, DEGREES),
        angles=angle_convention("--to-angles", to_angles) if to_angles else None,
        rotation="right" if rotation == "right" else "left" if rotation else None,
        mirror=mirror,
        fill=fill,
    )
    wake = load_wake(source, options, rotation, fill)
    notes = export_wake(out, kind, wake, circles)
    for note in (*wake.notes, *notes):
        print_lines(f"note: {note}")
    print_lines(f"Wrote {out} as {kind}{', from a simulated survey' * wake.simulated}.")


def _ratios(text: str | None) -> tuple[float, ...]:
    ratios = tuple(quantity("--ratios", part, {"R": 1.0}) for part in text.split(",")) if text else ()
    if any(inner >= outer for inner, outer in pairwise((0, *ratios))):
        raise ValueError(f"--ratios: {text!r} must be values of r/R above 0 that rise, such as 0.3,0.5,0.7")
    return ratios
