"""How far a table's pressures can be trusted. They are never taken as better than they agree."""

from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student
from wakesurvey.consumers.analysis.pitot.angles import Mask
from wakesurvey.consumers.analysis.pitot.faults import LEAST_SHOWN
from wakesurvey.consumers.analysis.pitot.reduction import Flow, Reduction
from wakesurvey.consumers.analysis.pitot.spare import Spare
from wakesurvey.consumers.analysis.pitot.spline import LARGEST_MISFIT, SplineReduction

_USUAL_PRESSURE_U95 = 0.001
"""A good transducer's error, as a share of the largest difference between holes, which is its range."""
_MENDING_STEPS = 3
_ROWS_TRIED = 10_000


@dataclass(frozen=True)
class Agreement:
    """How well a table's pressures agree with each other.

    Pressures are in Pa, and each mask has a place for every reading.
    """

    assumed: float
    u95: float
    """The 95 % error of each pressure."""
    fits_no_flow: Mask
    centre_fault: Mask
    is_odd: Mask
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

    def side_hole_bound(self, reduction: Reduction, above: Floats, density: Floats, rows: Mask) -> Floats:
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
                weight = np.copysign(
                    np.maximum(np.abs(spare.weights[:, hole]), LEAST_SHOWN), spare.weights[:, hole]
                )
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
