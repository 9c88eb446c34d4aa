"""The wake in the propeller's own coordinates.

The angle θ is 0 at the top and grows clockwise seen from astern. Vr is positive outward, and Vt with θ.
"""

from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.model.field_model import check_disc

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
