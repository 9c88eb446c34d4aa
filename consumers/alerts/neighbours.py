"""Points, and whole passes, that disagree with the points around them. Each is named once.

Kriging says what a point should read, and how surely. How rough the wake is there is found from its
neighbours alone, so a steep peak or a coarse grid widens the allowance by itself.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from wakesurvey.consumers.analysis.field import Floats

_SCATTER = 0.004
"""What one pass may differ from another by, over the speed, unseen by a point's own interval."""
_POINT_SIGMAS = 5.0
_PASS_SIGMAS = 4.0
_FEWEST_IN_A_PASS = 3
_MOST_AT_ONCE = 5
_MOST_JUDGED = 500
_NEAR = 0.25
"""The distance within which a point needs `_FEWEST_NEAR` neighbours, to be judged."""
_FEWEST_NEAR = 4
_NEIGHBOURS = 20
_AROUND = 8
_AT_AN_EDGE = 3.0
"""How much the allowance grows beyond a point's neighbours, as at the hub, where the wake may do anything."""
_SCALE = 0.6
_ROUGHNESSES = np.geomspace(0.02, 3, 14) ** 2

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class PointValue:
    """One component at one point, over the speed."""

    place: tuple[float, ...]
    """Its position over the propeller's radius."""
    value: float
    u95: float
    pass_id: int


@dataclass(frozen=True)
class Oddity:
    """A point, or a whole pass, that disagrees with its neighbours in one component."""

    component: str
    points: list[int]
    pass_id: int
    is_whole_pass: bool
    miss: float
    """Its value less what the neighbours predict."""
    u95: float


class Neighbours:
    def __init__(self) -> None:
        self._named: dict[int, dict[str, PointValue]] = {}

    def set_aside(self, points: Collection[int], field: Mapping[str, Mapping[int, PointValue]]) -> None:
        for point in points:
            self._named[point] = {name: each[point] for name, each in field.items() if point in each}

    def review(self, field: Mapping[str, Mapping[int, PointValue]], fresh: Collection[int]) -> list[Oddity]:
        """Judge the `fresh` points, and the older ones that they now surround. `field` is by component."""
        found: list[Oddity] = []
        for name, readings in field.items():
            # The worst is set aside before the next is sought, lest it accuse its neighbours.
            while len(found) < _MOST_AT_ONCE and (worst := self._worst(name, readings, fresh)):
                found.append(worst)
                self.set_aside(worst.points, field)
        return found

    def _worst(self, name: str, readings: Mapping[int, PointValue], fresh: Collection[int]) -> Oddity | None:
        earlier = {point: named[name] for point, named in self._named.items() if name in named}
        recent = [readings[point].place for point in fresh if point in readings][-_MOST_JUDGED:]
        if not recent:
            return None
        # What has been named is not named again, nor what a second measurement has borne out.
        closed = {
            point for point, each in earlier.items() if point in readings and _agree(readings[point], each)
        }
        trusted = {point: each for point, each in readings.items() if earlier.get(point) != each}
        found = _suspects(name, trusted, recent, closed)
        if found and len(trusted) < len(readings):
            # What was set aside may have been the flow's own, and would then explain these.
            still = [each.points for each in _suspects(name, readings, recent, closed)]
            found = [each for each in found if any(set(each.points) <= set(points) for points in still)]
        return next(iter(found), None)


def _suspects(
    name: str, readings: Mapping[int, PointValue], recent: list[tuple[float, ...]], closed: set[int]
) -> list[Oddity]:
    """Return the odd passes and then the odd points, the worst first."""
    if not readings:
        return []
    points = np.array(list(readings))
    places, values, u95, passes = (
        np.array([getattr(each, key) for each in readings.values()])
        for key in ("place", "value", "u95", "pass_id")
    )
    noise, is_open = np.hypot(u95 / 2, _SCATTER), ~np.isin(points, list(closed))
    asked = np.flatnonzero(is_open & (cdist(places, recent).min(axis=1) <= _NEAR))[-_MOST_JUDGED:]
    # A pass's points are often one another's neighbours, so for this they are predicted from other passes'.
    whole = np.flatnonzero(is_open & np.isin(passes, passes[asked]))[-_MOST_JUDGED:]
    offsets = _offsets(passes[whole], *_misses(places, values, noise, whole, passes))
    found = [
        Oddity(name, points[passes == number].tolist(), number, True, offset, 2 * error)
        for sigmas, number, offset, error in sorted(offsets, reverse=True)
        if sigmas > _PASS_SIGMAS
    ]
    miss, sigma = _misses(places, values, noise, asked, np.arange(len(points)))
    return found + [
        Oddity(name, [int(points[asked[at]])], int(passes[asked[at]]), False, miss[at], 2 * sigma[at])
        for at in np.argsort(-np.abs(miss) / sigma)
        if abs(miss[at]) > _POINT_SIGMAS * sigma[at]
    ]


def _offsets(passes: Indices, miss: Floats, sigma: Floats) -> Iterator[tuple[float, int, float, float]]:
    """Yield each pass's offset in standard deviations, its number, the offset and that deviation."""
    for number in np.unique(passes):
        own = (passes == number) & np.isfinite(sigma)
        if own.sum() >= _FEWEST_IN_A_PASS:
            weights = sigma[own] ** -2.0
            # Without the point that says most for it: one spoilt point is not a spoilt pass.
            weights[np.argmax(np.sign(weights @ miss[own]) * miss[own] * weights)] = 0
            offset = float(weights @ miss[own] / weights.sum())
            error = math.hypot(weights.sum() ** -0.5, _SCATTER)
            yield abs(offset) / error, int(number), offset, error


def _agree(now: PointValue, before: PointValue | None) -> bool:
    if before is None:
        return False
    return abs(now.value - before.value) <= 1.5 * math.hypot(now.u95, before.u95, 2 * _SCATTER)


def _misses(
    places: Floats, values: Floats, noise: Floats, asked: Indices, group: Indices
) -> tuple[Floats, Floats]:
    """Return by how much each point `asked` misses, and the standard deviation of that if all is well.

    It is predicted from points of other groups. The deviation is infinite if there are too few of those.
    Places are over the propeller's radius, and values over the speed.
    """
    if len(values) <= _NEIGHBOURS or not len(asked):
        return np.zeros(len(asked)), np.full(len(asked), np.inf)
    distances = np.where(group[asked, None] == group, np.inf, cdist(places[asked], places))
    near = np.argsort(distances, axis=1)[:, :_NEIGHBOURS]
    reach = np.take_along_axis(distances, near, axis=1)
    is_judged = (reach[:, _FEWEST_NEAR - 1] <= _NEAR) & np.isfinite(reach[:, -1])
    miss, sigma = np.zeros(len(asked)), np.full(len(asked), np.inf)
    asked, near, reach = asked[is_judged], near[is_judged], reach[is_judged]

    # Scaled by the noise and turned to the covariance's own axes, each roughness costs only a division.
    scale, around = 1 / noise[near], places[near]
    among = _covariance(np.linalg.norm(around[:, :, None] - around[:, None], axis=-1))
    spreads, axes = np.linalg.eigh(among * scale[:, :, None] * scale[:, None])
    level = values[near[:, :_FEWEST_NEAR]].mean(axis=1)
    data = np.einsum("nk,nkj->nj", (values[near] - level[:, None]) * scale, axes)[:, None]
    links = np.einsum("nk,nkj->nj", _covariance(reach) * scale, axes)[:, None] * _ROUGHNESSES[:, None]
    variances = 1 + _ROUGHNESSES[:, None] * np.maximum(spreads, 0)[:, None]

    evidence = -0.5 * np.sum(data**2 / variances + np.log(variances), axis=2)
    shares = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    unknown = np.sum(shares * (_ROUGHNESSES - np.sum(links**2 / variances, axis=2)), axis=1)
    miss[is_judged] = (
        values[asked] - level - np.sum(shares * np.sum(links * data / variances, axis=2), axis=1)
    )
    towards = (around - places[asked, None]) / np.maximum(reach, 1e-9)[:, :, None]
    one_sided = np.linalg.norm(towards[:, :_AROUND].mean(axis=1), axis=1)
    sigma[is_judged] = np.hypot(
        np.sqrt(np.maximum(unknown, 0)) * (1 + _AT_AN_EDGE * one_sided**2), noise[asked]
    )
    return miss, sigma


def _covariance(distance: Floats) -> Floats:
    """Return Matérn's covariance of order 3/2."""
    scaled = np.sqrt(3) * distance / _SCALE
    return np.asarray((1 + scaled) * np.exp(-scaled))
