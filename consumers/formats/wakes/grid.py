"""Reads radius-by-angle tables: one block or several, either way round, and PROPAN's `WAKE.INP`."""

import re
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.formats.wakes.cells import BLANKS, UNITS, remarked_unit
from wakesurvey.consumers.formats.wakes.labels import (
    SOURCE,
    UNCLEAR,
    block_label,
    block_unit,
    label_line,
    names_no_velocity,
)
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.source import NotAWake, Source
from wakesurvey.consumers.formats.wakes.titles import FILLED, VELOCITIES, Column, unit_word
from wakesurvey.devices.files.tables import parse_lines

_MOST_LINES = 5000
_MOST_CELLS = 500_000
_LARGEST_RATIO = 2.5
_EMPTY = {*BLANKS, "", "nan", "-nan", "na", "n/a", "#n/a"}
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?", re.I | re.ASCII)
_UNIT = re.compile(rf'(?<=\d) ?({UNITS}|R)(?![^\s,;|"])')
_DECORATION = re.compile(rf"(?i:\b(?:r/R|r|angle|theta|θ|phi)) ?= ?(?=-?[\d.])|{_UNIT.pattern}")
_REMARKED_HEADING = re.compile(r'^"?#(?=[^\d=:]*(?:[\s,;|]+[-+.\d][\d.,eE+-]*){3,}[\s,;|]*$)')
_SOURCE_REMARK = re.compile(r"# source = (v[xtr]) at r/R ([\d.]+): ([012]+)\s*")
_SPACED = re.compile(r"\d +[-+.\d]")
_SUMMARY = re.compile(r'[\s;,|"]*(?:mean|average|avg|min|max|sum|total)\b', re.I)
_KINDS = {"w", *(prefix + name for prefix in ("", "u95_", "rms_", SOURCE) for name in VELOCITIES)}


@dataclass
class _Block:
    heading: Floats
    heading_line: int
    text: list[str]
    """The lines above its first row."""
    lines: list[int] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)

    @property
    def keys(self) -> Floats:
        return np.array([row[0] for row in self.rows])


def read_grid(lines: list[str], name: str, stated: ReadOptions, caption: str = "") -> Source:
    """Return the blocks as columns. `caption` is a sheet's name, which may be a lone block's only label."""
    blocks, counts = _blocks(lines, name)
    first = blocks[0]
    first.text[:0] = [caption] * (len(blocks) == 1)
    for block in blocks[1:]:
        if not (np.array_equal(block.heading, first.heading) and np.array_equal(block.keys, first.keys)):
            raise ValueError(
                f"{name}, line {block.lines[0]}: the block's radii and angles are not those of the first"
            )
    if counts and (counts != (len(first.heading), len(first.rows)) or len(blocks) != 3):
        raise ValueError(
            f"{name}: begins as a WAKE.INP with 3 blocks of {counts[0]} radii and {counts[1]} angles, "
            f"but has {len(blocks)} of {len(first.heading)} and {len(first.rows)}"
        )
    shown = _shown_units(lines, first)
    by_angle = bool(counts) or _rows_are_angles(first, name, stated, shown)
    down, across = (each.ravel() for each in np.meshgrid(first.keys, first.heading, indexing="ij"))
    radii, angles = (across, down) if by_angle else (down, across)
    of_radii, of_angles = shown[::-1] if by_angle else shown
    source = Source(name, {"r": radii, "theta": angles}, {}, lambda row: _where(blocks, row))
    foot = lines[blocks[-1].lines[-1] :]
    source.remarks = [*(line for block in blocks for line in block.text), *foot]
    source.named["r"] = Column("radius", "/r" if counts else of_radii or _radius_unit(first, radii, stated))
    source.named["theta"] = Column("angle", "deg" if counts else of_angles or _angle_unit(first))
    source.notes.append(f"Read as a table with a row for each {'angle' if by_angle else 'radius'}.")
    words = _quantities(blocks, name, stated, bool(counts), by_angle)
    if not (stated.blocks or stated.axial or counts or block_label(first.text)):
        source.notes.append("It has no label. Its values rise outwards to over 0.5, as a velocity's do.")
    for block, word in zip(blocks, words, strict=True):
        quantity, values = word.removeprefix("-"), np.array(block.rows)[:, 1:].ravel()
        if quantity.startswith(SOURCE):
            source.values[quantity.replace(SOURCE, FILLED)] = values
        elif quantity != "skip":
            sign = -1 if word.startswith("-") else 1
            unit = "ratio" if counts else _cells_unit(lines, block, name) or block_unit(block.text)
            source.values[quantity] = sign * values
            source.named[quantity] = Column(
                quantity.capitalize(),
                unit or remarked_unit("velocity", [*first.text, *foot]) * (quantity != "w"),
                sign,
            )
    source.notes.append(f"Its blocks are taken as {', '.join(words)}.")
    if counts:
        _as_propan(source, lines, first, stated)
    return source


def _as_propan(source: Source, lines: list[str], first: _Block, stated: ReadOptions) -> None:
    """Apply PROPAN's angle, which grows against the blades' motion, and our remarks on what was filled."""
    if stated.angles:
        source.rotation = "left" if stated.angles.clockwise else "right"
    else:
        source.angles, source.rotation = AngleConvention("top", stated.rotation == "left"), stated.rotation
        advice = "" if stated.rotation else " If it is left-handed, give --angles top,clockwise."
        source.notes.append(
            f"PROPAN's angle grows against the rotation, here of a {stated.rotation or 'right'}-handed "
            f"propeller.{advice}"
        )
    for found in filter(None, map(_SOURCE_REMARK.fullmatch, lines)):
        marks = source.values.setdefault(FILLED + found[1], np.zeros(len(source)))
        circle = np.abs(first.heading - float(found[2])).argmin()
        marks[circle :: len(first.heading)] = np.resize(np.array(list(found[3]), float), len(first.rows))


def _shown_units(lines: list[str], block: _Block) -> tuple[str, str]:
    """Return the units that the first row's key and the heading carry, as in `30°` and `r/R=0.7`."""

    def shown(text: str) -> str:
        if re.search(r"\br/R ?= ?[\d.]", text, re.I):
            return "/r"
        found = _UNIT.findall(text)
        return "" if not found else "/r" if found[-1] == "R" else unit_word(found[-1])

    key = re.match(
        rf"\D*[\d.]+(?:,\d+(?=.*[;\t]))?(?:e[+-]\d+)?(?: ?(?:{UNITS}|R))?", lines[block.lines[0] - 1]
    )
    return shown(key[0] if key else ""), shown(lines[block.heading_line - 1])


def _cells_unit(lines: list[str], block: _Block, name: str) -> str:
    """Return the velocities' unit if it follows each of them, as in `47.3%`."""
    units = [
        [unit for unit in _UNIT.findall(lines[line - 1]) if unit.endswith(("%", "/s", "kn"))]
        for line in block.lines
    ]
    unit = next((row[0] for row in units if row), "")
    for line, row, values in zip(block.lines, units, block.rows, strict=True):
        if unit and row.count(unit) < max(int(np.count_nonzero(np.nan_to_num(values[1:]))), len(row)):
            raise ValueError(f"{name}, line {line}: not all its values are in {unit}; give them one format")
    return unit


def _radius_unit(block: _Block, radii: Floats, stated: ReadOptions) -> str:
    text = " ".join(block.text)
    if found := re.search(r"\b(?:r|radius|radii)(?:\W{1,3}| in )(mm|cm|m)\b(?!/)", text, re.I):
        return found[1].casefold()
    if "r/r" in text.casefold():
        return "/r"
    # With a radius stated, the positions' own rule tells r/R from a ship's metres.
    in_radii = stated.radius is None and 0.5 <= radii.max() <= _LARGEST_RATIO
    return remarked_unit("length", block.text) or ("/r" if in_radii else "")


def _angle_unit(block: _Block) -> str:
    found = re.search(r"(?:angle|theta|θ|phi)\W{1,3}(deg|rad(?:ians)?\b)", " ".join(block.text), re.I)
    return unit_word(found[1]) if found else remarked_unit("angle", block.text)


def _where(blocks: list[_Block], cell: int) -> str:
    row, column = divmod(cell, len(blocks[0].heading))
    lines = " or ".join(str(block.lines[row]) for block in blocks)
    return f"line {lines} under {blocks[0].heading[column]:g}"


def _cells(lines: list[str], name: str) -> list[tuple[int, list[str], Floats]]:
    """Return each row's line, cells and numbers, from the table's first column on."""
    if len(lines) > _MOST_LINES:
        raise NotAWake(name)
    plain = ["" if _SUMMARY.match(line) else _DECORATION.sub("", line) for line in lines]
    plain = [_REMARKED_HEADING.sub("", line) if len(line) < 5000 else line for line in plain]
    if any(_SPACED.search(line) and not line.strip("0123456789.+-eEdD \t") for line in plain):
        plain = [line.replace("\t", " ") for line in plain]  # Fortran takes tabs for spaces.
    width = max(
        (max(len(line.split()), *(line.count(mark) + 1 for mark in "\t;,|")) for line in plain), default=0
    )
    if width * len(lines) > _MOST_CELLS:
        raise NotAWake(name)
    titles = [f"{number}" for number in range(1, width + 2)]
    try:
        table = parse_lines(plain, name, titles=titles, ragged=True, as_text=True)
    except ValueError:
        raise NotAWake(name) from None
    columns = [table.texts(title) for title in titles]
    words = {cell.casefold() for column in columns for cell in column if not _NUMBER.fullmatch(cell)}
    numbers = np.column_stack([table.numbers(title, blanks=words) for title in titles])
    filled = np.isfinite(numbers)
    rows_of_numbers = filled[filled.sum(axis=1) > 2]
    if not rows_of_numbers.size:
        raise NotAWake(name)
    start = int(rows_of_numbers.any(axis=0).argmax())
    cells = [list(row) for row in zip(*columns[start:], strict=True)]
    return list(zip(table.lines, cells, numbers[:, start:], strict=True))


def _blocks(lines: list[str], name: str) -> tuple[list[_Block], tuple[int, int] | None]:
    """Return the blocks, and the counts of radii and angles if the file begins as PROPAN's does."""
    rows = [row for row in _cells(lines, name) if np.isfinite(row[2]).any()]
    blocks: list[_Block] = []
    counts, heading, heading_line, last = None, None, 0, 0
    for at, (line, cells, numbers) in enumerate(rows):
        given = numbers[np.isfinite(numbers)]
        keyed = np.isfinite(numbers[0])
        if not blocks and heading is None and len(given) == 2 and np.isfinite(numbers[:2]).all():
            below = np.isfinite(rows[at + 1][2]).sum() if at + 1 < len(rows) else 0
            if given[0] == below > 2 and given[1] % 1 == 0:
                counts = int(given[0]), int(given[1])
                continue
        mistyped = heading is not None and not keyed and re.match(r"-?\d(?! ?- ?w)", cells[0])
        if len(given) > 1 and not mistyped and _is_heading(given, keyed, heading, rows[at + 1 : at + 2]):
            heading, heading_line = given, line
        elif keyed and heading is not None:
            text = lines[last : line - 1]
            if not blocks or heading_line > last or numbers[0] == blocks[-1].rows[0][0] or label_line(text):
                blocks.append(_Block(heading, heading_line, text))
            blocks[-1].lines.append(last := line)
            blocks[-1].rows.append(_row(f"{name}, line {line}", lines, line, cells, numbers, blocks[-1]))
        elif keyed and len(given) > 2 and len(given) == sum(map(bool, cells)):
            raise NotAWake(name)
        elif blocks and len(given) > max(2, len(blocks[-1].heading) / 2):
            raise ValueError(f"{name}, line {line}: {cells[0][:40]!r} is not an angle or a radius")
    if not blocks or len(blocks[0].rows) < 2:
        raise NotAWake(name)
    return blocks, counts


def _is_heading(
    given: Floats, keyed: bool, current: Floats | None, below: list[tuple[int, list[str], Floats]]
) -> bool:
    if not below or not np.isfinite(below[0][2][0]):
        return False
    if current is not None and np.array_equal(given, current):
        return True
    # Between spaces, an empty corner leaves no trace but a row that is one short.
    if keyed and (current is not None or sum(map(bool, below[0][1])) != len(given) + 1):
        return False
    steps = np.diff(given)
    ordered = (steps > 0).all() or (steps < 0).all()
    return bool(ordered if current is not None or keyed else len(set(given)) == len(given))


def _row(where: str, lines: list[str], line: int, cells: list[str], numbers: Floats, block: _Block) -> Floats:
    width = len(block.heading) + 1
    for cell, number in zip(cells[:width], numbers, strict=False):
        if np.isnan(number) and cell.casefold() not in _EMPTY:
            raise ValueError(f"{where}: {cell[:40]!r} is not a number")
    filled = max(at for at, cell in enumerate(cells, 1) if cell)
    summed_up = re.search(r"\d\W+(?:mean|average|avg)\W*$", lines[block.heading_line - 1], re.I)
    marked_empty = max(lines[line - 1].count(mark) for mark in "\t;,|") >= width - 1
    if (filled < width and not marked_empty) or np.isfinite(numbers[width + bool(summed_up) :]).any():
        raise ValueError(
            f"{where}: has {filled - 1} values for the {width - 1} columns of line {block.heading_line}; "
            "write NaN where there is none"
        )
    return numbers[:width]


def _rows_are_angles(block: _Block, name: str, stated: ReadOptions, shown: tuple[str, str]) -> bool:
    if stated.rows:
        return stated.rows == "angles"
    if any(shown):
        return shown[0] in ("deg", "rad") if shown[0] else shown[1] not in ("deg", "rad")
    both = (block.keys, block.heading)
    large = [bool(np.abs(keys).max() > _LARGEST_RATIO) for keys in both]
    for down, across in (large, [bool(keys.min() <= 0) for keys in both]):
        if down != across:
            return down
    raise ValueError(f"{name}: its rows could be angles or radii; give --rows angles or --rows radii")


def _quantities(
    blocks: list[_Block], name: str, stated: ReadOptions, propan: bool, by_angle: bool
) -> list[str]:
    words = list(stated.blocks or (("vx", "vt", "vr") if propan else (block_label(b.text) for b in blocks)))
    if words == [UNCLEAR] or (words == [""] and names_no_velocity(blocks[0].text)):
        if not stated.axial:
            raise ValueError(
                f"{name}: the words above its values do not settle what they are; "
                "give --axial velocity or --axial fraction if they are either"
            )
        words = ["vx"]
    elif words == [""]:
        values = np.array(blocks[0].rows)[:, 1:]
        radii, values = (blocks[0].heading, values.T) if by_angle else (blocks[0].keys, values)
        medians = [
            np.median(row[np.isfinite(row)]) for row in values[radii.argsort()] if np.isfinite(row).any()
        ]
        # A wake is slowest near the hub, and mostly faster than half the ship's speed.
        if not (stated.axial or (medians and medians[-1] > 0.5 and medians[-1] >= medians[0] - 0.01)):
            raise ValueError(
                f"{name}: does not say what its values are; give --axial velocity or --axial fraction"
            )
        words = ["vx"]
    used = [word.removeprefix("-") for word in words if word != "skip"]
    if len(words) != len(blocks) or not set(used) <= _KINDS or len(set(used)) < len(used):
        raise ValueError(
            f"{name}: has {len(blocks)} blocks of values; say what each holds with --blocks, as in vx,vt,vr "
            "(w is a wake fraction, and skip leaves a block out)"
        )
    if len({"vx", "w"} & set(used)) != 1:
        raise ValueError(f"{name}: needs one block of vx or of w; say which it is with --blocks")
    return words
