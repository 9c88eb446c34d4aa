"""Each program's layout, validity flags and axis directions."""

import re
from collections.abc import Callable, Sequence

from wakesurvey.consumers.formats.vectors.export import Export, Options
from wakesurvey.consumers.formats.vectors.headers import (
    DAVIS,
    HEAD_LINES,
    TECPLOT,
    davis_table,
    first_row,
    has_titles,
    line_with,
    tecplot_table,
    untitled,
)
from wakesurvey.consumers.formats.vectors.titles import FLAGS, meaning
from wakesurvey.devices.files.tables import Table, parse_lines

_MARKS = {
    "davis": rf"{DAVIS}|\bisValid\b|\bVelocity u \[",
    "insight": rf"(?s:{TECPLOT}.*\bCHC\b)",
    "dantec": r">>\*(HEADER|DATA)\*<<|\bU pix\W*\[pix\]",
    "pivlab": r"^\W*PIVlab\b.*ASCII|conversion factor xy|Vector.type",
    "table": TECPLOT,
    "csv": r"\bvalid\b",
    "openpiv": r"^(?=.*\bx\b)(?=.*\bv\b).*\b(flags|mask)\b",
}
_PIVLAB_TITLES = r"^\W*x \[(m|px)\]\W+y \[\1\]\W+u \[[^]]+\]\W+v \[[^]]+\](\W*$|\W+vorticity)"


def recognise(lines: list[str]) -> str:
    """Return the program that a file names. The number of its columns and its rows' order prove nothing."""
    head = "\n".join(line[:5000] for line in lines[:HEAD_LINES])
    marks = (*_MARKS.items(), ("pivlab", _PIVLAB_TITLES))
    return next((program for program, mark in marks if re.search(mark, head, re.I | re.M)), "table")


def _any_table(lines: list[str], name: str, given: Options, usual: Sequence[str]) -> tuple[Table, int | None]:
    """Return the table and any promised size. `usual` are the program's columns, for a file of no titles."""
    size = None
    if (at := line_with(DAVIS, lines)) is not None:
        table, size = davis_table(lines, name, at)
    elif line_with(TECPLOT, lines) is not None:
        table, size = tecplot_table(lines, name)
    elif has_titles(lines) or _has_other_titles(lines, name):
        table = parse_lines(lines, name)
    else:
        table = untitled(lines, name, () if given.names else usual)
        for title in () if given.names else table.titles[len(usual) :]:
            if table.numbers(title).any():
                raise ValueError(
                    f"{name}: nothing says what {title} holds, or which vectors are valid. Give --format "
                    f"({', '.join(_PROGRAMS)}) or --columns, as in x,y,u,v,valid: valid is a flag where 1 "
                    "is good, invalid one where 0 is, w a third component, and - a column to pass over"
                )
    return given.applied(table), size


def _has_other_titles(lines: list[str], name: str) -> bool:
    start, width = first_row(lines, name)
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
    table, size = tecplot_table(lines, name)
    found = Export.of(given.applied(table))
    if not (given.names or found.has("chc")):
        raise ValueError(f"{name}: has no column 'CHC', which marks Insight's valid vectors")
    found.size, found.y_points = size, "up" if found.y_falls else None
    return found


def _dantec(lines: list[str], name: str, given: Options) -> Export:
    if given.names:
        raise ValueError(f"{name}: DynamicStudio's titles say what each column is, so leave out --columns")
    at = line_with(r">>\*DATA\*<<", lines)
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
    factors = line_with("conversion factor xy", lines)
    start = 0 if factors is None else factors + 1
    if has_titles(lines[start:]):
        # A space may be the separator, and is also within this title.
        head = [re.sub("(?i)Vector type", "Vector_type", line) for line in lines[:HEAD_LINES]]
        at = line_with(r"x \[[^]]*\] y \[", head)
        if at is not None:
            head[at] = re.sub(r"(?<=\w) (?=\w)", "_", head[at])
        table = given.applied(parse_lines(head + lines[HEAD_LINES:], name, start=start))
    else:
        table = given.applied(untitled(lines, name, () if given.names else [*"xyuv", "Vector type"], start))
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
    found.y_points = "up" if has_titles(lines) and table.has("flags") and found.y_falls else None
    return found


def _own(lines: list[str], name: str, given: Options) -> Export:
    found = Export.of(given.applied(parse_lines(lines, name)))
    if not found.has("valid"):
        raise ValueError(f"{name}: has no column 'valid', as our CSV does. Give --format table")
    # Another program's table may have these titles too. Ours has no remarks, and its y never falls.
    remarks = " ".join(line[:500] for line in lines[: found.table.lines[0] - 1][:HEAD_LINES])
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
