"""What the interrogation window, and reading between nodes, take off a narrow wake's mean velocity.

Either adds the curvature times half its own second moment. See docs/piv/reduction.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.piv.series import MapStatistics

OWN_WINDOW_LIMIT = 0.2
"""The 95 % limit of the second moment of our own correlator's window, as a share."""
_NEIGHBOURHOOD = (1, 3, 3)
_SHARPEST = 3.0
_CLEAR = 3.0
"""A bend's mean square counts by what it exceeds so many times its noise's."""


@dataclass(frozen=True)
class Window:
    moment: float = 0.0
    """The second moment of its weight along one axis [m²]: its side squared over 12, if that is even."""
    limit: float = 0.0
    """The 95 % limit of `moment`, as a share."""


def bends(found: MapStatistics, axis: int) -> Floats:
    """Return (6, 2, R, C) of u and v, down the columns (`axis` 0) or along the rows (1), per node spacing.

    They are the second and the fourth difference, as far as each stands out of its noise and with the next
    term in the fourth; the variances that taking the second off adds, in proportion to the share taken and to
    its square; and what is not known of each of the two.
    """
    noise = found.roughness[axis, :, :, None, None] * np.nan_to_num(found.variance)
    (second, at_edge), (fourth, by_edge) = (
        _difference(found.values[:2], order, axis + 1) for order in (2, 4)
    )
    (of_second, size), (of_fourth, fourth_size) = _clear(second, noise[1]), _clear(fourth, noise[2])
    fourth_size = np.maximum(fourth_size, of_fourth * np.abs(fourth))
    _, sixth_size = _clear(_difference(found.values[:2], 6, axis + 1)[0], noise[3])
    # Each further term of the series is the last times a quarter of this ratio. It grows with the order, so
    # the lower one gives the least of the next term, which is taken off, and the higher one the doubt.
    ratios = np.array([fourth_size, sixth_size]) / np.maximum([size, fourth_size], 1e-15)
    least, ratio = np.minimum([ratios[0], ratios.max(axis=0)], _SHARPEST)
    # A node that borrows a neighbour's difference is off by about the third.
    _, third = _clear(_difference(found.values[:2], 3, axis + 1)[0], np.sqrt(noise[1] * noise[2]))
    unknown = at_edge * third, np.hypot(fourth_size * ratio / (4 - ratio), by_edge * third)
    added = 2 * of_second * noise[0], of_second * noise[1]
    return np.array([of_second * second, of_fourth * fourth * (1 + least / 4), *added, *unknown])


def smoothing(sampled: Floats, of_window: float, between: Floats) -> tuple[Floats, Floats, Floats]:
    """Return (2, N) each: what smoothing along one axis adds, the window's part of that, and a 95 % limit.

    `sampled` (6, 2, N) are `bends` at the places. `of_window` is the window's moment over the squared
    spacing, and `between` (N,) each place's share of the way from one node to the next.
    """
    second, fourth, with_node, alone, borrowed, beyond = sampled
    window, apart = of_window / 2, between * (1 - between) / 2
    share = window + apart
    # The next coefficient of the series that undoes an even window, and of Bessel's for reading between.
    further = window / 12 + 0.7 * window**2 + window * apart + apart * (1 + apart) / 6
    variance = share * with_node + share**2 * (alone + borrowed**2) + (further * beyond) ** 2
    limit = NORMAL_95 * np.sqrt(np.maximum(variance, 0))
    # Both terms of the correction move with the window's size.
    sensitivity = window * (second - (1 / 12 + 1.4 * window + apart) * fourth)
    return share * second - further * fourth, sensitivity, limit


def _clear(difference: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return the share of a difference that is the flow's, and that part's rms nearby."""
    square = uniform_filter(difference**2, _NEIGHBOURHOOD)
    beyond = np.maximum(square - _CLEAR * noise, 0)
    return beyond / np.maximum(square, 1e-30), np.sqrt(beyond)


def _difference(values: Floats, order: int, axis: int) -> tuple[Floats, Floats]:
    """Return the difference of this order, centred on each node.

    By an edge or a gap it is the nearest node's, or 0. Also returns where.
    """
    values = np.moveaxis(values, axis, -1)
    found = np.full(values.shape, np.nan)
    if values.shape[-1] > order:
        found[..., order // 2 : -order // 2] = np.diff(values, order)
    away = 1.0 * np.isnan(found)
    for _ in range((order + 1) // 2):
        padded = np.pad(found, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
        beside = np.where(np.isnan(padded[..., :-2]), padded[..., 2:], padded[..., :-2])
        found = np.where(np.isnan(found), beside, found)
    return np.moveaxis(np.nan_to_num(found), -1, axis), np.moveaxis(away, -1, axis)
