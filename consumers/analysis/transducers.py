"""Pressure transducers against known heads. Pressures are in Pa, and each u95 is 95 %."""

import math
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student
from wakesurvey.consumers.analysis.water import density

AIR_DENSITY = 1.2
_PARTS = 5
_RANGE_BY_CHANCE = 6.0
"""The range of five Gaussian values passes this many standard deviations twice in 10,000."""


def pascals_per_metre(temperature_c: float, salinity_g_kg: float, gravity: float) -> float:
    """Return the pressure of a metre of water in a manometer, less that of the air beside it."""
    return (density(temperature_c, salinity_g_kg) - AIR_DENSITY) * gravity


@dataclass(frozen=True)
class TransducerFit:
    """One transducer's fit: true pressure = gain × (reading − zero)."""

    gain: float
    zero: float
    u95_gain: float
    """The 95 % error of `gain`, as a fraction of it."""
    u95: float
    hysteresis: float
    residuals: Floats


def fit_transducer(heads: Floats, readings: Floats) -> TransducerFit:
    """Fit the readings of one channel, in the order in which the heads were applied."""
    if readings.shape != heads.shape or not (np.isfinite(heads).all() and np.isfinite(readings).all()):
        raise ValueError("needs a reading for each head, all of them numbers")
    if np.unique(heads).size < 3 or heads.size < 4:
        raise ValueError("needs at least four readings, at three or more different heads")
    centred = heads - heads.mean()
    slope = float(centred @ readings / (centred @ centred))
    zero = float(readings.mean() - slope * heads.mean())
    missed = readings - zero - slope * heads
    spare = heads.size - 2
    u95 = student(spare) * math.sqrt(missed @ missed / spare)
    u95_slope = u95 / math.sqrt(centred @ centred)
    if abs(slope) <= max(2 * u95_slope, 1e-9):
        raise ValueError("does not follow the heads; is its tube connected?")
    residuals = missed / slope
    hysteresis = _hysteresis(heads, residuals)
    return TransducerFit(1 / slope, zero, u95_slope / abs(slope), u95 / abs(slope), hysteresis, residuals)


def _hysteresis(heads: Floats, residuals: Floats) -> float:
    """Return the widest gap between the rising and the falling curve, which need not share their heads."""
    steps = np.diff(heads)
    arrived, left = np.append(steps[0], steps), np.append(steps, steps[-1])
    turns = arrived * left < 0
    curves = []
    for on_curve in ((arrived > 0) | turns, (arrived < 0) | turns):
        at, which = np.unique(heads[on_curve], return_inverse=True)
        if at.size == 0:
            return 0.0
        curves.append((at, np.bincount(which, residuals[on_curve]) / np.bincount(which)))
    shared = heads[(heads >= max(at[0] for at, _ in curves)) & (heads <= min(at[-1] for at, _ in curves))]
    rising, falling = (np.interp(shared, *curve) for curve in curves)
    return float(np.abs(falling - rising).max(initial=0.0))


def wander(samples: Floats) -> float:
    """Return how far the level of evenly spaced samples moves, beyond what their noise explains."""
    if samples.size < 2 * _PARTS:
        raise ValueError(f"{samples.size} samples are too few to tell whether it has settled; average longer")
    levels = [part.mean() for part in np.array_split(samples, _PARTS)]
    noise = float(np.diff(samples).std()) / math.sqrt(2 * (samples.size // _PARTS))
    return max(float(np.ptp(levels)) - _RANGE_BY_CHANCE * noise, 0.0)
