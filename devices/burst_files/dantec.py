"""Dantec BSA Flow's text export. Operators choose and rename columns, so titles and units decide."""

import re
from collections import defaultdict

from wakesurvey.devices.burst_files.bursts import (
    HEADER_LINES,
    UNITS_PER_METRE_PER_SECOND,
    UNITS_PER_RADIAN,
    UNITS_PER_SECOND,
    BurstFile,
    Channel,
    NotBursts,
    Source,
    read_group,
)
from wakesurvey.devices.files.cells import UNITS_PER_METRE, plain_unit, split_title
from wakesurvey.devices.files.tables import Table, parse_lines

_TIME_ROLES = {"at": "arrival", "arrival time": "arrival", "tt": "transit", "transit time": "transit"}
_USUAL_UNITS = {"arrival": "ms", "transit": "us"}
_TAG = re.compile(r"\{([^{}]*)\}")
_LENGTH = r"([+-]?\d{1,9}(?:[.,]\d+)?) ?(mm|cm|m|um|in)"
_POSITION = re.compile(rf"(?:\d+;)?{_LENGTH}[;,]{_LENGTH}[;,]{_LENGTH}", re.ASCII)
_ANGLE = re.compile(r"(shaft |encoder )?angle|encoder( data| position)?")
_STATISTIC = re.compile(r"\b(mean|rms|count|data rate)\b", re.IGNORECASE)


def is_signed(lines: list[str]) -> bool:
    return any(line.lstrip(' \t"').upper().startswith("DXEX") for line in lines[:HEADER_LINES])


def title_line(lines: list[str]) -> int | None:
    """Return the index of the first line that gives the unit of a velocity and of something else."""
    for index, line in enumerate(lines[:HEADER_LINES]):
        units = [plain_unit(unit.strip()) for unit in re.findall(r"[\[(]([^\[\]()]*)[\])]", line)]
        if len(units) > 1 and any(unit in UNITS_PER_METRE_PER_SECOND for unit in units):
            return index
    return None


def parse(lines: list[str], name: str) -> BurstFile:
    start = title_line(lines)
    if start is None:
        raise ValueError(
            f"{name}: is a BSA Flow export, but no line of titles has both an arrival time and a velocity, "
            "such as AT [ms] and LDA1 [m/s]"
        )
    table = parse_lines(lines, name, start=start, decimal_comma=True, gaps=("",))
    groups: dict[str, list[str]] = defaultdict(list)
    for title in table.titles:
        tagged = _TAG.search(title)
        groups[tagged[1] if tagged else ""].append(title)

    channels: list[Channel] = []
    for tag, titles in groups.items():
        for channel in _read_group(table, titles):
            taken = any(other.name == channel.name for other in channels)
            channels.append(channel._replace(name=f"{channel.name}_{tag}") if taken else channel)
    if not channels:
        raise ValueError(f"{name}, line {start + 1}: no column is a velocity, such as LDA1 [m/s]")
    return BurstFile(_position(lines[:start]), channels)


def _read_group(table: Table, titles: list[str]) -> list[Channel]:
    velocities: dict[str, Source] = {}
    times: dict[str, Source] = {}
    angles: list[Source] = []
    renamed: dict[str, list[str]] = defaultdict(list)
    for title in titles:
        label, unit = split_title(_TAG.sub("", title).strip())
        unit = plain_unit(unit)
        words = " ".join(label.lower().replace("_", " ").split())
        if role := _TIME_ROLES.get(words):
            if unit not in UNITS_PER_SECOND:
                raise ValueError(f"{table.name}, column {title!r}: the unit must be s, ms or us")
            if role in times:
                raise ValueError(f"{table.name}: {times[role].title!r} and {title!r} are both {role} times")
            times[role] = Source(title, UNITS_PER_SECOND[unit])
        elif unit in UNITS_PER_METRE_PER_SECOND and not label.lower().startswith("analog"):
            label = re.sub(r"^velocity[ _]+", "", label, flags=re.IGNORECASE)
            if not label or label in velocities:
                raise ValueError(f"{table.name}, column {title!r}: each velocity needs a name of its own")
            velocities[label] = Source(title, UNITS_PER_METRE_PER_SECOND[unit])
        elif unit in UNITS_PER_RADIAN and _ANGLE.fullmatch(words):
            angles.append(Source(title, UNITS_PER_RADIAN[unit]))
        else:
            renamed[unit].append(title)
    if not velocities:
        return []
    if "arrival" not in times and any(_STATISTIC.search(label) for label in velocities):
        raise NotBursts(f"{table.name}: is a BSA Flow summary, with a row per point; it holds no bursts")
    for role, unit in _USUAL_UNITS.items():
        if role not in times and renamed[unit]:
            if len(renamed[unit]) > 1:
                raise ValueError(f"{table.name}: cannot tell which of {renamed[unit]} is the {role} time")
            times[role] = Source(renamed[unit][0], UNITS_PER_SECOND[unit])
    if "arrival" not in times:
        raise ValueError(
            f"{table.name}: has no arrival time, such as AT [ms], for {', '.join(velocities)}"
            "; rename it, or name the columns with --columns"
        )
    if len(angles) > 1:
        raise ValueError(f"{table.name}: {angles[0].title!r} and {angles[1].title!r} are both shaft angles")
    angle = angles[0] if angles else None
    return read_group(
        table, times["arrival"], times.get("transit"), velocities, angle=angle, padded=True, flags=titles
    )


def _position(header: list[str]) -> tuple[float, float, float] | None:
    for line in header:
        # A spreadsheet may have quoted the line, split it into cells or padded it.
        plain = re.sub(r"[;\t|] *", ";", plain_unit(line).replace('"', "").strip(" \t;,|"))
        if match := _POSITION.fullmatch(plain):
            x, y, z = (float(match[i].replace(",", ".")) / UNITS_PER_METRE[match[i + 1]] for i in (1, 3, 5))
            return x, y, z
    return None
