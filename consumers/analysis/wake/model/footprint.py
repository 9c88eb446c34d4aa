"""Which parts of the propeller plane a set of points has measured. Lengths are divided by the radius.

A Delaunay triangle's circumcircle holds no point, so its radius is the size of the hole that the
triangle spans. Slivers along the rim count as holes, which is harmless, as they have no area.
"""

import enum

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.spline import merge

_THINNEST = 0.002
"""How far points must stray from one line to span an area."""
_GAP_RADIUS = (0.2, 0.35)
"""The bounds on the radius of a hole that may be bridged, which is otherwise twice the usual one."""
_SMALLEST_HOLE = 0.12
"""The least radius of a hole. An ordinary grid's cells are none, however dense a patch beside them."""
_LOST_POINT = 1.38
"""The size, in usual holes, at which a point is missing. A square grid that lacks one has √2."""


class Zone(enum.IntEnum):
    MEASURED = 0
    RING = 1
    """Between the shaft and the innermost points."""
    GAP = 2
    """A small hole among the points."""
    RIM = 3
    """Just beyond the outermost points."""
    UNKNOWN = 4


def spans_an_area(nodes: Floats) -> bool:
    if len(nodes) < 3:
        return False
    return bool(np.linalg.eigvalsh(np.cov(nodes.T))[0] > _THINNEST**2)


class Footprint:
    """The zones around `nodes`, which must span an area."""

    def __init__(self, nodes: Floats) -> None:
        self._mesh = Delaunay(nodes)
        self._tree = KDTree(nodes)
        self._corners = nodes[self._mesh.simplices]
        centre, hole = _circumcircles(self._corners)
        usual = float(np.median(hole))
        widest_gap = float(np.clip(2 * usual, *_GAP_RADIUS))
        widest_cell = float(np.clip(1.75 * usual, _SMALLEST_HOLE, widest_gap))
        self.reach = min(1.5 * usual, widest_gap)
        """How far from a point the surface may be continued."""
        self._centres, self._sizes = centre, hole / usual
        around_shaft = (np.hypot(*centre.T) < hole / 2) & (np.hypot(*nodes.T).min() > 0.75 * usual)
        self._zone = np.select(
            [around_shaft, hole <= widest_cell, hole <= widest_gap],
            [Zone.RING, Zone.MEASURED, Zone.GAP],
            Zone.UNKNOWN,
        )

    def zones(self, places: Floats) -> NDArray[np.int64]:
        distance, nearest = map(np.asarray, self._tree.query(places))
        triangle = self._walk(places, self._mesh.vertex_to_simplex[nearest])
        zone = np.where(triangle >= 0, self._zone[triangle], Zone.UNKNOWN)
        zone[(zone == Zone.UNKNOWN) & (distance <= self.reach)] = Zone.RIM
        return zone

    def encloses(self, places: Floats) -> NDArray[np.bool_]:
        return self._triangles(places)[0] >= 0

    def gaps(self) -> Floats:
        """Return the middles of the small holes among the points."""
        measured = self._zone == Zone.MEASURED
        # Among evenly spread points, a cell that stands out has lost one.
        is_even = measured.any() and np.quantile(self._sizes[measured], 0.9) < _LOST_POINT
        centres = self._centres[(self._zone == Zone.GAP) | (is_even & measured & (self._sizes > _LOST_POINT))]
        return merge(centres[inside])[0] if (inside := self.encloses(centres)).any() else centres[:0]

    def edges(self) -> NDArray[np.intc]:
        """Return the pairs (E, 2) of nodes that are neighbours. None spans the hub or an unknown part."""
        triangles = self._mesh.simplices[np.isin(self._zone, (Zone.MEASURED, Zone.GAP))]
        return np.asarray(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))

    def blend(self, places: Floats, values: Floats) -> Floats:
        """Return the nodes' `values` at places: linear among the nodes, and the nearest one's elsewhere."""
        triangle, nearest = self._triangles(places)
        shares = _inwards(self._corners[triangle] - places[:, None])
        among = (triangle >= 0) & (self._zone[triangle] <= Zone.GAP) & (shares.sum(axis=1) > 1e-12)
        found = values[nearest]
        corners = values[self._mesh.simplices[triangle[among]]]
        found[among] = (shares[among] * corners).sum(axis=1) / shares[among].sum(axis=1)
        return found

    def _triangles(self, places: Floats) -> tuple[NDArray[np.intc], NDArray[np.intp]]:
        nearest = np.asarray(self._tree.query(places)[1])
        return self._walk(places, self._mesh.vertex_to_simplex[nearest]), nearest

    def _walk(self, places: Floats, triangle: NDArray[np.intc]) -> NDArray[np.intc]:
        """Step from each `triangle` to the one that holds its place, or to -1 outside them all.

        `Delaunay.find_simplex` calls LAPACK once per triangle, which takes seconds on a busy machine.
        """
        walking = np.arange(len(places))
        for _ in range(len(self._corners)):
            inwards = _inwards(self._corners[triangle[walking]] - places[walking, None])
            outside = inwards.min(axis=1) < -1e-12
            walking = walking[outside]
            triangle[walking] = self._mesh.neighbors[triangle[walking], inwards[outside].argmin(axis=1)]
            walking = walking[triangle[walking] >= 0]
            if walking.size == 0:
                break
        return triangle

    def measured_triangles(self) -> Floats:
        """Return the corners (T, 3, 2) of the triangles that make up the measured zone, anticlockwise."""
        return np.asarray(self._corners[self._zone == Zone.MEASURED])


def _inwards(corners: Floats) -> Floats:
    """Return twice the area between the origin and the side opposite each corner; negative beyond it."""
    first, second = corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _circumcircles(corners: Floats) -> tuple[Floats, Floats]:
    (by, bz), (cy, cz) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    b_square, c_square = by**2 + bz**2, cy**2 + cz**2
    cross = 2 * (by * cz - bz * cy)
    flat = np.abs(cross) < 1e-14
    offset = np.column_stack([cz * b_square - bz * c_square, by * c_square - cy * b_square])
    offset /= np.where(flat, 1.0, cross)[:, None]
    return corners[:, 0] + offset, np.where(flat, np.inf, np.hypot(*offset.T))
