"""The propeller centre and the shaft's angles, from findings of targets at known places."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student

_SHORTEST_BASE_M = 0.02
_POOR_ANGLE = math.radians(1)
_STEP = 1e-6


@dataclass(frozen=True)
class Alignment:
    origin: Floats
    u95: Floats
    angles: Floats
    """Tilt and toe [rad]."""
    u95_angles: Floats
    """Their 95 % errors; NaN for an angle that was kept as given."""
    residuals: Floats
    """Each finding less the fitted place of its target [m]."""
    misfit: float
    """The worst disagreement between targets, over its u95. Above 1, it has widened every u95."""


def fit_alignment(
    targets: Floats,
    found: Floats,
    matrix: Callable[[Floats], Floats],
    angles: Floats,
    free: tuple[bool, bool],
    u95_sighting: Floats,
    u95_placing: float,
) -> Alignment:
    """Fit (N, 3) `found` traverse positions to `targets` in the propeller frame [m].

    `matrix(angles)` turns the traverse's displacements into the propeller's. An angle that is `free`
    is fitted if the targets lie along the shaft, and either give it within 1° or contradict `angles`.
    `u95_sighting` is by axis what repeating cannot show: the hole, and the measuring volume's length.
    """
    places, which, counts = np.unique(targets, axis=0, return_inverse=True, return_counts=True)
    which, spare = which.ravel(), len(found) - len(places)
    if spare < 2 or not (np.isfinite(found).all() and np.isfinite(targets).all()):
        raise ValueError("needs at least two repeats: find one target three times, or two targets twice each")
    means = np.column_stack([np.bincount(which, axis) for axis in found.T]) / counts[:, None]
    scatter = student(spare) * np.sqrt(np.sum((found - means[which]) ** 2, axis=0) / spare)
    own = np.hypot(scatter / np.sqrt(counts)[:, None], u95_placing).ravel()
    whole = np.maximum(np.hypot(own, np.tile(u95_sighting, len(places))), 1e-9)

    def predict(values: Floats) -> Floats:
        return np.asarray(values[:3] + places @ matrix(values[3:])).ravel()

    def solve(fitted: list[bool]) -> tuple[Floats, Floats]:
        values, steps = np.array([0, 0, 0, *angles], np.float64), np.eye(5)[[True, True, True, *fitted]]
        for _ in range(8):
            slopes = np.column_stack([predict(values + _STEP * step) - predict(values) for step in steps])
            solver = steps.T @ np.linalg.pinv(slopes / _STEP / whole[:, None]) / whole
            values = values + solver @ (means.ravel() - predict(values))
        return values, solver

    fitted = [each and bool(np.ptp(places[:, 0]) >= _SHORTEST_BASE_M) for each in free]
    values, solver = solve(fitted)
    u95 = np.linalg.norm(solver * whole, axis=1)
    telling = (u95[3:] <= _POOR_ANGLE) | (np.abs(values[3:] - angles) > u95[3:])
    fitted = (telling & fitted).tolist()
    values, solver = solve(fitted)

    u95 = np.linalg.norm(solver * whole, axis=1)
    # The same eye and optics find every target, so more targets need not average the sighting out.
    u95[:3] = np.maximum(u95[:3], np.hypot(np.linalg.norm(solver * own, axis=1)[:3], u95_sighting))
    misfit = float(np.abs((means.ravel() - predict(values)) / whole).max())
    u95 *= max(misfit, 1)
    residuals = found - predict(values).reshape(-1, 3)[which]
    return Alignment(values[:3], u95[:3], values[3:], np.where(fitted, u95[3:], np.nan), residuals, misfit)
