"""The syntax of Tecplot's ASCII data files: records, and the numbers of a zone."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.wake_files import MOST_POINTS

_MOST_ZONES = 2000
_MOST_NUMBERS = 30_000_000
_RECORDS = "TITLE|VARIABLES|ZONE|FILETYPE|DATASETAUXDATA|VARAUXDATA|TEXT|GEOMETRY|CUSTOMLABELS"
_QUOTED = r'"(?:[^"\\\n]|\\.)*"'
_NEXT_RECORD = re.compile(rf"^[ \t]*(?:{_RECORDS})\b", re.I | re.M)
_RECORD = re.compile(rf"[\s,]*({_RECORDS})\b\s*=?", re.I)
_SETTING = re.compile(
    rf"[\s,]*(?!(?:{_RECORDS})\b)(?:AUXDATA\s+)?([A-Z_][\w.]*)\s*=\s*({_QUOTED}|\([^()]*\)|\[[^\[\]]*\]|[^\s,]+)",
    re.I,
)
_NAME = re.compile(rf"""[\s,]*(?!(?:{_RECORDS})\b)({_QUOTED}|'[^'\n]*'|[^\s,"\d.+-][^\s,"]*)""", re.I)
_TOUCHING = re.compile(r"-(?<=\d-)(?=\d*\.\d)")
_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}


@dataclass
class Zone:
    title: str
    line: int
    settings: dict[str, str]
    values: list[Floats] = field(default_factory=list)
    """Each variable's values: at the nodes, or at the cells if it is in `centred`."""
    centred: set[int] = field(default_factory=set)
    cells: NDArray[np.int64] | None = None
    """(E, corners) node numbers from 0."""


@dataclass
class Dataset:
    title: str = ""
    variables: list[str] = field(default_factory=list)
    auxiliary: dict[str, str] = field(default_factory=dict)
    zones: list[Zone] = field(default_factory=list)


def is_tecplot(lines: list[str]) -> bool:
    head = "\n".join(line[:2000] for line in lines[:200] if not line.lstrip().startswith("#"))
    return bool(_RECORD.match(head) and re.search(r"\bVARIABLES\s*=", head, re.I))


def parse_tecplot(lines: list[str], name: str) -> Dataset:
    text = "\n".join("" if line.lstrip().startswith("#") else line for line in lines).rstrip()
    data, at, line, counted, room = Dataset(), 0, 1, 0, _MOST_NUMBERS
    while at < len(text):
        record = _RECORD.match(text, at)
        start = record.start(1) if record else len(text) - len(text[at:].lstrip())
        line, counted = line + text.count("\n", counted, start), start
        if record is None and (data.zones or not data.variables):
            raise ValueError(f"{name}, line {line}: {text[start : start + 30]!r} is not a Tecplot record")
        kind, at = (record[1].upper(), record.end()) if record else ("ZONE", at)
        settings = {}
        if kind in ("ZONE", "DATASETAUXDATA"):
            while setting := _SETTING.match(text, at):
                settings[setting[1].upper()], at = _unquoted(setting[2]), setting.end()
        if kind == "DATASETAUXDATA":
            data.auxiliary |= {key.lower(): value for key, value in settings.items()}
        elif kind in ("TITLE", "VARIABLES", "FILETYPE"):
            words = []
            while word := _NAME.match(text, at):
                words.append(_unquoted(word[1]))
                at = word.end()
            data.title = " ".join(words) if kind == "TITLE" else data.title
            data.variables = words if kind == "VARIABLES" else data.variables
        else:
            following = _NEXT_RECORD.search(text, at)
            end = following.start() if following else len(text)
            if kind == "ZONE":
                zone = Zone(settings.get("T", "").strip(), line, settings)
                try:
                    room -= _fill(zone, text[at:end], data, room)
                except ValueError as error:
                    raise ValueError(f"{name}, the zone at line {line}: {error}") from None
                data.zones.append(zone)
            at = end
    if not data.zones:
        raise ValueError(f"{name}: has no zone of data")
    return data


def _unquoted(word: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", word[1:-1]) if word[0] in "\"'" else word


def _numbers(body: str, room: int) -> Floats:
    """Return a zone's numbers, which may be Fortran's 1.0D-3, or 5*0.0 for five zeros."""
    pieces, at = [], 0
    while at < len(body):
        end = body.find("\n", at + 2**20) + 1 or len(body)
        # In columns of fixed width, a minus may touch the number before it.
        words, at = _TOUCHING.sub(" -", body[at:end]).replace(",", " ").split(), end
        repeats = np.ones(len(words), np.int64)
        try:
            values = np.array(words, np.float64)
        except ValueError:
            values = np.empty(len(words))
            for index, word in enumerate(words):
                count, star, number = word.lower().replace("d", "e").rpartition("*")
                try:
                    values[index], repeats[index] = float(number), min(int(count), room + 1) if star else 1
                except (ValueError, OverflowError):
                    raise ValueError(f"{word[:40]!r} is not a number") from None
        if (room := room - int(np.abs(repeats).sum())) < 0:
            raise ValueError(f"the file has more than the limit of {_MOST_NUMBERS:,} numbers")
        pieces.append(np.repeat(values, repeats))
    return np.concatenate([np.empty(0), *pieces])


def _size(zone: Zone, *keys: str) -> int:
    text = next((zone.settings[key] for key in keys if key in zone.settings), "0")
    if not text.isdecimal() or len(text) > 12:
        raise ValueError(f"{keys[0]}={text[:40]} is not a count")
    return int(text)


def _listed(text: str, count: int) -> set[int]:
    """Return the variables of a list such as 1,3-5, counted from 0."""
    spans = [(int(first), int(last or first)) for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", text)]
    return {index for index in range(count) if any(first <= index + 1 <= last for first, last in spans)}


def _earlier(data: Dataset, number: int) -> Zone:
    if not data.zones or number > len(data.zones):
        raise ValueError("it shares data with a zone that does not come before it")
    return data.zones[number - 1]


def _by_point(numbers: Floats, nodes: int) -> bool:
    """Say whether the numbers run point by point: old versions default to POINT, and new ones to BLOCK.

    Read the right way, the variables differ in size. Read the wrong way, each is the same mixture.
    """
    if len(numbers) == nodes or nodes == 1:
        return True
    ranks = np.searchsorted(np.sort(numbers[:: len(numbers) // 5000 | 1]), numbers)
    # Positions on both sides of 0 have the mean rank of a velocity, and differ from it only in spread.
    by_point, by_block = (
        variables.mean(axis=1).var() + variables.std(axis=1).var()
        for variables in (ranks.reshape(nodes, -1).T, ranks.reshape(-1, nodes))
    )
    if max(by_point, by_block) <= 4 * min(by_point, by_block):
        raise ValueError("does not say how its numbers are ordered; add DATAPACKING=POINT or BLOCK to it")
    return bool(by_point > by_block)


def _fill(zone: Zone, body: str, data: Dataset, room: int) -> int:
    """Read the zone's values and cells, and return how many numbers it holds."""
    settings, count = {key: value.upper() for key, value in zone.settings.items()}, len(data.variables)
    if not count or len(data.zones) == _MOST_ZONES:
        raise ValueError(f"is past the limit of {_MOST_ZONES} zones" if count else "comes before VARIABLES")
    shared = {
        index: _earlier(data, int(source or 0))
        for indices, source in re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d+))?", settings.get("VARSHARELIST", ""))
        for index in _listed(indices, count)
    } | {index: _earlier(data, 0) for index in _listed(settings.get("D", ""), count)}
    passive = _listed(settings.get("PASSIVEVARLIST", ""), count)
    location = settings.get("VARLOCATION", "")
    zone.centred = _listed(" ".join(re.findall(r"([\d\s,-]+)\]?\s*=\s*CELLC", location)), count)
    if "=" not in location:
        zone.centred = {index for index, word in enumerate(re.findall(r"\w+", location)) if word[0] == "C"}
    zone.centred |= {index for index, source in shared.items() if index in source.centred}
    own = [index for index in range(count) if index not in shared and index not in passive]

    numbers = _numbers(body, room)
    shape = [_size(zone, key) or 1 for key in "KJI"]
    kind = settings.get("ZONETYPE", settings.get("ET", "")).removeprefix("FE")
    ordered = kind in ("", "ORDERED") and not settings.get("F", "").startswith("FE")
    if ordered:
        if not {"I", "J", "K"} & set(settings):
            shape[2] = len(numbers) // max(len(own), 1)
        nodes, cells = math.prod(shape), math.prod(max(size - 1, 1) for size in shape)
    else:
        nodes, cells = _size(zone, "N", "NODES", "I"), _size(zone, "E", "ELEMENTS", "J")
    if not 0 < nodes <= MOST_POINTS or cells > 4 * MOST_POINTS:
        raise ValueError(f"has {nodes:,} points, and may have from 1 to {MOST_POINTS:,}")
    sizes = [cells if index in zone.centred else nodes for index in own]
    wanted = sum(sizes)
    sharing = "CONNECTIVITYSHAREZONE" in settings or "FECONNECT" in settings.get("D", "")
    links = 0 if ordered or sharing else cells * _CORNERS.get(kind, 0)
    open_ended = not ordered and (kind not in _CORNERS or "FACENEIGHBORCONNECTIONS" in settings)
    if len(numbers) < wanted + links or (len(numbers) > wanted + links and not open_ended):
        raise ValueError(f"has {len(numbers):,} numbers, but its header calls for {wanted + links:,}")

    packing = settings.get("DATAPACKING") or settings.get("F")
    if own and not zone.centred and ("POINT" in packing if packing else _by_point(numbers[:wanted], nodes)):
        columns = list(numbers[:wanted].reshape(nodes, len(own)).T)
    else:
        columns = np.split(numbers[:wanted], np.cumsum(sizes[:-1], dtype=int))
    given = {index: source.values[index] for index, source in shared.items()} | dict(
        zip(own, columns, strict=False)
    )
    for index in range(count):
        size = cells if index in zone.centred else nodes
        zone.values.append(given.get(index, np.broadcast_to(np.nan, size)))
        if len(zone.values[-1]) != size:
            raise ValueError(f"it shares {data.variables[index]!r} with a zone of another size")
    if links:
        corners = numbers[wanted : wanted + links].reshape(cells, -1)
        if not ((corners >= 1) & (corners <= nodes) & (corners == np.round(corners))).all():
            raise ValueError(f"its elements name nodes that are not from 1 to {nodes}")
        zone.cells = corners.astype(np.int64) - 1
    elif sharing:
        zone.cells = _earlier(data, _size(zone, "CONNECTIVITYSHAREZONE")).cells
        if zone.cells is not None and (len(zone.cells) != cells or zone.cells.max() >= nodes):
            raise ValueError("it shares its elements with a zone of another size")
    elif ordered and zone.centred:
        numbering = np.arange(nodes).reshape(shape)
        windows = np.lib.stride_tricks.sliding_window_view(numbering, [min(size, 2) for size in shape])
        zone.cells = windows.reshape(cells, -1)
    return len(numbers)
