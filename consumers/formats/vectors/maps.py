"""Reads any export as a `VectorMap`, and writes our own.

A map is on its grid, in pixels or SI, with y and v down the image.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.formats.vectors.export import Export, Options
from wakesurvey.consumers.formats.vectors.programs import READERS, recognise
from wakesurvey.consumers.formats.vectors.titles import parse_names
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.tables import split_lines
from wakesurvey.devices.files.text import read_text
from wakesurvey.devices.units import LENGTH, per_si

MOST_VECTORS = 1_000_000
UNKNOWN = "unknown"
_PER_METRE = per_si(LENGTH, "m", "cm", "mm", "um")
_PIXELS = ("px", "pix", "pixel", "pixels")
Unit = tuple[str, float]
"""The unit that a file's is converted to, and how many of the file's make one."""
_LENGTHS: dict[str, Unit] = {name: ("m", size) for name, size in _PER_METRE.items()}
_VELOCITIES = {f"{name}/s": ("m/s", size) for name, size in _PER_METRE.items()}
_LENGTHS |= dict.fromkeys(_PIXELS, ("px", 1.0)) | {UNKNOWN: ("", 1.0)}
_VELOCITIES |= {name + per: ("px", 1.0) for name in _PIXELS for per in ("", "/frame")} | {UNKNOWN: ("", 1.0)}


@dataclass(frozen=True)
class VectorFile:
    vectors: VectorMap
    format: str
    signs: tuple[int, int]
    """What the file's x and u, and its y and v, were multiplied by."""
    w: Floats | None = None
    """A stereo map's component through the sheet: as `vectors.u`, but in the file's own sign."""


def read_vectors(
    path: Path | str,
    *,
    format: str | None = None,
    units: str | None = None,
    y_axis: str | None = None,
    columns: str | None = None,
) -> VectorMap:
    """Return the map in a file, whose format is recognised by its content. The origin stays the file's.

    The options are for what a file leaves open, which is otherwise refused with a ValueError. `units` is
    `px`, `unknown` or such as `mm,m/s`; `y_axis` is `up` or `down` the image; `columns` is such as
    `x,y,u,v,valid`. A stereo map is refused, as its third component would be lost: see `read_vector_file`.
    """
    found = read_vector_file(path, format=format, units=units, y_axis=y_axis, columns=columns)
    if found.w is not None:
        raise ValueError(
            f"{path}: is a stereo map, and its third component, w, would be lost here. "
            "`wakesurvey piv vectors` averages such maps, and `wakesurvey wake` reads a plane of them"
        )
    return found.vectors


def read_vector_file(
    path: Path | str,
    *,
    format: str | None = None,
    units: str | None = None,
    y_axis: str | None = None,
    columns: str | None = None,
) -> VectorFile:
    if format not in (None, *READERS):
        raise ValueError(f"--format: {format!r} is not one of {', '.join(READERS)}")
    if y_axis not in (None, "up", "down"):
        raise ValueError(f"--y-axis: {y_axis!r} is neither up nor down")
    stated, names = _stated_units(units), parse_names(columns)
    name, lines = str(path), split_lines(read_text(path))
    if not lines:
        raise ValueError(f"{name}: is empty")
    if len(lines) > MOST_VECTORS + 100:
        raise ValueError(f"{name}: has more than the limit of {MOST_VECTORS:,} vectors")
    format = format or recognise(lines)
    export = READERS[format](lines, name, Options(stated is not None and stated[1][0] == "px", names))
    _check_grid(export)
    found = _units(export, stated)
    if not (y_points := y_axis or export.y_points):
        raise ValueError(
            f"{name}: does not show whether y and v point up or down the image. "
            "Give --y-axis up or --y-axis down"
        )
    signs = -1 if export.x_points_left else 1, -1 if y_points == "up" else 1
    x, y, u, v = (
        values * sign / size + 0.0
        for values, sign, (_, size) in zip(
            (export.x, export.y, export.u, export.v), signs * 2, found[:4], strict=True
        )
    )
    across, down = np.unique(x), np.unique(y)
    order = np.lexsort((x, y)).reshape(down.size, across.size)
    vectors = VectorMap(across, down, u[order], v[order], export.valid[order], found[0][0], found[2][0])
    return VectorFile(vectors, format, signs, None if export.w is None else export.w[order] / found[4][1])


def _stated_units(text: str | None) -> tuple[Unit, Unit] | None:
    if text is None:
        return None
    words = [plain_unit(word.strip()) for word in text.split(",")]
    if len(words) > 2 or words[0] not in _LENGTHS or words[-1] not in _VELOCITIES:
        raise ValueError(f"--units: {text!r} is not px, {UNKNOWN}, or a length and a speed such as mm,m/s")
    return _LENGTHS[words[0]], _VELOCITIES[words[-1]]


def _units(export: Export, stated: tuple[Unit, Unit] | None) -> list[Unit]:
    """Return the units of x, y, u, v and any w. The file's own are never overruled."""
    name, found = export.table.name, []
    for at, (column, written) in enumerate(zip("xyuvw", export.units, strict=False)):
        known, given = (_LENGTHS, _VELOCITIES)[at > 1], stated[at > 1] if stated else None
        own = None if written in ("", UNKNOWN) else known.get(plain_unit(written))
        if written not in ("", UNKNOWN) and own is None:
            raise ValueError(
                f"{name}: {column} is in {written!r}; export it in one of {', '.join(list(known)[:5])}"
            )
        if own and given and given[0] and own != given:
            raise ValueError(f"{name}: says that {column} is in {written}, which --units contradicts")
        if not (unit := own or given):
            raise ValueError(
                f"{name}: does not give the unit of {column}. Give --units px, or such as --units mm,m/s, "
                f"or --units {UNKNOWN} to keep its numbers"
            )
        found.append(unit)
    if found[0][0] != found[1][0] or len({unit for unit, _ in found[2:]}) > 1:
        raise ValueError(f"{name}: mixes pixels and metric units: {', '.join(export.units)}")
    return found


def _check_grid(export: Export) -> None:
    table, count = export.table, export.x.size
    if export.size not in (None, count):
        cause = "; it may be cut short, or still being written" if count < (export.size or 0) else ""
        raise ValueError(f"{table.name}: has {count} vectors, and its header promises {export.size}{cause}")
    (x, column), (y, row) = (np.unique(each, return_inverse=True) for each in (export.x, export.y))
    first = np.unique(row * x.size + column, return_index=True)[1]
    if first.size < count:
        again = int(np.setdiff1d(np.arange(count), first)[0])
        raise ValueError(
            f"{table.name}, line {table.lines[again]}: "
            f"repeats x = {export.x[again]:g}, y = {export.y[again]:g}; "
            "a file must hold one map"
        )
    if count != x.size * y.size:
        raise ValueError(
            f"{table.name}: its {count} vectors do not fill their grid of {x.size} × {y.size}; "
            "it may be cut short, or rows were deleted"
        )


def write_vectors(
    path: Path, vectors: VectorMap, further: Mapping[str, Floats] | None = None, w: Floats | None = None
) -> None:
    """Write our own CSV: `x,y,u,v,valid`, with units in the titles unless all are pixels.

    Any `w` and the `further` grids are more columns, under their titles.
    """
    units = [vectors.length_unit or UNKNOWN] * 2 + [vectors.velocity_unit or UNKNOWN] * 2
    titles = [
        name if set(units) == {"px"} else f"{name} [{unit}]" for name, unit in zip("xyuv", units, strict=True)
    ]
    further = ({} if w is None else {titles[2].replace("u", "w", 1): w}) | dict(further or {})
    grids = [*np.meshgrid(vectors.x, vectors.y), vectors.u, vectors.v, vectors.valid, *further.values()]
    rows = np.column_stack([grid.ravel() for grid in grids])
    np.savetxt(
        path, rows, "%.10g", ",", header=",".join([*titles, "valid", *further]), comments="", encoding="utf-8"
    )
