"""Divides a grid into levels. The first covers the whole disc coarsely, and each later one fills it in.

Off circles, a level only doubles the points. Beside a part that had four times as many, the analysis would
take the coarse part for a hole, and an end in mid-level would give no wake fraction.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.models import Position

Levels = NDArray[np.int64]
"""A level for each place; the lowest is measured first."""

_FEWEST = 24
_THINNING = 0.6
"""The share kept in each coarser level. It is over half, as scattered places leave larger holes."""
_COARSEST_DEG = 30
"""The widest step round a circle that the analysis interpolates across."""
_FEWEST_RINGS = 4
_EDGE_DIRECTIONS = 16


def lattice_levels(places: Sequence[Position], step: float) -> Levels:
    """Return a lattice's levels: squares and chequers by turns. The first also outlines rim and hub."""
    across = np.array(places)[:, 1:]
    i, j = np.rint(across / step).astype(np.int64).T
    levels, on = np.zeros(len(places), np.int64), np.ones(len(places), bool)
    while (on := on & ((i + j) % 2 == 0)).sum() >= _FEWEST:
        levels -= on
        i, j = (i + j) // 2, (i - j) // 2
    levels[_edges(across)] = levels.min()
    return levels


def polar_levels(rings: int, count: int, step_deg: float) -> Levels:
    """Return the levels of `count` angles on each ring in turn. The first has the outer and inner rings."""
    by_ring, stride = np.zeros(rings, np.int64), 2
    while rings / stride >= _FEWEST_RINGS:
        by_ring[::stride] -= 1
        stride *= 2
    by_ring[-1] = by_ring.min()
    by_angle = angle_levels(np.arange(count, dtype=np.float64) * step_deg, step_deg)
    # Every ring is begun before any is refined.
    return np.where(by_angle == 0, by_ring[:, None], by_angle).ravel()


def angle_levels(degrees: NDArray[np.float64], step_deg: float) -> Levels:
    """Return each angle's level, from 0. Those between the steps, as in a fine sector, are in the last."""
    strides = [max(int(_COARSEST_DEG / step_deg + 1e-9), 1)]
    while (last := strides[-1]) > 1:
        strides.append(last // next(factor for factor in range(2, last + 1) if last % factor == 0))
    levels = np.full(len(degrees), max(len(strides) - 1, 1), np.int64)
    for level, stride in reversed(list(enumerate(strides))):
        steps = degrees / (stride * step_deg)
        levels[np.abs(steps - np.rint(steps)) < 1e-6] = level
    return levels


def scattered_levels(places: Sequence[Position]) -> Levels:
    """Return the levels of any places: a share, a share of that, and so on, each spread far apart."""
    spots = np.array(places)
    levels = np.zeros(len(spots), np.int64)
    shares = [share for times in range(1, 20) if (share := int(len(spots) * _THINNING**times)) >= _FEWEST]
    axes = spots.T.copy()
    gaps, latest = np.full(len(spots), np.inf), 0
    for taken in range(max(shares, default=0)):
        levels[latest] = -sum(taken < share for share in shares)
        gaps = np.minimum(gaps, np.square(axes - axes[:, [latest]]).sum(axis=0))
        latest = int(gaps.argmax())
    levels[_edges(spots[:, 1:])] = levels.min()
    return levels


def _edges(across: NDArray[np.float64]) -> list[int]:
    """Return the indices of the farthest places in several directions, and of those round the hub."""
    angles = np.arange(_EDGE_DIRECTIONS) * math.tau / _EDGE_DIRECTIONS
    directions = np.column_stack([np.sin(angles), np.cos(angles)])
    hub = np.hypot(*across.T).min() * directions[::2]
    nearest = np.square(across[:, None] - hub).sum(axis=2).argmin(axis=0)
    return [*(across @ directions.T).argmax(axis=0), *nearest]
