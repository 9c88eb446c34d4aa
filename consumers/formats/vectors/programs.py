"""Each program's layout, header, validity flags and axis directions."""

import re
from collections.abc import Callable, Sequence

from wakesurvey.consumers.formats.vectors.export import Export, Options
from wakesurvey.consumers.formats.vectors.titles import FLAGS, meaning
from wakesurvey.devices.files.tables import Table, parse_lines

_DAVIS = r"#\s*DaVis\b"
_TECPLOT = r"\bVARIABLES\s*="
_DAVIS_GRID = re.compile(r"([23])(D-vector|C\W+vector\W+field)\W+\d+\W+(\d+)\W+(\d+)(.*)", re.IGNORECASE)
_DAVIS_COLUMNS = {("2", 4): "xyuv", ("3", 5): "xyuvw", ("3", 6): "xyzuvw"}
_HEAD_LINES = 60
_NUMBER = re.compile(r"[+-]?(\d*[.,]?\d+[.,]?(e[+-]?\d+)?|nan|inf)|", re.IGNORECASE)
_MARKS = {
    "davis": rf"{_DAVIS}|\bisValid\b|\bVelocity u \[",
    "insight": rf"(?s:{_TECPLOT}.*\bCHC\b)",
    "dantec": r">>\*(HEADER|DATA)\*<<|\bU pix\W*\[pix\]",
    "pivlab": r"^\W*PIVlab\b.*ASCII|conversion factor xy|Vector.type",
    "table": _TECPLOT,
    "csv": r"\bvalid\b",
    "openpiv": r"^(?=.*\bx\b)(?=.*\bv\b).*\b(flags|mask)\b",
}
_PIVLAB_TITLES = r"^\W*x \[(m|px)\]\W+y \[\1\]\W+u \[[^]]+\]\W+v \[[^]]+\](\W*$|\W+vorticity)"


def _first_row(lines: list[str], name: str, start: int = 0) -> tuple[int, int]:
    """Return the index of the first line of numbers from `start` on, and its number of cells."""
    for at, line in enumerate(lines[start : start + _HEAD_LINES], start):
        # A comma within quotes is a decimal one.
        plain = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(",", "."), line[:5000])
        for separator in (r"[\t;|]", ",", r"\s+"):
            cells = [cell.strip(' "') for cell in re.split(separator, plain.strip(" ").rstrip("\t;|, "))]
            if len(cells) > 1 and any(cells) and all(map(_NUMBER.fullmatch, cells)):
                return at, len(cells)
    raise ValueError(f"{name}: has no vectors in its first {start + _HEAD_LINES} lines")


def _line_with(pattern: str, lines: list[str]) -> int | None:
    head = enumerate(lines[:_HEAD_LINES])
    return next((at for at, line in head if re.search(pattern, line[:5000], re.IGNORECASE)), None)


def _has_titles(lines: list[str]) -> bool:
    return any(
        {"x", "y"} <= set(map(meaning, re.findall(r"\w+", line[:5000])))
        for line in lines[:_HEAD_LINES]
        if re.search("[xX]", line[:5000])
    )


def _untitled(lines: list[str], name: str, titles: Sequence[str], start: int = 0) -> Table:
    """Return the table under as many of these titles as it has columns. Further ones are numbered."""
    start, width = _first_row(lines, name, start)
    if width < 4:
        raise ValueError(f"{name}, line {start + 1}: has {width} of the four columns x, y, u and v")
    titles = [*titles, *(f"column {number + 1}" for number in range(len(titles), width))][:width]
    return parse_lines(lines, name, start=start, titles=titles, decimal_comma="\t" in lines[start])


def _davis_table(lines: list[str], name: str, at: int) -> tuple[Table, int]:
    """Return the table under the header in `lines[at]`, and the number of vectors that it promises."""
    if not (header := _DAVIS_GRID.search(lines[at][:5000])):
        raise ValueError(
            f"{name}, line {at + 1}: is not the header of DaVis vectors, with their grid and units. "
            "Export a vector field as text"
        )
    size = int(header[3]) * int(header[4])
    start, width = _first_row(lines, name, at + 1)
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
    return _untitled(lines, name, [f"{each} [{own.get(each, units[-1])}]" for each in columns], start), size


def _tecplot_table(lines: list[str], name: str) -> tuple[Table, int | None]:
    """Return the one zone's table, and the number of vectors that it promises."""
    zone = _line_with(r"\bZONE\b", lines)
    start, _ = _first_row(lines, name, zone or 0)
    header = " ".join(line[:5000] for line in lines[:start] if not line.startswith("#"))
    variables = re.search(rf"{_TECPLOT}(.*?)(DATASETAUXDATA|\bZONE\b|$)", header, re.IGNORECASE)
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
    if (width := _first_row(lines, name, start)[1]) != len(titles):
        raise ValueError(f"{name}, line {start + 1}: has {width} numbers, and the header names {len(titles)}")
    return _untitled(lines, name, titles, start)


def recognise(lines: list[str]) -> str:
    """Return the program that a file names. The number of its columns and its rows' order prove nothing."""
    head = "\n".join(line[:5000] for line in lines[:_HEAD_LINES])
    marks = (*_MARKS.items(), ("pivlab", _PIVLAB_TITLES))
    return next((program for program, mark in marks if re.search(mark, head, re.I | re.M)), "table")


def _any_table(lines: list[str], name: str, given: Options, usual: Sequence[str]) -> tuple[Table, int | None]:
    """Return the table and any promised size. `usual` are the program's columns, for a file of no titles."""
    size = None
    if (at := _line_with(_DAVIS, lines)) is not None:
        table, size = _davis_table(lines, name, at)
    elif _line_with(_TECPLOT, lines) is not None:
        table, size = _tecplot_table(lines, name)
    elif _has_titles(lines) or _has_other_titles(lines, name):
        table = parse_lines(lines, name)
    else:
        table = _untitled(lines, name, () if given.names else usual)
        for title in () if given.names else table.titles[len(usual) :]:
            if table.numbers(title).any():
                raise ValueError(
                    f"{name}: nothing says what {title} holds, or which vectors are valid. Give --format "
                    f"({', '.join(_PROGRAMS)}) or --columns, as in x,y,u,v,valid: valid is a flag where 1 "
                    "is good, invalid one where 0 is, w a third component, and - a column to pass over"
                )
    return given.applied(table), size


def _has_other_titles(lines: list[str], name: str) -> bool:
    start, width = _first_row(lines, name)
    try:
        return start > 0 and len(parse_lines(lines[: start + 1], name).titles) == width
    except ValueError:
        return False


def _table(lines: list[str], name: str, given: Options) -> Export:
    table, size = _any_table(lines, name, given, "xyuv")
    found = Export.of(table)
    found.size = size
    if not (given.names or found.has(*FLAGS) or table.has("column 5")) and found.still.any():
        raise ValueError(
            f"{name}, line {table.lines[found.still.argmax()]}: has a vector of exactly zero, and no flag "
            "says whether it was measured. Give --format davis to leave such out, or --columns to keep them"
        )
    return found


def _davis(lines: list[str], name: str, given: Options) -> Export:
    table, size = _any_table(lines, name, given, "xyuv")
    found = Export.of(table)
    if not found.has("valid"):
        found.valid &= ~found.still
    found.size, found.y_points = size, "up" if found.y_falls else None
    return found


def _insight(lines: list[str], name: str, given: Options) -> Export:
    table, size = _tecplot_table(lines, name)
    found = Export.of(given.applied(table))
    if not (given.names or found.has("chc")):
        raise ValueError(f"{name}: has no column 'CHC', which marks Insight's valid vectors")
    found.size, found.y_points = size, "up" if found.y_falls else None
    return found


def _dantec(lines: list[str], name: str, given: Options) -> Export:
    if given.names:
        raise ValueError(f"{name}: DynamicStudio's titles say what each column is, so leave out --columns")
    at = _line_with(r">>\*DATA\*<<", lines)
    table = parse_lines(lines, name, start=0 if at is None else at + 1)
    # The bare x and y are indices.
    metric = [
        _titled(table, pattern) for pattern in (r"x.*\[[cm]?m\]", r"y.*\[[cm]?m\]", r"u.*/s\]", r"v.*/s\]")
    ]
    plain = [_titled(table, rf"{column}\b.*\[pix\]") for column in "xyuv"]
    choices = (plain, metric) if given.pixels else (metric, plain)
    if not (columns := next((each for each in choices if all(each)), None)):
        raise ValueError(
            f"{name}: needs x, y, U and V, all in pixels or all metric; its titles are "
            f"{', '.join(table.titles[:30])}. Export those columns, and Status"
        )
    third = [title for title in table.titles if meaning(title) == "w"]
    third.sort(key=lambda title: table.unit(title) != table.unit(columns[2]))
    table.unit("Status")  # refuses a file that lacks it
    found = Export.of(table, columns + third[:1], zero_is_good=["status"])
    if grid := re.search(r"Width=(\d+)\W+Height=(\d+)", " ".join(lines[: at or 0])):
        found.size = int(grid[1]) * int(grid[2])
    found.y_points = "up"
    return found


def _titled(table: Table, pattern: str) -> str:
    return next((title for title in table.titles if re.fullmatch(pattern, title, re.IGNORECASE)), "")


def _pivlab(lines: list[str], name: str, given: Options) -> Export:
    factors = _line_with("conversion factor xy", lines)
    start = 0 if factors is None else factors + 1
    if _has_titles(lines[start:]):
        # A space may be the separator, and is also within this title.
        head = [re.sub("(?i)Vector type", "Vector_type", line) for line in lines[:_HEAD_LINES]]
        at = _line_with(r"x \[[^]]*\] y \[", head)
        if at is not None:
            head[at] = re.sub(r"(?<=\w) (?=\w)", "_", head[at])
        table = given.applied(parse_lines(head + lines[_HEAD_LINES:], name, start=start))
    else:
        table = given.applied(_untitled(lines, name, () if given.names else [*"xyuv", "Vector type"], start))
    found = Export.of(table)
    # Rows follow the image from its top left, whichever way the calibration turned the axes.
    if not found.x_runs_fastest:
        found.y_points = "up" if found.y_falls else "down"
        found.x_points_left = bool(found.x[-1] < found.x[0])
    return found


def _openpiv(lines: list[str], name: str, given: Options) -> Export:
    table, _ = _any_table(lines, name, given, [*"xyuv", "flags", "mask"])
    found = Export.of(table, zero_is_good=["flags", "mask"])
    # Older versions, which wrote no `flags`, do not agree on the direction.
    found.y_points = "up" if _has_titles(lines) and table.has("flags") and found.y_falls else None
    return found


def _own(lines: list[str], name: str, given: Options) -> Export:
    found = Export.of(given.applied(parse_lines(lines, name)))
    if not found.has("valid"):
        raise ValueError(f"{name}: has no column 'valid', as our CSV does. Give --format table")
    # Another program's table may have these titles too. Ours has no remarks, and its y never falls.
    remarks = " ".join(line[:500] for line in lines[: found.table.lines[0] - 1][:_HEAD_LINES])
    if not any(found.units) and not re.search(r"\b([cm]?m/s|[cm]m|met(re|er)s)\b", remarks):
        found.units = ("px",) * len(found.units)
    points_up = re.search(r"(?i)\b[yv]\b.{0,30}\bup(wards?)?\b", remarks)
    found.y_points = None if found.y_falls or points_up else "down"
    return found


_PROGRAMS = ("davis", "pivlab", "openpiv")
"""The programs that may write no titles."""
READERS: dict[str, Callable[[list[str], str, Options], Export]] = {
    "davis": _davis,
    "insight": _insight,
    "dantec": _dantec,
    "pivlab": _pivlab,
    "openpiv": _openpiv,
    "csv": _own,
    "table": _table,
}
"""The reader of each format, which takes the lines, the file's name and the options."""
