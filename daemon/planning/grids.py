"""A plan's grid as points in the propeller frame, in the order in which they are measured."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from wakesurvey.daemon.domain.calmest_place import calmness
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import Angles, Position
from wakesurvey.daemon.domain.plan import (
    MAX_POINTS,
    CalibrationGrid,
    CartesianGrid,
    CutsGrid,
    FreeStreamGrid,
    ListedGrid,
    Plan,
    PolarGrid,
    RakeGrid,
    Reference,
)
from wakesurvey.daemon.domain.probes import AnyProbe, LdvProbe, PitotProbe, PivProbe
from wakesurvey.daemon.domain.probes.pitot import within_half_a_turn
from wakesurvey.daemon.domain.stations import numbered
from wakesurvey.daemon.planning.cuts import zone_centres
from wakesurvey.daemon.planning.levels import (
    Levels,
    angle_levels,
    lattice_levels,
    polar_levels,
    scattered_levels,
)
from wakesurvey.daemon.planning.ordering import Station, check_stations, marked, order_of, swept, toured

_ROUNDING = 1e-9


def grid_points(plan: Plan, probe: AnyProbe) -> tuple[Point, ...]:
    """Return the points, numbered from 1. Raises ValueError for none, too many, or another probe's grid."""
    stations: Iterable[Station]
    if probe.kind == "piv":
        stations = _piv_stations(plan, probe)
    elif isinstance(plan.grid, CutsGrid):
        raise ValueError("grid: a grid of cuts is for a PIV probe")
    else:
        stations = _ldv_stations(plan, probe) if probe.kind == "ldv" else _pitot_stations(plan, probe)
    fields = [point for station in stations for point in station]
    _limit(len(fields))
    return numbered(fields)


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
    _limit(len(places))
    return places


def _ldv_stations(plan: Plan, probe: LdvProbe) -> Iterator[Station]:
    """Set-up by set-up, since each must be mounted and aligned."""
    if isinstance(plan.grid, RakeGrid | CalibrationGrid):
        raise ValueError(f"grid: a {plan.grid.kind} grid is for a Pitot probe, and this one is an LDV")
    if probe.setups and plan.setup not in (*probe.setups, "default"):
        raise ValueError(f"setup: the probe has no {plan.setup!r}, only {', '.join(probe.setups)}")
    setups = {name: probe.parts[name] for name in probe.chosen_parts(plan.setup)}
    places = grid_places(plan)
    if len(setups) == len(probe.parts):
        for place in places:
            probe.points_at(place)
    _limit(sum(setup.reaches(place) for setup in setups.values() for place in places))
    levels, checks = _levels(plan, places), _checks(plan, places)
    for name, setup in setups.items():
        if isinstance(plan.grid, FreeStreamGrid):
            yield from [[setup.seen_by(name, plan.grid.place)]] * plan.grid.passes
            continue
        reached = [at for at, place in enumerate(places) if setup.reaches(place)]
        if not reached:
            raise ValueError(f"grid: the sector_deg of set-up {name!r} reaches none of its points")
        stations = [marked([setup.seen_by(name, places[at])], check=at in checks) for at in reached]
        stations = toured(plan, stations, levels[reached])
        if (reference := plan.reference) and setup.reaches(reference.place):
            stations = _revisiting(stations, reference, [setup.seen_by(name, reference.place)])
        yield from stations


def _piv_stations(plan: Plan, probe: PivProbe) -> Iterator[Station]:
    """Sheet by sheet, since each must be mounted and aligned. A point is where the image's centre stands."""
    grid = plan.grid
    if not isinstance(grid, CutsGrid | ListedGrid):
        raise ValueError(f'grid: a PIV probe needs kind = "cuts" or "listed", not "{grid.kind}"')
    if plan.setup not in (*probe.setups, "default"):
        raise ValueError(f"setup: the probe has no {plan.setup!r}, only {', '.join(probe.setups)}")
    for name in probe.chosen_parts(plan.setup):
        sheet = probe.setups[name]
        if isinstance(grid, CutsGrid):
            places = zone_centres(grid, sheet, plan.particulars.propeller_radius)
            # Every other cut comes first, so that an early end still spans the disc.
            levels = np.array([round(place[sheet.normal] / grid.step) % 2 for place in places])
        else:
            places = list(grid.points)
            levels = _levels(plan, places)
        stations = toured(plan, [[{"position": place, "part": name}] for place in places], levels)
        if reference := plan.reference:
            stations = _revisiting(stations, reference, probe.points_at(reference.place, name))
        elif isinstance(grid, CutsGrid):
            stations = _repeating(plan, stations, grid.repeats)
        yield from stations


def _repeating(plan: Plan, stations: list[Station], times: int) -> list[Station]:
    """Spread visits to the calmest station evenly, so that they fall in different passes."""
    calmest = max(stations, key=lambda each: calmness(plan, each[0]["position"]))
    visit, found = marked(calmest, repeat=True, level=None), list(stations)
    for number in range(times - 1, 0, -1):
        found.insert(math.ceil(number * len(stations) / (times - 1)), visit)
    return found


def _pitot_stations(plan: Plan, probe: PitotProbe) -> list[Station]:
    match plan.grid:
        case CalibrationGrid() as grid:
            return [list(probe.station(grid.place, angles)) for angles in _sweeps(grid)]
        case FreeStreamGrid() as grid:
            # Half of a rake's are upside down, lest an error of its axis be taken for one of its heads'.
            rolls = [0.0, -math.pi] if probe.heads else [0.0]
            each = math.ceil(grid.passes / len(rolls))
            return [list(probe.station(grid.place, (roll, 0.0, 0.0))) for roll in rolls for _ in range(each)]
        case RakeGrid() as grid if probe.heads:
            rolls = _rolls(grid, {head.arm_deg for head in probe.heads.values()})
            stations = [list(probe.station((grid.x, 0.0, 0.0), (roll, 0.0, 0.0))) for roll in rolls]
            _limit(len(rolls) * len(probe.heads))
            checks = check_stations(plan, [[each["position"] for each in station] for station in stations])
            stations = [marked(station, check=at in checks) for at, station in enumerate(stations)]
            stations = swept(plan, stations, angle_levels(np.degrees(rolls), grid.step_deg))
        case RakeGrid():
            raise ValueError("grid: a rake grid needs a probe with `heads`")
        case _ if probe.heads:
            raise ValueError('grid: a rake measures where its heads are; use kind = "rake"')
        case _:
            checks = _checks(plan, places := grid_places(plan))
            stations = [[{"position": place, "check": at in checks}] for at, place in enumerate(places)]
            stations = toured(plan, stations, _levels(plan, places))
    if reference := plan.reference:
        return _revisiting(stations, reference, probe.points_at(reference.place))
    if every := plan.zero.leak_check_every:
        # One of the grid's own, so the probe goes nowhere that the plan does not name.
        calmest = max(stations, key=lambda each: sum(calmness(plan, point["position"]) for point in each))
        visit = marked(calmest, check=False, level=None)
        return _revisiting(stations, Reference(place=visit[0]["position"], every=every), visit)
    return stations


def _checks(plan: Plan, places: list[Position]) -> set[int]:
    return check_stations(plan, [[place] for place in places]) if places else set()


def _levels(plan: Plan, places: list[Position]) -> Levels:
    if not places or order_of(plan) != "coarse-first":
        return np.zeros(len(places), np.int64)
    match plan.grid:
        case CartesianGrid() as grid:
            return lattice_levels(places, grid.step)
        case PolarGrid() as grid:
            rings = len(set(grid.radii))
            return polar_levels(rings, len(places) // rings, grid.step_deg)
    return scattered_levels(places)


def _revisiting(stations: list[Station], reference: Reference, visit: Station) -> list[Station]:
    """Put a visit first, last, and after every so many."""
    visit = marked(visit, repeat=True)
    starts = range(0, len(stations), reference.every)
    return [
        visit,
        *(each for start in starts for each in (*stations[start : start + reference.every], visit)),
    ]


def _limit(count: float) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"grid: has about {count:,.0f} points, and the limit is {MAX_POINTS:,}")


def _multiples(step: float, low: float, high: float) -> list[float]:
    first, last = math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING)
    return [round(index * step, 9) for index in range(first, last + 1)]


def _cartesian(grid: CartesianGrid, inner: float, outer: float) -> list[Position]:
    """Rows from the top, to and fro."""
    _limit(math.pi * (outer / grid.step) ** 2)
    steps = _multiples(grid.step, -outer, outer)
    return [
        (grid.x, y, z)
        for row, z in enumerate(reversed(steps))
        for y in (reversed(steps) if row % 2 else steps)
        if inner - _ROUNDING <= math.hypot(y, z) <= outer + _ROUNDING
    ]


def _polar(grid: PolarGrid, radius: float) -> list[Position]:
    """Ring by ring from the outside, clockwise from the top as seen from astern."""
    count = math.ceil(360 / grid.step_deg - _ROUNDING)
    _limit(count * len(grid.radii))
    angles = [math.radians(index * grid.step_deg) for index in range(count)]
    return [
        (grid.x, round(ratio * radius * math.sin(angle), 9), round(ratio * radius * math.cos(angle), 9))
        for ratio in sorted(set(grid.radii), reverse=True)
        for angle in angles
    ]


def _rolls(grid: RakeGrid, arms_deg: set[float]) -> list[float]:
    """One way through one turn. Each arm passes through the fine sector at rolls of its own."""
    rolls = _multiples(grid.step_deg, -180, 180)
    if grid.fine_step_deg:
        first, last = grid.fine_sector_deg
        fine = _multiples(grid.fine_step_deg, first, first + ((last - first) % 360 or 360))
        rolls += [theta - arm for theta in fine for arm in arms_deg]
    return [math.radians(roll) for roll in sorted(set(map(within_half_a_turn, rolls)))]


def _sweeps(grid: CalibrationGrid) -> list[Angles]:
    """Yaw to and fro, pitch by pitch."""
    yaws, pitches = (_multiples(grid.step_deg, -reach, reach) for reach in (grid.yaw_deg, grid.pitch_deg))
    _limit(len(yaws) * len(pitches))
    return [
        (0.0, math.radians(yaw), math.radians(pitch))
        for row, pitch in enumerate(pitches)
        for yaw in (reversed(yaws) if row % 2 else yaws)
    ]
