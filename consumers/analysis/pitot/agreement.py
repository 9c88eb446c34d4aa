"""How far a table's pressures can be trusted. They are never taken as better than they agree."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtrc, pdtrc

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95, student
from wakesurvey.consumers.analysis.pitot.mean import LEAST_SHOWN
from wakesurvey.consumers.analysis.pitot.reduction import Flow, Reduction
from wakesurvey.consumers.analysis.pitot.spline import LARGEST_MISFIT, SplineReduction

_FEWEST_POOLED = 8
_WILD = 7.5
"""The largest usual residual, over the median one: five standard deviations."""
_BEYOND_NOISE = 1.5
"""The least residual that is not noise, over its 95 % interval: three standard deviations."""
_EXPLAINED = 0.8
"""The share of the residuals' squares that a pattern must explain: what is left is then half as large."""
_FEWEST_FOR_CENTRE = 3
_USUAL_PRESSURE_U95 = 0.001
"""A good transducer's error, as a share of the largest difference between holes, which is its range."""
_MENDING_STEPS = 3
_ROWS_TRIED = 10_000
_CHANCE = 1e-3
_NEXT_LEVELS = 5
_MOVED_STEPS = 5
"""The logger's steps by which the other pressures must change.

Rounding alone moves the sum of four pressures by up to four steps of the logger.
"""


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

    def centre_fault(self, allowed: Floats) -> Flags:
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


@dataclass(frozen=True)
class Agreement:
    """How well a table's pressures agree with each other.

    Pressures are in Pa, and each mask has a place for every reading.
    """

    assumed: float
    u95: float
    """The 95 % error of each pressure."""
    fits_no_flow: Flags
    centre_fault: Flags
    is_odd: Flags
    """The readings whose own misfit is more than `u95` allows."""
    offset: float = 0.0
    """The size of a misfit that all the rows share."""
    spline: SplineReduction | None = None

    def is_zero(self, pressures: Floats, row: int) -> bool:
        """Say whether the offset goes when that row is taken from the others."""
        assert self.spline
        rest = np.delete(pressures, row, axis=0)[:_ROWS_TRIED] - pressures[row]
        flow = self.spline.solve(rest)
        return bool(flow.valid.mean() > 0.5 and np.nanmedian(flow.misfit * flow.q) < self.offset / 3)

    def side_hole_bound(self, reduction: Reduction, above: Floats, density: Floats, rows: Flags) -> Floats:
        """Return (rows, 3) [m/s]: the most that one side hole does, if it is the cause of a row's misfit.

        `above` has the pressures as `reduction` takes them.
        """
        assert self.spline
        read, density = above[rows], density[rows]
        found, bound = reduction.solve(read, 0.0).velocity(density), np.zeros((len(read), 3))
        for hole, unit in enumerate(np.eye(5)[1:], 1):
            error = np.zeros(len(read))
            for _ in range(_MENDING_STEPS):
                mended = read - error[:, None] * unit
                spare = Spare.of(self.spline, mended, self.spline.solve(mended))
                weight = spare.weights[:, hole]
                weight = np.copysign(np.maximum(np.abs(weight), LEAST_SHOWN), weight)
                error += np.nan_to_num(spare.residuals / weight)
            # The residual is itself known only to `u95`.
            error += np.copysign(self.u95 / weight, error)
            # A reading that is mended all the way may lie outside the calibration.
            for share in (1, 1 / 4, 1 / 16):
                moved = reduction.solve(read - share * error[:, None] * unit, 0.0).velocity(density) - found
                bound = np.fmax(bound, np.abs(moved) / share)
        return bound


def agreement(
    spline: SplineReduction | None,
    pressures: Floats,
    flow: Flow,
    stated: float | None,
    drift: Floats | None,
    may_be_offset: bool,
) -> Agreement:
    """Return how well the pressures agree.

    `spline` is None if there is no spare equation. `drift` (N, 5) is that of the zeros.
    """
    none = np.zeros(len(pressures), bool)
    usual = _USUAL_PRESSURE_U95 * float(np.ptp(pressures[flow.valid], axis=1).max(initial=0.0))
    assumed = usual if stated is None else stated
    if spline is None or not flow.valid.any():
        return Agreement(assumed, assumed, none, none, none)
    own = spline.solve(pressures) if np.isnan(flow.misfit).all() else flow
    spare = Spare.of(spline, pressures, own)
    allowed = spare.allowed(assumed, drift)
    offset = spare.offset(allowed) if may_be_offset else 0.0
    centre_fault = spare.centre_fault(allowed)
    if centre_fault.any():
        spare, offset = Spare.of(spline, pressures, own.without(centre_fault)), 0.0
    # However many rows share an offset, it is one sample of how far a zero may be out.
    u95 = max(assumed, spare.scatter_u95(allowed), student(1) * offset)
    is_odd = np.abs(spare.residuals) > spare.allowed(u95, drift)
    return Agreement(assumed, u95, own.misfit > LARGEST_MISFIT, centre_fault, is_odd, offset, spline)


def clipped(pressures: Floats, are_differences: bool = False) -> Flags:
    """Return (N, channel): which of `pressures` stand at one extreme value while the flow changes.

    A channel that never moves is taken for the reference of the others.
    """
    found, whole = np.zeros(pressures.shape, bool), np.isfinite(pressures).all(axis=1)
    step = np.diff(np.unique(pressures[whole])).min(initial=np.inf)
    step = max(step, 1e-9 * np.abs(pressures[whole]).max(initial=0.0))
    for channel, own in enumerate(pressures.T):
        levels, counts = np.unique(own[whole], return_counts=True)
        for end in (1, -1) if len(levels) > 1 else ():
            near, rows = levels[::end][: _NEXT_LEVELS + 1], counts[::end][: _NEXT_LEVELS + 1]
            stuck = whole & (own == near[0])
            # Their sum is the same for a repeat of a flow, and for its mirror image.
            others = np.delete(pressures[stuck], channel, axis=1)
            sums = (np.abs(others) if are_differences else others).sum(axis=1)
            if np.ptp(sums) <= _MOVED_STEPS * step:
                continue
            # A coarse logger gives the levels next to it as many rows.
            per_step = rows[1:].sum() * step / abs(near[-1] - near[0])
            if rows[0] > rows[1:].max() and pdtrc(rows[0] - 2, per_step) < _CHANCE:
                found[:, channel] |= stuck
    return found
