"""Rows of numbers whose titles are missing, or are in a header of the program's own."""

import re
from collections.abc import Sequence

from wakesurvey.consumers.formats.vectors.titles import meaning
from wakesurvey.devices.files.tables import Table, parse_lines

HEAD_LINES = 60
_NUMBER = re.compile(r"[+-]?(\d*[.,]?\d+[.,]?(e[+-]?\d+)?|nan|inf)|", re.IGNORECASE)


def first_row(lines: list[str], name: str, start: int = 0) -> tuple[int, int]:
    """Return the index of the first line of numbers from `start` on, and its number of cells."""
    for at, line in enumerate(lines[start : start + HEAD_LINES], start):
        # A comma within quotes is a decimal one.
        plain = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(",", "."), line[:5000])
        for separator in (r"[\t;|]", ",", r"\s+"):
            cells = [cell.strip(' "') for cell in re.split(separator, plain.strip(" ").rstrip("\t;|, "))]
            if len(cells) > 1 and any(cells) and all(map(_NUMBER.fullmatch, cells)):
                return at, len(cells)
    raise ValueError(f"{name}: has no vectors in its first {start + HEAD_LINES} lines")


def line_with(pattern: str, lines: list[str]) -> int | None:
    head = enumerate(lines[:HEAD_LINES])
    return next((at for at, line in head if re.search(pattern, line[:5000], re.IGNORECASE)), None)


def has_titles(lines: list[str]) -> bool:
    return any(
        {"x", "y"} <= set(map(meaning, re.findall(r"\w+", line[:5000])))
        for line in lines[:HEAD_LINES]
        if re.search("[xX]", line[:5000])
    )


def untitled(lines: list[str], name: str, titles: Sequence[str], start: int = 0) -> Table:
    """Return the table under as many of these titles as it has columns. Further ones are numbered."""
    start, width = first_row(lines, name, start)
    if width < 4:
        raise ValueError(f"{name}, line {start + 1}: has {width} of the four columns x, y, u and v")
    titles = [*titles, *(f"column {number + 1}" for number in range(len(titles), width))][:width]
    return parse_lines(lines, name, start=start, titles=titles, decimal_comma="\t" in lines[start])
