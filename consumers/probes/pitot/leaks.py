"""What a survey shows of whether a five-hole head is tight. The alerts and the report both judge by this.

A leak at the centre hole reads as slower flow, and the five pressures still agree. So a head must be
seen to read a known flow, and to read the same at each visit to the reference point.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.daemon.domain.grids.places import calm_bearing, calmness, is_calm
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.domain.record import Record

MOST_SPEED_ERROR = 0.05
"""The largest relative error of speed that free-stream passes correct.

A head that is further out has a fault to mend, not an error to allow for.
"""
_LEAST_IN_CALM = 0.78
"""The least share of the free stream's total head that a sound head reads in calm flow.

A 30 % leak at the centre hole leaves at most 0.74.
"""
_LEAST_OF_INNER = 0.82
"""The least that a head must read, as a share of the most that one nearer the shaft has."""
_ON_CALM_BEARING = 0.9
_LEAST_CHANGE = 0.01
_CHANGED = 2
"""The least change between visits that counts, in sampling intervals.

A survey makes a hundred such comparisons.
"""
_WELL_OUTSIDE, _LEAST_WELL_OUTSIDE = 2.0, 0.92
"""A calmness that 1.5 R has on the calmest bearing. A 10 % leak at the centre hole leaves at most 0.91."""


@dataclass(frozen=True)
class Sighting:
    """One point as its head read it. Vectors are over the reference speed, and NaN without an answer."""

    point: int
    part: str
    window: int
    """Its last window, which orders it in time."""
    velocity: Floats
    u95_sampling: Floats
    static_over_q: float
    misfit: float

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def has_velocity(self) -> bool:
        return math.isfinite(self.speed)


@dataclass(frozen=True)
class Level:
    """The nearest that a head has come to the free stream's total head."""

    point: int
    share: float
    is_low: bool
    """Whether it is lower than the wake can be expected to explain."""

    @property
    def hidden(self) -> float:
        """The most by which its speeds would have to be raised, if all that it lacks were a leak."""
        return max(1 / math.sqrt(self.share) - 1, 0.0)


@dataclass(frozen=True)
class Change:
    """A visit to the reference point that differs from the head's first."""

    visit: int
    shares: Floats
    """(3,): of the local speed."""


class Levels:
    """The `Level` of each head, from points that are taken in any order."""

    def __init__(self) -> None:
        self._best: dict[str, tuple[float, int]] = {}
        self._least: dict[str, float] = {}
        self._on_calm_bearing: set[str] = set()

    def take(self, record: Record, seen: Sighting) -> None:
        plan, probe, place = record.plan, record.opened.probe, record.points[seen.point].position
        assert isinstance(probe, PitotProbe)
        # Only then are the pressures measured from that of the still water.
        has_total = probe.plumbing == "absolute" and record.opened.facility == "towed" and plan.zero.duration
        # Outside the viscous wake the total head is the free stream's, even where the hull slows the flow.
        recovered = seen.static_over_q if has_total and seen.static_over_q > 0 else 0.0
        if not (share := seen.speed**2 * (1 + recovered)) > 0:
            return
        least = _LEAST_IN_CALM if is_calm(plan, place) else 0.0
        if has_total and calmness(plan, place) >= _WELL_OUTSIDE:
            least = _LEAST_WELL_OUTSIDE
        self._best[seen.part] = max(self._best.get(seen.part, (0.0, 0)), (share, seen.point))
        self._least[seen.part] = max(self._least.get(seen.part, 0.0), least)
        if calm_bearing(plan, place) >= _ON_CALM_BEARING:
            self._on_calm_bearing.add(seen.part)

    def found(self, record: Record) -> dict[str, Level]:
        """Return the level of each head that has read any velocity."""
        probe, found = record.opened.probe, {}
        assert isinstance(probe, PitotProbe)
        radii = {part: probe.heads[part].radius if part else 0.0 for part in self._best}
        for part, (share, point) in self._best.items():
            least = self._least[part]
            inner = [best for name, (best, _) in self._best.items() if radii[name] < radii[part]]
            if inner and part in self._on_calm_bearing:
                least = max(least, _LEAST_OF_INNER * min(max(inner), 1.0))
            found[part] = Level(point, share, share < least)
        return found


def changes(record: Record, sightings: Sequence[Sighting]) -> dict[int, Change]:
    """Return for each point of one head the worse of the visits either side of it, if one has changed.

    These are changes too small to fail a proof, or those that the operator has vouched for.
    """
    visits = [each for each in sightings if record.points[each.point].repeat and each.has_velocity]
    visits.sort(key=lambda visit: visit.window)
    changed, windows = [change_between(visits[0], each) for each in visits], [each.window for each in visits]
    found = {}
    for each in sightings:
        first = max(bisect.bisect_right(windows, each.window) - 1, 0)
        if beside := list(filter(None, changed[first : bisect.bisect_left(windows, each.window) + 1])):
            found[each.point] = max(beside, key=lambda change: change.shares.max())
    return found


def change_between(first: Sighting, visit: Sighting) -> Change | None:
    moved, u95 = np.abs(visit.velocity - first.velocity), np.hypot(visit.u95_sampling, first.u95_sampling)
    if not (moved > np.maximum(_CHANGED * u95, _LEAST_CHANGE)).any():
        return None
    return Change(visit.point, moved / min(first.speed, visit.speed))


def unprovable(record: Record) -> list[str]:
    """Return the heads that have neither free-stream passes nor a point in calm flow."""
    if record.plan.purpose != "survey" or "free_stream" in record.calibrations:
        return []
    calm = {each.part or "" for each in record.points.values() if is_calm(record.plan, each.position)}
    return [part for part in record.opened.probe.parts if part not in calm]
