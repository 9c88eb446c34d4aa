"""Conversion to other conventions of angle. Ours is 0 at the top and clockwise, seen from astern."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.harmonics import ORDERS, Harmonics

Zero = Literal["top", "starboard", "bottom", "port"]
_ZERO_DEG = {"top": 0, "starboard": 90, "bottom": 180, "port": 270}


@dataclass(frozen=True)
class PolarTable:
    ratios: Floats
    """(radii,) r/R."""
    theta_deg: Floats
    """(angles,) ascending, and below 360."""
    velocity: Estimate
    """(radii, angles, 3) Vx, Vt, Vr over the reference speed."""
    status: NDArray[np.int64]
    """(radii, angles, 3) a `Status` for each."""


@dataclass(frozen=True)
class AngleConvention:
    """Where θ is 0 and which way it grows, seen from astern. Vt is positive with θ, and Vr outward."""

    zero: Zero = "top"
    clockwise: bool = True

    def __post_init__(self) -> None:
        if self.zero not in _ZERO_DEG:
            raise ValueError(f"the angle's zero must be top, bottom, port or starboard, not {self.zero!r}")

    def __str__(self) -> str:
        where = f"at the {self.zero}" if self.zero in ("top", "bottom") else f"to {self.zero}"
        return f"0° {where}, {'' if self.clockwise else 'anti'}clockwise seen from astern"

    @property
    def sense(self) -> int:
        return 1 if self.clockwise else -1

    @property
    def signs(self) -> Floats:
        """What Vx, Vt and Vr are multiplied by, either way."""
        return np.array([1.0, self.sense, 1.0])

    def from_ours(self, theta_deg: ArrayLike) -> Floats:
        return _wrapped(self.sense * (np.asarray(theta_deg) - _ZERO_DEG[self.zero]))

    def to_ours(self, theta_deg: ArrayLike) -> Floats:
        return _wrapped(self.sense * np.asarray(theta_deg) + _ZERO_DEG[self.zero])

    def table(self, ours: PolarTable) -> PolarTable:
        theta = self.from_ours(ours.theta_deg)
        order = np.argsort(theta)
        velocity = ours.velocity[:, order].times(self.signs)
        return PolarTable(ours.ratios, theta[order], velocity, ours.status[:, order])

    def harmonics(self, ours: Harmonics) -> Harmonics:
        shift = ORDERS * _ZERO_DEG[self.zero]
        # Quarter turns, so that a and b are at most exchanged, and their errors never mix.
        cos, sin = np.round(np.cos(np.radians(shift))), np.round(np.sin(np.radians(shift)))
        signs = self.signs[:, None]
        a, b = ours.a, ours.b
        turned_a = Estimate.function(a.value * cos + b.value * sin, (a, cos), (b, sin))
        turned_b = Estimate.function(b.value * cos - a.value * sin, (b, cos), (a, -sin))
        phase = _wrapped(self.sense * (ours.phase_deg.value - shift) + 180 * (signs < 0))
        return replace(
            ours,
            a=turned_a.times(signs),
            b=turned_b.times(signs * self.sense),
            phase_deg=ours.phase_deg.through(phase, self.sense),
        )


OURS = AngleConvention()


def _wrapped(degrees: ArrayLike) -> Floats:
    return np.asarray(np.round(np.asarray(degrees, np.float64), 9) % 360)
