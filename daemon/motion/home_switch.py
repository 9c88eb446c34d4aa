"""The search for a home switch: how far an axis may go, and where the switch's edge lies by its count.

With a dead switch a search would never stop. A count that has drifted finds the edge somewhere else.
"""

import math
from collections.abc import Awaitable, Callable, Iterable
from itertools import combinations
from typing import NamedTuple

from wakesurvey.devices.errors import Refused
from wakesurvey.devices.traverse import Reading

_APPROACHES = (1.0, 0.1)
_CREEP = 0.01
"""The last share of the homing speed. Braking from it takes a ten-thousandth of the distance."""
_MOST_CREEPS = 6
_STUDENT_2 = 4.303
_BEYOND_LIMITS = 0.25
"""How far outside the soft limits an axis whose place is unknown may stand, as a share of their span."""


class Edge(NamedTuple):
    """Two findings of a switch's edge, and the size of a count [m or rad]."""

    first: float
    second: float
    resolution: float

    def less(self, earlier: "Edge") -> tuple[float, float]:
        """Return how far it has moved since `earlier`, and the 95 % uncertainty of that."""
        shift = (self.first + self.second - earlier.first - earlier.second) / 2
        error = math.hypot(self.first - self.second, earlier.first - earlier.second) / 2
        return shift, math.hypot(_STUDENT_2 * error, max(self.resolution, earlier.resolution))


async def find_edge(
    crossing: Callable[[float], Awaitable[tuple[Reading, bool]]], axis: int, name: str
) -> Edge:
    """Find an edge by ever slower crossings. Only one direction counts, so hysteresis and backlash cancel.

    `crossing` takes a share of the homing speed. It returns where the axis stopped, and if the switch is on.
    """
    stops: list[Reading] = []

    async def cross(share: float) -> bool:
        stop, is_on = await crossing(share)
        stops.append(stop)
        return is_on

    for share in _APPROACHES:
        is_on = await cross(share)
    found: list[float] = []
    for _ in range(_MOST_CREEPS):
        was_on, is_on = is_on, await cross(_CREEP)
        if is_on and not was_on:
            found.append(stops[-1].position[axis])
        if len(found) == 2:
            return Edge(found[0], found[1], _resolution(stops, axis))
    raise Refused(f"the home switch of {name} does not stay on or off when its edge is crossed")


def _resolution(readings: list[Reading], axis: int) -> float:
    for a, b in combinations(readings, 2):
        if counts := a.counts[axis] - b.counts[axis]:
            return abs((a.position[axis] - b.position[axis]) / counts)
    return 0.0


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
    """Cut a search back to where it `is_clear`, and `spare` more. A stuck switch may send it either way."""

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
