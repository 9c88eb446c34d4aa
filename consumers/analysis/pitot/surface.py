"""Smooth functions of yaw and pitch through a calibration's rows."""

import numpy as np
from scipy.spatial.distance import cdist

from wakesurvey.consumers.analysis.field import Floats, Indices

_MOST_KNOTS = 1000
"""The fit's time grows with the cube of this."""
_SMOOTHINGS = np.logspace(-7, 0, 29)
_EXACT = 1e-10
_STEP_DEG = 0.05


class Surface:
    """An r³ spline plus a quadratic for each column of `values` (N, K), over `angles` (N, 2).

    The columns share the smoothing with the least leave-one-out error, which has a closed form.
    """

    misses: Floats
    """(N, K): each row's value, less that of the spline fitted without it."""
    certainty: Floats
    """(N,): how well the others can foretell each row, beside the usual row. Under 1 on the border."""

    def __init__(self, angles: Floats, values: Floats) -> None:
        self._middle = (angles.max(axis=0) + angles.min(axis=0)) / 2
        self._scale = float(np.abs(angles - self._middle).max())
        knots = _spread_out(angles)
        self._places = (angles[knots] - self._middle) / self._scale
        kernel, quadratic = self._terms(self._places)
        free = np.linalg.qr(quadratic, mode="complete")[0][:, quadratic.shape[1] :]
        stiffness, modes = np.linalg.eigh(free.T @ kernel @ free)
        modes = free @ modes
        loads, squares = modes.T @ values[knots], modes**2

        def fitted(smoothing: float) -> tuple[Floats, Floats]:
            give = 1 / (stiffness + smoothing)
            weights = modes @ (give[:, None] * loads)
            return weights, weights / np.maximum(squares @ give, 1e-30)[:, None]

        # Logarithms, so that the noisiest column does not decide for all.
        smoothing = min(
            _SMOOTHINGS, key=lambda each: np.log((fitted(each)[1] ** 2).sum(axis=0) + _EXACT).sum()
        )
        self._weights, misses = fitted(smoothing)
        rest = values[knots] - kernel @ self._weights - smoothing * self._weights
        self._trend = np.linalg.lstsq(quadratic, rest)[0]
        self.misses = values - self(angles)
        self.misses[knots] = misses
        self.certainty = np.ones(len(angles))
        precision = np.sqrt(squares @ (1 / (stiffness + smoothing)))
        self.certainty[knots] = precision / np.median(precision)

    def __call__(self, angles: Floats) -> Floats:
        values = np.empty((len(angles), self._weights.shape[1]))
        for start in range(0, len(angles), 512):
            kernel, quadratic = self._terms((angles[start : start + 512] - self._middle) / self._scale)
            values[start : start + 512] = kernel @ self._weights + quadratic @ self._trend
        return values

    def left_out(self, angles: Floats) -> Floats:
        """Return (3, N): the yaw, pitch and scale that best explain each fitted row without its help."""
        slopes = [
            (self(angles + step) - self(angles - step)) / (2 * _STEP_DEG) for step in _STEP_DEG * np.eye(2)
        ]
        inverse = np.linalg.pinv(np.stack([*slopes, self(angles)], axis=2))
        shift = (inverse @ self.misses[:, :, None])[:, :, 0].T
        return np.vstack([angles.T + shift[:2], 1 + shift[2]])

    def _terms(self, places: Floats) -> tuple[Floats, Floats]:
        yaw, pitch = places.T
        distance = cdist(places, self._places)
        quadratic = np.column_stack([np.ones_like(yaw), yaw, pitch, yaw**2, yaw * pitch, pitch**2])
        return distance * distance * distance, quadratic


def _spread_out(angles: Floats) -> Indices:
    """Return all rows or, of too many, those that lie farthest from one another."""
    if len(angles) <= _MOST_KNOTS:
        return np.arange(len(angles))
    chosen, nearest = [], np.linalg.norm(angles - angles.mean(axis=0), axis=1) + 360
    for _ in range(_MOST_KNOTS):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, cdist(angles[chosen[-1:]], angles)[0])
    return np.sort(chosen)
