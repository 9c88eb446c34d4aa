"""How far two wakes differ as a whole: the comparison error, and the rms difference."""

import math
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number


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
    """Return the error between two sets of values (P,), or None if there is no point to compare.

    Source: Gui, Longo and Stern, "Towing tank PIV measurement system and data and uncertainty assessment
    for DTMB Model 5512", section 5, which gives it for U, V and W in per cent of each one's range.
    """
    known = np.isfinite(differences.value)
    if not known.any():
        return None
    size, u95 = np.abs(differences.value[known]), differences.u95[known]
    within, spread = int((size <= u95).sum()), float(np.ptp(measured[known]))
    return ComparisonError(len(size), float(size.mean()), float(u95.mean()), within, spread)


def rms_difference(differences: Estimate, area: Floats, points: int, seen: float) -> Number:
    """Return the rms over cells of `area`, which rest on so many `points`, less what their noise adds.

    `seen` is the share of the stated own variance that the points show as scatter. Only that is taken
    off. The rest may be absent, or smooth, so it goes into the interval.
    """
    if not area.size or differences.draws is None:
        return Number(math.nan, math.nan)
    share = area / area.sum()
    noise = float(share @ (differences.own / NORMAL_95) ** 2)
    if math.isnan(noise):
        return Number(math.sqrt(share @ differences.value**2), math.nan)
    square = float(share @ differences.value**2) - seen * noise
    # Errors move the mean square by their product with the difference, and by their own square.
    slope = 2 * share * differences.value
    # Neighbouring cells rest on the same points, so the own errors are taken from draws.
    crossed, squared = np.var(differences.draws @ slope), np.var(differences.draws**2 @ share)
    # The differences hold the noise too, which counts its square's variance twice over in `crossed`.
    own = NORMAL_95 * math.sqrt(max(crossed - 2 * seen * squared, 0) + squared)
    # The cells about one point are interpolated alike, and those about another are not.
    between = np.linalg.norm(slope * differences.interpolation) * math.sqrt(max(area.size / points, 1))
    error = math.hypot(*differences.modes @ slope, own, between)
    rms = math.sqrt(max(square, 0))
    least = math.sqrt(max(square - error - (1 - seen) * noise, 0))
    most = math.sqrt(max(square, 0) + error)
    # No error moves an rms by more than its own rms.
    return Number(rms, min(max(rms - least, most - rms), math.sqrt(share @ differences.u95**2)))
