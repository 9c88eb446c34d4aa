"""The errors that come from the field's gradients: position, and a long measuring volume."""

import math
from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_one_spline
from wakesurvey.consumers.analysis.wake.model.surface import Surface
from wakesurvey.consumers.reduction.places import misplacing
from wakesurvey.consumers.reduction.point import PointResult, to_propeller
from wakesurvey.daemon.domain.record import Record

_STEP = 0.03
"""In radii, either way: small beside a grid's cell, yet it keeps one point's noise from making a cliff."""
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


def add_gradient_errors(record: Record, slopes: Slopes, results: Sequence[PointResult], rows: Floats) -> None:
    """Add them to the readings, and move each reading to the place of its row, `rows` (N, 3)."""
    probe = record.opened.probe
    places = np.array([result.position for result in results])
    here, gradients = slopes.at(places), slopes.gradient(places)
    lengths = [max((beam.volume_length for beam in result.beams.values()), default=0.0) for result in results]
    smeared = np.zeros_like(here)
    if probe.kind == "ldv" and any(lengths):
        looking = [
            to_propeller(probe, record.datums[each.window.opened.datum - 1])[
                :, probe.parts[each.part].looks_along
            ]
            for each in results
        ]
        # Gauss's two points of a uniform line.
        reach = np.array(looking) * np.array(lengths)[:, None] / (2 * math.sqrt(3))
        smeared = (slopes.at(places + reach) + slopes.at(places - reach)) / 2 - here
    shifts = slopes.at(rows) - here
    for result, gradient, length, smear, shift in zip(
        results, gradients, lengths, smeared, shifts, strict=True
    ):
        errors = misplacing(record, result.part, result.window, length)
        for reading in result.readings:
            slope = reading.direction @ gradient
            for number, error in enumerate((errors @ slope).tolist()):
                reading.signed["position", result.part, result.window.opened.datum, number] = error
            if length:
                reading.errors["volume length"] = abs(float(reading.direction @ smear))
            if abs(change := float(reading.direction @ shift)) > 1e-9:
                reading.mean += change
                reading.errors["set-up offset"] = _SHIFT_TRUSTED * abs(change)
