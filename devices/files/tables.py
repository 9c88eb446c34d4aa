"""The one tolerant reader of text tables.

A table as people save it reads as the clean one does, or is refused with a ValueError that
names file, line and cause. It is never guessed at. The rules are in docs/ldv/burst-files.md.
"""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.files.cells import (
    PLAIN,
    UNITS_PER_METRE,
    decimal_marks,
    parse_number,
    plain_unit,
    split_title,
)
from wakesurvey.devices.files.flags import TRUTHS, condemns, may_be_flag
from wakesurvey.devices.files.layout import (
    SEPARATORS,
    SPACES,
    find_titled,
    find_untitled,
    first_lines,
    is_blank,
    split_rows,
)
from wakesurvey.devices.files.numbers import all_numbers, numbers_with_gaps
from wakesurvey.devices.files.text import read_text

Floats = NDArray[np.float64]
MAX_COLUMNS = 1000
_TYPOGRAPHY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\u200b": ""})


class Table:
    """Titled columns. A column is named by its title, with or without the unit, in any case."""

    def __init__(
        self,
        name: str,
        titles: Sequence[str],
        lines: Collection[int],
        cells: Floats | list[list[str]],
        decimal_comma: bool = False,
    ) -> None:
        self.name = name
        self.titles = tuple(titles)
        self._lines = lines
        self._cells = cells
        self._decimal_comma = decimal_comma

    def __len__(self) -> int:
        return len(self._lines)

    @cached_property
    def lines(self) -> list[int]:
        """The file line of each row, counted from 1."""
        return list(self._lines)

    @property
    def first_line(self) -> int:
        """The file line of the first row, found without listing them all."""
        return next(iter(self._lines))

    def has(self, column: str) -> bool:
        return bool(self._matches(column))

    def unit(self, column: str) -> str:
        """Return the unit in the column's title, as written, or an empty string."""
        return split_title(self.titles[self._index(column)])[1]

    def texts(self, column: str) -> list[str]:
        """Return the column's cells. A table of nothing but numbers must have been read `as_text`."""
        assert not isinstance(self._cells, np.ndarray)
        index = self._index(column)
        return [row[index] for row in self._cells]

    def numbers(self, column: str, *, required: bool = False, blanks: Collection[str] = ()) -> Floats:
        """Return the column as written, with NaN for empty cells unless they are refused.

        `blanks` are further words, in lower case, that stand for an empty cell.
        """
        index = self._index(column)
        if isinstance(self._cells, np.ndarray):
            return self._cells[:, index].copy()
        cells = [row[index] for row in self._cells]
        if blanks:
            cells = ["" if cell.casefold() in blanks else cell for cell in cells]
        marks = decimal_marks(cells) or self._file_marks
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_number(cell, marks, required)
            except ValueError as error:
                where = f"{self.name}, line {self.lines[row]}, column {self.titles[index]!r}"
                raise ValueError(f"{where}: {error}") from None
        return values

    def flags(self, column: str) -> Floats:
        """Return a column of numbers, or of words such as `yes` and `FALSE` as 1 and 0. None may be empty."""
        if not isinstance(self._cells, np.ndarray):
            cells = [cell.casefold() for cell in self.texts(column)]
            if all(cell in TRUTHS for cell in cells):
                return np.array([TRUTHS[cell] for cell in cells], np.float64)
        return self.numbers(column, required=True)

    def may_reject(self, column: str) -> bool:
        """Return whether a column of unknown meaning looks as if it marked some rows as bad."""
        if len(matches := self._matches(column)) != 1:
            return False
        if isinstance(self._cells, np.ndarray):
            return may_be_flag(column, self._cells[:, matches[0]])
        cells = [cell.casefold() for cell in self.texts(column)]
        words, truths = set(cells), {**TRUTHS, "": 0, "x": 1}
        if len(words) <= 3:
            truths |= {word: int(word[0]) for word in words if re.fullmatch(r"[01][.,]0*(e\+0+)?", word)}
        if words <= set(truths):
            return may_be_flag(column, np.array([truths[cell] for cell in cells], np.float64))
        return len(words) > 1 and any(map(condemns, words))

    def labels(self, column: str) -> list[str]:
        """Return the column's cells, fit only to be compared with each other."""
        if isinstance(self._cells, np.ndarray):
            return list(map(str, self.numbers(column).tolist()))
        return self.texts(column)

    def words(self) -> list[list[str]]:
        """Return each row's cells that begin with a letter."""
        if isinstance(self._cells, np.ndarray):
            return [[]] * len(self)
        return [[cell for cell in row if cell[:1].isalpha()] for row in self._cells]

    def retitled(self, titles: Sequence[str]) -> "Table":
        return Table(self.name, titles, self._lines, self._cells, self._decimal_comma)

    def lengths(self, column: str, *, required: bool = False) -> Floats:
        """Return the column in metres. With no unit in its title it is in metres already."""
        unit = self.unit(column)
        per_metre = UNITS_PER_METRE.get(plain_unit(unit) or "m")
        if per_metre is None:
            known = ", ".join(UNITS_PER_METRE)
            raise ValueError(f"{self.name}, column {column!r}: {unit!r} is not a unit of length; use {known}")
        return self.numbers(column, required=required) / per_metre

    @cached_property
    def _file_marks(self) -> set[str]:
        cells = [cell for row in self._cells for cell in row]
        marks = decimal_marks(cells)
        if not marks and self._decimal_comma and any("," in c and PLAIN.fullmatch(c) for c in cells):
            return {","}
        return marks

    @cached_property
    def _keys(self) -> list[tuple[str, str]]:
        return [(_key(title), _key(split_title(title)[0])) for title in self.titles]

    def _matches(self, column: str) -> list[int]:
        wanted = _key(column)
        return [index for index, keys in enumerate(self._keys) if wanted in keys]

    def _index(self, column: str) -> int:
        matches = self._matches(column)
        if not matches:
            found = ", ".join(repr(title[:40]) for title in self.titles[:30] if title)
            raise ValueError(f"{self.name}: has no column {column!r}; its titles are {found}")
        if len(matches) > 1:
            places = " and ".join(str(index + 1) for index in matches[:5])
            raise ValueError(f"{self.name}: columns {places} are each called {column!r}; rename one")
        return matches[0]


def _key(title: str) -> str:
    return re.sub(r"[\s_-]+", "_", title.strip().casefold())


def read_table(path: Path | str, *, as_text: bool = False) -> Table:
    return parse_lines(split_lines(read_text(path)), str(path), as_text=as_text)


def split_lines(text: str) -> list[str]:
    """Return the lines as an editor counts them, with typographic signs and spaces made plain."""
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(chr(fancy), plain)
    if "\r\r\n" in text[:4096]:
        text = text.replace("\r\r\n", "\n")
    # splitlines is the fastest, but also breaks at control characters that editors do not.
    if any(control in text for control in "\v\f\x1c\x1d\x1e\x85\u2028\u2029"):
        lines = re.split(r"\r\n?|\n", text)
    else:
        lines = text.splitlines()
    while lines and not lines[-1].strip("\x1a"):
        lines.pop()
    if lines:
        lines[-1] = lines[-1].rstrip("\x1a")
    return lines


def parse_lines(
    lines: list[str],
    name: str,
    *,
    start: int = 0,
    titles: Sequence[str] = (),
    decimal_comma: bool = False,
    ragged: bool = False,
    as_text: bool = False,
    gaps: Collection[str] = (),
) -> Table:
    """Return the table in `lines[start:]`, for readers that know more about their files.

    `titles` are for a file that has none. `decimal_comma` says that `1,234` is a fraction
    unless other cells use a decimal point. `ragged` lets a row end early. `as_text` keeps a cell such
    as `007` for `Table.texts`. `gaps` is for a reader that has no `required` column and gives all the same
    `blanks`, if only "": a table with such cells is then read by numpy too.
    """
    head = first_lines(lines, start, name)
    separators = [*SEPARATORS, SPACES]
    if head and (declared := re.fullmatch(r'"?sep=(.)"?[\t;, ]*', head[0][1], re.IGNORECASE)):
        separators, head = [declared[1]], head[1:]
        if declared[1] not in SEPARATORS + SPACES + ":":
            raise ValueError(f"{name}: {declared[1]!r} cannot be the separator")
    if not head:
        raise ValueError(f"{name}: is empty")
    if titles:
        separator, start = find_untitled(head, separators, name)
    else:
        separator, titles, start = find_titled(head, separators, name)
        # A spreadsheet keeps the quotes of a title that follows a comma and a space.
        titles = [title[1:-1].strip() if re.fullmatch('".*"', title) else title for title in titles]
    if len(titles) > MAX_COLUMNS:
        raise ValueError(f"{name}: has more than the limit of {MAX_COLUMNS} columns")
    decimal_comma = decimal_comma or separator == ";"

    body = lines[start:]
    numbers: Sequence[int] = range(start + 1, len(lines) + 1)
    # Columns of unequal length show in the last row, and numpy would read far before it failed.
    uneven = gaps and all_numbers(body[-1:], separator, len(titles), decimal_comma) is None
    matrix = None if as_text or uneven else all_numbers(body, separator, len(titles), decimal_comma)
    if matrix is None and gaps and not as_text:
        found = numbers_with_gaps(body, separator, len(titles), decimal_comma, ragged, gaps)
        if found:
            return Table(name, titles, (found[1] + start + 1).tolist(), found[0])
    if matrix is None and not as_text:
        numbers = [number for number in numbers if not is_blank(lines[number - 1])]
        tidy = [lines[number - 1].rstrip(separator + " ") for number in numbers]
        matrix = all_numbers(tidy, separator, len(titles), decimal_comma)
    if matrix is not None:
        return Table(name, titles, numbers, matrix)
    rows = split_rows(body, start, separator, len(titles), name, ragged)
    return Table(name, titles, rows, list(rows.values()), decimal_comma)
