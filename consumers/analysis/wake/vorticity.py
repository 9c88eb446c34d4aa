"""Axial vorticity, as in ITTC 7.5-02-03-02.3, section 4.2."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.harmonics import within_reach
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

_STEP = 0.01
"""The step of the differences either way, in radii and in radians."""


def vorticity(sampler: Sampler, ratio: Floats, theta: Floats) -> Estimate:
    """Return ωx R / V = ∂vz/∂y − ∂vy/∂z at places (r/R, θ [rad]): positive anticlockwise from astern."""
    known = sampler.status(ratio, theta)[:, 1] != Status.MISSING
    known &= np.array([all(within_reach(part, each) for part in sampler.parts[1:]) for each in ratio], bool)
    known &= ratio > _STEP
    known &= all(part and part.outermost - part.innermost > 2 * _STEP for part in sampler.parts[1:])
    if not known.any():
        return sampler.unknown(len(ratio))
    ratio = np.maximum(ratio, _STEP)
    found = [
        sampler.estimate(_curl(sampler, ratio[each], theta[each])) for each in sampler.pieces(len(ratio))
    ]
    return Estimate.join(found).where(known)


def _curl(sampler: Sampler, ratio: Floats, theta: Floats) -> Floats:
    """Return the weights of (∂Vr/∂θ − ∂(r Vt)/∂r) / r."""
    total = [
        sampler.weights(ratio, theta + step)[:, :, 2] / step
        - sampler.weights(ratio + step, theta)[:, :, 1] * ((ratio + step) / step)[:, None]
        for step in (_STEP, -_STEP)
    ]
    return np.asarray((total[0] + total[1]) / (2 * ratio[:, None]))
