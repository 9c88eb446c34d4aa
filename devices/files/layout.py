"""Finds the separator, the titles and the rows of a text table."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice

from wakesurvey.devices.files.cells import NO_VALUE, UNITS_PER_METRE, is_number, plain_unit, split_title

_HEAD_LINES = 200
"""The most lines, blank ones aside, in which the titles are looked for."""
_MAX_LINE = 100_000
SEPARATORS = "\t;,|"
PADDING = SEPARATORS + ' "'
SPACES = " "
"""The separator that stands for any run of spaces and tabs."""
_ONE_COLUMN = "\0"
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}
_BARE_UNITS = {*UNITS_PER_METRE, "-", "s", "ms", "us", "m/s", "deg", "°", "rad", "pa", "kpa", "%"}
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[\[(][^\s\])]*[\])])?)')
_OPENS_CELL = re.compile(r'(?:^|[\t;,|]) ?"(?:[^"]|"")*+$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*+"(?:$|[\t;,|])')
_MOST_CELL_LINES = 20


def is_blank(line: str) -> bool:
    return not line.strip(PADDING)


def _is_comment(line: str) -> bool:
    """Tell `# a remark` from a first cell such as `#N/A`, `#REF!`, `#3` or `#`."""
    return bool(re.match(r"\s*#(?!N/A|[A-Z/0]+[!?]|[-+.\d\t;,|]|#+[\t;,|])", line))


def first_lines(lines: list[str], start: int, name: str) -> list[tuple[int, str]]:
    head: list[tuple[int, str]] = []
    characters = 0
    for number, line in enumerate(islice(lines, start, None), start + 1):
        if (length := len(line)) > _MAX_LINE:
            raise ValueError(f"{name}, line {number}: is longer than the limit of {_MAX_LINE} characters")
        if line.strip(PADDING):
            head.append((number, line))
            characters += length
            if len(head) == _HEAD_LINES or characters > 3 * _MAX_LINE:
                break
    return head


def split_cells(line: str, separator: str) -> list[str]:
    """Return one line's cells, without the empty ones at its end."""
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric_share(head: list[tuple[int, str]], separator: str) -> float:
    cells = [cell for _, line in head[-20:] for cell in split_cells(line, separator) if cell]
    return sum(map(is_number, cells)) / max(len(cells), 1)


def _present(head: list[tuple[int, str]], separators: list[str]) -> list[str]:
    text = "".join([line for _, line in head])
    return [separator for separator in separators if separator in text]


def find_untitled(head: list[tuple[int, str]], separators: list[str], name: str) -> tuple[str, int]:
    """Return the separator, and how many lines come before the rows."""

    def fitness(separator: str) -> tuple[bool, float]:
        splits = any(len(split_cells(line, separator)) > 1 for _, line in head[-20:])
        return splits, _numeric_share(head, separator)

    present = _present(head, separators)
    plain = len(present) == 1 and len(split_cells(head[-1][1], present[0])) > 1 and "," not in present
    separator = present[0] if plain else max(separators, key=fitness)
    for number, line in head:
        numeric = [is_number(cell) for cell in split_cells(line, separator) if cell]
        if not _is_comment(line) and any(numeric) and (numeric[0] or 2 * sum(numeric) > len(numeric)):
            return separator, number - 1
    raise ValueError(f"{name}: has no row of numbers in its first {_HEAD_LINES} lines")


def _whole_records(head: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Join the lines of a quoted cell that has line breaks, under the number of the last."""
    if not any(line.count('"') % 2 for _, line in head):
        return head
    records, at = [], 0
    while at < len(head):
        end = at
        if head[at][1].count('"') % 2 and _OPENS_CELL.search(head[at][1]):
            for last in range(at + 1, min(at + _MOST_CELL_LINES, len(head))):
                if head[last][1].count('"') % 2:
                    end = last if _CLOSES_CELL.match(head[last][1]) else at
                    break
        records.append((head[end][0], " ".join([line for _, line in head[at : end + 1]])))
        at = end + 1
    return records


def find_titled(head: list[tuple[int, str]], separators: list[str], name: str) -> tuple[str, list[str], int]:
    """Return the separator, the titles, and how many lines come before the rows."""
    head = _whole_records(head)
    marks = _present(head, separators)
    found = [(s, *titled) for s in marks if s != SPACES and (titled := _find_titles(head, s, least=2))]
    # Spaces occur within titles and remarks, so they separate only where nothing else does.
    if not found and SPACES in separators and (titled := _find_titles(head, SPACES, least=2)):
        return SPACES, *titled
    if len(found) == 1:
        return found[0]
    if found:
        return max(found, key=lambda f: _numeric_share([row for row in head if row[0] > f[2]], f[0]))
    if titled := _find_titles(head, _ONE_COLUMN, least=1):
        if not any(separator in titled[0][0] for separator in SEPARATORS):
            return _ONE_COLUMN, *titled
        raise ValueError(
            f"{name}, line {titled[1]}: the titles and the rows are not separated in the same way"
        )
    if not any(is_number(cell) for _, line in head for s in separators for cell in split_cells(line, s)):
        number, line = head[0] if len(head) == _HEAD_LINES else head[-1]
        separator = next((s for s in separators if len(split_cells(line, s)) > 1), _ONE_COLUMN)
        number, line = next(
            row for row in head if len(split_cells(row[1], separator)) >= len(split_cells(line, separator))
        )
        return separator, split_cells(line, separator), number
    raise ValueError(f"{name}: found no line of column titles, separated as the rows are, above the numbers")


def _find_titles(head: list[tuple[int, str]], separator: str, least: int) -> tuple[list[str], int] | None:
    """Return the widest line of words that has numbers under it, and its last line's number."""
    best: tuple[tuple[bool, int, bool], list[str], int] | None = None
    above: list[tuple[bool, list[str], int]] = []
    for number, line in head:
        comment = _is_comment(line)
        cells = split_cells(line.lstrip("# ") if comment else line, separator)
        filled = [cell for cell in cells if cell.casefold() not in NO_VALUE]
        numeric = sum(map(is_number, filled))
        if comment:
            if not numeric:
                above.append((False, cells, number))
        elif not numeric and filled:
            if above and len(cells) <= len(above[-1][1]) and all(map(_is_unit, filled)):
                units = [cell.strip("[]()") for cell in cells] + [""] * len(above[-1][1])
                cells = [_with_unit(*pair) for pair in zip(above[-1][1], units, strict=False)]
            above = [(True, cells, number)]
        elif numeric:
            for plain, titles, end in reversed(above):
                if not plain and len(titles) != len(cells):
                    continue
                rank = (plain, sum(map(bool, titles)), numeric == len(filled))
                if rank[1] >= least and (best is None or (rank > best[0] and titles != best[1])):
                    best = rank, titles, end
            above = []
            # Nothing that looks like a row of data may be passed over as a title line.
            if numeric == len(filled) >= least:
                break
    return best[1:] if best else None


def _with_unit(title: str, unit: str) -> str:
    own = split_title(title)[1]
    return title if unit in ("", own) or (own and unit == "-") else f"{title} [{unit}]"


def _is_unit(cell: str) -> bool:
    return cell[0] + cell[-1] in ("[]", "()") or plain_unit(cell) in _BARE_UNITS


def _records(body: list[str], start: int, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line and the cells of each record. A quoted cell may span lines."""
    kept = ("" if _is_comment(line) else line for line in body)
    if separator == SPACES:
        yield from enumerate((split_cells(line, separator) for line in kept), start + 1)
        return
    reader = csv.reader((line + "\n" for line in kept), delimiter=separator, skipinitialspace=True)
    number = start + 1
    try:
        for record in reader:
            if any("\n" in cell and split_cells(cell.split("\n")[1], separator)[1:] for cell in record):
                raise ValueError(f"{name}, line {number}: a quotation mark is not closed on this line")
            yield number, [cell.strip() for cell in record]
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}, line {number}: cannot be split into cells: {error}") from error


def split_rows(
    body: list[str], start: int, separator: str, width: int, name: str, ragged: bool
) -> dict[int, list[str]]:
    """Return the rows by line, refusing one whose cells may be under the wrong titles."""
    rows = {number: cells for number, cells in _records(body, start, separator, name) if any(cells)}
    # Where the last column may be empty, a stray decimal comma would pass for a trailing separator.
    open_ended = [len(cells) for cells in rows.values() if len(cells) >= width and not cells[width - 1]]
    most = min(open_ended) if separator == "," and open_ended else math.inf
    for number, cells in rows.items():
        if ragged:
            cells.extend([""] * (width - len(cells)))
        if not width <= len(cells) <= most or any(cells[width:]):
            commas = separator == "," and len(cells) > width
            hint = "; with decimal commas, separate the columns by semicolons" if commas else ""
            count = f"{len(cells)} cell" + "s" * (len(cells) > 1)
            raise ValueError(f"{name}, line {number}: has {count} for {width} columns{hint}")
        if cells[0].casefold().rstrip(":") in _SUMMARIES:
            raise ValueError(f"{name}, line {number}: {cells[0]!r} sums up the other rows; delete that row")
        del cells[width:]
    return rows
