"""Where a home switch's edge lies by an axis's count. A count that has drifted finds it somewhere else."""

import math
from collections.abc import Awaitable, Callable
from itertools import combinations
from typing import NamedTuple

from wakesurvey.devices.errors import Refused
from wakesurvey.devices.traverse import Reading

_APPROACHES = (1.0, 0.1)
_CREEP = 0.01
"""Of the homing speed. Braking from it takes a ten-thousandth of the distance."""
_MOST_CREEPS = 6
_STUDENT_2 = 4.303


class Edge(NamedTuple):
    """Two findings of it, and the size of a count [m or rad]."""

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
    """Cross it ever more slowly. Only crossings in one direction count, so hysteresis and backlash cancel.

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
