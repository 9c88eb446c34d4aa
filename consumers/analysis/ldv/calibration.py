"""Fits of an LDV's frequency, fringe spacing, free-stream response and alignment. Each u95 is 95 %."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import mean_u95, student

_ONE_SPEED = 0.1
"""Speeds that span less than this fraction of the highest cannot tell an offset from a slope."""
_EDGE = math.exp(-2)
"""The measuring volume ends where the data rate has fallen to this fraction of its peak."""
_SHORTEST_BASE_M = 0.02
_POOR_ANGLE = math.radians(1)
_STEP = 1e-6


def frequency_gain(generator: Floats, read: Floats) -> tuple[float, float]:
    """Return true over read frequency, and as a fraction its u95 at any one frequency."""
    if read.size < 3 or not (np.minimum(generator, read) > 0).all():
        raise ValueError("needs at least three frequencies, each above 0 Hz")
    ratios = generator / read
    gain = float(ratios.mean())
    return gain, mean_u95(ratios) * math.sqrt(ratios.size + 1) / gain


@dataclass(frozen=True)
class Scan:
    """The disk at places along the measuring volume. Lengths are in metres."""

    at_peak: Floats
    """The spacings that were read where the data rate is highest."""
    variation: float
    """The spacing's largest departure from their mean, inside the volume."""
    length: float | None
    """The measuring volume's length; None if the scan does not pass both ends."""


def scan_volume(position: Floats, spacing: Floats, rate: Floats) -> Scan:
    """Sum up one mounting of the disk.

    A Gaussian data rate has 95 % of its bursts between the ends, so `variation` is a 95 % limit.
    """
    places, which = np.unique(position.round(5), return_inverse=True)
    spacings, rates = (np.bincount(which, values) / np.bincount(which) for values in (spacing, rate))
    peak = int(rates.argmax())
    level = np.log(rates / rates[peak] / _EDGE)
    inside = np.flatnonzero(level >= 0)
    ends = [
        float(np.interp(0, level[[outer, inner]], places[[outer, inner]]))
        for inner, outer in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
        if 0 <= outer < places.size
    ]
    within = np.interp([*places[inside], *ends], places, spacings)
    variation = float(np.abs(within - spacings[peak]).max())
    return Scan(spacing[which == peak], variation, ends[1] - ends[0] if len(ends) == 2 else None)


def free_stream_response(speed: Floats, mean: Floats, u95_mean: Floats) -> tuple[float, float, float]:
    """Return slope, offset [m/s] and u95 of mean = slope × speed + offset. `u95_mean` may hold NaN.

    The u95 is that of the fitted reading over the speed, at the worst of the speeds. It comes from
    the passes' own intervals, and with Student's t from whatever scatter those do not explain.
    """
    if speed.size == 0 or not (np.isfinite(mean).all() and np.isfinite(speed).all() and speed.min() > 0):
        raise ValueError("needs at least one pass, each with a mean and a speed above 0 m/s")
    with_offset = np.ptp(speed) > _ONE_SPEED * speed.max()
    design = np.column_stack([speed, np.ones_like(speed)] if with_offset else [speed])
    spare = speed.size - design.shape[1]
    known = bool(np.isfinite(u95_mean).all() and u95_mean.min() > 0)
    if not spare and not (u95_mean >= 0).all():
        raise ValueError("needs each mean's uncertainty, or a repeated pass")
    expected = u95_mean if known else speed
    solver = np.linalg.pinv(design / expected[:, None]) / expected
    fitted = solver @ mean
    influence = design @ solver / speed[:, None]
    u95 = float(np.linalg.norm(influence * expected, axis=1).max())
    square = float(np.sum(((mean - design @ fitted) / expected) ** 2))
    if not spare and not known:
        u95 = float(np.linalg.norm(influence * u95_mean, axis=1).max())
    elif spare:
        own = 1.0 if known else 0.0
        unexplained = max(square / spare - own / student(math.inf) ** 2, 0)
        u95 *= math.sqrt(own + student(spare) ** 2 * unexplained)
    return float(fitted[0]), float(fitted[1]) if with_offset else 0.0, u95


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
