"""One measured quantity as a surface over the propeller plane, for maps and slopes."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.footprint import Footprint, spans_an_area
from wakesurvey.consumers.analysis.wake.model.spline import Spline, merge

FARTHEST = 1.6
"""Points beyond this many radii say nothing about the disc, and would thin out those within it."""


class Surface:
    """Build one with `Surface.through`. Places are (y, z) divided by the propeller's radius."""

    def __init__(self, places: Floats, values: Floats, used: NDArray[np.bool_]) -> None:
        self.used = used
        """Which of the points given take part."""
        self._nodes, node = merge(places[used])
        self._values = np.bincount(node, values[used]) / np.bincount(node)

    @classmethod
    def through(cls, places: Floats, values: Floats, farthest: float = FARTHEST) -> "Surface | None":
        """Return the surface through the points that have a value, or None if they span no area."""
        used = np.isfinite(values) & (np.hypot(*places.T) <= farthest)
        if not used.any():
            return None
        surface = cls(places, values, used)
        return surface if spans_an_area(surface._nodes) else None

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self._nodes)

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self._nodes)

    def at(self, places: Floats) -> Floats:
        """Return the surface at `places`, measured or not: `footprint` tells which."""
        return self._spline.at(places, self._values)


def check_disc(radius: float, hub: float) -> None:
    if not 0 <= hub < radius < math.inf:
        raise ValueError(
            f"the hub's radius ({hub:g} m) must be at least 0, and less than the propeller's ({radius:g} m)"
        )
