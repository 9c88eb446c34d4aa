"""Whether a point's intervals have reached the plan's targets. The live statistics and the report agree."""

import math

import numpy as np

from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.daemon.domain.record import Record


def over_tolerance(record: Record, result: PointResult) -> float:
    """Return the worst of its intervals over that one's target: every mean's and, for an LDV, every rms's.

    It has converged at 1 or less. NaN if an interval is not known, or the plan has no tolerance.
    """
    dwell, probe = record.plan.dwell, record.opened.probe
    if dwell.tolerance is None:
        return math.nan
    figures, measured = result.figures, probe.measured_axes(result.part)
    of_mean, of_rms = figures.u95_sampling[measured], figures.u95_rms_sampling[measured]
    # Oblique beams may give their components only with another set-up's.
    if np.isnan(figures.velocity[measured]).any():
        of_mean = np.array([each.sampling if each.n else np.nan for each in result.readings])
    if np.isnan(of_rms).any():
        of_rms = np.array([each.u95_rms for each in result.readings])
    ratios = of_mean / dwell.tolerance
    if probe.kind == "ldv" and dwell.rms_tolerance is not None:
        ratios = np.append(ratios, of_rms / dwell.rms_tolerance)
    return float(ratios.max())
