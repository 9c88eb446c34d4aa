"""Where another point would help most: between neighbours, where cubic and linear interpolation disagree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.footprint import spans_an_area
from wakesurvey.consumers.analysis.wake.model.interpolant import Surface, fit_one_spline

_NOISE_SHARE = 0.8
"""The share of the neighbours' u95 that is put down to noise: three times what it usually gives."""
_LEAST = 0.002
_SAME_RING = 1e-3
_LONGEST_EDGE = 3.0
"""The longest edge, in median edges. A longer one crosses the hub, or a region that was left out."""


class Gap(NamedTuple):
    place: Floats
    """(y, z) over the propeller's radius."""
    width: float
    """The distance between the two neighbours, over the radius."""
    axis: int
    disagreement: float
    """By how much the two interpolations of that component differ, over the reference speed."""
    u95: float
    """The neighbours' mean uncertainty."""


def worst_gaps(places: Floats, velocity: Floats, u95: Floats) -> Iterator[Gap]:
    """Yield the gaps, worst first. `places` (N, 2) are over the radius, and NaN is not measured."""
    if len(places) < 4 or not spans_an_area(places):
        return
    triangles = Delaunay(places).simplices
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    widths = np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1)
    near = widths <= _LONGEST_EDGE * np.median(widths)
    edges, widths = edges[near], widths[near]
    middles = _middles(places, edges)
    apart = np.zeros((len(edges), 3))
    for axis, values in enumerate(velocity.T):
        if surface := Surface.through(places, values, model=fit_one_spline):
            apart[:, axis] = np.abs(surface.at(middles) - values[edges].mean(axis=1))
    noise = u95[edges].mean(axis=1)
    apart[~(apart > np.maximum(_NOISE_SHARE * noise, _LEAST))] = 0.0
    # What a point mends is the error times the area that it spoils.
    for edge in np.argsort(-apart.max(axis=1) * widths):
        if apart[edge, axis := int(apart[edge].argmax())]:
            yield Gap(middles[edge], widths[edge], axis, apart[edge, axis], noise[edge, axis])


def _middles(places: Floats, edges: NDArray[np.int32]) -> Floats:
    """Return each edge's middle. One between a ring's points is put on the ring, where a rake can reach."""
    middles, radii = places[edges].mean(axis=1), np.hypot(*places.T)[edges]
    inner = np.hypot(*middles.T)
    on_ring = (np.ptp(radii, axis=1) < _SAME_RING) & (inner > 0.5 * radii[:, 0])
    middles[on_ring] *= (radii[on_ring, 0] / inner[on_ring])[:, None]
    return np.asarray(middles)
