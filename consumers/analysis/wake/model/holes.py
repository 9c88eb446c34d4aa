"""Points that a grid lacks, and whether their neighbours can stand in for them. Lengths are in radii.

A probe fails where the flow is hardest, so a hole is no fair sample of the wake. It is bridged only
where nothing speaks against that. Otherwise it is blind, and what depends on it has no value.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.field_model import FieldModel, cartesian
from wakesurvey.consumers.analysis.wake.model.footprint import Footprint, Zone
from wakesurvey.consumers.analysis.wake.model.rings import ON_THE_RING, Ring
from wakesurvey.consumers.analysis.wake.model.spline import merge

FELT = 0.2
"""The weight that a hole would have had at a place, above which the place depends on it."""
_ROUGH = 0.01
"""By how much of the reference speed, beyond their noise, points beside a bridged hole may be missed."""
_SLOWER = 0.002
_PATCH_POINTS, _PATCH_SIZE = 5, 0.25
"""The count and width of a patch of empty points that cannot have failed by chance."""
_MOST_ABSENT = 0.15
"""The largest share of points that may be absent. A grid that lacks more is finer in one part."""
_LONG_STEP = 1.8
_OPEN = math.radians(120)
_APART = 0.6
"""The distance, in grid steps, within which a point with a value keeps a place from being a hole."""


class Holes:
    """The holes among the `points` of `part`: the `empty` places, and those that its grid leaves out.

    The `untried` places are none: a survey that ended early has a coarser grid, and no probe failed there.
    `series` has the nodes' values and 95 % variances of each component that these points carry.
    If `axial`, the first is Vx.
    """

    def __init__(
        self,
        part: FieldModel,
        points: Floats,
        empty: Floats,
        untried: Floats,
        series: Sequence[tuple[Floats, Floats]],
        axial: bool,
    ) -> None:
        empty = _among(part, points, empty)
        empty = merge(empty)[0] if len(empty) else empty
        absent = _among(part, points, _absent(part))
        if len(untried) or len(absent) > _MOST_ABSENT * len(part.nodes):
            absent = absent[:0]
        if len(empty) and len(absent):
            absent = absent[KDTree(empty).query(absent)[0] > 4 * ON_THE_RING]
        self.places = np.vstack([empty, absent])
        self.empty = np.arange(len(self.places)) < len(empty)
        """(H,) which were tried and gave no value."""
        self.blind = np.zeros(len(self.places), bool)
        self._nodes = len(part.nodes)
        if len(self.places):
            self._mesh = Footprint(np.vstack([part.nodes, self.places]))
            self.blind = self._judge(part, series, axial)

    def weight(self, ratio: Floats, theta: Floats, which: NDArray[np.bool_] | None = None) -> Floats:
        """Return the weight, 0 to 1, that the holes `which`, or all, would have had at each place."""
        which = np.ones(len(self.places), bool) if which is None else which
        if not which.any():
            return np.zeros(len(ratio))
        return self._mesh.blend(cartesian(ratio, theta), np.concatenate([np.zeros(self._nodes), which]))

    def _judge(
        self, part: FieldModel, series: Sequence[tuple[Floats, Floats]], axial: bool
    ) -> NDArray[np.bool_]:
        count = self._nodes + len(self.places)
        first, second = self._mesh.edges().T
        beside = sparse.csr_array((np.ones(first.size), (first, second)), (count, count))
        beside = (beside + beside.T)[self._nodes :]
        rough = np.any([part.surprise(*each) > _ROUGH for each in series], axis=0)
        suspect = beside[:, : self._nodes] @ rough.astype(float) > 0
        if axial:
            vx = series[0][0]
            bridged = part.at(np.hypot(*self.places.T), np.arctan2(*self.places.T), vx)
            # A probe that refuses slow flow leaves holes that are slower than all that it measured.
            suspect |= bridged < vx.min() - _SLOWER
        patch = connected_components(beside[:, self._nodes :], directed=False)[1]
        for each in np.flatnonzero(np.bincount(patch, self.empty) >= _PATCH_POINTS):
            if np.hypot(*np.ptp(self.places[patch == each], axis=0)) >= _PATCH_SIZE:
                suspect[patch == each] = True
        return np.isin(patch, patch[suspect])


def _among(part: FieldModel, points: Floats, places: Floats) -> Floats:
    """Return the places that are holes. The hub's ring and what lies past the rim have their own rules."""
    if not len(places):
        return places
    tree = KDTree(part.nodes)
    step = np.asarray(tree.query(part.nodes, k=2)[0])[tree.query(places)[1], 1]
    places = places[KDTree(points).query(places)[0] > np.maximum(_APART * step, 2 * ON_THE_RING)]
    ratio = np.hypot(*places.T)
    within = (ratio >= part.innermost - ON_THE_RING) & (ratio <= part.outermost + ON_THE_RING)
    zones = part.zones(ratio, np.arctan2(*places.T))
    return np.asarray(places[within & (zones != Zone.RING) & (zones != Zone.UNKNOWN)])


def _absent(part: FieldModel) -> Floats:
    """Return where the grid's pattern has a point and the field has no row."""
    if part.rings:
        return np.vstack([_absent_from(ring) for ring in part.rings])
    lines = [_lines(axis) for axis in part.nodes.T]
    sites = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    if 0 < len(sites) <= 3 * len(part.nodes):
        taken = np.asarray(KDTree(part.nodes).query(sites)[0]) <= 3 * ON_THE_RING
        if taken.sum() >= 0.8 * len(part.nodes):
            return sites[~taken & part.footprint.encloses(sites)]
    return part.footprint.gaps()


def _absent_from(ring: Ring) -> Floats:
    """Return the places of a ring's lost points: in one or two long steps, since more are a coarser part."""
    steps = ring.steps
    before, after = np.roll(steps, 1), np.roll(steps, -1)
    usual = np.min(
        [
            np.maximum(before, after),
            np.maximum(np.roll(steps, 2), after),
            np.maximum(before, np.roll(steps, -2)),
        ],
        axis=0,
    )
    theta = [
        ring.theta[at] + steps[at] * np.arange(1, parts) / parts
        for at in np.flatnonzero((steps > _LONG_STEP * usual) & (steps < _OPEN))
        if (parts := round(steps[at] / max(usual[at], 0.01)))
    ]
    angles = np.concatenate([np.empty(0), *theta])
    return cartesian(np.full(angles.size, ring.ratio), angles)


def _lines(coordinates: Floats) -> Floats:
    """Return the lines of a Cartesian grid along one axis, less those of a few added points."""
    ordered = np.sort(coordinates)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > 2 * ON_THE_RING) + 1)
    fewest = max(3, 0.3 * max(map(len, groups)))
    return np.array([each.mean() for each in groups if len(each) >= fewest])
