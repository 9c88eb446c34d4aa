"""What a point's neighbours say that it should read, and how sure they can be.

How rough the wake is there is found from those neighbours alone, so a steep peak or a coarse grid widens the
allowance by itself. Places are over the propeller's radius, and values over the speed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from wakesurvey.consumers.analysis.field import Floats

NEAR = 0.25
"""The distance within which a point needs `_FEWEST_NEAR` neighbours, to be judged."""
_FEWEST_NEAR = 4
_NEIGHBOURS = 20
_AROUND = 8
_AT_AN_EDGE = 3.0
"""How much the allowance grows beyond a point's neighbours, as at the hub, where the wake may do anything."""
_SCALE = 0.6
_ROUGHNESSES = np.geomspace(0.02, 3, 14) ** 2

Indices = NDArray[np.intp]


def misses(
    places: Floats, values: Floats, noise: Floats, asked: Indices, group: Indices
) -> tuple[Floats, Floats]:
    """Return by how much each point `asked` misses, and the standard deviation of that if all is well.

    It is predicted from points of other groups. The deviation is infinite if there are too few of those.
    """
    if len(values) <= _NEIGHBOURS or not len(asked):
        return np.zeros(len(asked)), np.full(len(asked), np.inf)
    distances = np.where(group[asked, None] == group, np.inf, cdist(places[asked], places))
    near = np.argsort(distances, axis=1)[:, :_NEIGHBOURS]
    reach = np.take_along_axis(distances, near, axis=1)
    is_judged = (reach[:, _FEWEST_NEAR - 1] <= NEAR) & np.isfinite(reach[:, -1])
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
