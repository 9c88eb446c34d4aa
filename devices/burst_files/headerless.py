"""Burst files that are only columns of numbers. The user says what each holds."""

import re
from collections.abc import Sequence
from contextlib import suppress

from wakesurvey.devices.burst_files.bursts import (
    HEADER_LINES,
    UNITS_PER_METRE_PER_SECOND,
    UNITS_PER_RADIAN,
    UNITS_PER_SECOND,
    BurstFile,
    Source,
    read_group,
)
from wakesurvey.devices.files.cells import plain_unit, split_title
from wakesurvey.devices.files.flags import flag_sense
from wakesurvey.devices.files.tables import Table, parse_lines

_OTHER_SPEEDS = ("ft/s", "in/s", "km/h", "kn", "khz", "mhz")


def parse(lines: list[str], name: str, columns: Sequence[str]) -> BurstFile:
    titles = [column.strip() for column in columns]
    wrong = f"{name}: the columns {','.join(titles)}"
    times: dict[str, Source] = {}
    velocities: dict[str, Source] = {}
    angle = None
    for title in titles:
        role, _, unit = title.lower().partition("_")
        if role in ("arrival", "transit"):
            if unit not in UNITS_PER_SECOND:
                raise ValueError(
                    f"{wrong} give {title!r} no known unit; use {role}_s, {role}_ms or {role}_us"
                )
            if role in times:
                raise ValueError(f"{wrong} name two {role} times")
            times[role] = Source(title, UNITS_PER_SECOND[unit])
        elif role == "angle":
            if unit not in UNITS_PER_RADIAN or angle:
                raise ValueError(f"{wrong} may name one shaft angle, as angle_deg or angle_rad")
            angle = Source(title, UNITS_PER_RADIAN[unit])
        elif unit in UNITS_PER_SECOND:
            raise ValueError(
                f"{wrong} have {title!r}, a time that is neither arrival_{unit} nor transit_{unit}"
            )
        elif not title:
            raise ValueError(f"{wrong} include an empty name; use skip for a column that is not wanted")
        elif title.lower() not in ("row", "skip", "valid", "invalid"):
            velocities[title] = Source(title, 1.0)
    if "arrival" not in times:
        raise ValueError(f"{wrong} need one of arrival_s, arrival_ms and arrival_us")
    if not velocities:
        raise ValueError(f"{wrong} name no velocity, such as u")
    table = parse_lines(lines, name, titles=titles, decimal_comma=True)
    for title, own in zip(titles, _own_titles(lines, table), strict=False):
        unit = re.sub("sec$", "s", plain_unit(split_title(own)[1]))
        if title in velocities and unit in UNITS_PER_METRE_PER_SECOND:
            velocities[title] = Source(title, UNITS_PER_METRE_PER_SECOND[unit])
        elif _contradicts(title, own, unit, title in velocities):
            raise ValueError(f"{wrong} have {title!r} where the file's title is {own!r}")
    flags = [title for title in titles if title.lower() in ("valid", "invalid")]
    arrival, transit = times["arrival"], times.get("transit")
    return BurstFile(None, read_group(table, arrival, transit, velocities, angle=angle, flags=flags))


def _own_titles(lines: list[str], table: Table) -> Sequence[str]:
    """Return the titles that the file has after all, if there is one for each column."""
    if len(table) and (first := table.first_line) > 1:
        with suppress(ValueError):
            found = parse_lines(lines[:first], table.name, start=max(first - HEADER_LINES, 0)).titles
            return found if len(found) == len(table.titles) else ()
    return ()


def _contradicts(title: str, own: str, unit: str, is_velocity: bool) -> bool:
    if sense := flag_sense(own):
        return title.lower() != {"good": "valid", "bad": "invalid"}[sense]
    if is_velocity:
        # One lab's files spell m/sec as msec.
        return unit in (*_OTHER_SPEEDS, *UNITS_PER_RADIAN, "s", "us")
    role, _, named = title.lower().partition("_")
    known = {**UNITS_PER_SECOND, **UNITS_PER_RADIAN}
    if role not in ("arrival", "transit", "angle"):
        return False
    return unit in UNITS_PER_METRE_PER_SECOND or known.get(unit, known[named]) != known[named]
