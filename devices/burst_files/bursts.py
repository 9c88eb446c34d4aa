"""What every layout of burst file is read into, and the checks that all of them share."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.files.flags import flag_sense
from wakesurvey.devices.files.tables import Floats, Table
from wakesurvey.devices.stream import check_channel_names
from wakesurvey.devices.units import ANGLE, DURATION, SPEED, per_si

UNITS_PER_SECOND = per_si(DURATION, "s", "ms", "us")
UNITS_PER_RADIAN = per_si(ANGLE, "rad", "deg", "degree", "degrees", "°")
UNITS_PER_METRE_PER_SECOND = per_si(SPEED, "m/s", "cm/s", "mm/s")
_MARKS = [round(10.0**whole - 10.0**-places, places) for whole in range(3, 8) for places in range(4)]
HEADER_LINES = 50
"""The most lines in which a maker's signature and titles are looked for."""
ROW_UNITS = {"transit": "s", "shaft_angle": "rad"}
"""The units of the fields that are not velocities."""


class NotBursts(ValueError):
    """A vendor's summary, statistics or stations file. Readers of a folder pass over it."""


class Channel(NamedTuple):
    """One velocity component. Coincident channels share their `arrival` array."""

    name: str
    arrival: Floats
    """The bursts' arrival times [s], never falling."""
    velocity: Floats
    """The bursts' velocities [m/s]."""
    transit: Floats | None
    """The transit times [s], or None if the file has no transit times."""
    angle: Floats | None = None
    """The angle of the shaft at each burst [rad], in [0, 2π), or None if the file has no encoder."""


@dataclass(frozen=True)
class BurstFile:
    position: tuple[float, float, float] | None
    """Where the traverse stood [m], if the file says."""
    channels: list[Channel]
    run: str = ""
    """The run's name, in a layout that has one."""
    unplaced: str = ""
    """Why there is no position, where one was to be expected."""


class Source(NamedTuple):
    """A table's column, and how many of its units make the SI unit."""

    title: str
    per_si: float


def read_group(
    table: Table,
    arrival: Source,
    transit: Source | None,
    velocities: Mapping[str, Source],
    *,
    angle: Source | None = None,
    padded: bool = False,
    gaps: Collection[str] = (),
    flags: Iterable[str] = (),
) -> list[Channel]:
    """Return channels that share their times.

    If `padded`, closing rows of zeros are not bursts. Nor is a row whose velocities are all among `gaps`,
    or one that is rejected by a column such as `Valid` among the titles `flags`.
    """

    def column(source: Source) -> Floats:
        numbers = table.numbers(source.title, blanks=gaps)
        return numbers if source.per_si == 1 else np.divide(numbers, source.per_si, out=numbers)

    sources = [arrival, *([transit] if transit else []), *velocities.values()]
    values = {source: column(source) for source in sources}
    kept = np.ones(len(table), bool)
    if padded and len(table) and not any(abs(each[-1]) > 0 for each in values.values()):
        filled = np.flatnonzero(np.any([np.abs(each) > 0 for each in values.values()], axis=0))
        kept[filled[-1] + 1 if filled.size else 0 :] = False
    if gaps:
        kept &= ~np.all([np.isnan(values[source]) for source in velocities.values()], axis=0)
    for title in flags:
        if sense := flag_sense(title):
            kept &= _passing(table, title, sense, kept)
    rows = slice(None) if kept.all() else kept
    values = {source: each[rows] for source, each in values.items()}

    checks = [(source, np.isnan(values[source]), "the cell is empty") for source in sources]
    falls = np.concatenate([[False], values[arrival][1:] < values[arrival][:-1]])
    checks.append((arrival, falls, "the arrival time falls; is this the right column, and one recording?"))
    if transit:
        checks.append(
            (transit, values[transit] < 0, "the transit time is negative; is this the right column?")
        )
    cause = "is a logger's mark for no value, and no velocity; delete such rows"
    checks += [(source, _marks(values[source], source), cause) for source in velocities.values()]
    for source, wrong, cause in checks:
        if wrong.any():
            line = np.array(table.lines)[rows][wrong.argmax()]
            raise ValueError(f"{table.name}, line {line}, column {source.title!r}: {cause}")
    transits = values[transit] if transit else None
    # Twice, because the first leaves an angle just below 0 at 2π.
    angles = column(angle)[rows] % math.tau % math.tau if angle else None
    return [
        Channel(name, values[arrival], values[source], transits, angles)
        for name, source in velocities.items()
    ]


def _passing(table: Table, title: str, sense: str, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
    try:
        values = table.numbers(title)
    except ValueError:
        values = table.flags(title)
    if (wrong := kept & ~np.isin(values, (0, 1))).any():
        raise ValueError(
            f"{table.name}, line {table.lines[wrong.argmax()]}, column {title!r}: must be 0 or 1"
        )
    return np.asarray(values == (sense == "good"))


def _marks(values: Floats, source: Source) -> NDArray[np.bool_]:
    """Return True at marks such as 9999. A true 9999 does not lie among values twenty times smaller."""
    if not len(values) or max(values.max(), -values.min()) * source.per_si < 998:
        return np.zeros(len(values), bool)
    sizes = np.abs(values) * source.per_si
    marked = np.isin(sizes.round(4), _MARKS) | (sizes >= 1e30)
    if marked.any() and not marked.all():
        return np.asarray(marked & (sizes > 20 * np.median(sizes[~marked])))
    return np.asarray(marked)


def sharing_times(channels: Iterable[Channel]) -> list[Channel]:
    """Make coincident the channels whose arrival times, though listed apart, are the same."""
    joined: list[Channel] = []
    for channel in channels:
        twin = next((each for each in joined if np.array_equal(each.arrival, channel.arrival)), channel)
        angle = twin.angle if channel.angle is None else channel.angle
        joined.append(channel._replace(arrival=twin.arrival, angle=angle))
    return joined


def natural_order(name: str) -> list[tuple[str, int]]:
    """Return a key that sorts `run2` before `run10`."""
    return [(words, int(digits or -1)) for words, digits in re.findall(r"(\D*)(\d*)", name.lower())]


def burst_rows(file: BurstFile) -> tuple[Floats, NDArray[Any]]:
    """Return a file's channels as one stream: the arrival times [s], never falling, and a row for each.

    The fields are `transit` [s] and `shaft_angle` [rad] if any channel has them, then each channel [m/s].
    Channels that are not coincident have rows of their own, with NaN in the others' fields.
    Coincident ones have the transit time of the first.
    Raises ValueError if a channel has a reserved name.
    """
    check_channel_names([channel.name for channel in file.channels])
    groups: dict[int, dict[str, Floats]] = {}
    arrivals: dict[int, Floats] = {}
    for channel in file.channels:
        arrivals[id(channel.arrival)] = channel.arrival
        columns = {"transit": channel.transit, "shaft_angle": channel.angle, channel.name: channel.velocity}
        for name, values in columns.items():
            if values is not None:
                groups.setdefault(id(channel.arrival), {}).setdefault(name, values)
    names = [name for name in ROW_UNITS if any(name in group for group in groups.values())]
    names += [channel.name for channel in file.channels]
    arrival = np.concatenate([np.empty(0), *arrivals.values()])
    rows = np.full(len(arrival), np.nan, [(name, "<f8") for name in names])
    start = 0
    for key, group in groups.items():
        end = start + len(arrivals[key])
        for name, values in group.items():
            rows[name][start:end] = values
        start = end
    if len(groups) > 1:
        order = np.argsort(arrival, kind="stable")
        return arrival[order], rows[order]
    return arrival, rows
