"""A smooth surface through scattered points that is linear in their values.

It is a polyharmonic spline (r³ plus a plane). It needs no triangles, so slivers cannot upset it,
and every mean taken from it is a weighted sum of the points, which lets their errors be propagated.
Places are (y, z) divided by the propeller's radius.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from wakesurvey.consumers.analysis.field import Floats

_SAME_PLACE = 0.005
"""The distance within which points are repeats, whose scatter must not be read as a slope."""
MOST_NODES = 1500
_PIECE = 4096


def merge(places: Floats, most: int = MOST_NODES) -> tuple[Floats, NDArray[np.intp]]:
    """Return the spline's nodes, and the node of each point. Repeats and very dense points share one."""
    cell = _SAME_PLACE
    while True:
        # Cells are offset from round numbers, so that a grid's lines do not run along their edges.
        node = np.unique(np.floor(places / cell + 1 / math.pi), axis=0, return_inverse=True)[1].ravel()
        if node.max(initial=0) < most:
            break
        cell *= 1.2
    nodes = _centres(places, node)
    # Repeats that fell on either side of a cell's edge.
    first = np.arange(len(nodes))
    earlier, later = KDTree(nodes).query_pairs(_SAME_PLACE, output_type="ndarray").T
    np.minimum.at(first, later, earlier)
    node = np.unique(first, return_inverse=True)[1][node]
    return _centres(places, node), node


def _centres(places: Floats, node: NDArray[np.intp]) -> Floats:
    return np.column_stack([np.bincount(node, axis) / np.bincount(node) for axis in places.T])


class Spline:
    """The spline through `nodes`, which must not lie on one line. `power` 1 gives a cruder one."""

    def __init__(self, nodes: Floats, power: int = 3) -> None:
        self._nodes, self._power = nodes, power
        count = len(nodes)
        system = np.zeros((count + 3, count + 3))
        system[:count] = self._basis(nodes)
        system[count:, :count] = system[:count, count:].T
        self._coefficients = np.linalg.inv(system)[:, :count]

    def at(self, places: Floats, values: Floats) -> Floats:
        """Return the surface through `values` at `places`."""
        coefficients = self._coefficients @ values
        return np.concatenate([self._basis(places[at]) @ coefficients for at in slices(len(places), _PIECE)])

    def weights(self, places: Floats) -> Floats:
        """Return each node's weight (Q, N) in the surface at `places`."""
        return np.asarray(self._basis(places) @ self._coefficients)

    def summed(self, sets: Floats, shares: Floats, tests: Floats) -> Floats:
        """Return the weights (T, N) of `tests` (T, Q) times the surface, summed over `sets` (S, Q, 2)."""
        total = np.zeros((sets.shape[1], len(self._coefficients)))
        for places, share in zip(sets, shares, strict=True):
            total += share * self._basis(places)
        return np.asarray(tests @ total @ self._coefficients)

    def leave_out(self) -> Floats:
        """Return the matrix that turns values into each node's miss when it is left out (Rippa's formula)."""
        square = self._coefficients[: len(self._nodes)]
        pivot = np.diag(square)[:, None]
        # A node without which the others lie on one line cannot be left out.
        return np.asarray(square / np.where(np.abs(pivot) > 1e-9, pivot, np.inf))

    def _basis(self, places: Floats) -> Floats:
        distance = cdist(places, self._nodes)
        radial = distance * distance * distance if self._power == 3 else distance
        return np.column_stack([radial, np.ones(len(places)), places])


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]
