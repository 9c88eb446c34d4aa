"""Cells that hold more than a plain number, and units that are stated away from the titles."""

import re
from collections.abc import Iterable

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.wakes.titles import unit_word
from wakesurvey.devices.files.tables import Table

BLANKS = {
    *("-", "--", "---", "–", "—", "*", "inf", "-inf"),
    *("null", "none", "masked", "undefined", "#div/0!", "#value!", "#num!"),
    *("#nv", "#n/d", "#n/b", "#wert!", "#zahl!", "#valeur!", "#valore!", "#¡valor!", "nan(ind)", "-nan(ind)"),
    *("*" * width for width in range(2, 25)),  # Fortran's, for a number that does not fit.
    *(f"{sign}1.#{word}{'0' * pad}" for sign in ("", "-") for word in ("ind", "qnan") for pad in range(6)),
}
"""Words for a cell that has no value, beside those that every table may use."""
UNITS = r"%|°|º|deg|rad|[mc]?m/s|ft/s|kn|[mc]?m"
"""The units that may follow a number in its cell."""
_WITH_UNIT = re.compile(rf"(.*[\d.]) ?({UNITS})")
_LONG_EXPONENT = re.compile(r"(?<![\w.])(\d*\.\d+)(?=[+-]\d{3}(?![\w.]))")
_REMARKED = {
    "velocity": r"\b(?:velocit(?:y|ies)|speeds|values|units?)\W+(?:are\W+)?(?:given\W+)?(?:in\W+)?"
    r"(?:[mc]?m\W+(?:and\W+)?)?([mc]?m/s|ft/s|knots|kn\b|%|per ?cent)",
    "length": r"\b(?:lengths|positions?|coordinates|dimensions|radii|units)\W+(?:are\W+)?(?:given\W+)?"
    r"(?:in\W+)?([mc]?m)\b(?!/|\W*\d)",
    "angle": r"\bangles\W+(?:are\W+)?(?:given\W+)?(?:in\W+)?(deg|rad)",
}


def with_exponents(text: str) -> str:
    """Return the text with the E that Fortran leaves out before three digits, as in 0.12-100."""
    return _LONG_EXPONENT.sub(r"\1E", text) if re.search(r"[+-]\d{3}(?![\w.])", text) else text


def remarked_unit(kind: str, remarks: Iterable[str]) -> str:
    """Return the unit that lines such as `All velocities in m/s` give, or an empty string."""
    found = {unit_word(unit) for line in remarks for unit in re.findall(_REMARKED[kind], line[:500], re.I)}
    return " or ".join(sorted(found))


def surrounding_lines(lines: list[str], table: Table) -> list[str]:
    """Return the lines above a table's rows and below them."""
    return lines[: table.lines[0] - 1] + lines[table.lines[-1] :][:200] if len(table) else []


def read_column(table: Table, title: str) -> tuple[Floats, str]:
    """Return the numbers as they are shown, and the unit that follows each, as in `47.3%`."""
    try:
        return table.numbers(title, blanks=BLANKS), ""
    except ValueError:
        if sum(each.casefold() == title.casefold() for each in table.titles) > 1:
            raise
        cells = table.texts(title)
        if not any(found := [_WITH_UNIT.fullmatch(cell) for cell in cells]):
            raise
    plain = [[match[1] if match else cell] for match, cell in zip(found, cells, strict=True)]
    values = Table(table.name, [title], table.lines, plain).numbers(title, blanks=BLANKS)
    unit = next(unit_word(match[2]) for match in found if match)
    for row in np.flatnonzero(np.nan_to_num(values)).tolist():
        if not (match := found[row]) or unit_word(match[2]) != unit:
            raise ValueError(
                f"{table.name}, line {table.lines[row]}, column {title!r}: {cells[row][:40]!r} is not in "
                f"{unit}, as other cells are; give the whole column one format"
            )
    return values, unit
