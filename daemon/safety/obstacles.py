"""One part of the probe against one keep-out volume: may a leg be made, and does it lead away?

Each axis moves at its own pace, so a leg may pass anywhere in the axis-aligned box of its two ends.
"""

import math
from dataclasses import dataclass

import numpy as np

from wakesurvey.daemon.safety.collision import ROUNDING, Floats, Solid
from wakesurvey.devices.traverse import Position


@dataclass(frozen=True)
class Obstacle:
    name: str
    solid: Solid
    part: Floats
    """The part's low and high corners, from the measuring point."""
    clearance: float

    def is_near(self, start: Position, end: Position) -> bool:
        """Say whether the leg may come within the clearance of the surface."""
        return self.solid.within(*self._swept(start, end), self.clearance)

    def encloses(self, start: Position, end: Position) -> bool:
        """Say whether a leg that does not touch the surface is inside it."""
        return self.solid.encloses(*self._swept(start, end))

    def gap(self, start: Position, end: Position) -> float:
        """Return the leg's least gap [m] to the surface, or infinity if it keeps the clearance."""
        return self.solid.gap(*self._swept(start, end), self.clearance)

    def never_nearer(self, start: Position, end: Position) -> bool:
        """Say whether a leg that starts within the clearance keeps the gap it has, and any that it gains."""
        marks = [start]
        if sum(a != b for a, b in zip(start, end, strict=True)) == 1:
            # Leaving one face must not excuse passing close to the next, so look again along the way.
            halvings = math.ceil(math.log2(8 * math.dist(start, end) / self.clearance))
            for fraction in 0.5 ** np.arange(halvings, 0, -1):
                x, y, z = (float(a + fraction * (b - a)) for a, b in zip(start, end, strict=True))
                marks.append((x, y, z))
        for mark in marks:
            gap = self.gap(mark, mark)
            if self.gap(mark, end) < gap - ROUNDING / 2:
                return False
            if gap == math.inf:
                break
        return True

    def _swept(self, start: Position, end: Position) -> tuple[Floats, Floats]:
        return np.minimum(start, end) + self.part[0], np.maximum(start, end) + self.part[1]
