"""The field models that interpolate: splines over the plane, and round the rings of a polar grid."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST, FieldModel, Fit, cartesian
from wakesurvey.consumers.analysis.wake.model.footprint import Footprint, Zone, spans_an_area
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES, ON_THE_RING, Ring, find_rings
from wakesurvey.consumers.analysis.wake.model.spline import MOST_NODES, Spline, merge

_FARTHEST_CONTINUED = 0.1
"""How far a slope is trusted, in radii. Beyond it the value is held inwards, and there is none outwards."""
_WIDEST_CELL, _WIDEST_GAP = (0.31, 0.7), (0.45, 0.7)
"""The bounds on the step between rings that counts as measured, and as bridged: about twice the usual."""
_MOST_POLAR_NODES = 4000


class Interpolant(FieldModel):
    """The model of scattered points: a spline over the plane, but on a ring that ring's own points."""

    def __init__(self, nodes: Floats, node: NDArray[np.intp], rings: list[Ring]) -> None:
        self.nodes, self.node, self.rings = nodes, node, rings
        self.innermost = float(np.hypot(*nodes.T).min())
        self.outermost = float(np.hypot(*nodes.T).max())

    @property
    def held_from(self) -> float:
        return self.innermost - min(self.footprint.reach, _FARTHEST_CONTINUED)

    def zones(self, ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        zones = self.footprint.zones(cartesian(ratio, theta))
        if self.outermost - self.innermost <= 3 * ON_THE_RING:
            zones[:] = Zone.UNKNOWN  # One ring says nothing of the radial slope.
        for ring, on in self._on_rings(ratio, theta):
            zones[on] = ring.zones(theta[on])
        return zones

    def weights(self, ratio: Floats, theta: Floats, other: int = 1) -> tuple[Floats, NDArray[np.bool_]]:
        pairs = zip(self._splines, self._continued(ratio), strict=True)
        weights = np.stack([spline.weights(cartesian(at, theta)) for spline, at in pairs])
        by_ring = np.zeros(len(ratio), bool)
        for ring, on in self._on_rings(ratio, theta):
            by_ring[on], weights[:, on] = True, 0.0
            weights[:, on[:, None], ring.members] = [ring.weights(theta[on], degree) for degree in (3, other)]
        return weights, by_ring

    def at(self, ratio: Floats, theta: Floats, values: Floats) -> Floats:
        found = self._splines[0].at(cartesian(self._continued(ratio)[0], theta), values)
        for ring, on in self._on_rings(ratio, theta):
            found[on] = ring.weights(theta[on]) @ values[ring.members]
        return found

    def projected(self, ratios: Floats, shares: Floats, tests: Floats) -> tuple[Floats, bool]:
        if len(ratios) == 1 and (ring := self._whole_ring(ratios[0])):
            weights = np.zeros((2, len(tests), len(self.nodes)))
            weights[:, :, ring.members] = shares[0] * _round_ring(ring, tests)
            return weights, True
        pairs = zip(self._splines, self._continued(ratios), strict=True)
        summed = [spline.summed(cartesian(at[:, None], ANGLES), shares, tests) for spline, at in pairs]
        return np.stack(summed) / ANGLES.size, False

    def resolved(self, ratio: float) -> int:
        if ring := self._whole_ring(ratio):
            return ring.resolved
        places = cartesian(np.full(ANGLES.size, ratio), ANGLES)
        # The middle of a square cell is its side over √2 from the corners.
        spacing = math.sqrt(2) * float(np.max(KDTree(self.nodes).query(places)[0]))
        return math.ceil(math.pi * ratio / max(spacing, 1e-6)) - 1

    def misses(self, values: Floats, variance: Floats) -> Floats:
        leave_out = self._leave_out()
        return np.asarray((NORMAL_95 * (leave_out @ values)) ** 2 - (leave_out * leave_out) @ variance)

    def scatter(self, values: Floats) -> float:
        leave_out = self._leave_out()
        gain = np.sqrt(np.asarray((leave_out * leave_out) @ np.ones(len(values))))
        return 1.48 * float(np.median(np.abs(np.asarray(leave_out @ values)) / np.maximum(gain, 1e-12)))

    def surprise(self, values: Floats, variance: Floats) -> Floats:
        leave_out = self._leave_out()
        miss, square = np.abs(np.asarray(leave_out @ values)), leave_out * leave_out
        gain, stated = (np.sqrt(np.asarray(square @ each)) for each in (np.ones(len(values)), variance))
        return np.asarray(miss - 3 * np.maximum(stated / NORMAL_95, self.scatter(values) * gain))

    def step(self, ratio: float, theta: float) -> float:
        rings = [ring for ring in self.rings if ring.whole]
        if sum(len(ring.members) for ring in rings) == len(self.nodes) or self._whole_ring(ratio):
            return min(rings, key=lambda ring: abs(ring.ratio - ratio)).step(theta)
        tree = KDTree(self.nodes)
        nearest = tree.query(cartesian(np.array(ratio), np.array(theta)))[1]
        return float(np.asarray(tree.query(self.nodes[nearest], k=2)[0])[1]) / ratio

    def _leave_out(self) -> "Floats | sparse.csr_array":
        return self._splines[0].leave_out()

    def _continued(self, ratio: Floats) -> tuple[Floats, Floats]:
        """Return where the fine and the crude spline are read. Inside the points they differ by the slope."""
        crude = np.maximum(ratio, self.innermost) + np.maximum(self.held_from - ratio, 0)
        return np.maximum(ratio, self.held_from), crude

    def _whole_ring(self, ratio: float) -> Ring | None:
        return next((r for r in self.rings if r.whole and abs(r.ratio - ratio) <= ON_THE_RING), None)

    def _on_rings(self, ratio: Floats, theta: Floats) -> list[tuple[Ring, NDArray[np.intp]]]:
        near = [(ring, np.flatnonzero(np.abs(ratio - ring.ratio) <= ON_THE_RING)) for ring in self.rings]
        return [(ring, on[ring.zones(theta[on]) != Zone.UNKNOWN]) for ring, on in near if on.size]

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.nodes)

    @cached_property
    def _splines(self) -> tuple[Spline, Spline]:
        return Spline(self.nodes), Spline(self.nodes, power=1)


class PolarInterpolant(Interpolant):
    """The model of points that all lie on whole rings: periodic on each, and a cubic spline across them."""

    @property
    def held_from(self) -> float:
        return self.innermost - _FARTHEST_CONTINUED

    def zones(self, ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        inner, outer = self._between(ratio)
        apart = self._ratios[outer] - self._ratios[inner]
        usual = np.median(np.diff(self._ratios))
        widest = [np.clip(1.75 * usual, *_WIDEST_CELL), np.clip(2 * usual, *_WIDEST_GAP)]
        zones = np.array([Zone.MEASURED, Zone.GAP, Zone.UNKNOWN])[np.searchsorted(widest, apart)]
        nearest = np.where(ratio - self._ratios[inner] < apart / 2, inner, outer)
        for index, ring in enumerate(self.rings):
            beside = nearest == index
            zones[beside] = np.maximum(zones[beside], ring.zones(theta[beside]))
        zones[ratio < self._ratios[0] - ON_THE_RING] = Zone.RING
        zones[ratio > self._ratios[-1] + ON_THE_RING] = Zone.RIM
        zones[ratio > self._ratios[-1] + _FARTHEST_CONTINUED + ON_THE_RING] = Zone.UNKNOWN
        return zones

    def weights(self, ratio: Floats, theta: Floats, other: int = 1) -> tuple[Floats, NDArray[np.bool_]]:
        weights = np.zeros((2, len(ratio), len(self.nodes)))
        across = self._across(ratio)
        for index, ring in enumerate(self.rings):
            along = np.stack([ring.weights(theta, degree) for degree in (3, other)])
            weights[:, :, ring.members] = across[:, :, index, None] * along
        return weights, np.ones(len(ratio), bool)

    def at(self, ratio: Floats, theta: Floats, values: Floats) -> Floats:
        along = [ring.weights(theta) @ values[ring.members] for ring in self.rings]
        return np.asarray(np.einsum("qr,rq...->q...", self._across(ratio)[0], along))

    def projected(self, ratios: Floats, shares: Floats, tests: Floats) -> tuple[Floats, bool]:
        weights = np.zeros((2, len(tests), len(self.nodes)))
        across = shares @ self._across(ratios)
        for index, ring in enumerate(self.rings):
            weights[:, :, ring.members] = across[:, index, None, None] * _round_ring(ring, tests)
        return weights, True

    def resolved(self, ratio: float) -> int:
        return min(self.rings[int(index[0])].resolved for index in self._between(np.array([ratio])))

    def _leave_out(self) -> "sparse.csr_array":
        rows, columns, weights = map(np.concatenate, zip(*(r.roughness() for r in self.rings), strict=True))
        return sparse.csr_array((weights, (rows, columns)))

    def _between(self, ratio: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the rings on either side; on a ring, that ring twice."""
        inner = np.searchsorted(self._ratios, ratio + ON_THE_RING) - 1
        outer = np.searchsorted(self._ratios, ratio - ON_THE_RING)
        return np.clip(inner, 0, len(self.rings) - 1), np.clip(outer, 0, len(self.rings) - 1)

    def _across(self, ratio: Floats) -> Floats:
        """Return the rings' weights (2, Q, rings). Past the end rings their slope is continued."""
        unit = np.eye(len(self.rings))
        cubic = self._radial
        fine, crude = self._continued(ratio)
        within = np.clip(fine, self._ratios[0], self._ratios[-1])
        return np.stack(
            [
                cubic(within) + cubic(within, 1) * (fine - within)[:, None],
                make_interp_spline(self._ratios, unit, 1)(np.minimum(crude, self._ratios[-1])),
            ]
        )

    @cached_property
    def _radial(self) -> CubicSpline:
        """The rings' weights in a cubic spline whose innermost piece is a parabola.

        A wake's profile often has a knee near the hub. The usual end, one cubic through the first two
        steps, carries the turn of the second into the first and overshoots there.
        """
        unit = np.eye(len(self.rings))
        if len(self.rings) < 4:
            return CubicSpline(self._ratios, unit)

        def bent(curvature: Floats) -> CubicSpline:
            return CubicSpline(self._ratios, unit, bc_type=((2, curvature), "not-a-knot"))

        # The first piece's cubic term is linear in the curvature at its end.
        without, with_one = (bent(np.full(len(unit), each)).c[0, 0] for each in (0.0, 1.0))
        return bent(without / (without - with_one))

    @cached_property
    def _ratios(self) -> Floats:
        return np.array([ring.ratio for ring in self.rings])


def fit_splines(places: Floats) -> FieldModel | None:
    """Return the model that suits the `places` (y, z over the radius), or None if they span no area."""
    if len(places) < 3:
        return None
    nodes, node = merge(places, _MOST_POLAR_NODES)
    rings = find_rings(nodes)
    if len(rings) > 2 and sum(len(ring.members) for ring in rings if ring.whole) == len(nodes):
        return PolarInterpolant(nodes, node, rings)
    if len(nodes) > MOST_NODES:
        nodes, node = merge(places)
        rings = find_rings(nodes)
    return Interpolant(nodes, node, rings) if spans_an_area(nodes) else None


def fit_one_spline(places: Floats) -> FieldModel | None:
    """Return one spline over the whole plane. It has no seam at a ring, so it suits slopes between points."""
    if len(places) < 3:
        return None
    nodes, node = merge(places)
    return _Unbounded(nodes, node, []) if spans_an_area(nodes) else None


class _Unbounded(Interpolant):
    held_from = 0.0


def _round_ring(ring: Ring, tests: Floats) -> Floats:
    return np.stack([tests @ ring.for_harmonics, tests @ ring.weights(ANGLES)]) / ANGLES.size


class Surface:
    """One measured quantity over the plane, for maps and slopes. Places are (y, z) over the radius."""

    def __init__(self, model: FieldModel, values: Floats) -> None:
        self.model = model
        self._values = np.bincount(model.node, values) / np.bincount(model.node)

    @classmethod
    def through(
        cls, places: Floats, values: Floats, farthest: float = FARTHEST, model: Fit = fit_splines
    ) -> "Surface | None":
        """Return the surface through the points that have a value, or None if they span no area."""
        used = np.isfinite(values) & (np.hypot(*places.T) <= farthest)
        return cls(fitted, values[used]) if (fitted := model(places[used])) else None

    def at(self, places: Floats) -> Floats:
        """Return the surface at `places`, measured or not: the model's footprint tells which."""
        return self.model.at(np.hypot(*places.T), np.arctan2(*places.T), self._values)
