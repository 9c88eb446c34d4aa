"""Finds spurious vectors in one map, fills their places for the next pass, and estimates the noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve, distance_transform_edt
from scipy.special import ndtri

from wakesurvey.consumers.analysis.field import Flags, Floats, Indices
from wakesurvey.consumers.analysis.limits import student
from wakesurvey.consumers.analysis.piv.vectors import VectorMap

_NOISE_PX = 0.1
_SAME_PEAK_PX = 1.0
_FEWEST_NEIGHBOURS = 2
_FEWEST_BENDS = 30
_VECTORS_PER_WINDOW = 4
"""At the usual overlap of 50 %, a quarter of the vectors are independent."""


def passes_median_test(
    u: Floats, v: Floats, valid: Flags, threshold: float, clear: Flags | None = None
) -> Flags:
    """Return which of the `valid` vectors [px] agree with the valid ones among their eight neighbours.

    A component's distance from the neighbours' median is divided by their own median distance from it,
    plus 0.1 px; the length of the two results must not pass `threshold`. This is the normalised median
    test of Westerweel and Scarano (2005). A vector fails too if under two of its neighbours pass.

    One whose peak is `clear` may be 1 px from the median in any case. A false peak lies further from the true
    one than that, and the test alone would cut the crests off eddies in calm flow.
    """
    both = np.stack([u, v])
    around = neighbours(both, valid)
    count = np.isfinite(around[0]).sum(axis=-1)
    middle = known_median(around, count)
    residual = (both - middle) / (known_median(np.abs(around - middle[..., None]), count) + _NOISE_PX)
    failed = np.hypot(*residual) > threshold
    if clear is not None:
        failed &= ~clear | (np.hypot(*(both - middle)) > _SAME_PEAK_PX)
    passed = valid & ~failed
    # Overlapping windows share a false peak, so two or three spurious vectors can vouch for each other.
    needed = np.minimum(_count_neighbours(np.ones_like(valid)) // 2, _FEWEST_NEIGHBOURS)
    for _ in range(2):
        passed &= _count_neighbours(passed) >= needed
    return np.asarray(passed)


def filled(u: Floats, v: Floats, valid: Flags) -> Floats:
    """Return u and v, stacked. A gap takes its neighbours' median, or else the nearest value."""
    both = np.stack([u, v])
    around = neighbours(both, valid)
    count = np.isfinite(around[0]).sum(axis=-1)
    both = np.where(valid, both, known_median(around, count))
    nearest = distance_transform_edt(~valid & (count == 0), return_distances=False, return_indices=True)
    return np.asarray(both[:, nearest[0], nearest[1]])


def noise(found: VectorMap, window: int) -> float:
    """Return the standard random error [px] of a component, or NaN if there are too few vectors to tell.

    It comes from second differences between windows of side `window` [px] that share no pixel. Flow
    structure of that size counts as error too, so in turbulence this reads high. It knows nothing of bias.
    """
    both, bends = np.where(found.valid, np.stack([found.u, found.v]), np.nan), [np.empty(0)]
    for fields, places in ((both, found.y), (both.swapaxes(1, 2), found.x)):
        apart = int(np.searchsorted(places, places[0] + window))
        if places.size > 2 * apart:
            bend = fields[:, : -2 * apart] - 2 * fields[:, apart:-apart] + fields[:, 2 * apart :]
            bends.append(np.abs(bend[np.isfinite(bend)]))
    sizes = np.concatenate(bends)
    return float(np.median(sizes) / ndtri(0.75) / 6**0.5) if sizes.size >= _FEWEST_BENDS else np.nan


def neighbours(fields: Floats, valid: Flags) -> Floats:
    """Add a last axis of the eight neighbours, NaN where there is none."""
    rows, columns = valid.shape
    padded = np.full((len(fields), rows + 2, columns + 2), np.nan)
    padded[:, 1:-1, 1:-1] = np.where(valid, fields, np.nan)
    places = [(row, column) for row in range(3) for column in range(3) if (row, column) != (1, 1)]
    return np.stack([padded[:, row : row + rows, column : column + columns] for row, column in places], -1)


def _count_neighbours(flags: Flags) -> Indices:
    return np.asarray(convolve(flags.astype(np.intp), np.ones((3, 3), np.intp), mode="constant") - flags)


def known_median(values: NDArray[Any], count: Indices) -> Floats:
    """Return the median along the last axis of the `count` values that are not NaN.

    It sorts `values` in place, which puts NaN last, and is many times faster than `nanmedian`.
    """
    values.sort(axis=-1)
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.asarray(np.take_along_axis(values, middle[None], axis=-1).mean(axis=-1))


def map_mean(values: Floats) -> tuple[float, float]:
    """Return the mean of a grid's finite values, and its 95 % interval for their random error.

    The flow's own pattern is no error. The noise is what a value differs by from the mean of the two
    that are two nodes away, so eddies of that size count as noise too.
    """
    if not (count := int(np.isfinite(values).sum())):
        return math.nan, math.nan
    bends = np.concatenate([(each[:-4] - 2 * each[2:-2] + each[4:]).ravel() for each in (values, values.T)])
    bends, mean = bends[np.isfinite(bends)], float(np.nanmean(values))
    if (freedom := bends.size // (2 * _VECTORS_PER_WINDOW)) < 1:
        return mean, math.nan
    variance = float(np.mean(bends**2)) / 6
    return mean, student(freedom) * math.sqrt(variance * _VECTORS_PER_WINDOW / count)
