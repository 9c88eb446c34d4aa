"""Turns the sheets of an .xlsx workbook into lines of text, for the readers of tables."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, cast

from wakesurvey.consumers.formats.wakes.cells import UNITS
from wakesurvey.devices.files.tables import split_lines

_MOST_UNPACKED = 64 * 2**20
_MOST_ROWS = 100_000
_MOST_COLUMNS = 1000
_MOST_CELLS = 2_000_000
NOT_COMPUTED = "=uncomputed"
"""The text that stands for a formula with no saved value."""
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s[^<>]*hidden="(?:1|true)"[^<>]*>')
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].')


class _Refused(ValueError):
    pass


def read_sheets(path: Path, shown_only: bool = False) -> tuple[dict[str, list[str]], dict[str, int]]:
    """Return the visible sheets by name: a line per row, with tabs between cells.

    Also return each sheet's first line with numbers that are hidden or struck out. `shown_only` empties them.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise _Refused(
                    f"unpacks to more than the limit of {_MOST_UNPACKED >> 20} MiB; save it as CSV"
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise _Refused("is an archive, but not an .xlsx workbook; save it as .xlsx or CSV")
            formulas = any(
                re.search(rb"<(?:\w+:)?f[ >/]", archive.read(part))
                for part in archive.namelist()
                if part.startswith("xl/worksheets/")
            )
            deferred = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")))
        # openpyxl warns of styles and extensions, which are not read. It would go by a path's ending.
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            return _sheets(file, formulas, deferred, shown_only)
    except _Refused as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise ValueError(f"{path}: is a damaged workbook: {error}") from error


def _cells(file: BinaryIO, values: bool) -> tuple[dict[str, list[tuple[Any, ...]]], dict[str, set[int]]]:
    """Return each sheet's rows, and the lines that are hidden."""
    import openpyxl

    sheets, hidden, room = {}, {}, _MOST_CELLS
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False).worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows: list[tuple[Any, ...]] = []
        for row in sheet.iter_rows():
            if (room := room - len(row)) < 0 or len(rows) == _MOST_ROWS:
                raise _Refused(
                    f"has more than the limit of {_MOST_ROWS:,} rows in a sheet, or {_MOST_CELLS:,} cells"
                )
            rows.append(tuple(row[:_MOST_COLUMNS]))
        sheets[sheet.title] = rows
        # A sheet that is read as a stream does not keep its rows' attributes.
        with cast(Any, sheet)._get_source() as xml:
            tags = _HIDDEN_ROW.findall(xml.read())
        hidden[sheet.title] = {int(line) for tag in tags for line in re.findall(rb'\sr="(\d+)"', tag)}
    return sheets, hidden


def _set_aside(row: tuple[Any, ...], is_hidden: bool) -> list[int]:
    """Return the columns of a row's numbers that are not shown as good. A hidden remark does not count."""
    numbers = [column for column, cell in enumerate(row) if isinstance(cell.value, int | float)]
    struck = [column for column in numbers if row[column].font.strike]
    whole = len(numbers) > 1 and (is_hidden or struck == numbers)
    return list(range(len(row))) if whole else struck


def _sheets(
    file: BinaryIO, has_formulas: bool, deferred: bool, shown_only: bool
) -> tuple[dict[str, list[str]], dict[str, int]]:
    """Return what `read_sheets` does. A `deferred` workbook asks to be computed when it is next opened."""
    formulas = [
        (title, line, column)
        for title, rows in (_cells(file, values=False)[0] if has_formulas else {}).items()
        for line, row in enumerate(rows)
        for column, cell in enumerate(row)
        if cell.data_type == "f"
    ]
    cells, hidden = _cells(file, values=True)
    texts = {title: [[_text(cell) for cell in row] for row in rows] for title, rows in cells.items()}
    saved = [cells[title][line][column] for title, line, column in formulas]
    # A script saves no value with a formula, or else 0 with every one.
    stand_ins = deferred and not any(cell.value for cell in saved)
    for (title, line, column), cell in zip(formulas, saved, strict=True):
        if cell.data_type == "n" and (stand_ins or cell.value is None):
            texts[title][line][column] = NOT_COMPUTED
    sheets = {}
    aside: dict[str, int] = {}
    for title, rows in texts.items():
        for line, held in enumerate(cells[title], 1):
            for column in _set_aside(held, line in hidden[title]):
                aside.setdefault(title, line)
                if shown_only:
                    rows[line - 1][column] = ""
        for row in rows:
            while row and not row[-1]:
                row.pop()
        if width := max(map(len, rows), default=0):
            sheets[title] = split_lines("\n".join("\t".join(row + [""] * (width - len(row))) for row in rows))
    return sheets, aside


def _text(cell: Any) -> str:
    """Return the cell as it is shown, with all its digits: 0.5 in a percent format is 50%."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).replace('"', "'").split())
    unit = ""
    if (shape := cell.number_format.partition(";")[0]) != "General":
        words = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(shape)).strip()
        if "%" in (rest := _LITERAL.sub("", shape)):
            value, unit = round(100 * value, 12), "%"
        elif re.fullmatch(UNITS, words := words + "°" * ("°" in rest)):
            unit = words
    # Unlike 1.234, a number with an exponent cannot be taken for thousands.
    return (f"{value:.16e}" if isinstance(value, float) else str(value)) + unit
