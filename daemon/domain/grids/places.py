"""A plan's grid as places in the propeller frame, and how calm it expects the flow to be at a place."""

import math

from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import (
    MAX_POINTS,
    CartesianGrid,
    ListedGrid,
    Plan,
    PolarGrid,
)

_ROUNDING = 1e-9
_CALMEST_DEG = 140.0
"""The calmest bearing from the core. Straight opposite it, a skeg may leave a second peak."""
_BEARING_WEIGHT = 0.5
_CALM = 1.4
"""The least calmness of calm flow: at 0.9 R on the calmest bearing, 1.1 R abeam, 1.8 R past the core."""


def grid_places(plan: Plan) -> list[Position]:
    """Return the places of a Cartesian, polar or listed grid. The other kinds depend on the probe."""
    radius = plan.particulars.propeller_radius
    match plan.grid:
        case CartesianGrid() as grid:
            inner = plan.particulars.hub_radius if grid.inner is None else grid.inner * radius
            places = _cartesian(grid, inner, grid.reach * radius)
        case PolarGrid() as grid:
            places = _polar(grid, radius)
        case ListedGrid() as grid:
            places = list(grid.points)
        case _:
            return []
    if not places:
        raise ValueError("grid: has no points; make its step smaller or its reach larger")
    check_count(len(places))
    return places


def check_count(count: float) -> None:
    """Refuse a grid of more points than a survey may have."""
    if count > MAX_POINTS:
        raise ValueError(f"grid: has about {count:,.0f} points, and the limit is {MAX_POINTS:,}")


def multiples(step: float, low: float, high: float) -> list[float]:
    """Return the multiples of `step` from `low` to `high`, both included."""
    first, last = math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING)
    return [round(index * step, 9) for index in range(first, last + 1)]


def _cartesian(grid: CartesianGrid, inner: float, outer: float) -> list[Position]:
    """Return the places row by row from the top, to and fro."""
    check_count(math.pi * (outer / grid.step) ** 2)
    steps = multiples(grid.step, -outer, outer)
    return [
        (grid.x, y, z)
        for row, z in enumerate(reversed(steps))
        for y in (reversed(steps) if row % 2 else steps)
        if inner - _ROUNDING <= math.hypot(y, z) <= outer + _ROUNDING
    ]


def _polar(grid: PolarGrid, radius: float) -> list[Position]:
    """Return the places ring by ring from the outside, clockwise from the top as seen from astern."""
    count = math.ceil(360 / grid.step_deg - _ROUNDING)
    check_count(count * len(grid.radii))
    angles = [math.radians(index * grid.step_deg) for index in range(count)]
    return [
        (grid.x, round(ratio * radius * math.sin(angle), 9), round(ratio * radius * math.cos(angle), 9))
        for ratio in sorted(set(grid.radii), reverse=True)
        for angle in angles
    ]


def calm_bearing(plan: Plan, place: Position) -> float:
    """Return 1 on the calmest bearing from the shaft, falling as a cosine away from it."""
    from_core = (math.degrees(math.atan2(place[1], place[2])) - plan.expected.core_deg + 180) % 360 - 180
    return math.cos(math.radians(abs(from_core) - _CALMEST_DEG))


def calmness(plan: Plan, place: Position) -> float:
    """Return a score that rises with the radius and towards the calmest bearing."""
    ratio = math.hypot(place[1], place[2]) / plan.particulars.propeller_radius
    return round(ratio + _BEARING_WEIGHT * calm_bearing(plan, place), 6)


def is_calm(plan: Plan, place: Position) -> bool:
    return calmness(plan, place) >= _CALM
