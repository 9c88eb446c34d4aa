"""The field's gradients, and the errors of position that follow from them."""

import math
from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.interpolant import Surface, fit_one_spline
from wakesurvey.consumers.reduction.point import PointResult

_STEP = 0.03
"""A gradient's step either way, in radii: small beside a cell, yet one point's noise makes no cliff."""
_SHIFT_TRUSTED = 0.5


class Slopes:
    """The field between its points. A component that spans no area is taken as flat."""

    def __init__(self, places: Floats, velocity: Floats, radius: float) -> None:
        self._radius = radius
        self._surfaces = [
            Surface.through(places[:, 1:] / radius, each, math.inf, fit_one_spline) for each in velocity.T
        ]
        self.known = any(self._surfaces)

    def at(self, places: Floats) -> Floats:
        scaled = places[:, 1:] / self._radius
        return np.column_stack(
            [each.at(scaled) if each else np.zeros(len(places)) for each in self._surfaces]
        )

    def gradient(self, places: Floats) -> Floats:
        """Return (N, component, axis) [1/m]. One plane shows nothing of the change along x."""
        steps = _STEP * self._radius * np.eye(3)[1:]
        across = [
            (self.at(places + step) - self.at(places - step)) / (2 * _STEP * self._radius) for step in steps
        ]
        return np.stack([np.zeros_like(across[0]), *across], axis=-1)


def add_position_errors(
    slopes: Slopes, results: Sequence[PointResult], place_errors: Sequence[Sequence[Floats]], rows: Floats
) -> None:
    """Give the readings the errors of their places, and move each to the place of its row, `rows` (N, 3)."""
    places = np.array([result.position for result in results])
    gradients, shifts = slopes.gradient(places), slopes.at(rows) - slopes.at(places)
    for result, gradient, vectors, shift, row in zip(
        results, gradients, place_errors, shifts, rows, strict=True
    ):
        errors = np.array(vectors)
        for reading in result.readings:
            reading.position, slope = row, reading.direction @ gradient
            for number, error in enumerate((errors @ slope).tolist()):
                reading.signed["position", result.part, result.window.opened.datum, number] = error
            if abs(change := float(reading.direction @ shift)) > 1e-9:
                reading.mean += change
                reading.errors["set-up offset"] = _SHIFT_TRUSTED * abs(change)
