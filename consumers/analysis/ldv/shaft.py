"""Statistics by shaft angle, for a survey with the propeller turning."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.uncertainty import Statistics, series_statistics

MOST_BINS = 3600


def by_shaft_angle(
    times: ArrayLike, values: ArrayLike, weights: ArrayLike | None, angle_rad: ArrayLike, bins: int
) -> list[Statistics]:
    """Return the statistics of each of `bins` equal sectors of a turn, the first of which starts at angle 0.

    Angles may be negative or count many turns. A burst with no angle is passed over, and a sector with no
    burst has `n` 0. A sector's rms includes the change of the mean across it.
    """
    if not 1 <= bins <= MOST_BINS:
        raise ValueError(f"a turn can be cut into 1 to {MOST_BINS:,} bins, not {bins:,}")
    t, v, angle = (np.asarray(each, np.float64) for each in (times, values, angle_rad))
    w = np.ones_like(v) if weights is None else np.asarray(weights, np.float64)
    if v.ndim != 1 or not t.shape == v.shape == w.shape == angle.shape:
        raise ValueError(
            "times, values, weights and angles must be series of one length, "
            f"not {t.shape}, {v.shape}, {w.shape} and {angle.shape}"
        )
    known = np.flatnonzero(np.isfinite(angle))
    # An encoder's counts fall exactly on the edges, where rounding must not choose the side.
    sector = (np.floor(angle[known] * (bins / math.tau) + 1e-9) % bins).astype(np.int16)
    ends = np.cumsum(np.bincount(sector, minlength=bins))
    groups = np.split(known[np.argsort(sector, kind="stable")], ends[:-1])
    return [series_statistics(t[rows], v[rows], w[rows]) for rows in groups]
