"""What one cell of a text table says: a number in any locale, or a title with a unit."""

import math
import re
from collections.abc import Iterable

from wakesurvey.devices.units import LENGTH, per_si

UNITS_PER_METRE = per_si(LENGTH, "m", "cm", "mm", "um", "in", "ft")
NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a"}
PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TITLE = re.compile(r"(.*)(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)


def split_title(title: str) -> tuple[str, str]:
    """Return the name and the unit of a title such as `y [mm]` or `y (mm)`."""
    match = _TITLE.fullmatch(title)
    return (match[1].strip(), (match[2] or match[3] or "").strip()) if match else (title, "")


def plain_unit(unit: str) -> str:
    """Return a unit in lower case, with `u` for either of the letters that mean micro."""
    return unit.casefold().replace("μ", "u")


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell uses in a way that can only be decimal."""
    marks: set[str] = set()
    for cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if (
            mark not in marks
            and cell.count(mark) == 1
            and is_number(cell)
            and not _EITHER_WAY.fullmatch(cell)
        ):
            marks.add(mark)
    return marks


def parse_number(cell: str, marks: set[str], required: bool) -> float:
    if PLAIN.fullmatch(cell):
        in_doubt = marks != {","} if "," in cell else "," in marks
        if in_doubt and _EITHER_WAY.fullmatch(cell):
            raise ValueError(
                f"{cell!r} could be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
                "save the file with decimal points and no thousands separators"
            )
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif cell.casefold() not in NO_VALUE:
        raise ValueError(f"{cell[:40]!r} is not a number")
    elif required:
        raise ValueError("the cell is empty, and a number is needed")
    else:
        return math.nan
    value = float(cell.replace(",", ".").lower().replace("d", "e"))
    if math.isinf(value):
        raise ValueError(f"{cell[:40]!r} is too large")
    return value
