"""MSE miniLDV's files: four untitled columns of bursts, and a profile of the traverse's stations."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePath

import numpy as np

from wakesurvey.devices.burst_files.bursts import (
    BurstFile,
    Channel,
    NotBursts,
    Source,
    natural_order,
    read_group,
)
from wakesurvey.devices.files.layout import is_blank
from wakesurvey.devices.files.tables import Floats, parse_lines, split_lines
from wakesurvey.devices.files.text import read_text

_TITLES = ("time [ms]", "time [us]", "speed [m/s]", "SNR")
_STATION_TITLES = ("index", "x", "y", "z", "mean", "rms")
_ROW = re.compile(r"\s*\d+([.,]0*)?([\t;, ])\s*(\d{1,3})([.,]0*)?(\2\s*[-+]?[\d.,]+){2}[\t;, ]*")
_ROWS_TO_JUDGE = 40
_ROUNDING_M_S = 0.01


def is_named(name: str) -> bool:
    return "speed.msebp" in PurePath(name).name.lower()


def refuse_summary(name: str) -> None:
    file_name = PurePath(name).name.lower()
    for mark, what in (("statistics.msebp", "statistics"), ("stations.profile", "list of stations")):
        if mark in file_name:
            raise NotBursts(f"{name}: is a miniLDV's {what}; it holds no bursts")


def looks_like(lines: list[str]) -> bool:
    """Know a renamed file by its whole milliseconds, and then microseconds that fill 0 to 999."""
    rows = [_ROW.fullmatch(line[:200]) for line in lines[: 5 * _ROWS_TO_JUDGE] if not is_blank(line)]
    quarters = np.bincount([int(row[3]) // 250 for row in rows if row], minlength=4)
    return len(rows) >= _ROWS_TO_JUDGE and all(rows) and bool(quarters.min() >= len(rows) / 20)


def parse(lines: list[str], name: str) -> BurstFile:
    if all(map(is_blank, lines)):
        return BurstFile(None, [Channel("Speed", np.empty(0), np.empty(0), None)])
    table = parse_lines(lines, name, titles=_TITLES, decimal_comma=True)
    (channel,) = read_group(table, Source(_TITLES[0], 1e3), None, {"Speed": Source(_TITLES[2], 1.0)})
    whole, micro = table.numbers(_TITLES[0]), table.numbers(_TITLES[1], required=True)
    # The microseconds are added only where they are plainly what is left over from the milliseconds.
    if np.all((micro >= 0) & (micro < 1000) & (whole % 1 == 0)):
        arrival = (whole * 1e3 + micro) / 1e6
        if (falls := np.diff(arrival) < 0).any():
            raise ValueError(f"{name}, line {table.lines[falls.argmax() + 1]}: the arrival time falls")
        channel = channel._replace(arrival=arrival)
    return BurstFile(None, [channel])


def placed(file: BurstFile, path: Path) -> BurstFile:
    """Give a file in `Stations/` its row of the profile: the nth by name has the nth."""
    folder = path.absolute().parent
    if folder.name.lower() != "stations":
        return file
    try:
        beside = [*folder.parent.iterdir(), *(siblings := list(folder.iterdir()))]
        profiles = [each for each in beside if each.name.lower().endswith("stations.profile.txt")]
        if len(profiles) != 1:
            raise ValueError(f"{folder.parent} has {len(profiles)} STATIONS profiles, where one is wanted")
        stations = _stations(read_text(profiles[0]), str(profiles[0]))
        ending = path.name.lower().rpartition("speed.msebp")[2]
        names = [each.name for each in siblings if each.name.lower().endswith(f"speed.msebp{ending}")]
        if len(names) != len(stations):
            raise ValueError(f"{profiles[0]} lists {len(stations)} stations for {len(names)} SPEED files")
        row = sorted(names, key=natural_order).index(path.name)
        x, y, z, mean, rms = stations[row, 1:].tolist()
        speeds = file.channels[0].velocity
        if speeds.size and abs(speeds.mean() - mean) > max(rms, speeds.std()) + _ROUNDING_M_S:
            raise ValueError(f"its mean speed is not that of station {row + 1} in {profiles[0]}")
    except (ValueError, OSError) as error:
        return replace(file, unplaced=str(error))
    return replace(file, position=(x / 1e3, y / 1e3, z / 1e3))


@lru_cache(maxsize=1)
def _stations(text: str, name: str) -> Floats:
    """Return `_STATION_TITLES` for each station. How many columns follow them is not established."""
    lines = split_lines(text)
    titles = [*_STATION_TITLES, *(f"other {number}" for number in range(20))]
    table = parse_lines(lines, name, titles=titles, decimal_comma=True, ragged=True)
    return np.column_stack(
        [table.numbers(title, required=title in ("x", "y", "z")) for title in _STATION_TITLES]
    )
