"""What the spare equation shows of a table of readings: their scatter, an offset, and rows that misfit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtrc

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95, student
from wakesurvey.consumers.analysis.pitot.angles import Mask
from wakesurvey.consumers.analysis.pitot.reduction import Flow
from wakesurvey.consumers.analysis.pitot.spline import SplineReduction

_FEWEST_POOLED = 8
_WILD = 7.5
"""The largest usual residual, over the median one: five standard deviations."""
_BEYOND_NOISE = 1.5
"""The least residual that is not noise, over its 95 % interval: three standard deviations."""
_EXPLAINED = 0.8
"""The share of the residuals' squares that a pattern must explain: what is left is then half as large."""
_FEWEST_FOR_CENTRE = 3


@dataclass(frozen=True)
class Spare:
    """The spare equation of N readings; NaN for those that have no flow."""

    weights: Floats
    """(N, 5). They have unit length, so a residual scatters as one pressure does."""
    residuals: Floats
    """What the equation leaves [Pa], with its sign."""
    q: Floats
    u95_calibration: Floats
    """What the calibration's own errors may leave [Pa]."""

    @staticmethod
    def of(spline: SplineReduction, pressures: Floats, flow: Flow) -> "Spare":
        angles = np.column_stack([flow.yaw, flow.pitch])
        weights = spline.spare_weights(angles)
        residuals = np.copysign(
            flow.misfit * flow.q, np.sum(weights * (pressures - pressures[:, :1]), axis=1)
        )
        # A share of the speed is twice that share of q.
        return Spare(weights, residuals, flow.q, 2 * flow.q * spline.u95_near(angles).max(axis=1))

    def allowed(self, u95: float, drift: Floats | None) -> Floats:
        """Return the 95 % residual of sound readings [Pa]. `drift` (N, 5) is that of their zeros."""
        drifted = 0.0 if drift is None else np.sum((self.weights * drift) ** 2, axis=1)
        return np.asarray(np.sqrt(u95**2 + self.u95_calibration**2 + drifted))

    def scatter_u95(self, allowed: Floats) -> float:
        """Return the 95 % error of each pressure [Pa] that the usual rows show.

        A few rows cannot bound it closely, so they give 0 unless they rule out what is `allowed`.
        """
        is_known = np.isfinite(self.residuals)
        known = np.abs(self.residuals[is_known])
        if not len(known):
            return 0.0
        is_usual = known <= _WILD * np.median(known)
        usual, deviations = known[is_usual], allowed[is_known][is_usual] / NORMAL_95
        if len(known) < _FEWEST_POOLED and np.sum((usual / deviations) ** 2) <= chdtri(len(usual), 0.01):
            return 0.0
        return student(len(usual)) * float(np.sqrt(np.mean(usual**2)))

    def offset(self, allowed: Floats) -> float:
        """Return the residuals' rms [Pa] if an offset of each hole explains them and noise does not."""
        known = np.isfinite(self.residuals)
        residuals = self.residuals[known]
        if np.sum(residuals**2) <= np.sum((_BEYOND_NOISE * allowed[known]) ** 2):
            return 0.0
        # Offsets that cancel in flow from ahead still show as it turns. The weights sum to zero.
        if _explains(np.ones((len(residuals), 1)), residuals, 0.05) or _explains(
            self.weights[known, 1:], residuals, 0.01
        ):
            return float(np.sqrt(np.mean(residuals**2)))
        return 0.0

    def centre_fault(self, allowed: Floats) -> Mask:
        """Return the rows that the centre hole has spoilt, if the misfits turn with the flow as its would.

        Flow from ahead hides that fault, so it is taken to last until a row could show it and does not.
        """
        shows = np.abs(self.residuals) > _BEYOND_NOISE * allowed
        pattern = self.weights[:, 0] * self.q
        if shows.sum() < _FEWEST_FOR_CENTRE or not _explains(
            pattern[shows, None], self.residuals[shows], 0.01
        ):
            return np.zeros(len(shows), bool)
        # The pattern must be more than one size of residual, or one share of q, which any hole can give.
        left = [_left(each[shows, None], self.residuals[shows]) for each in (pattern, self.q, self.q**0)]
        if left[0] > (1 - _EXPLAINED) * min(left[1:]):
            return np.zeros(len(shows), bool)
        foretold = pattern * (pattern[shows] @ self.residuals[shows]) / (pattern[shows] @ pattern[shows])
        is_clear = ~shows & (np.abs(foretold - self.residuals) > _BEYOND_NOISE * allowed)
        stretch = np.cumsum(is_clear)
        return np.asarray(np.isin(stretch, stretch[shows]) & ~is_clear & np.isfinite(self.residuals))


def _left(patterns: Floats, residuals: Floats) -> float:
    return float(np.sum((residuals - patterns @ np.linalg.lstsq(patterns, residuals)[0]) ** 2))


def _explains(patterns: Floats, residuals: Floats, chance: float) -> bool:
    """Say whether the columns of `patterns` explain most of them, and more than they would of noise."""
    rows, count = patterns.shape
    if rows <= count:
        return False
    left = max(_left(patterns, residuals) / np.sum(residuals**2), 1e-12)
    ratio = (1 - left) / count / (left / (rows - count))
    return bool(1 - left >= _EXPLAINED and fdtrc(count, rows - count, ratio) < chance)
