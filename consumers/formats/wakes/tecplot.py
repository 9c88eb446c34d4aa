"""Takes a wake's columns from the zones of a Tecplot ASCII file."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.wake_files import MOST_POINTS, Attributes
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.sections import headings
from wakesurvey.consumers.formats.wakes.source import Source, from_table, wake_titles
from wakesurvey.consumers.formats.wakes.tecplot_zones import Dataset, Zone
from wakesurvey.consumers.formats.wakes.titles import (
    CARRIAGE,
    bare,
    listed,
    missing_columns,
    read_title,
    recognise,
)
from wakesurvey.consumers.formats.wakes.validity import flag_kind
from wakesurvey.devices.files.flags import may_be_flag
from wakesurvey.devices.files.tables import Table


def from_tecplot(data: Dataset, name: str, stated: ReadOptions, remarks: Sequence[str] = ()) -> Source:
    titles = tuple(data.variables)
    choices = listed([f"{number} {zone.title}".strip() for number, zone in enumerate(data.zones, 1)])
    zones = _chosen(data.zones, stated.zone, f"{name}: its zones are {choices}")
    incomplete = missing_columns(recognise(name, titles, stated.columns))
    heading, at_zones = headings([zone.title for zone in zones] if incomplete else [])
    extra = [heading] * (len(at_zones) == len(zones))
    named = {column.title for column in wake_titles(name, [*extra, *titles], stated).values()}
    wanted = [
        index
        for index, title in enumerate(titles)
        if title in named
        or read_title(title).quantity in ("vx", "w", "W")
        or flag_kind(title)
        or re.fullmatch(CARRIAGE, read_title(title).word)
        or any(index not in zone.centred and may_be_flag(title, zone.values[index]) for zone in zones)
        or bare(title) == bare(stated.valid.rpartition("=")[0])
    ]
    if sum(len(zone.values[wanted[0]]) for zone in zones) > MOST_POINTS:
        raise ValueError(f"{name}: has more than the limit of {MOST_POINTS:,} points; choose a --zone")
    parts = [_points(zone, wanted, name) for zone in zones]
    values = np.concatenate(parts)
    values[np.isinf(values)] = np.nan
    table = Table(name, [titles[index] for index in wanted], range(len(values)), values)
    zone_of = np.repeat(np.arange(len(zones)), [len(part) for part in parts])
    added = {title: np.array(list(at_zones.values()))[zone_of] for title in extra}
    source = from_table(table, stated, [data.title, *remarks], added)
    numbers = np.concatenate([np.arange(len(part)) + 1 for part in parts])
    source.where = lambda row: f"point {numbers[row]} of the zone at line {zones[zone_of[row]].line}"
    if any(zone.centred & set(wanted) for zone in zones):
        source.notes.append("Values given for cells are placed at the cells' centres.")
    if len(zones) > 1:
        source.notes.append(f"{len(zones)} zones are joined into one plane.")
        source.zone_advice = f" with --zone: {choices}, or all"
        source.zones = None if stated.zone or extra else zone_of
    return source


def with_unmeasured(source: Source, own: Attributes) -> Source:
    """Put back the points that our own export leaves out of its zone, so that the gap stays known."""
    words = " ".join(str(text) for key, text in own.items() if key.startswith("no_vx_")).split()
    try:
        given = dict(zip(("point", "x", "y", "z"), np.array(words, float).reshape(-1, 4).T, strict=True))
    except ValueError:
        raise ValueError(f"{source.name}: its list of points without vx is damaged") from None
    count, where, blank = len(source), source.where, np.full(len(words) // 4, np.nan)
    values = {name: np.append(each, given.get(name, blank)) for name, each in source.values.items()}
    return replace(source, values=values, where=lambda row: where(row) if row < count else "its list no_vx")


def _chosen(zones: list[Zone], text: str, choices: str) -> list[Zone]:
    if text.casefold() in ("", "all"):
        return zones
    chosen = []
    for word in [text] if any(zone.title == text for zone in zones) else text.split(","):
        word = word.strip().casefold()
        found = [zone for zone in zones if zone.title.casefold() == word]
        found = found or [zone for number, zone in enumerate(zones, 1) if str(number) == word]
        if not found:
            raise ValueError(f"{choices}; --zone {word!r} is none of them")
        chosen += found
    return chosen


def _points(zone: Zone, wanted: list[int], name: str) -> Floats:
    if not zone.centred & set(wanted):
        return np.column_stack([zone.values[index] for index in wanted])
    if zone.cells is None:
        raise ValueError(
            f"{name}, the zone at line {zone.line}: has values in polygons; export them at the nodes"
        )
    # A triangle among quadrilaterals names one corner twice.
    cells = np.sort(zone.cells, axis=1)
    distinct = np.diff(cells, axis=1, prepend=-1) > 0
    return np.column_stack(
        [
            zone.values[index]
            if index in zone.centred
            else zone.values[index][cells].mean(axis=1, where=distinct)
            for index in wanted
        ]
    )
