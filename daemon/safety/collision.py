"""How near an axis-aligned box is to a surface of triangles, and whether it lies inside that surface.

A gap is how far the box can grow on every side before it touches. That is never more than the straight-line
distance, so a clearance held in these terms is held in every direction.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.traverse import Position

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

ROUNDING = 1e-9
"""A length [m] far above the rounding of these sums, and far below any traverse's step."""

_BRANCHES = 8
_TOP_NODES = 64
_BATCH = 512


def _line_directions(count: int = 20) -> Floats:
    """Spread lines evenly, and add fans in the axes' planes: they find the sides just under an open deck."""
    height = (np.arange(count) + 0.5) / count
    angle = (np.arange(count) + 0.3) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    spread = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    turn = np.radians([0, 20, 45, 70, 110, 135, 160])
    fan = np.column_stack([np.cos(turn), np.sin(turn), np.zeros_like(turn)])
    fans = np.concatenate([np.roll(fan, shift, axis=1) for shift in range(3)])
    # Slightly askew, so as not to run along the edges of a regular mesh.
    return np.concatenate([spread, fans + np.array([1.3e-5, 2.9e-5, 0.7e-5])])


_LINES = _line_directions()


class Solid:
    """Triangles under a tree of bounding boxes. Queries are in traverse coordinates [m]."""

    def __init__(self, triangles: Floats) -> None:
        self._triangles = triangles[_neighbours_together(triangles)]
        a, b, c = self._triangles.transpose(1, 0, 2)
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        # Each level holds centres and half-sizes, coarsest first. The last has a box per triangle.
        self._levels: list[tuple[Floats, Floats]] = []
        while True:
            self._levels.insert(0, ((low + high) / 2, (high - low) / 2 + ROUNDING))
            if len(low) <= _TOP_NODES:
                break
            starts = np.arange(0, len(low), _BRANCHES)
            low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        self._origin: Floats = np.zeros(3)
        self._matrix: Floats = np.eye(3)
        self.low: Floats = low.min(axis=0)
        self.high: Floats = high.max(axis=0)

    def placed(self, origin: Floats, matrix: Floats) -> Self:
        """Return this solid where its own coordinates are `matrix @ (traverse position - origin)`."""
        solid = copy.copy(self)
        solid._origin, solid._matrix = origin, matrix
        corners = matrix.T @ self._triangles.reshape(-1, 3).T
        solid.low, solid.high = origin + corners.min(axis=1), origin + corners.max(axis=1)
        return solid

    def within(self, low: Floats, high: Floats, reach: float) -> bool:
        """Say whether the box, grown by `reach`, touches the surface."""
        return any(gap <= reach + ROUNDING for gap in self._batch_gaps(low, high, reach))

    def gap(self, low: Floats, high: Floats, reach: float) -> float:
        """Return the gap [m] to the surface: 0 if the box touches it, infinity if it is beyond `reach`."""
        gap = np.inf
        for batch_gap in self._batch_gaps(low, high, reach):
            if batch_gap <= ROUNDING:
                return 0.0
            gap = min(gap, batch_gap)
        return gap if gap <= reach + ROUNDING else np.inf

    def encloses(self, low: Floats, high: Floats) -> bool:
        """Say whether a box that does not touch the surface is inside it, or dips in through an opening.

        Lines through a point vote: inside if they cross the surface an odd number of times on both sides
        of it, outside if an even number on both. A line through an opening disagrees with itself and has
        no vote. This is the generalised winding number, sampled, with parity in place of sign so that
        normals do not matter. Parity fails where solids overlap, so a point with no way out is inside too.
        """
        if (low > self.high).any() or (high < self.low).any():
            return False
        deepest = np.clip((self.low + self.high) / 2, low, high)
        crossings = self._crossings(self._matrix @ (deepest - self._origin))
        odd_sides = (crossings % 2).sum(axis=1)
        inside, outside = np.count_nonzero(odd_sides == 2), np.count_nonzero(odd_sides == 0)
        return bool(crossings.all() or (inside > 0 and inside >= outside))

    def _batch_gaps(self, low: Floats, high: Floats, reach: float) -> Iterator[float]:
        """Yield the least gap of each batch of nearby triangles, so that a caller can stop at a hit."""
        reach += 2 * ROUNDING
        if (low - reach > self.high).any() or (high + reach < self.low).any():
            return
        centre, half = self._matrix @ ((low + high) / 2 - self._origin), (high - low) / 2
        spread = np.abs(self._matrix)
        grown = half + reach
        pending = [(0, np.arange(len(self._levels[0][0])))]
        while pending:
            depth, nodes = pending.pop()
            centres, halves = self._levels[depth]
            offsets, sizes = centres[nodes] - centre, halves[nodes]
            near = np.abs(offsets) <= sizes + spread @ grown
            near &= np.abs(offsets @ self._matrix) <= sizes @ spread + grown
            nodes = nodes[near.all(axis=1)]
            if len(nodes) and depth == len(self._levels) - 1:
                yield float(_gaps((self._triangles[nodes] - centre) @ self._matrix, half).min())
            elif len(nodes):
                children = self._children(depth, nodes)[1]
                pending += [(depth + 1, children[i : i + _BATCH]) for i in range(0, len(children), _BATCH)]

    def _children(self, depth: int, nodes: Indices) -> tuple[Indices, Indices]:
        """Return, for each child of these nodes, its parent's place in `nodes` and its own index."""
        children = (nodes[:, None] * _BRANCHES + np.arange(_BRANCHES)).ravel()
        real = np.flatnonzero(children < len(self._levels[depth + 1][0]))
        return real // _BRANCHES, children[real]

    def _crossings(self, point: Floats) -> Indices:
        """Count where each line through a point in the solid's frame crosses it: (lines, behind|ahead)."""
        lines, nodes = np.indices((len(_LINES), len(self._levels[0][0]))).reshape(2, -1)
        for depth, (centres, halves) in enumerate(self._levels):
            directions = _LINES[lines]
            middle, span = (centres[nodes] - point) / directions, halves[nodes] / np.abs(directions)
            enter, leave = (middle - span).T, (middle + span).T
            met = np.maximum(np.maximum(enter[0], enter[1]), enter[2]) <= np.minimum(
                np.minimum(leave[0], leave[1]), leave[2]
            )
            lines, nodes = lines[met], nodes[met]
            if depth < len(self._levels) - 1:
                parents, nodes = self._children(depth, nodes)
                lines = lines[parents]
        corners, directions = self._triangles[nodes] - point, _LINES[lines]
        # A line passes through a triangle if it passes all three edges on the same hand.
        hands = np.einsum("nij,nj->ni", np.cross(corners, np.roll(corners, -1, axis=1)), directions)
        through = (hands > 0).all(axis=1) | (hands < 0).all(axis=1)
        weights = np.roll(hands[through], -1, axis=1)
        distance = np.einsum("ni,nij,nj->n", weights, corners[through], directions[through])
        distance /= weights.sum(axis=1)
        # Some exporters write each face twice, once for either side. That is one crossing.
        order = np.lexsort((distance, lines[through]))
        distance, lines = distance[order], lines[through][order]
        new = (np.diff(lines, prepend=-1) != 0) | (np.diff(distance, prepend=-np.inf) > ROUNDING)
        sides = 2 * lines[new] + (distance[new] > 0)
        return np.bincount(sides, minlength=2 * len(_LINES)).reshape(-1, 2)


def _gaps(triangles: Floats, half: Floats) -> Floats:
    """Return each triangle's gap to a box about the origin, negative where they overlap.

    Two convex shapes are apart only if they are apart along a face normal of either, or along the cross
    product of an edge of each: 13 axes here. All corners are projected, so a sliver's inexact normal can
    only make its gap smaller.
    """
    edges = np.roll(triangles, -1, axis=1) - triangles
    axes = np.empty((len(triangles), 13, 3))
    axes[:, :3] = np.eye(3)
    axes[:, 3] = np.cross(edges[:, 0], edges[:, 1])
    axes[:, 4:] = np.cross(edges[:, :, None], np.eye(3)).reshape(-1, 9, 3)
    a, b, c = (axes @ triangles.transpose(0, 2, 1)).transpose(2, 0, 1)
    nearest = np.maximum(np.minimum(np.minimum(a, b), c), -np.maximum(np.maximum(a, b), c))
    apart, growth = nearest - np.abs(axes) @ half, np.abs(axes) @ np.ones(3)
    gaps: Floats = np.divide(apart, growth, out=np.full_like(apart, -np.inf), where=growth > 1e-100)
    return np.asarray(gaps.max(axis=1))


def _neighbours_together(triangles: Floats) -> Indices:
    """Return the order of the triangles along a Morton curve, on which any short run is compact."""
    centres = (triangles[:, 0] + triangles[:, 1] + triangles[:, 2]).T.copy()
    centres -= centres.min(axis=1, keepdims=True)
    cells = (centres / max(centres.max(), ROUNDING) * (2**16 - 1)).astype(np.intp)
    spaced = sum(((np.arange(2**16, dtype=np.int64) >> bit) & 1) << (3 * bit) for bit in range(16))
    x, y, z = np.take(spaced, cells)
    return np.argsort(x << 2 | y << 1 | z)


@dataclass(frozen=True)
class Obstacle:
    """One part of the probe against one keep-out volume: may a leg be made, and does it lead away?

    Each axis moves at its own pace, so a leg may pass anywhere in the axis-aligned box of its two ends.
    """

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
