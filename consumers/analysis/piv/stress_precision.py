"""What a stress's precision limit needs beyond a mean's: for its skew, and for the offsets of passes."""

import math

import numpy as np
from scipy.special import chdtri

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.piv.moments import products

_TINY = 1e-30


def skewed(u95: Floats, stress: Floats, count: Floats, of_means: Floats) -> tuple[Floats, Floats]:
    """Return (3, R, C) twice: `u95` widened for uu, vv and uv, and widened for the root of a stress.

    A calm record also seems precise. Edgeworth's series makes up for that with 1 plus the square of the
    interval's relative size, which is half as large for a root. `of_means` are the means' variances.
    """
    scale = np.maximum(products(np.sqrt(stress[:2])), _TINY)
    least = np.minimum(NORMAL_95 * np.sqrt(2 / np.maximum(count, 1)), 1)
    # The true correlation may be larger than the record's, by its standard error.
    correlation = np.minimum(np.hypot(stress, u95 / NORMAL_95) / scale, 1)
    # The squared skewness of a product of two Gaussian variables, over that of a square.
    skew = (correlation * (3 + correlation**2)) ** 2 / (2 * (1 + correlation**2) ** 3)
    more = skew * np.clip(u95 / scale, least, 1) ** 2
    # Scatter about the record's own mean lacks that mean's variance.
    lacking = correlation * products(np.sqrt(of_means))
    return u95 * (1 + more) + lacking, u95 * (1 + more / 4) + lacking


def of_offsets(variance: Floats, patchy: Floats, noise: Floats, degrees: Floats, share: float) -> Floats:
    """Return (2, 3): what offsets between passes add to the limits of uu, vv and uv, and what could hide.

    The offsets' `variance` is part of a stress, but a zone's few passes hold a poor sample of it. That is
    known beside sampling's `noise` to so many `degrees`, each (2,) for u and v. `share` is 1 over the passes.
    `patchy` is what single nodes add to it, which their number shows well.
    """
    if share >= 1:
        return np.zeros((2, 3))
    degrees, known = np.maximum(degrees, 1), np.maximum(variance, 0)
    # Only too low a variance misses, so its limit is one-sided.
    hidden = np.maximum((variance + noise) * degrees / chdtri(degrees, 0.95) - noise - known, 0)
    known += np.maximum(patchy, 0)
    # Of n passes, the mean square of χ² / n − 1 is (2 n − 1) / n².
    normal = np.hypot(NORMAL_95 * math.sqrt(share * (2 - share)) * known, hidden)
    return np.array([[*normal, NORMAL_95 * math.sqrt(share * known.prod())], [*hidden, 0]])
