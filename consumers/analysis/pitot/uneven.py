"""What turbulence, and shear between the holes, add to a five-hole head's mean pressures.

A hole's pressure is close to a quadratic form of the velocity, ρ/2 VᵀAV, and on a sphere exactly so.
"""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import direction
from wakesurvey.consumers.analysis.pitot.coefficients import HOLE_PLACES
from wakesurvey.consumers.analysis.pitot.rows import Rows

_STEPS_PER_LAG = 5
"""The steps in which a lag is undone.

Undoing a lag in finer steps would magnify the transducers' noise over seven times.
"""
_LONGEST_GUESSED_LAG_S = 1.0
_FEWEST_STEPS = 10


def quadratic_forms(rows: Rows) -> Floats:
    """Return each hole's A (5, 3, 3), fitted to its calibration."""
    towards = direction(rows.angles, rows.convention)
    products = (towards[:, :, None] * towards[:, None, :]).reshape(-1, 9)
    # The solution of least norm is the symmetric one.
    return np.asarray(np.linalg.lstsq(products, rows.coefficients, rcond=1e-6)[0].T.reshape(5, 3, 3))


def from_stresses(forms: Floats, stresses: Floats, density: float) -> Floats:
    """Return what the gusts' mean products (3, 3) [m²/s²] add to each hole [Pa]."""
    return np.asarray(density / 2 * np.einsum("iab,ab->i", forms, stresses))


def from_shear(forms: Floats, velocity: Floats, diameter: float, density: float) -> Floats:
    """Return (hole, component, axis): the pressure [Pa] that each unit [1/s] of the gradient adds."""
    return np.asarray(density * diameter * np.einsum("iac,c,ib->iab", forms, velocity, HOLE_PLACES))


def stresses_at_head(times: Floats, velocities: Floats, lag_s: float, scale_s: float) -> Floats:
    """Return the gusts' mean products (3, 3), from `velocities` (N, 3) as the tubes' far ends show them.

    The tubes are a first-order lag. If `lag_s` is 0, it is found from how smooth the record is and the
    turbulence's expected time scale `scale_s`. A record that is too short to tell gives zeros.
    """
    if len(times) <= _FEWEST_STEPS or not (interval := float(np.median(np.diff(times)))) > 0:
        return np.zeros((3, 3))
    gusts = velocities - velocities.mean(axis=0)
    lag_s = lag_s or _guessed_lag(times, gusts, interval, scale_s)
    count = max(round(lag_s / _STEPS_PER_LAG / interval), 1)
    before, after = _pairs(times, gusts, interval, count)
    if len(after) < _FEWEST_STEPS:
        return np.zeros((3, 3))
    span = count * interval
    memory = math.exp(-span / lag_s) if lag_s else 0.0
    undone = (after - memory * before) / (1 - memory)
    # Each is still a mean over the span, or over a lag that is shorter.
    kept = _kept(min(span, 2 * lag_s) / scale_s)
    return np.asarray(undone.T @ undone / len(undone) / kept)


def _kept(scales: float) -> float:
    """Return the share of the gusts' variance that is left in their means over so many time scales."""
    return 2 * (scales + math.expm1(-scales)) / scales**2 if scales > 1e-3 else 1.0


def _pairs(times: Floats, gusts: Floats, interval: float, count: int) -> tuple[Floats, Floats]:
    """Return the samples that are `count` apart with no pause between them."""
    unbroken = times[count:] - times[:-count] < (1.25 * count + 0.25) * interval
    return gusts[:-count][unbroken], gusts[count:][unbroken]


def _guessed_lag(times: Floats, gusts: Floats, interval: float, scale_s: float) -> float:
    """Return the tubes' lag [s], as the record's smoothness shows it.

    A lagged series' variance over that of its rate of change is the lag times the time scale.
    """
    count = max(round(scale_s / 2 / interval), 1)
    before, after = _pairs(times, gusts, interval, count)
    if not len(after) or not (changes := float(np.mean((after - before) ** 2))) > 0:
        return 0.0
    span = count * interval
    lag = _kept(span / scale_s) * float(np.mean(gusts**2)) / changes * span**2 / scale_s
    return min(lag, _LONGEST_GUESSED_LAG_S)
