"""The default reduction: a smooth model of the pressures over yaw and pitch, solved by least squares.

It has no denominator that can vanish, so it reaches wide angles, and it has one equation to spare.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from wakesurvey.consumers.analysis.field import Flags, Floats, Indices
from wakesurvey.consumers.analysis.pitot.coefficients import CONTRASTS
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.rows import Rows
from wakesurvey.consumers.analysis.pitot.surface import Surface

Contrasts = NDArray[np.floating]
_NODES = 129
"""The nodes along each side of the table: 0.5° apart for ±30°, which costs about 0.002° and 0.005 %."""
_CELLS = 256
_RIM_DEG = 2.0
"""The table runs on past the outline, so that a reading from there is seen to be outside."""
_MOST_STEPS = 12
LARGEST_MISFIT = 0.2
"""The largest misfit of a reading that gets an answer, over q.

Reversed flow, or a hole far out, leaves more than this unexplained.
"""


class SplineReduction(Reduction):
    method = "spline"
    title = "a least-squares spline of the pressures, which is not one of the procedure's methods"
    in_procedure = False
    _chunk = 32_768

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._contrasts = Surface(rows.angles, rows.coefficients @ CONTRASTS.T)

    def _left_out(self) -> Floats:
        return self._contrasts.left_out(self.rows.angles)

    def spare_weights(self, angles: Floats) -> Floats:
        """Return (N, 5): the spare equation's weight of each hole, at each (yaw, pitch)."""
        return np.asarray(self._table.spare(self._table.nearest(angles.T)).T @ CONTRASTS)

    @cached_property
    def _table(self) -> "_Table":
        return _Table(self, self._contrasts)

    def _find(self, pressures: Floats) -> Floats:
        table = self._table
        # Single precision is twice as fast, and enough once the static pressure is gone.
        contrasts = (CONTRASTS @ (pressures.T - pressures[:, 0])).astype(np.float32)
        node = table.start(contrasts)
        found, far = table.step(node, contrasts)
        # Gauss-Newton, from node to node. Most readings start at theirs.
        moving = np.flatnonzero(far)
        for _ in range(_MOST_STEPS):
            if not moving.size:
                break
            node[moving] = table.nearest(found[:2, moving])
            found[:, moving], far = table.step(node[moving], contrasts[:, moving])
            moving = moving[far]
        found[:, moving] = np.nan

        doubtful = np.flatnonzero(~table.well_inside[node])
        found[:, doubtful[~self.outline.contains(found[:2, doubtful].T, self.edge_deg)]] = np.nan
        found[3] += pressures @ np.full(5, 0.2)
        found[4] = np.where(found[2] > 0, np.abs(found[4]), np.nan)
        found[2, found[4] > LARGEST_MISFIT] = np.nan
        if table.no_spare:
            found[4] = np.nan
        return found


class _Table:
    """The model made linear at each node of a fine grid, and a map from a reading to a node near it."""

    def __init__(self, reduction: SplineReduction, contrasts: Surface) -> None:
        rows = reduction.rows
        self._low = rows.angles.min(axis=0)[:, None] - _RIM_DEG
        self._step = (np.ptp(rows.angles, axis=0)[:, None] + 2 * _RIM_DEG) / (_NODES - 1)
        self._angles = self._low + self._step * np.indices((_NODES, _NODES)).reshape(2, -1)
        self.well_inside = reduction.outline.contains(self._angles.T, -float(np.hypot(*self._step[:, 0])))
        self.no_spare = rows.three_differences

        level = Surface(rows.angles, rows.coefficients.mean(axis=1, keepdims=True))
        values = np.hstack([contrasts(self._angles.T), level(self._angles.T)])
        slopes = np.gradient(values.reshape(_NODES, _NODES, 5), axis=(0, 1), edge_order=2)
        # A reading is this times (q × nodes of yaw, q × nodes of pitch, q).
        linear = np.stack([*(slope.reshape(-1, 5) for slope in slopes), values], axis=2)
        model, mean = linear[:, :4], linear[:, 4:]
        normal = model.transpose(0, 2, 1) @ model
        inverse = np.linalg.solve(normal + 1e-14 * np.eye(3), model.transpose(0, 2, 1))
        spare = np.eye(4)[3:] - model[:, 3:] @ inverse
        spare /= np.maximum(np.linalg.norm(spare, axis=2, keepdims=True), 1e-300)
        maps = np.concatenate([inverse, -mean @ inverse, spare], axis=1)
        self._maps = np.ascontiguousarray(maps.transpose(1, 2, 0), np.float32)

        near = np.flatnonzero(reduction.outline.beyond(self._angles.T) < _RIM_DEG)
        places = _projected(values[near, :4].T)
        self._corner = places.min(axis=1, keepdims=True)
        self._cell = np.ptp(places, axis=1, keepdims=True) / (_CELLS - 1)
        starts = np.full((_CELLS, _CELLS), -1)
        starts.flat[_index((places - self._corner) / self._cell, _CELLS)] = near
        filled = distance_transform_edt(starts < 0, return_distances=False, return_indices=True)
        self._starts: Indices = starts[tuple(np.asarray(filled))].ravel()

    def start(self, contrasts: Contrasts) -> Indices:
        return self._starts[_index((_projected(contrasts) - self._corner) / self._cell, _CELLS)]

    def nearest(self, angles: Floats) -> Indices:
        return _index((angles - self._low) / self._step, _NODES)

    def spare(self, node: Indices) -> Contrasts:
        return np.asarray(self._maps[4].take(node, axis=1))

    def step(self, node: Indices, contrasts: Contrasts) -> tuple[Floats, Flags]:
        """Return the answers (5, N) as seen from each node, and which are too far from it to trust."""
        found: Floats = np.einsum("ijn,jn->in", self._maps.take(node, axis=2), contrasts).astype(np.float64)
        found[:2] /= found[2]
        found[4] /= found[2]
        far = (np.abs(found[0]) > 1) | (np.abs(found[1]) > 1)
        found[:2] = self._angles.take(node, axis=1) + self._step * found[:2]
        return found, far


def _projected(contrasts: Contrasts) -> Floats:
    """Return (2, N): the stereographic projection of the first three contrasts, in which q cancels."""
    return np.asarray(contrasts[1:3] / (contrasts[0] + np.sqrt((contrasts[:3] ** 2).sum(axis=0))))


def _index(places: Floats, side: int) -> Indices:
    """Return the flat index of the nearest place on a square grid. NaN gives a corner."""
    row, column = np.fmin(np.fmax(places + 0.5, 0), side - 1).astype(np.intp)
    return np.asarray(row * side + column)
