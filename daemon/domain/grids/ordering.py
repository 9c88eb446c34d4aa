"""Puts a grid's stations in the order of measuring, and picks those that are check points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.grids.levels import Levels, lattice_levels, polar_levels, scattered_levels
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import CartesianGrid, ListedGrid, Plan, PolarGrid
from wakesurvey.daemon.domain.topics import Map

Station = list[Map]
"""The fields of the points that are measured at once."""

# As r/R, and degrees from the core: the core, the shear layer beside it, and calm flow.
_CHECK_PLACES = ((0.5, 0.0), (0.7, 30.0), (0.9, 180.0))
Places = NDArray[np.float64]
"""Places as (..., 3), in the propeller frame [m]."""

_MOST_SWEEPS = 8
_MOST_TRIES = 2000
"""The limit that, with `_LONGEST_REVERSAL`, holds the largest grid to about a second."""
_LONGEST_REVERSAL = 400
_GAIN = 1e-9


def order_of(plan: Plan) -> str:
    return plan.order or ("as-given" if isinstance(plan.grid, ListedGrid) else "coarse-first")


def toured(plan: Plan, stations: list[Station], levels: Levels) -> list[Station]:
    """Return the stations level by level, each level by a short way from where the last ended."""
    if order_of(plan) == "as-given":
        return stations
    places = np.array([station[0]["position"] for station in stations])
    here = np.array(plan.reference.place) if plan.reference else places[0]
    ordered = []
    for level, members in _by_level(plan, levels):
        way = members[tour(here, places[members], plan.particulars.hub_radius)]
        ordered += [marked(stations[index], level=level) for index in way]
        here = places[way[-1]]
    return ordered


def swept(plan: Plan, stations: list[Station], levels: Levels) -> list[Station]:
    """Order a rake's stations, given by rising roll. It turns back at each level, to unwind its tubes."""
    if order_of(plan) == "as-given":
        return stations
    return [
        marked(stations[index], level=level)
        for level, members in _by_level(plan, levels)
        for index in (members if level % 2 else members[::-1])
    ]


def with_checks(plan: Plan, stations: Sequence[Station]) -> list[Station]:
    """Return the stations, with the plan's check points marked."""
    checks = check_stations(plan, stations)
    return [marked(station, check=at in checks) for at, station in enumerate(stations)]


def check_stations(plan: Plan, stations: Sequence[Station]) -> set[int]:
    """Return the indices of the stations nearest to the core, the shear layer and calm flow, in turn."""
    places = np.array([[point["position"][1:] for point in station] for station in stations])
    chosen: set[int] = set()
    for number in range(min(plan.dwell.check_points, len(stations))):
        again, kind = divmod(number, len(_CHECK_PLACES))
        ratio, degrees = _CHECK_PLACES[kind]
        # Further ones go to the other side, and to other radii.
        radius = (0.3 + (ratio - 0.3 + 0.27 * again) % 0.7) * plan.particulars.propeller_radius
        angle = math.radians(plan.expected.core_deg + degrees * (-1) ** again)
        gaps = (
            np.square(places - (radius * math.sin(angle), radius * math.cos(angle))).sum(axis=2).min(axis=1)
        )
        gaps[list(chosen)] = np.inf
        chosen.add(int(gaps.argmin()))
    return chosen


def levels_of(plan: Plan, places: list[Position]) -> Levels:
    """Return the level of each of a grid's places. They are all alike unless the order is coarse-first."""
    if not places or order_of(plan) != "coarse-first":
        return np.zeros(len(places), np.int64)
    match plan.grid:
        case CartesianGrid() as grid:
            return lattice_levels(places, grid.step)
        case PolarGrid() as grid:
            rings = len(set(grid.radii))
            return polar_levels(rings, len(places) // rings, grid.step_deg)
    return scattered_levels(places)


def revisiting(stations: list[Station], visit: Station, every: int) -> list[Station]:
    """Return the stations with a visit first, last, and after every so many."""
    visit, starts = marked(visit, repeat=True), range(0, len(stations), every)
    return [visit, *(each for start in starts for each in (*stations[start : start + every], visit))]


def marked(station: Station, **fields: object) -> Station:
    return [each | fields for each in station]


def _by_level(plan: Plan, levels: Levels) -> Iterator[tuple[int, Levels]]:
    """Yield each level's number, from 1, with the indices of its members."""
    if order_of(plan) == "shortest":
        levels = np.zeros_like(levels)
    for number, level in enumerate(sorted(set(levels.tolist())), 1):
        yield number, np.flatnonzero(levels == level)


def tour(start: Places, places: Places, hub: float) -> list[int]:
    """Return the order in which to visit `places` from `start`, keeping off a hub of this radius [m].

    It takes the nearest next, then uncrosses the way (2-opt). The same input gives the same order.
    """
    order = np.array([0, *(1 + index for index in _nearest_first(start, places))])
    path = np.vstack([start, places])[order]
    legs = np.append(_cost(path[:-1], path[1:], hub), 0.0)
    for _ in range(min(_MOST_SWEEPS, _MOST_TRIES // len(path))):
        before = legs.sum()
        for at in range(len(path) - 2):
            ends = slice(at + 1, min(at + _LONGEST_REVERSAL, len(path)))
            joins = _cost(path[at], path[ends], hub)
            # The path is open, so nothing follows its last place.
            onward = np.append(_cost(path[at + 1], path[ends.start + 1 : ends.stop + 1], hub), 0.0)
            gains = legs[at] + legs[ends] - joins - onward[: len(joins)]
            if gains[best := int(gains.argmax())] > _GAIN:
                last = at + 1 + best
                for each in (path[at + 1 : last + 1], order[at + 1 : last + 1], legs[at + 1 : last]):
                    each[:] = each[::-1].copy()
                legs[at], legs[last] = joins[best], onward[best]
        if before - legs.sum() <= _GAIN:
            break
    return [int(index) - 1 for index in order[1:]]


def _nearest_first(start: Places, places: Places) -> list[int]:
    # In whole microns, so that equal distances tie, and the tie goes to the grid's own order.
    axes, order, here = np.rint(1e6 * places.T).copy(), [], np.rint(1e6 * start)
    for _ in places:
        x, y, z = axes - here[:, None]
        order.append(nearest := int((x * x + y * y + z * z).argmin()))
        here = axes[:, nearest].copy()
        axes[:, nearest] = np.inf
    return order


def _cost(start: Places, end: Places, hub: float) -> NDArray[np.float64]:
    """Return a leg's cost. Its longest axis sets the time, and the others count a little for their wear."""
    step = end - start
    lengths = np.abs(step)
    y, z, dy, dz = start[..., 1], start[..., 2], step[..., 1], step[..., 2]
    along = np.clip(-(y * dy + z * dz) / np.maximum(dy * dy + dz * dz, 1e-18), 0, 1)
    depth = np.maximum(hub - np.hypot(y + along * dy, z + along * dz), 0)
    return np.asarray(lengths.max(axis=-1) + 0.1 * lengths.sum(axis=-1) + 4 * depth)
