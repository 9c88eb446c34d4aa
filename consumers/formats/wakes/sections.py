"""Tables in sections: one for each radius or angle, as reports print them, and CFD-Post's."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.wakes.cells import surrounding_lines
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.source import NotAWake, Source, from_table
from wakesurvey.consumers.formats.wakes.titles import listed
from wakesurvey.devices.files.tables import parse_lines

_MOST_LINES = 100_000
_VALUE = r"(?P<value>-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?)(?![\d.]|[\s,;|]+[-.\d])"
_IS = r'[\s"]*[=:]?[\s,;"]*'
_HEADINGS = (
    ("r/R", rf"\b(?:r ?/ ?R|radius ratio|radius fraction)\b{_IS}{_VALUE}"),
    ("r/R", rf"(?<![\w.]){_VALUE} ?R\b(?! ?[/=])"),
    ("r", rf"\b(?:radius|r)\b ?(?:[\[(](?P<titled>\w+)[\])])?{_IS}{_VALUE} ?(?P<unit>[mc]?m\b)?"),
    (
        "theta",
        rf"\b(?:angle|theta|θ|phi|φ)\b ?(?:[\[(](?P<titled>\w+|°)[\])])?{_IS}{_VALUE} ?(?P<unit>°|deg|rad)?",
    ),
)
_NUMBERS = re.compile(r'[\s,;|"]*[-+]?\.?\d')
_NO_ROW = re.compile(r'[\s,;|"=_+*-]*(?:(?:mean|average|avg|min|max)\b.*)?', re.I)
_PART = re.compile(r'\s*"?\[([A-Z][A-Za-z ]+)\][\s,;"]*')


def headings(texts: Sequence[str], above_rows: bool = False) -> tuple[str, dict[int, float]]:
    """Return the title and the values, by index, of the texts that are such as `r/R = 0.7`.

    `above_rows` keeps only those with numbers under them, unlike a remark on the hub's radius.
    """
    for title, pattern in _HEADINGS:
        search = re.compile(pattern, re.I).finditer
        each = {at: list(search(text[:200])) for at, text in enumerate(texts)}
        found = {at: matches[0].groupdict() for at, matches in each.items() if len(matches) == 1}
        if above_rows:
            spans = pairwise([*found, len(texts)])
            found = {at: found[at] for at, end in spans if any(map(_NUMBERS.match, texts[at + 1 : end]))}
        values = {at: float(parts["value"].replace(",", ".")) for at, parts in found.items()}
        units = {parts.get("unit") or parts.get("titled") or "" for parts in found.values()}
        if len(set(values.values())) > 1 and len(units) == 1:
            return f"{title} [{unit}]" if (unit := units.pop()) else title, values
    return "", {}


def read_sections(lines: list[str], name: str, stated: ReadOptions) -> Source:
    """Read a table whose radius, or angle, stands above each run of rows."""
    title, values = headings(lines, above_rows=True) if len(lines) <= _MOST_LINES else ("", {})
    if not values:
        raise NotAWake(name)
    rows, above, begun = [], set(), False
    for at, line in enumerate(lines):
        words = " ".join(line.split())
        dropped = at in values or (begun and words in above) or _NO_ROW.fullmatch(line[:500])
        begun = begun or bool(not dropped and at > min(values) and _NUMBERS.match(line))
        if not begun:
            above.add(words)
        rows.append("" if dropped else line)
    try:
        table = parse_lines(rows, name)
    except ValueError as error:
        raise ValueError(f"{error}; every section needs the same columns") from None
    section = np.searchsorted(list(values), np.array(table.lines) - 1) - 1
    if (section < 0).any():
        raise ValueError(f"{name}, line {table.lines[0]}: has no heading above it that gives its {title}")
    added: dict[str, Floats] = {title: np.array(list(values.values()))[section]}
    source = from_table(table, stated, surrounding_lines(lines, table), added)
    source.notes.insert(0, f"Read as {len(set(section))} sections, each with its {title} above it.")
    return source


def data_part(lines: list[str], name: str, zone: str) -> list[str]:
    """Return CFD-Post's `[Data]` without its `[Faces]` and `[Lines]`. Other text is returned as it is."""
    if not any((found := _PART.fullmatch(line)) and found[1] == "Data" for line in lines[:200]):
        return lines
    parts = [(at, found[1]) for at, line in enumerate(lines) if (found := _PART.fullmatch(line))]
    places: list[tuple[str, int, int]] = []
    called = ""
    for (at, kind), (end, _) in zip(parts, [*parts[1:], (len(lines), "")], strict=True):
        if kind == "Name":
            called = " ".join(lines[at + 1 : end]).strip(' \t,;"')
        elif kind == "Data":
            places.append((called, at + 1, end))
    chosen = [
        place
        for number, place in enumerate(places, 1)
        if zone.casefold() in ("", str(number), place[0].casefold())
    ]
    if len(chosen) != 1:
        choices = listed([f"{number} {place[0]}".strip() for number, place in enumerate(places, 1)])
        raise ValueError(f"{name}: has data for {choices}; choose one with --zone")
    _, start, end = chosen[0]
    return [""] * start + lines[start:end]
