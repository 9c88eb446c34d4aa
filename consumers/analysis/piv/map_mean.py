"""The mean over one map, and what the noise of its vectors does to it."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student

_VECTORS_PER_WINDOW = 4
"""At the usual overlap of 50 %, a quarter of the vectors are independent."""


def map_mean(values: Floats) -> tuple[float, float]:
    """Return the mean of a grid's finite values, and its 95 % interval for their random error.

    The flow's own pattern is no error. The noise is what a value differs by from the mean of the two
    that are two nodes away, so eddies of that size count as noise too.
    """
    if not (count := int(np.isfinite(values).sum())):
        return math.nan, math.nan
    bends = np.concatenate([(each[:-4] - 2 * each[2:-2] + each[4:]).ravel() for each in (values, values.T)])
    bends, mean = bends[np.isfinite(bends)], float(np.nanmean(values))
    if (freedom := bends.size // (2 * _VECTORS_PER_WINDOW)) < 1:
        return mean, math.nan
    variance = float(np.mean(bends**2)) / 6
    return mean, student(freedom) * math.sqrt(variance * _VECTORS_PER_WINDOW / count)
