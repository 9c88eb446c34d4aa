"""The comparison error of two measurements of one wake, against their combined uncertainty.

Source: Gui, Longo and Stern, "Towing tank PIV measurement system and data and uncertainty assessment
for DTMB Model 5512", section 5, which gives it for U, V and W in per cent of each one's range.
"""

from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate


@dataclass(frozen=True)
class ComparisonError:
    """One component's error over the reference speed, at the points where both wakes have it."""

    points: int
    mean: float
    """The mean size of the differences."""
    u95: float
    """The mean of the differences' combined 95 % uncertainties."""
    within: int
    """How many points differ by no more than their own combined uncertainty."""
    range: float
    """The measured wake's largest value less its smallest."""

    @property
    def agrees(self) -> bool | None:
        """Whether the error is within its uncertainty; None if a wake's uncertainty is not known."""
        return None if np.isnan(self.u95) else self.mean <= self.u95


def comparison_error(measured: Floats, differences: Estimate) -> ComparisonError | None:
    """Return the error between two sets of values (P,), or None if there is no point to compare."""
    known = np.isfinite(differences.value)
    if not known.any():
        return None
    size, u95 = np.abs(differences.value[known]), differences.u95[known]
    within, spread = int((size <= u95).sum()), float(np.ptp(measured[known]))
    return ComparisonError(len(size), float(size.mean()), float(u95.mean()), within, spread)
