"""Combinations of the five pressures, which are in the order centre, top, bottom, port, starboard."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats

HOLES = ("centre", "top", "bottom", "port", "starboard")
HOLE_PLACES = 0.5**0.5 / 2 * np.array([[0, 0, 0], [0, 0, 1], [0, 0, -1], [0, -1, 0], [0, 1, 0]])
"""Each hole's place in head diameters, for holes 45° from the nose of a sphere."""
_CONTRASTS = np.array([[4, -1, -1, -1, -1], [0, 0, 0, 1, -1], [0, -1, 1, 0, 0], [0, 1, 1, -1, -1]])
CONTRASTS: Floats = _CONTRASTS / np.linalg.norm(_CONTRASTS, axis=1, keepdims=True)
"""Four orthonormal sums of the pressures that are blind to static pressure.

They follow speed, yaw and pitch; the last is spare.
"""
_LOWEST_M_SHARE = 0.1
"""The least M that is charted, as a share of the largest.

K and L have a pole where M is zero, so their chart stops short of it.
"""


def k_and_l(pressures: Floats) -> tuple[Floats, Floats]:
    """Return the procedure's (K, L) and their denominator; NaN where that is not positive."""
    centre, top, bottom, port, starboard = pressures.T
    excess = (centre - top) + (centre - bottom) + (centre - port) + (centre - starboard)
    excess = np.where(excess > 0, excess, np.nan)
    return np.column_stack([top - bottom, starboard - port]) / excess[:, None], excess


def clear_of_the_pole(coefficients: Floats) -> Floats:
    """Return M of pressures over q; NaN where it is too small for K and L to be charted."""
    m = np.nan_to_num(k_and_l(coefficients)[1])
    # One row with a wrong q must not set the scale.
    largest = min(m.max(), 2 * np.quantile(m, 0.9))
    return np.where(m > _LOWEST_M_SHARE * largest, m, np.nan)


def bearing(pressures: Floats) -> Floats:
    """Return a rough (yaw, pitch) [rad] with no calibration: (−L, −K), its length replaced by its arctangent.

    That draws in the rim, which K and L stretch without bound, and carries on past their pole.
    """
    ahead, *across = _CONTRASTS[:3] @ (pressures.T - pressures[:, 0])
    size = np.hypot(*across)
    return np.asarray(np.array(across) * np.arctan2(size, ahead) / np.where(size > 0, size, 1.0)).T
