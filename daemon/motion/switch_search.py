"""How far an axis may go in search of its home switch. With a dead switch it would never stop."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

_BEYOND_LIMITS = 0.25
"""Of the soft limits' span: how far outside them an axis whose place is unknown may stand."""


class Search(NamedTuple):
    """The least and the most that the axis may travel, signed [m or rad]."""

    back: float
    forth: float

    def allows(self, travel: float) -> bool:
        return self.back <= travel <= self.forth


def search_from(low: float, high: float, marks: Iterable[float], margin: float) -> Search:
    """Return the search of an axis between `low` and `high`, whose switch and home are at `marks`."""
    places = list(marks)
    return Search(min(min(places) - high, 0.0) - margin, max(max(places) - low, 0.0) + margin)


def shortened(search: Search, is_clear: Callable[[float], bool], spare: float) -> Search:
    """Return it cut back to where a travel `is_clear`, and `spare` more. A stuck switch may go either way."""

    def farthest(travel: float) -> float:
        if is_clear(travel):
            return travel
        clear, blocked = 0.0, travel
        while abs(blocked - clear) > spare / 4:
            middle = (clear + blocked) / 2
            clear, blocked = (middle, blocked) if is_clear(middle) else (clear, middle)
        return clear + math.copysign(min(spare, abs(travel - clear)), travel)

    return Search(*map(farthest, search))


def blind_search(limits: tuple[float, float], home: float, margin: float) -> Search:
    """Return the search of an axis that may be anywhere."""
    low, high = limits
    farthest = max(home - low, high - home) + _BEYOND_LIMITS * (high - low) + margin
    return Search(-farthest, farthest)
