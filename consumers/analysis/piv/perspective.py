"""What flow through a light sheet adds to the vectors of one camera.

A particle that nears the lens seems to move away from the image's centre: by its own motion, times its
distance from that centre over the lens's from the sheet.
"""

import math
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats

NEAREST_VIEWS = 3.0
"""A lens whose place is not given is taken to be no nearer than this many of the view's longer side."""
DISTANCE_LIMIT = 0.1
"""The 95 % limit of a lens's stated distance, as a share of it.

A lens's pupil is hard to place, and so is a window's effect.
"""
BOTH_UNKNOWN = 0.57
"""The 95 % limit of a product of two normal errors, over the product of their limits: 2.18 / 1.96²."""
_MOST_CORRELATION = 0.5
"""The most that two components' fluctuations are correlated. In shear flows it is about 0.4."""


@dataclass(frozen=True)
class Lens:
    """A pinhole on the sheet's normal through the image's centre."""

    distance: float
    """Its distance from the sheet [m]; the least that it may be, if the side is not known."""
    side: int = 0
    """1 if it is to starboard of the sheet or above it, -1 if not, and 0 if that is not known."""


TELECENTRIC = Lens(math.inf)


def stress_limits(lean: Floats, stresses: Floats) -> Floats:
    """Return (3, N) the bias limits of uu, vv and uv, where they take in `lean` (2, N) of the third.

    No sheet measures yz, so they cannot be corrected. The third is taken to fluctuate as the other two do.
    """
    first, second = np.abs(lean)[[0, 1, 0]], np.abs(lean)[[0, 1, 1]]
    return np.asarray((_MOST_CORRELATION * (first + second) + first * second) * stresses[:2].mean(axis=0))
