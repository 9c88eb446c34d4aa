"""95 % limits of repeated measurements, as in ITTC 7.5-02-03-02.4, section 5."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from wakesurvey.consumers.analysis.field import Floats

NORMAL_95 = 1.96
"""The half-width of a normal distribution's 95 % interval, in standard deviations."""


@dataclass(frozen=True)
class Limits:
    """The mean of repeated measurements and its 95 % limits, in the unit of the values.

    With fewer than two repeats there is no precision limit.
    """

    mean: Floats
    count: Floats
    student_t: Floats
    """Student's t for count − 1 degrees of freedom."""
    precision_single: Floats
    """The precision limit of one measurement: t s."""

    @property
    def precision(self) -> Floats:
        """The precision limit of the mean: t s / √count."""
        return np.asarray(self.precision_single / np.sqrt(np.maximum(self.count, 1)))


def student(degrees_of_freedom: float) -> float:
    """Return the half-width of the 95 % interval of Student's t."""
    return float(stdtrit(degrees_of_freedom, 0.975))


def mean_u95(values: Floats) -> float:
    """Return the 95 % interval of the mean of two or more independent values."""
    return student(values.size - 1) * float(values.std(ddof=1)) / math.sqrt(values.size)


def limits(repeats: ArrayLike) -> Limits:
    """Return the limits of `repeats`, which run along the first axis. A NaN is a repeat that is left out."""
    values = np.atleast_1d(np.asarray(repeats, np.float64))
    known = np.isfinite(values)
    count = known.sum(axis=0).astype(np.float64)
    mean = np.where(known, values, 0).sum(axis=0) / np.where(count > 0, count, np.nan)
    freedom = np.where(count > 1, count - 1, np.nan)
    deviation = np.sqrt((np.where(known, values - mean, 0) ** 2).sum(axis=0) / freedom)
    student_t = np.asarray(stdtrit(freedom, 0.975), np.float64)
    return Limits(mean, count, student_t, student_t * deviation)
