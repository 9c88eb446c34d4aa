"""`piv vectors`."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json
from wakesurvey.consumers.formats.terminal import printable

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.field import Floats
    from wakesurvey.consumers.analysis.piv.series import MapStatistics
    from wakesurvey.consumers.analysis.piv.vectors import VectorMap
    from wakesurvey.consumers.formats.vectors import VectorFile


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
    import numpy as np

    from wakesurvey.consumers.analysis.piv.moments import tally
    from wakesurvey.consumers.analysis.piv.series import statistics
    from wakesurvey.consumers.formats.vectors import read_vector_file, write_vectors

    if out and out.exists() and any(path.exists() and out.samefile(path) for path in files):
        raise ValueError(f"{out}: is one of the files to read; write to another")
    found: list[dict[str, Any]] = []
    first: list[VectorFile] = []
    is_stereo: set[bool] = set()
    read_file = partial(read_vector_file, format=program, units=units, y_axis=y_axis, columns=columns)

    def maps() -> Iterator["Floats"]:
        for path in files:
            read = read_file(path)
            found.append(_summary(path, read))
            first[:] = first or [read]
            if out:
                if not _same_grid(first[0].vectors, read.vectors):
                    raise ValueError(
                        f"{path}: has another grid or unit than {files[0]}, so they have no mean"
                    )
                if read.vectors.valid.any():
                    is_stereo.add(read.w is not None)
                if len(is_stereo) > 1:
                    raise ValueError(f"{path}: has another number of components than the files before it")
                yield np.where(read.vectors.valid, [read.vectors.u, read.vectors.v], np.nan)

    summed = tally(maps())
    drifting = np.zeros((), bool)
    if out and len(files) > 1:
        mean, further = _mean_map(first[0].vectors, series := statistics([summed]))
        drifting = series.drifting
        w = None
        if any(is_stereo):
            # A tally holds two components, and a long series does not fit in memory, so it is read again.
            third = statistics([tally(map(_third, map(read_file, files)))])
            drifting = drifting | third.drifting
            w, named = third.values[0], _mean_map(mean, third)[1]
            for title, values in named.items():
                if re.match(r"uu |u95_uu? ", title):
                    further[re.sub(r"uu? ", lambda name: name[0].replace("u", "w"), title)] = values
        write_vectors(out, mean, further, w)
    elif out:
        write_vectors(out, first[0].vectors, w=first[0].w)
    if as_json:
        print_json(found)
        return
    for each in found:
        print(printable(_text(each)))
    print("± is 95 %, for the vectors' noise alone: no calibration error, and no change from map to map.")
    if out:
        print(f"Wrote {out}{f', the mean of {len(files)} maps' * (len(files) > 1)}: x right, y down.")
    if nodes := np.count_nonzero(drifting):
        print(
            f"It has no u95 at {nodes} of its nodes: the series is too short for the flow's slowest motion."
        )


def _third(read: "VectorFile") -> "Floats":
    import numpy as np

    w = np.where(read.vectors.valid, np.nan if read.w is None else read.w, np.nan)
    return np.array([w, w])


def _same_grid(a: "VectorMap", b: "VectorMap") -> bool:
    import numpy as np

    alike = (a.u.shape, a.length_unit, a.velocity_unit) == (b.u.shape, b.length_unit, b.velocity_unit)
    return alike and all(
        np.allclose(p, q, rtol=0, atol=1e-4 * np.ptp(p)) for p, q in ((a.x, b.x), (a.y, b.y))
    )


def _mean_map(grid: "VectorMap", found: "MapStatistics") -> tuple["VectorMap", dict[str, "Floats"]]:
    from dataclasses import replace

    import numpy as np

    from wakesurvey.consumers.analysis.piv.moments import QUANTITIES

    unit = grid.velocity_unit or "unknown"
    units = [unit] * 2 + ["m2/s2" if unit == "m/s" else f"{unit}2"] * 3
    titles = [f"{name} [{each}]" for name, each in zip(QUANTITIES, units, strict=True)]
    further = {"n": found.count} | dict(zip(titles[2:], found.values[2:], strict=True))
    further |= {f"u95_{title}": u95 for title, u95 in zip(titles, found.u95, strict=True)}
    return replace(grid, u=found.values[0], v=found.values[1], valid=np.isfinite(found.values[0])), further


def _summary(path: Path, read: "VectorFile") -> dict[str, Any]:
    import numpy as np

    from wakesurvey.consumers.analysis.piv.map_mean import map_mean

    grid = read.vectors
    summary = {
        "file": str(path),
        "format": read.format,
        "columns": grid.x.size,
        "rows": grid.y.size,
        "valid": int(grid.valid.sum()),
        "x_axis": "right" if read.signs[0] > 0 else "left",
        "y_axis": "down" if read.signs[1] > 0 else "up",
        "length_unit": grid.length_unit or None,
        "velocity_unit": grid.velocity_unit or None,
    }
    for name, values, sign in zip("uvw", (grid.u, grid.v, read.w), (*read.signs, 1), strict=True):
        if values is not None:
            summary[f"mean_{name}"], summary[f"u95_{name}"] = map_mean(
                np.where(grid.valid, sign * values, np.nan)
            )
    return summary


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
