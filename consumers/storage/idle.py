"""Decides which days of idle samples are old, in a way that a wrong date on the PC cannot hasten."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

_LONGEST_STEP_DAYS = 31


def in_order_of_use(known: Sequence[str], present: Iterable[str], today: str) -> list[str]:
    """Return the folders' names, ending in today's. Names that are not dates are left out."""
    dated = []
    for name in sorted(present):
        with suppress(ValueError):
            dated += [name] * (date.fromisoformat(name).isoformat() == name)
    order = [name for name in known if name in dated] + [name for name in dated if name not in known]
    return [*(name for name in order if name != today), today]


def expired(order: Sequence[str], days: int) -> list[str]:
    """Return the folders that are more than `days` old, both by their dates and by the days of use since.

    A step from one day of use to the next is believed only if it is short, and the step after it is forward.
    """
    dates = [date.fromisoformat(name) for name in order]
    age, old = 0, []
    for at in reversed(range(len(dates) - 2)):
        step = (dates[at + 1] - dates[at]).days
        if step > 0 and dates[at + 2] > dates[at + 1]:
            age += step if step <= _LONGEST_STEP_DAYS else 1
        if age > days and not 0 <= (dates[-1] - dates[at]).days <= days:
            old.append(order[at])
    return old
