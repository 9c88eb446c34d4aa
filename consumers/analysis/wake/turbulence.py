"""Turbulence intensity and kinetic energy, as in ITTC 7.5-02-03-02.3, section 4.1."""

from dataclasses import replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.model.sampling import Sample, Sampler, split_errors


def turbulence(field: WakeField, radius: float, ratio: Floats, theta: Floats, like: Sampler) -> Sample:
    """Return the rms (Q, 3) of vx, vy, vz over the reference speed, at places (r/R, θ [rad])."""
    sampler = Sampler(_rms_field(field), radius, like=like, signs=np.ones(3), seed=1)
    found = sampler.sample(ratio, theta, polar=False)
    return Sample(replace(found.velocity, value=np.maximum(found.velocity.value, 0)), found.status)


def kinetic_energy(rms: Estimate) -> Estimate:
    """Return half the sum of the three variances, over the reference speed squared."""
    terms = [(rms[..., axis], rms.value[..., axis]) for axis in range(3)]
    return Estimate.function((rms.value**2).sum(axis=-1) / 2, *terms)


def _rms_field(field: WakeField) -> WakeField:
    """Return the rms in the velocity's place.

    Where no interval was measured, an rms is taken as √2 times surer than its mean, as for Gaussian samples.
    So it has none if its mean has none.
    The shared error is a scale, of the size that vx typically has.
    """
    own, modes = split_errors(field)
    counted = np.where(field.n > 1, field.n, np.inf)[:, None]
    own = np.maximum(own, NORMAL_95 * field.rms / np.sqrt(counted)) / np.sqrt(2)
    own[np.isnan(field.u95)] = np.nan
    if field.u95_rms is not None:
        own = np.where(np.isfinite(field.u95_rms), field.u95_rms, own)
    moving = np.abs(field.velocity[:, 0]) > 0.1
    relative = np.linalg.norm(modes[:, moving, 0], axis=0) / np.abs(field.velocity[moving, 0])
    scale = field.rms * (np.median(relative) if relative.size else 0.0)
    return replace(field, velocity=field.rms, u95=np.hypot(own, scale), modes=scale[None])
