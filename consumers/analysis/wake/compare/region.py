"""What a comparison is judged on, and over which part of the disc."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.rings import ON_THE_RING

SECTORS_DEG = (10, 20, 30, 60, 90)
_OUTERMOST = 1.5
_ON_THE_SPOKE_DEG = 0.25


@dataclass(frozen=True, kw_only=True)
class Criteria:
    tolerance: float | None = None
    """The tolerance on Vx, as a share of the reference speed."""
    cross_tolerance: float | None = None
    """The tolerance on Vt and on Vr."""
    hub: float = 0.2
    """The hub's r/R."""
    radii: tuple[float, float] = (0.2, 1.0)
    angles_deg: tuple[float, float] = (0.0, 360.0)
    """The sector, from the first angle clockwise to the second, seen from astern."""
    sector_deg: float = 30
    mirror: bool = False

    def __post_init__(self) -> None:
        for limit in (self.tolerance, self.cross_tolerance):
            if limit is not None and not 0 < limit < 1:
                raise ValueError(
                    f"a tolerance is a share of the reference speed, above 0 and below 1, such as 0.03 "
                    f"or 3%; not {limit:g}"
                )
        if not 0 <= self.hub < 1:
            raise ValueError(f"the hub must be at r/R from 0 to below 1, not {self.hub:g}")
        if not 0 <= self.radii[0] < self.radii[1] <= _OUTERMOST:
            raise ValueError(
                f"the radii must be r/R from low to high, at most {_OUTERMOST}; not {self.radii[0]:g} "
                f"to {self.radii[1]:g}"
            )
        if not all(abs(each) <= 360 for each in self.angles_deg) or self.angles_deg[0] == self.angles_deg[1]:
            raise ValueError("the range of angles must have two different ends, from -360° to 360°")
        if self.sector_deg not in SECTORS_DEG:
            raise ValueError(f"a sector is one of {SECTORS_DEG} degrees wide, not {self.sector_deg:g}")

    @property
    def limits(self) -> Floats:
        """The tolerances on Vx, Vt and Vr; NaN for none."""
        return np.array([self.tolerance, self.cross_tolerance, self.cross_tolerance], np.float64)

    @property
    def span_deg(self) -> float:
        return (self.angles_deg[1] - self.angles_deg[0]) % 360 or 360.0

    @property
    def region(self) -> str:
        angles = "all round" if self.span_deg == 360 else "θ from {:g}° to {:g}°".format(*self.angles_deg)
        return f"r/R from {self.radii[0]:.3g} to {self.radii[1]:.3g}, {angles}"

    def holds(self, ratio: Floats, theta: Floats) -> NDArray[np.bool_]:
        """Return which places are in the region, its edges included. `theta` is in radians."""
        turned = (np.degrees(theta) - self.angles_deg[0] + _ON_THE_SPOKE_DEG) % 360
        between = (ratio >= self.radii[0] - ON_THE_RING) & (ratio <= self.radii[1] + ON_THE_RING)
        return between & (turned <= self.span_deg + 2 * _ON_THE_SPOKE_DEG)


@dataclass(frozen=True)
class Lattice:
    """The middles of cells that tile the region, each at most 0.05 R by 5°."""

    ratio: Floats
    theta: Floats
    area: Floats
    """Each cell's share of the region."""

    @classmethod
    def over(cls, criteria: Criteria) -> "Lattice":
        start = criteria.angles_deg[0]
        radii, angles = edges(*criteria.radii, 0.05), np.radians(edges(start, start + criteria.span_deg, 5))
        ratio, theta = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in (radii, angles)), indexing="ij")
        area = np.outer(np.diff(radii**2), np.diff(angles))
        return cls(ratio.ravel(), theta.ravel(), area.ravel() / area.sum())


def edges(low: float, high: float, step: float) -> Floats:
    """Return the two ends, and the multiples of `step` between them that leave no sliver."""
    inner = np.arange(math.ceil(low / step + 0.24), math.floor(high / step - 0.24) + 1) * step
    return np.array([low, *inner.round(9), high])
