"""`piv vectors`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json
from wakesurvey.consumers.formats.terminal import printable


def vectors(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Vector maps, one in each file.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Write x,y,u,v,valid; of several files, their means and stresses."),
    ] = None,
    units: Annotated[
        str | None, typer.Option(help="For a file that gives none: px, unknown, or such as mm,m/s.")
    ] = None,
    y_axis: Annotated[str | None, typer.Option(help="Where the file's y and v point: up or down.")] = None,
    program: Annotated[
        str | None,
        typer.Option("--format", help="If not recognised: davis, insight, dantec, pivlab, openpiv or csv."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            help="Each column in turn, where titles do not say: x, y, z, u, v, w, valid (1 is good), "
            "invalid (0 is good), or - to pass over. Such as x,y,u,v,-,invalid."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the format, grid, valid count and means of DaVis, Insight, Dantec, PIVlab or OpenPIV exports.

    Means are in the file's own signs. In OUT.csv, y and v point down the image. A stereo map keeps its w.

    Example: wakesurvey piv vectors B00001.txt -o map.csv
    """
    from wakesurvey.consumers.probes.piv.map_files import read_maps

    found, nodes = read_maps(files, out, format=program, units=units, y_axis=y_axis, columns=columns)
    if as_json:
        print_json(found)
        return
    for each in found:
        print(printable(_text(each)))
    print("± is 95 %, for the vectors' noise alone: no calibration error, and no change from map to map.")
    if out:
        print(f"Wrote {out}{f', the mean of {len(files)} maps' * (len(files) > 1)}: x right, y down.")
    if nodes:
        print(
            f"It has no u95 at {nodes} of its nodes: the series is too short for the flow's slowest motion."
        )


def _text(found: dict[str, Any]) -> str:
    size = found["columns"] * found["rows"]
    lines = [
        f"{found['file']}: {found['format']}, {found['columns']} × {found['rows']}, "
        f"{found['valid']} of {size} valid; its x points {found['x_axis']} and its y {found['y_axis']}"
    ]
    components = "uvw" if "mean_w" in found else "uv"
    for name in components if found["valid"] else "":
        u95 = found[f"u95_{name}"]
        limit = f"{u95:.2g}" if math.isfinite(u95) else "unknown"
        unit = found["velocity_unit"] or "(unit unknown)"
        lines.append(f"  mean {name} {found[f'mean_{name}']:12.6g} ± {limit} {unit}")
    return "\n".join(lines)
