"""The wake in the propeller's own coordinates.

The angle θ is 0 at the top and grows clockwise seen from astern. Vr is positive outward, and Vt with θ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.harmonics import round_circle
from wakesurvey.consumers.analysis.wake.model.field_model import check_disc
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

_ON_THE_AXIS = 0.002
"""The distance, in radii, within which a point is on the shaft's axis."""


@dataclass(frozen=True)
class PolarField:
    """Each point in polar coordinates; NaN on the axis, and where vy or vz was not measured."""

    ratio: Floats
    """(P,) r/R."""
    theta_deg: Floats
    """(P,) θ, from 0 to 360."""
    velocity: Floats
    """(P, 2) Vr, Vt."""
    u95: Floats
    """(P, 2) their uncertainty, taking the errors of vy and vz as independent."""


def polar_field(field: WakeField, radius: float) -> PolarField:
    """Return the radial and tangential velocities. `radius` [m] is the propeller's."""
    check_disc(radius, 0)
    y, z = field.position[:, 1:].T
    ratio = np.hypot(y, z) / radius
    theta = np.where(ratio > _ON_THE_AXIS, np.arctan2(y, z), np.nan)
    sin, cos = np.sin(theta), np.cos(theta)
    (vy, vz), (uy, uz) = field.velocity[:, 1:].T, field.u95[:, 1:].T
    return PolarField(
        ratio=ratio,
        theta_deg=np.degrees(theta) % 360,
        velocity=np.column_stack([vy * sin + vz * cos, vy * cos - vz * sin]),
        u95=np.column_stack([np.hypot(uy * sin, uz * cos), np.hypot(uy * cos, uz * sin)]),
    )


def circumferential_mean_vx(field: WakeField, radius: float, ratios: ArrayLike) -> tuple[Floats, Floats]:
    """Return the mean of vx round each circle r/R of `ratios`, and its 95 % uncertainty.

    Both are NaN for a circle that the points do not cover. `radius` [m] is the propeller's.
    """
    sampler = Sampler(field, radius, components=(0,))
    means = Estimate.stack(
        [round_circle(sampler, ratio)[0][0] for ratio in np.atleast_1d(np.asarray(ratios))]
    )
    return means.value, means.u95
