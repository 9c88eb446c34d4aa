"""Finds the rows that a table of five-hole pressures took at rest, and the zeros that they give."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.formats.pitot.calibration import Columns

_AT_REST, _UNDER_WAY = 0.02, 0.1
"""The carriage's speeds [m/s] below which it is at rest, and above which it is under way."""
_CREEP = 0.001**0.5
"""A share of the towing speed. It gives 0.1 % of q, which is what a good transducer is trusted to."""
_SLOW = 0.25
_MOST_SPREAD = 2 * 2.25 * 500
"""The most between the holes [Pa] at 1 m/s: twice what a sphere can give in water."""
_QUIET, _GAP, _NEGLIGIBLE = 0.25, 2.5, 1e-3
"""Ratios of the spread between a row's holes: to a brisk row's, and to the next quieter row's."""
_ZERO = r"(?<![a-z])(zeros?|tare|offsets?)(?![a-z])"
_REST_LABEL = re.compile(r"(?i)(zeros?|tare|(at )?rest|still|standstill|wind.?off)[\W\d_]*")
_RUN_TITLES = ("run", "pass", "run no", "run number")


@dataclass(frozen=True)
class Zeros:
    at_rest: Flags
    levels: Floats
    """What to take from each row's pressures [Pa]."""
    drift: Floats
    """How far each may have moved since it was read, judged by the next reading at rest [Pa]."""


def find_zeros(columns: Columns, pressures: Floats, choice: str | None) -> Zeros | None:
    """Return the zeros of `pressures`, whose first five columns are the holes'. None if they hold none."""
    if choice == "removed":
        return None
    table = columns.table
    at_rest = _stated(columns)
    if choice == "quiet":
        at_rest = _quiet(pressures[:, :5])
        if not at_rest.any():
            raise ValueError(
                f"{table.name}: no rows are much quieter than the rest, as --zeros quiet needs. "
                "Give the lines that were read at rest, as in --zeros 2,33"
            )
    elif choice:
        at_rest |= _listed(columns, choice)
    if not at_rest.any():
        _refuse_hints(columns, pressures[:, :5])
        return None
    runs = next((table.labels(title) for title in _RUN_TITLES if table.has(title)), [""] * len(table))
    return _spread_over_rows(pressures, at_rest, np.array(runs))


def _listed(columns: Columns, choice: str) -> Flags:
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", choice):
        raise ValueError(f"--zeros: {choice!r} is not quiet, removed, or a list of lines such as 2,33")
    lines = [int(each) for each in choice.split(",")]
    if unknown := sorted(set(lines) - set(columns.table.lines)):
        raise ValueError(f"--zeros: line {unknown[0]} of {columns.table.name} is not a row of readings")
    return np.isin(columns.table.lines, lines)


def _speeds(columns: Columns) -> tuple[Floats, float]:
    """Return each row's carriage speed, and the usual one under way. NaN where the file gives none."""
    if columns.has("speed"):
        speeds = np.abs(columns.numbers("speed", required=False))
        # In a flume the carriage never moves.
        if (moving := speeds > _UNDER_WAY).any():
            return speeds, float(np.median(speeds[moving]))
    return np.full(len(columns.table), np.nan), np.nan


def _stated(columns: Columns) -> Flags:
    table, (speeds, towing) = columns.table, _speeds(columns)
    at_rest = speeds <= max(_AT_REST, _CREEP * towing)
    labelled = np.array([any(map(_REST_LABEL.fullmatch, row)) for row in table.words()], bool)
    return np.asarray(at_rest | labelled)


def _quiet(holes: Floats) -> Flags:
    """Return the rows far quieter than the next. A wake's slowest rows lead up to the others gradually."""
    spread = np.ptp(holes, axis=1)
    ordered = np.sort(spread[np.isfinite(spread)])
    if len(ordered) < 2:
        return np.zeros(len(holes), bool)
    brisk = np.quantile(ordered, 0.9, method="higher")
    gaps = (ordered[1:] > _GAP * ordered[:-1]) & (ordered[:-1] < _QUIET * brisk)
    return np.asarray(spread <= ordered[:-1][gaps].max(initial=-1.0))


def _refuse_hints(columns: Columns, holes: Floats) -> None:
    table = columns.table
    said = [title for title in table.titles if re.search(_ZERO, title, re.IGNORECASE)]
    said += [
        line for line in columns.remarks if re.search(rf"{_ZERO}(.*?[^\d.]\d){{3}}", line, re.IGNORECASE)
    ]
    if said:
        raise ValueError(
            f"{table.name}: {said[0][:60]!r} suggests that the pressures still hold their zeros. "
            "Take them off, or put them in a row with a speed of 0; if they are off, give --zeros removed"
        )
    quiet, spread = _quiet(holes), np.ptp(holes, axis=1)
    # With the carriage under way, a quiet row is slow water.
    speeds, towing = _speeds(columns)
    quiet &= np.isnan(speeds)
    if (creeping := (speeds < _SLOW * towing) & (spread > _MOST_SPREAD * speeds**2)).any():
        line = table.lines[creeping.argmax()]
        raise ValueError(
            f"{table.name}, line {line}: its holes differ by more than its speed can explain, so the rows "
            f"may still hold their zeros. Give --zeros {line} if it was read at rest, or --zeros removed"
        )
    if quiet.any() and spread[quiet].max() > _NEGLIGIBLE * np.nanmax(spread):
        raise ValueError(
            f"{table.name}, line {table.lines[quiet.argmax()]}: looks like a reading at rest, one of "
            f"{quiet.sum()}, so the other rows may still hold their zeros. Name the carriage's speed with "
            "--columns speed=COLUMN, or give --zeros quiet to take such rows as zeros, or --zeros removed"
        )


def _spread_over_rows(pressures: Floats, at_rest: Flags, runs: NDArray[np.str_]) -> Zeros:
    rows = np.flatnonzero(at_rest)
    starts = np.flatnonzero(np.r_[True, (np.diff(rows) > 1) | (runs[rows[1:]] != runs[rows[:-1]])])
    first, last = rows[starts], rows[np.r_[starts[1:], len(rows)] - 1]
    read = np.isfinite(pressures[rows])
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.nan_to_num(pressures[rows]), starts) / np.add.reduceat(1.0 * read, starts)

    every = np.arange(len(pressures))
    following = np.searchsorted(first, every, side="right")
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(first) - 1)
    # A zero belongs to its own run. Failing that, the file's ends show whether zeros lead or follow.
    leads, follows = runs[last[before]] == runs, runs[first[after]] == runs
    unsettled = leads == follows
    if len(set(runs)) > 1:
        unsettled &= ~leads
    leads = np.where(unsettled, at_rest[0] or not at_rest[-1], leads)
    follows = np.where(unsettled, at_rest[-1] or not at_rest[0], follows)
    along = np.clip((every - last[before]) / np.maximum(first[after] - last[before], 1), 0, 1)
    share = np.where(leads & follows, along, follows)[:, None]
    step = means[after] - means[before]
    levels = np.where(
        share == 0, means[before], np.where(share == 1, means[after], means[before] + share * step)
    )
    # Beyond the first and the last zero, the nearest step stands for the drift.
    steps = np.nan_to_num(np.abs(np.diff(means, axis=0))) if len(means) > 1 else np.zeros_like(means)
    drift = steps[np.minimum(before, len(steps) - 1)] * np.where(leads & follows, 0.5, 1)[:, None]
    return Zeros(at_rest, levels, drift)
