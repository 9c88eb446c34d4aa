"""A wake's columns as its file has them, before any conversion."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.formats.no_value import no_value
from wakesurvey.consumers.formats.wake_files import MOST_POINTS
from wakesurvey.consumers.formats.wakes.cells import read_column, remarked_unit
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.titles import (
    CARRIAGE,
    FILLED,
    SKIP,
    SPREADS,
    VELOCITIES,
    Column,
    listed,
    missing_columns,
    read_title,
    recognise,
)
from wakesurvey.consumers.formats.wakes.validity import read_flags
from wakesurvey.devices.files.tables import Table

_STEADY = 0.01
"""The share of itself by which a carriage's speed scatters at most, and a wake at least."""


class NotAWake(ValueError):
    """The table is not of the kind that was tried, so another kind may be."""


@dataclass
class Source:
    name: str
    values: dict[str, Floats]
    """The columns by quantity, as in `titles`."""
    named: dict[str, Column]
    where: Callable[[int], str]
    """Where a row is in the file, for messages."""
    notes: list[str] = field(default_factory=list)
    zones: NDArray[np.int64] | None = None
    """Each row's zone, if zones were joined that the user did not choose."""
    zone_advice: str = ""
    angles: AngleConvention | None = None
    """The convention that the file's kind implies, where the user has not said."""
    rotation: Literal["right", "left"] | None = None
    remarks: Sequence[str] = ()
    """The lines of words round its numbers."""
    speeds: Floats | None = None
    """The carriage's speed in each row [m/s]."""
    divided: bool = False
    """Whether its velocities were divided by the speed."""

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def refuse(self, quantity: str, wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            value = self.values[quantity][row]
            raise ValueError(
                f"{self.name}, {self.where(row)}, {self.named[quantity].title!r}: "
                f"{'an empty cell' if np.isnan(value) else f'{value:g}'} {cause}"
            )


def wake_titles(name: str, titles: Sequence[str], stated: ReadOptions) -> dict[str, Column]:
    named = recognise(name, titles, stated.columns)
    if missing := missing_columns(named):
        raise NotAWake(
            f"{name}: has no column for {missing}; its titles are {listed(titles)}. "
            "Name them, as in --columns y=TITLE,z=TITLE,vx=TITLE"
        )
    return named


def from_table(
    table: Table, stated: ReadOptions, remarks: Sequence[str] = (), added: Mapping[str, Floats] | None = None
) -> Source:
    """Return a table's wake columns. `remarks` are the lines round its rows, and `added` more columns."""
    added = added or {}
    titles = [*added, *table.titles]
    source = Source(table.name, {}, {}, lambda row: f"line {table.lines[row]}", remarks=remarks)
    named = wake_titles(table.name, titles, stated)
    if len(table) > MOST_POINTS:
        raise ValueError(f"{table.name}: has more than the limit of {MOST_POINTS:,} points")
    if "vx" in named and "vx" not in stated.columns and len(table):
        named = _without_carriage(source, table, titles, named, stated)
    for quantity, column in named.items():
        try:
            values, shown = (
                (added[column.title], "") if column.title in added else read_column(table, column.title)
            )
        except ValueError:
            if quantity == "point":
                continue  # Labels such as A12 are not ids.
            raise
        if quantity in ("r", "theta"):
            values = _repeated_down(values)
        if shown == "%" and column.unit == "/r":
            values, shown = values / 100, ""
        if shown and column.unit not in ("", shown) and (shown, column.unit) != ("%", "ratio"):
            raise ValueError(f"{table.name}: the cells of {column.title!r} are in {shown}; mend one or other")
        source.values[quantity] = column.sign * values
        source.named[quantity] = replace(column, unit=shown or column.unit or _remarked(quantity, remarks))
    if {"vx", "vz"} <= set(source.values) and "vz" not in stated.columns:
        _settle_w(source)
    if renamed := [
        f"{'−' * (column.sign < 0)}{column.title!r} as {quantity}"
        for quantity, column in source.named.items()
        if column.sign < 0 or column.title.casefold().split(" [")[0] != quantity
    ]:
        source.notes.append(f"Read {', '.join(renamed)}.")
    used = {column.title for column in source.named.values()}
    used.update(_take_speeds(source, table, [title for title in table.titles if title not in used]))
    used.update(_take_flags(source, table, [title for title in table.titles if title not in used], stated))
    if unused := [title for title in titles if title and title not in used]:
        source.notes.append(f"Not used: {listed(unused)}.")
    return source


def _repeated_down(values: Floats) -> Floats:
    """Fill in a radius that is given once for its rows, as by a merged cell. Only equal groups show that."""
    starts = np.flatnonzero(np.isfinite(values))
    sizes = np.diff(starts, append=len(values))
    grouped = len(starts) > 1 and starts[0] == 0 and sizes[0] > 2 and (sizes == sizes[0]).all()
    return np.repeat(values[starts], sizes) if grouped else values


def _take_speeds(source: Source, table: Table, titles: list[str]) -> list[str]:
    """Find the one column that holds the carriage's speed, and return its title."""
    found = {title: speeds for title in titles if (speeds := _speeds(table, title)) is not None}
    if len(found) != 1:
        return []
    (source.speeds,) = found.values()
    return list(found)


def _speeds(table: Table, title: str) -> Floats | None:
    column = read_title(title)
    is_named = re.fullmatch(CARRIAGE, column.word)
    if not (is_named or column.word in ("u", "v", "speed")):
        return None
    try:
        values, shown = read_column(table, title)
    except ValueError:
        return None
    moving = np.where((values > 0) & ~no_value(values), values, np.nan)
    (middle, span), unit = _scatter(moving), shown or column.unit
    # With no unit, a speed of 1 may only say that the rest are ratios, and `speed` be in knots.
    if np.isnan(middle) or not (unit == "m/s" or (is_named and not unit and middle != 1)):
        return None
    # `Vm` may also be the flow's magnitude, which takes many values.
    is_plain = is_named and (len(column.word) > 6 or len(np.unique(moving)) <= len(moving) / 10)
    return np.where(np.isnan(values), middle, moving) if is_plain or span < 10 * _STEADY * middle else None


def _remarked(quantity: str, remarks: Sequence[str]) -> str:
    if quantity in ("x", "y", "z", "r", "theta"):
        return remarked_unit("angle" if quantity == "theta" else "length", remarks)
    unit = remarked_unit("velocity", remarks)
    is_velocity = quantity in VELOCITIES or quantity.startswith(SPREADS)
    return unit if is_velocity or (quantity, unit) == ("w", "%") else ""


def _scatter(values: Floats) -> tuple[float, float]:
    """Return the median, and the span of most values. Blanking values are too few or too large to count."""
    values = values[np.abs(values) < 1e4]
    if not values.size:
        return np.nan, np.nan
    low, middle, high = np.percentile(values, [2, 50, 98])
    return float(middle), float(high - low)


def _without_carriage(
    source: Source, table: Table, titles: list[str], named: dict[str, Column], stated: ReadOptions
) -> dict[str, Column]:
    """Return the columns without a `U` that is the same in every row, and so the carriage's speed."""
    axial = named["vx"]
    middle, span = _scatter(read_column(table, axial.title)[0])
    if not span < 4 * _STEADY * abs(middle):
        return named
    others = recognise(table.name, [title for title in titles if title != axial.title], stated.columns)
    rival = others.get("vx") or others.get("w")
    if rival and not ("vy" in named and rival.quantity == "W"):
        size, spread = _scatter(read_column(table, rival.title)[0])
        if spread > 5 * span / abs(middle) * max(abs(size), 1):
            source.notes.append(f"{axial.title!r} hardly varies, so it is not the wake's velocity.")
            return others
    elif axial.quantity == "U" and not {"vy", "vz"} & set(named):
        raise ValueError(
            f"{table.name}: {axial.title!r} hardly varies, and may be the carriage's speed; say which column "
            f"holds the wake with --columns vx=TITLE or w=TITLE. Its titles are {listed(titles)}"
        )
    return named


def _settle_w(source: Source) -> None:
    """Drop a column `w` beside an axial velocity if it proves to be the wake fraction."""
    axial, upward, values = source.named["vx"], source.named["vz"], source.values["vz"]
    if upward.quantity != "W" or (upward.unit == axial.unit and upward.unit.endswith("/s")):
        return
    for whole in (1, 100):
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = source.values["vx"] / (1 - values / whole)
        speeds = speeds[np.isfinite(speeds) & (speeds != 0)]
        steady = speeds.size and np.mean(np.abs(speeds / (np.median(speeds) or 1) - 1) < 0.005) > 0.75
        if steady and _scatter(values)[1] > 0.03 * whole:
            source.notes.append(f"{upward.title!r} is 1 − {axial.title!r}, so it is not a velocity.")
            del source.values["vz"], source.named["vz"]
            return
    if upward.unit != axial.unit and "vy" not in source.named and not upward.unit.endswith("/s"):
        raise ValueError(
            f"{source.name}: {upward.title!r} could be the upward velocity or the wake fraction; say which "
            f"with --columns vz=TITLE or w=TITLE, or leave it out with vz={SKIP}"
        )


def _without_samples(source: Source) -> NDArray[np.bool_]:
    """Return the rows whose count is 0, where a logger may repeat its last value. Row numbers have a 1."""
    counts = source.values.get("n", np.zeros(len(source)))
    others = counts[counts > 0]
    are_counts = others.size > len(counts) / 2 and others.min() >= 10 and not (others % 1).any()
    return np.asarray((counts == 0) & (are_counts and FILLED + "vx" not in source.values))


def _take_flags(source: Source, table: Table, titles: list[str], stated: ReadOptions) -> list[str]:
    rejected, filled, used = read_flags(table, titles, stated.valid, stated.ours)
    if not (stated.ours or stated.valid) and (empty := _without_samples(source) & ~filled).any():
        rejected, used = rejected | empty, [*used, source.named["n"].title]
    means = [name for name in source.values if name in ("w", *VELOCITIES)]
    if rejected.any():
        for name in source.values:
            if name in means or name.startswith(SPREADS):
                source.values[name] = np.where(rejected, np.nan, source.values[name])
        if rejected.all():
            raise ValueError(f"{source.name}: by {listed(used)} none of its points is valid; check --valid")
        source.notes.append(f"{rejected.sum()} points are not valid by {listed(used)}.")
    if filled.any():
        for name in VELOCITIES:
            source.values[FILLED + name] = np.fmax(filled, source.values.get(FILLED + name, 0.0))
    return used
