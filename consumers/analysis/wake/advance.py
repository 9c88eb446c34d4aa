"""The inflow as a blade section meets it, without the propeller's induced velocities."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.extremes import extremes

Rotation = Literal["right", "left"]


@dataclass(frozen=True)
class Propeller:
    advance_coefficient: float
    """J = V / (n D), with V the reference speed, not the speed of advance."""
    rotation: Rotation = "right"
    """The sense of rotation. Right is clockwise seen from astern."""

    def __post_init__(self) -> None:
        if not 0.01 <= self.advance_coefficient <= 10:
            raise ValueError(f"the advance coefficient must be 0.01 to 10, not {self.advance_coefficient:g}")
        if self.rotation not in ("right", "left"):
            raise ValueError(f"the sense of rotation must be right or left, not {self.rotation!r}")

    @classmethod
    def from_rpm(cls, rpm: float, speed: float, radius: float, rotation: Rotation = "right") -> "Propeller":
        """Return the propeller that turns at `rpm`. `speed` [m/s] and `radius` [m] are at the same scale."""
        if not (rpm > 0 and speed > 0 and radius > 0):
            raise ValueError(f"the rpm ({rpm:g}), speed ({speed:g} m/s) and radius must be above 0")
        try:
            return cls(speed / (rpm / 60 * 2 * radius), rotation)
        except ValueError as error:
            raise ValueError(f"at {rpm:g} rpm, {error}") from None


@dataclass(frozen=True)
class Advance:
    propeller: Propeller
    angle_deg: Estimate
    """(radii, angles) β = atan(Vx / (π x / J ∓ Vt)), with x = r/R."""
    coefficient: Estimate
    """(radii, angles) the local J = π x tan β."""
    angle_extremes_deg: Estimate
    """(radii, 3) the least β round each circle, the largest, and their difference."""
    coefficient_extremes: Estimate
    """(radii, 2) the least and the largest."""

    @property
    def swing_deg(self) -> Estimate:
        return self.angle_extremes_deg[:, 2]


def advance(propeller: Propeller, ratios: Floats, velocity: Estimate, fine: Estimate) -> Advance:
    """Return the inflow for a polar table (radii, angles, 3) of Vx, Vt, Vr in our own convention.

    It has no value without Vt, which moves β by as much as a twin screw's whole wake does.
    The extremes are read from the table `fine`.
    """
    (angle, local), close = (_inflow(propeller, ratios, each) for each in (velocity, fine))
    return Advance(propeller, angle, local, extremes(close[0])[:, :3], extremes(close[1])[:, :2])


def _inflow(propeller: Propeller, ratios: Floats, velocity: Estimate) -> tuple[Estimate, Estimate]:
    """Return β in degrees, and the local J."""
    vx, vt = velocity[..., 0], velocity[..., 1]
    sense = 1.0 if propeller.rotation == "right" else -1.0
    arc = math.pi * ratios[:, None]
    turning = arc / propeller.advance_coefficient - sense * vt.value
    square = vx.value**2 + turning**2
    beta = Estimate.function(
        np.arctan2(vx.value, turning), (vx, turning / square), (vt, sense * vx.value / square)
    )
    local = beta.through(arc * np.tan(beta.value), arc / np.cos(beta.value) ** 2).where(turning > 0)
    return beta.times(math.degrees(1)), local
