"""Reads which pixels to leave out of a PIV evaluation: an image, or a table of polygons."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from wakesurvey.consumers.analysis.field import Flags
from wakesurvey.consumers.formats.frames import SUFFIXES, read_image
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.tables import read_table

MOST_CORNERS = 10_000
_FARTHEST_PX = 100_000


def read_mask(path: Path | str, shape: tuple[int, ...]) -> Flags:
    """Return True at each pixel to leave out of frames shaped (height, width).

    An image is white there and black elsewhere. A table has the corners `x`, `y` [px] in order, and
    `polygon`, a name or number, if there are several.
    """
    is_image = Path(path).suffix.lower() in SUFFIXES
    mask = _from_image(path, shape) if is_image else _from_polygons(path, shape)
    if mask.all():
        raise ValueError(f"{path}: masks every pixel; it should cover only what is to be left out")
    return mask


def polygon_mask(polygons: Iterable[Iterable[tuple[float, float]]], shape: tuple[int, ...]) -> Flags:
    """Return True at each pixel within any of them. A corner is (right, down) [px]."""
    canvas = Image.new("1", (shape[1], shape[0]))
    for corners in polygons:
        ImageDraw.Draw(canvas).polygon([(round(x), round(y)) for x, y in corners], fill=1)
    return np.asarray(canvas.convert("L")) > 0


def _from_image(path: Path | str, shape: tuple[int, ...]) -> Flags:
    levels = read_image(path)
    if levels.shape != shape:
        raise ValueError(
            f"{path}: the mask is {levels.shape[1]} × {levels.shape[0]} px, "
            f"but the frames are {shape[1]} × {shape[0]} px"
        )
    # A brush's soft edge is grey. Much more grey than that is a camera's frame, given by mistake.
    white = float(levels.max())
    if np.mean((levels > 0.02 * white) & (levels < 0.98 * white)) > 0.1:
        raise ValueError(f"{path}: has much grey; a mask is white where left out, and black elsewhere")
    return np.asarray(levels > white / 2)


def _from_polygons(path: Path | str, shape: tuple[int, ...]) -> Flags:
    table = read_table(path, as_text=True)
    if len(table) > MOST_CORNERS:
        raise ValueError(f"{path}: has more than the limit of {MOST_CORNERS:,} corners")
    for column in "xy":
        if plain_unit(table.unit(column)) not in ("", "px", "pixel", "pixels"):
            raise ValueError(f"{path}, column {column!r}: is in {table.unit(column)}; give corners in px")
    x, y = (table.numbers(column, required=True) for column in "xy")
    if not table.has("polygon") and len(table.titles) > 2:
        raise ValueError(
            f"{path}: the columns must be x, y and optionally polygon, not {', '.join(table.titles)}"
        )
    names = table.texts("polygon") if table.has("polygon") else [""] * len(table)
    polygons: dict[str, list[int]] = {}
    name = ""
    for row, line in enumerate(table.lines):
        if not (abs(x[row]) <= _FARTHEST_PX and abs(y[row]) <= _FARTHEST_PX):
            raise ValueError(f"{path}, line {line}: a corner must be within ±{_FARTHEST_PX:,} px")
        name = names[row] or name
        polygons.setdefault(name, []).append(row)
    for name, rows in polygons.items():
        if len(rows) < 3:
            raise ValueError(
                f"{path}, line {table.lines[rows[0]]}: a polygon needs 3 corners; "
                f"{name or 'this'} has {len(rows)}"
            )
    mask = polygon_mask(([(x[row], y[row]) for row in rows] for rows in polygons.values()), shape)
    if not mask.any():
        raise ValueError(f"{path}: no polygon touches the frames, which are {shape[1]} × {shape[0]} px")
    return mask
