"""The phrases that a survey's report uses wherever it speaks of times, points and errors."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TypeVar

from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.formats.rounding import decimals_for, fixed, uncertainty
from wakesurvey.daemon.domain.plan import Steady
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

COMPONENTS = ("Vx", "Vy", "Vz")
SIMULATED = "These figures come from the simulated tank, not from a measurement."
_LEAST_PERCENT = 0.001

K = TypeVar("K")
V = TypeVar("V")


def when(time: int) -> str:
    return f"{datetime.fromtimestamp(time // NS, UTC):%Y-%m-%d %H:%M:%S} UTC"


def stated(value: float | None, unit: str, factor: float = 1.0) -> str:
    """Return a value as someone gave it, with its unit; empty if nobody did."""
    return "" if value is None else f"{value * factor:zg} {unit}".strip()


def percent(error: float) -> str:
    """Return an error that is a fraction in per cent, to two digits and without the sign."""
    if not math.isfinite(error):
        return "?"
    if 100 * error < _LEAST_PERCENT:
        return f"< {_LEAST_PERCENT}" if error else "0"
    return uncertainty(100 * error, min(decimals_for(100 * error), 3))


def listed(words: Iterable[str]) -> str:
    """Return the words as `a, b and c`, each once."""
    *first, last = dict.fromkeys(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(values: Iterable[float], decimals: int) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(fixed(each, decimals) for each in (ordered[0], ordered[-1])))


def point_numbers(record: Record, points: Iterable[int]) -> str:
    """Return the points' numbers, and those of the rows that list them, if they were merged into others."""
    numbers = set(points)
    rows = {record.points[point].row or point for point in numbers}
    return number_ranges(numbers) + ("" if rows == numbers else f" [listed under {number_ranges(rows)}]")


def steady_cut(steady: Steady) -> str:
    return f"± {steady.tolerance * 100:g} % of the plan's speed after {steady.lead_in:g} s"


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """Return the values that share each key, so that one sentence or row can speak of them all."""
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups
