"""Finds the rows of a vector file whose titles are missing, or are in a DaVis or Tecplot header."""

import re
from collections.abc import Sequence

from wakesurvey.consumers.formats.vectors.titles import meaning
from wakesurvey.devices.files.tables import Table, parse_lines

DAVIS = r"#\s*DaVis\b"
TECPLOT = r"\bVARIABLES\s*="
_DAVIS_GRID = re.compile(r"([23])(D-vector|C\W+vector\W+field)\W+\d+\W+(\d+)\W+(\d+)(.*)", re.IGNORECASE)
_DAVIS_COLUMNS = {("2", 4): "xyuv", ("3", 5): "xyuvw", ("3", 6): "xyzuvw"}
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


def davis_table(lines: list[str], name: str, at: int) -> tuple[Table, int]:
    """Return the table under the header in `lines[at]`, and the number of vectors that it promises."""
    if not (header := _DAVIS_GRID.search(lines[at][:5000])):
        raise ValueError(
            f"{name}, line {at + 1}: is not the header of DaVis vectors, with their grid and units. "
            "Export a vector field as text"
        )
    size = int(header[3]) * int(header[4])
    start, width = first_row(lines, name, at + 1)
    if header[2].upper().startswith("C"):
        titles = [title.strip() for title in re.findall(r'\w[^\t,;"]*', header[5])]
        if not titles:
            return parse_lines(lines, name, start=at + 1), size
        return _fitted(lines, name, titles, start), size
    # Names and units alternate. A spreadsheet doubles the quotes, so an empty name cannot be counted.
    words = [word.strip("[]") for word in re.findall(r'"+([^"\t,; ][^"]*)"+', header[5])]
    if len(words) >= 2 * (int(header[1]) + 1):
        units = words[1::2][: int(header[1]) + 1]
    else:
        units = [word for word in words if not re.fullmatch(r"(?i)[xyz]|[a-z ]{7,}", word)]
    if len(units) < 3 or not (columns := _DAVIS_COLUMNS.get((header[1], width))):
        raise ValueError(
            f"{name}, line {at + 1}: does not fit DaVis {header[1]}D-vectors: the header has {len(units)} "
            f"units, and the rows have {width} columns. Export two components or three, and nothing else"
        )
    own = {"x": units[0], "y": units[1], "z": units[1]}
    return untitled(lines, name, [f"{each} [{own.get(each, units[-1])}]" for each in columns], start), size


def tecplot_table(lines: list[str], name: str) -> tuple[Table, int | None]:
    """Return the one zone's table, and the number of vectors that it promises."""
    zone = line_with(r"\bZONE\b", lines)
    start, _ = first_row(lines, name, zone or 0)
    header = " ".join(line[:5000] for line in lines[:start] if not line.startswith("#"))
    variables = re.search(rf"{TECPLOT}(.*?)(DATASETAUXDATA|\bZONE\b|$)", header, re.IGNORECASE)
    if not variables:
        raise ValueError(f"{name}: lacks the VARIABLES that begin a Tecplot or Insight file")
    settings = header[variables.end(1) :]
    if re.search(r"\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK", settings, re.IGNORECASE):
        raise ValueError(f"{name}: is packed as BLOCK; export it as POINT, with a row for each vector")
    for number, line in enumerate(lines[start:], start + 1):
        if line.lstrip(' "')[:4].upper() == "ZONE":
            raise ValueError(f"{name}, line {number}: begins a second ZONE; a file must hold one map")
    quoted = '"' in variables[1]
    titles = re.findall(r'"([^"\s,;][^"]*)"' if quoted else r"[^\s,;]+(?: [\[(]\S*[\])])?", variables[1])
    grid = re.search(r"\bI\s*=\s*(\d+)\W+J\s*=\s*(\d+)", settings, re.IGNORECASE)
    return _fitted(lines, name, titles, start), int(grid[1]) * int(grid[2]) if grid else None


def _fitted(lines: list[str], name: str, titles: list[str], start: int) -> Table:
    if (width := first_row(lines, name, start)[1]) != len(titles):
        raise ValueError(f"{name}, line {start + 1}: has {width} numbers, and the header names {len(titles)}")
    return untitled(lines, name, titles, start)
