"""Weighted histograms, and moments beyond the mean with no N − 1. Rows that are not finite are passed over.

Each interval is that of the mean of its moment's influence function, the share that one burst has in
the moment's error. So it allows for correlation between bursts just as the mean's interval does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.uncertainty import Joint, series_statistics

_MOST_BINS = 400


class Estimate(NamedTuple):
    value: float
    u95: float
    """Half-width of the 95 % interval."""


UNKNOWN = Estimate(math.nan, math.nan)


class Moments(NamedTuple):
    rms: Estimate
    skewness: Estimate
    flatness: Estimate


def shape(values: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, float]:
    """Return skewness and flatness, which are 0 and 3 for a normal distribution. NaN with no scatter."""
    (deviation,), w = _centred([values], weights)
    square = deviation * deviation
    variance = _mean(square, w)
    if not variance > 0:
        return math.nan, math.nan
    return _mean(square * deviation, w) / variance**1.5, _mean(square * square, w) / variance**2


def covariance(a: ArrayLike, b: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Return the mean of a′b′ over the rows where both are finite; NaN with fewer than two."""
    (first, second), w = _centred([a, b], weights)
    return _mean(first * second, w)


def moments(values: ArrayLike, weights: ArrayLike | None = None) -> Moments:
    """Return rms, skewness and flatness with their intervals, for `values` in their order of arrival."""
    (deviation,), w = _centred([values], weights)
    variance = _mean(deviation * deviation, w)
    if not variance > 0:
        return Moments(Estimate(variance, _interval(deviation, w)), UNKNOWN, UNKNOWN)
    rms = math.sqrt(variance)
    z = deviation / rms
    z2 = z * z
    skewness, flatness = _mean(z2 * z, w), _mean(z2 * z2, w)
    of_flatness = series_statistics(np.arange(z.size), z2 * (z2 - 2 * flatness) - 4 * skewness * z, w)
    # Both allow for the same missed gusts, so the wider holds. This one is the logarithm's longer side.
    by_logarithm = longer_side(of_flatness.u95_mean / of_flatness.skew_factor, 2 * (flatness - 1))
    return Moments(
        Estimate(rms, series_statistics(np.arange(z.size), deviation, w).u95_rms),
        Estimate(skewness, _interval(z * (z2 - 3) - 1.5 * skewness * z2, w)),
        Estimate(flatness, max(of_flatness.u95_mean, by_logarithm)),
    )


def reynolds_stress(a: ArrayLike, b: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """Return the mean of a′b′ [m²/s²] of coincident velocities [m/s]. Times −ρ it is a stress in Pa."""
    (first, second), w = _centred([a, b], weights)
    return Estimate(_mean(first * second, w), _interval(first * second, w))


def turbulence_intensity(rms: Estimate, speed: float) -> Estimate:
    """Return the rms as a fraction of the model's `speed` [m/s], which is taken as exact."""
    if not 0 < speed < math.inf:
        raise ValueError(f"turbulence intensity needs a speed above 0 m/s, not {speed:g}")
    return Estimate(rms.value / speed, rms.u95 / speed)


def kinetic_energy(components: Sequence[tuple[Floats, Floats, Floats | None]]) -> Estimate:
    """Return ½ Σ rms² [m²/s²] of orthogonal components, each its times, velocities and weights.

    None is made up for one not measured. The square root in equation 6 of ITTC 7.5-02-03-02.3 is a
    misprint. One eddy moves all components, so their errors are summed stretch by stretch.
    """
    usable = [usable_rows([times, values], weights) for times, values, weights in components]
    if not usable or min(w.size for _, w in usable) < 2:
        return UNKNOWN
    joint, energy, parts = Joint([times for (times, _), _ in usable], stopping=False), 0.0, []
    for (times, values), w in usable:
        (deviation,), _ = _centred([values], w)
        energy += _mean(deviation * deviation, w) / 2
        parts.append(joint.parts(times, deviation * deviation / 2, w))
    return Estimate(energy, joint.interval(np.sum(parts, axis=0)))


def longer_side(u95: float, above_least: float) -> float:
    """Widen the interval of a value whose error grows with its distance from the least that it can be.

    A record that misses the rare events reads low, and seems precise as well. So the half-width is taken
    as it would be at the interval's upper end, and at most doubled.
    """
    return u95 * (1 + u95 / above_least) if above_least > u95 else 2 * u95


def usable_rows(series: Sequence[ArrayLike], weights: ArrayLike | None) -> tuple[list[Floats], Floats]:
    """Return the rows that are finite throughout and weigh something, and their weights, which sum to 1."""
    columns = [np.asarray(each, np.float64) for each in series]
    w = np.ones_like(columns[0]) if weights is None else np.asarray(weights, np.float64)
    if w.ndim != 1 or any(column.shape != w.shape for column in columns):
        shapes = " and ".join(str(each.shape) for each in (*columns, w))
        raise ValueError(f"values and weights must be series of one length, not {shapes}")
    if np.any(w < 0):
        raise ValueError(f"weights must not be negative, and one is {np.nanmin(w):g}")
    usable = np.logical_and.reduce([w > 0, *(np.isfinite(each) for each in (*columns, w))])
    if not usable.all():
        columns, w = [column[usable] for column in columns], w[usable]
    return columns, w / w.sum()


def _centred(series: Sequence[ArrayLike], weights: ArrayLike | None) -> tuple[list[Floats], Floats]:
    columns, w = usable_rows(series, weights)
    # Counting from the first sample makes a constant series give exactly no scatter.
    shifted = [column - column[:1] for column in columns]
    return [column - _mean(column, w) for column in shifted], w


def _mean(values: Floats, weights: Floats) -> float:
    return float(np.einsum("i,i", values, weights)) if values.size > 1 else math.nan


def _interval(influence: Floats, weights: Floats) -> float:
    return series_statistics(np.arange(influence.size, dtype=np.float64), influence, weights).u95_mean


class Histogram(NamedTuple):
    edges: Floats
    """One more than there are bins. Every burst that weighs anything lies within them."""
    density: Floats
    """Share of the weight per unit of the values, so the area is 1."""


def histogram(values: ArrayLike, weights: ArrayLike | None = None) -> Histogram | None:
    """Return equal bins by Freedman and Diaconis's rule, about 400 at most; None if there is no scatter."""
    (v,), w = usable_rows([values], weights)
    levels = np.unique(v)
    if levels.size < 2:
        return None
    low, spread, step = levels[0], levels[-1] - levels[0], np.diff(levels).min()
    width = max(2 * np.ptp(np.percentile(v, [25, 75])) / v.size ** (1 / 3), spread / _MOST_BINS)
    # Rounded readings would draw a comb, unless every bin holds as many of their levels.
    width = width if width > 1e3 * step else step * math.ceil(width / step)
    low -= step / 2
    share = np.bincount(((v - low) / width).astype(np.intp), w)
    return Histogram(low + width * np.arange(share.size + 1), share / width)
