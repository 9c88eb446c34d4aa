"""The rings of a polar grid, and periodic interpolation on each. Lengths are in radii, angles in radians."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline, make_interp_spline

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.footprint import Zone

ANGLES = np.linspace(0, math.tau, 240, endpoint=False)
"""The angles at which a circle is evaluated for its mean and harmonics."""
HIGHEST_ORDER = 12
ON_THE_RING = 0.003
_WIDEST_STEP = math.radians(31)
_WIDEST_GAP = math.radians(46)
_SHORT_ARC = 0.25
"""The longest arc that counts as a short step. Near the hub that may be over 30°."""
_FEWEST_POINTS = 5


class Ring:
    """The `members` of `nodes` that lie on one circle."""

    def __init__(self, nodes: Floats, members: NDArray[np.intp]) -> None:
        theta = np.arctan2(*nodes[members].T) % math.tau
        self.members, self.theta = members[np.argsort(theta)], np.sort(theta)
        self.ratio = float(np.hypot(*nodes[members].T).mean())
        self._closed = np.append(self.theta, self.theta[0] + math.tau)
        self.steps = np.diff(self._closed)
        self.whole = bool(self.steps.max() <= _WIDEST_GAP or self.steps.max() * self.ratio <= _SHORT_ARC)
        self.resolved: int = math.ceil(math.pi / self.steps.max() - 0.02) - 1
        """The highest order with more than two points to a wave, at the widest step."""

    def zones(self, theta: Floats) -> NDArray[np.int64]:
        usual = np.median(self.steps)
        gap = (self.steps > _WIDEST_STEP) & (self.steps * self.ratio > _SHORT_ARC)
        if np.mean(np.abs(self.steps / usual - 1) < 0.05) >= 0.8:
            # On an even ring, one long step is where several points were left out.
            gap |= self.steps > 2.5 * np.maximum(np.roll(self.steps, 1), np.roll(self.steps, -1))
        zone = np.where(gap, Zone.GAP, Zone.MEASURED)
        if not self.whole:
            zone[self.steps > _WIDEST_GAP] = Zone.UNKNOWN
        turned = self._turned(theta)
        step = np.clip(np.searchsorted(self._closed, turned) - 1, 0, len(zone) - 1)
        to_a_point = np.minimum(turned - self._closed[step], self._closed[step + 1] - turned) * self.ratio
        return np.where(to_a_point <= ON_THE_RING / 3, Zone.MEASURED, zone[step])

    def step(self, theta: float) -> float:
        """Return the angle between the two members either side of `theta`."""
        before = np.searchsorted(self._closed, self._turned(np.array(theta))) - 1
        return float(self.steps[np.clip(before, 0, len(self.steps) - 1)])

    def weights(self, theta: Floats, degree: int = 3) -> Floats:
        """Return the members' weights (Q, n) at `theta`, in a periodic spline of at most `degree`."""
        spline = (
            self._cubic if degree == 3 else self._linear if degree == 1 else self._quintic or self._linear
        )
        return np.asarray(spline(self._turned(theta)))

    @cached_property
    def for_harmonics(self) -> Floats:
        """The weights at `ANGLES`, which damp the resolved orders less than the cubic spline does.

        With even steps their Fourier coefficients are those of the points' discrete transform.
        """
        weights = self.weights(ANGLES)
        if np.ptp(self.steps) < 0.1 * self.steps.min():
            orders = min(self.resolved, HIGHEST_ORDER + 1)
            waves = _waves(ANGLES, orders)
            damped = np.linalg.pinv(waves) @ weights
            restored = np.linalg.solve(damped @ _waves(self.theta, orders), damped)
            return np.asarray(weights + waves @ (restored - damped))
        return self.weights(ANGLES, 5) if self._quintic else weights

    def roughness(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """Return rows, columns and weights of each member's miss by a polynomial through its neighbours.

        Each row is scaled so that scatter comes through at its own size.
        """
        count = len(self.theta)
        reach = min(3, (count - 1) // 2)
        around = np.arange(count)[:, None] + np.arange(-reach, reach + 1)
        theta = self.theta[around % count] + math.tau * (around // count)
        weights = 1 / (theta[:, :, None] - theta[:, None, :] + np.eye(2 * reach + 1)).prod(axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return np.repeat(self.members, 2 * reach + 1), self.members[around % count].ravel(), weights.ravel()

    @cached_property
    def _cubic(self) -> Callable[[Floats], ArrayLike]:
        return CubicSpline(self._closed, self._unit(), bc_type="periodic")

    @cached_property
    def _quintic(self) -> Callable[[Floats], ArrayLike] | None:
        """The quintic spline; None where a short step meets a long one, since it would magnify the noise."""
        if len(self.theta) < 8 or np.abs(np.log(self.steps / np.roll(self.steps, 1))).max() > math.log(2.1):
            return None
        return make_interp_spline(self._closed, self._unit(), 5, bc_type="periodic")

    @cached_property
    def _linear(self) -> Callable[[Floats], ArrayLike]:
        return make_interp_spline(self._closed, self._unit(), 1)

    def _unit(self) -> Floats:
        return np.eye(len(self.theta))[[*range(len(self.theta)), 0]]

    def _turned(self, theta: Floats) -> Floats:
        return np.asarray((theta - self.theta[0]) % math.tau + self.theta[0])


def find_rings(nodes: Floats) -> list[Ring]:
    """Return the rings from the innermost out, or none if the grid is not polar.

    A Cartesian grid also has points that share a radius, but seldom more than eight.
    """
    ratio = np.hypot(*nodes.T)
    order = np.argsort(ratio)
    groups = np.split(order, np.flatnonzero(np.diff(ratio[order]) > 2 * ON_THE_RING) + 1)
    thin = [each for each in groups if len(each) >= _FEWEST_POINTS and np.ptp(ratio[each]) <= 3 * ON_THE_RING]
    rings = [ring for each in thin if (ring := Ring(nodes, each)).steps.min() > 1e-4]
    close = sum(len(ring.members) for ring in rings if np.median(ring.steps) <= _WIDEST_STEP)
    return rings if close >= 0.6 * len(nodes) else []


def _waves(theta: Floats, orders: int) -> Floats:
    turns = np.outer(theta, np.arange(1, orders + 1))
    return np.column_stack([np.ones(len(theta)), np.cos(turns), np.sin(turns)])
