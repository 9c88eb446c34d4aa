"""What carries values from a set of points to any place of the propeller plane.

Places are r/R and θ in radians. Every value is linear in the measured ones, so that their errors, shared or
not, can be propagated exactly.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.footprint import Footprint
from wakesurvey.consumers.analysis.wake.model.rings import Ring

FARTHEST = 1.6
"""The largest r/R of a point that is used. Those beyond it would only thin out those in the disc."""


class FieldModel(Protocol):
    """A continuous field over one set of points, for any values at them.

    Weights come in pairs along their first axis: those to use, and a cruder set. What the two give differs
    by about the model's own error.
    """

    nodes: Floats
    """(N, 2) y and z over the radius. Repeats of a place share one node."""
    node: NDArray[np.intp]
    """(P,) the node of each point."""
    rings: list[Ring]
    innermost: float
    outermost: float

    @property
    def footprint(self) -> Footprint: ...

    @property
    def held_from(self) -> float:
        """The r/R inside which the value is held, since the slope is no longer trusted."""

    def zones(self, ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        """Return the `Zone` of each place."""

    def at(self, ratio: Floats, theta: Floats, values: Floats) -> Floats:
        """Return the field through the nodes' `values` (N, ...), without forming its weights."""

    def weights(self, ratio: Floats, theta: Floats, other: int = 1) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the weights (2, Q, N), and which places take theirs from rings.

        Round a ring the second set is a spline of the degree `other`.
        """

    def projected(self, ratios: Floats, shares: Floats, tests: Floats) -> tuple[Floats, bool]:
        """Return the weights (2, T, N) of the mean of `tests` (T, ANGLES) times the value round circles.

        The circles are summed by their `shares`. Also return whether rings gave the weights.
        """

    def resolved(self, ratio: float) -> int:
        """Return the highest order that has more than two points to a wave all round a circle."""

    def step(self, ratio: float, theta: float) -> float:
        """Return the angle between the points that a circle rests on at one place."""

    def misses(self, values: Floats, variance: Floats) -> Floats:
        """Return the square of what its neighbours cannot predict of each node, at 95 %, less its noise."""

    def scatter(self, values: Floats) -> float:
        """Return the deviation of the nodes' noise, from how their neighbours usually miss them."""

    def surprise(self, values: Floats, variance: Floats) -> Floats:
        """Return by how much its neighbours miss each node, beyond what noise, stated or seen, could do."""


Fit = Callable[[Floats], FieldModel | None]
"""Makes the model of some points (P, 2), y and z over the radius; None if they span no area."""


def cartesian(ratio: Floats, theta: Floats) -> Floats:
    return np.stack([ratio * np.sin(theta), ratio * np.cos(theta)], axis=-1)


def check_disc(radius: float, hub: float) -> None:
    if not 0 <= hub < radius < math.inf:
        raise ValueError(
            f"the hub's radius ({hub:g} m) must be at least 0, and less than the propeller's ({radius:g} m)"
        )
