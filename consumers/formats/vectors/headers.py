"""The headers that stand in place of a line of titles: DaVis's and Tecplot's."""

import re

from wakesurvey.consumers.formats.vectors.untitled import first_row, line_with, untitled
from wakesurvey.devices.files.tables import Table, parse_lines

DAVIS = r"#\s*DaVis\b"
TECPLOT = r"\bVARIABLES\s*="
_DAVIS_GRID = re.compile(r"([23])(D-vector|C\W+vector\W+field)\W+\d+\W+(\d+)\W+(\d+)(.*)", re.IGNORECASE)
_DAVIS_COLUMNS = {("2", 4): "xyuv", ("3", 5): "xyuvw", ("3", 6): "xyzuvw"}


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
