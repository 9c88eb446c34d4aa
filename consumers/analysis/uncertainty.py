"""The mean and rms of a time series, with 95 % intervals that allow for correlation between samples.

The variance of a mean is the series' spectrum at zero frequency. It is taken from the slowest terms of a
cosine series, as many as the record's own time scale allows. See docs/ldv/statistics.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95, student
from wakesurvey.consumers.analysis.stopping import ORDERS, steady_interval

_FEWEST_SAMPLES = 4
_FEWEST_EQUAL_SAMPLES = 100
"""The fewest equal samples that show a steady value.

A coarse converter can repeat one reading by chance, which proves no steadiness.
"""
_BLOCKS = 256
_CHUNK = 32_768
"""Samples that stay in the processor's cache while all their sums are taken."""

_KNEES = np.geomspace(1, 512, 55)
"""The order at which the power has halved: a record's length over π time scales."""
_WHITENING = 1 + (ORDERS / _KNEES[:, None]) ** 2
_LOG_WHITENING = np.cumsum(np.log(_WHITENING), axis=1)
_FEWEST_TERMS, _MOST_TERMS, _TERMS_PER_KNEE = 5, 24, 0.25
_KNEE_CAUTION = 0.6
"""The factor that lowers the likeliest knee.

A record that hides its slow motion by chance shows too high a knee and too little power at once.
"""
_SKEW_TERM = (NORMAL_95**4 + 2 * NORMAL_95**2 - 3) / 18
_WIDEST_SKEW_FACTOR = 2.0
_STRETCHES = 256


@dataclass(frozen=True)
class Statistics:
    """The mean and rms of one series, in the unit of its values. NaN where there is too little data."""

    n: int
    mean: float
    rms: float
    """The rms about the weighted mean, with no N − 1."""
    u95_mean: float
    """Half-width of the 95 % interval of `mean`, if the record's length did not depend on its values."""
    u95_stopping: float = math.nan
    """The same for a record that ends as soon as this is small enough."""
    u95_rms: float = math.nan
    """Half-width of the 95 % interval of `rms`, however the record ended."""
    skew_factor: float = 1.0
    """The factor by which the skew of the values has widened both intervals of `mean`."""
    stopping_bias: float = 0.0
    """How high `mean` is on average, if the record ended because `u95_stopping` had become small.

    A skewed series looks steadiest while it lacks its rare values, so it stops with too few of them.
    """


class _Sums(NamedTuple):
    """Σw, Σwd and Σwd² of each block of consecutive samples, where d is a value less `origin`."""

    origin: float
    weight: Floats
    first: Floats
    second: Floats


def series_statistics(
    times: ArrayLike, values: ArrayLike, weights: ArrayLike | None = None, *, tube_lag: float | None = None
) -> Statistics:
    """Return the weighted mean and rms, with 95 % intervals, of `values` taken at rising `times` [s].

    Sampling may be even or random, and may pause, as between passes: only the order of the samples
    counts. Samples that are not finite are left out and not counted. `tube_lag` [s] is for evenly
    sampled pressures that came through a tube, and is 0 if not known. It bears only on `u95_stopping`.
    """
    t, v = np.asarray(times, np.float64), np.asarray(values, np.float64)
    w = np.broadcast_to(1.0, v.shape) if weights is None else np.asarray(weights, np.float64)
    if v.ndim != 1 or t.shape != v.shape or w.shape != v.shape:
        raise ValueError(
            f"times, values and weights must be series of one length, not {t.shape}, {v.shape} and {w.shape}"
        )
    n, sums = _block_sums(t, v, w)
    if sums.weight.size == 0:
        return Statistics(n, math.nan, math.nan, math.nan)
    total = float(sums.weight.sum())
    offset = float(sums.first.sum()) / total
    mean = sums.origin + offset
    variance = max(float(sums.second.sum()) / total - offset * offset, 0)
    rms = math.sqrt(variance) if sums.weight.size > 1 else math.nan
    share = sums.weight / total
    effective = 1 / _dot(share, share)
    if round(effective, 6) < (_FEWEST_SAMPLES if rms > 0 else _FEWEST_EQUAL_SAMPLES):
        return Statistics(n, mean, rms, math.nan)
    residual = sums.first / total - offset * share
    of_squares = sums.second / total - 2 * offset * residual - (variance + offset * offset) * share
    power, power_of_squares = _powers(np.array([residual, of_squares]), share, effective)
    u95_stopping = steady_interval(power, effective - 1, tube_lag and _share_of_record(tube_lag, t, n))
    # Scatter about the record's own mean lacks the variance of that mean.
    u95_variance = steady_interval(power_of_squares, effective - 1) + (u95_stopping / 2) ** 2
    skewness = _skewness(residual, share, u95_stopping)
    skewed, bias = _skew_factor(skewness), -min(max(skewness, -1), 1) * u95_stopping / 2
    u95_rms = _rms_interval(rms, of_squares, share, u95_variance)
    u95_mean = _interval(power, effective) * skewed
    return Statistics(n, mean, rms, u95_mean, u95_stopping * skewed, u95_rms, skewed, bias)


def rms_interval(rms: float, parts: Floats) -> float:
    """Return the 95 % interval of `rms`, from the parts of its square's error in equal stretches of time."""
    if parts.size < _FEWEST_SAMPLES:
        return math.nan
    share, parts = np.full(parts.size, 1 / parts.size), parts - parts.mean()
    (power,) = _powers(parts[None], share, parts.size)
    return _rms_interval(rms, parts, share, steady_interval(power, parts.size - 1))


def _rms_interval(rms: float, parts: Floats, share: Floats, u95_variance: float) -> float:
    if not rms:
        return 0.0
    relative = u95_variance / (2 * rms * rms)
    # The square root's own curvature takes out a part of the variance's skew.
    return rms * relative * _skew_factor(_skewness(parts, share, u95_variance) - 0.75 * relative)


def _skewness(parts: Floats, share: Floats, u95: float) -> float:
    """Return the skewness of a mean with the interval `u95`, from each block's part in its error.

    The blocks are taken for a Markov chain, whose memory is what raises the variance above theirs.
    """
    means = parts / share
    if not (0 < (variance := _dot(parts, means)) < math.inf and u95 > 0):
        return 0.0
    relative = u95 / 2 / math.sqrt(variance)
    of_blocks = _dot((means / math.sqrt(variance)) ** 3, share)
    # A Gaussian record of n independent values shows a squared skewness of 6/n by chance.
    beyond_chance = math.sqrt(max(of_blocks**2 - 6 * relative**2, 0))
    forgetting = min(_dot(parts, parts) / (u95 / 2) ** 2, 1)
    return math.copysign(beyond_chance, of_blocks) * relative * (3 - forgetting**2) / 2


def _skew_factor(skewness: float) -> float:
    """Return by how much an interval widens if its statistic is skewed, as by a few slow bulges.

    A record with too few of them errs to one side and seems precise as well. This is the skewness term in
    the Edgeworth expansion of |t| at 95 %, which holds only while it is small.
    """
    return min(1 + _SKEW_TERM * skewness**2, _WIDEST_SKEW_FACTOR)


def _share_of_record(seconds: float, t: Floats, n: int) -> float:
    """Return `seconds` over the record's length without its pauses; 0 if its times do not tell."""
    length = n * float(np.median(np.diff(t[:_CHUNK])))
    return seconds / length if length > 0 else 0.0


def _block_sums(t: Floats, v: Floats, w: Floats) -> tuple[int, _Sums]:
    """Return the number of finite samples and their sums, reading each array from memory once."""
    origin = _typical(t, v, w)
    block = max(-(-v.size // _BLOCKS), 1)
    chunk = block * max(_CHUNK // block, 1)
    deviations, products, squared = np.empty((3, min(chunk, v.size)))
    n, weight, first, second = 0, [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for start in range(0, v.size, chunk):
        part = slice(start, start + chunk)
        heft = w[part]
        deviation = np.subtract(v[part], origin, out=deviations[: heft.size])
        starts = np.arange(0, heft.size, block)
        with np.errstate(invalid="ignore", over="ignore"):
            product = np.multiply(heft, deviation, out=products[: heft.size])
            squares = np.add.reduceat(np.multiply(product, deviation, out=squared[: heft.size]), starts)
            clean = math.isfinite(squares.sum() + np.einsum("i->", t[part])) and heft.min() >= 0
        n += heft.size
        if not clean:
            finite = np.isfinite(t[part]) & np.isfinite(deviation) & np.isfinite(heft)
            n -= heft.size - int(np.count_nonzero(finite))
            heft = np.where(finite, heft, 0.0)
            if (lightest := heft.min()) < 0:
                raise ValueError(f"weights must not be negative, and one is {lightest:g}")
            deviation[~finite] = product[~finite] = 0
            squares = np.add.reduceat(product * deviation, starts)
        weight.append(np.add.reduceat(heft, starts))
        first.append(np.add.reduceat(product, starts))
        second.append(squares)
    filled = np.concatenate(weight) > 0
    if block > 1 and np.count_nonzero(filled) < _BLOCKS // 2:
        # What little counts must not be lumped into a few blocks.
        rows = _counting(t, v, w)
        return n, _block_sums(t[rows], v[rows], w[rows])[1]
    return n, _Sums(origin, *(np.concatenate(each)[filled] for each in (weight, first, second)))


def _typical(t: Floats, v: Floats, w: Floats) -> float:
    """Return a value to count from, so that squares lose no digits and a constant has exactly no scatter."""
    for stride in (v.size // _BLOCKS + 1, 1):
        rows = _counting(t[::stride], v[::stride], w[::stride])
        if (some := v[::stride][rows]).size:
            return float(np.partition(some, some.size // 2)[some.size // 2])
    return 0.0


def _counting(t: Floats, v: Floats, w: Floats) -> Flags:
    return np.isfinite(t) & np.isfinite(v) & np.isfinite(w) & (w > 0)


def _powers(residuals: Floats, share: Floats, effective: float) -> Floats:
    """Return the cosine terms' powers, from each block's part in a statistic's error and in the weight."""
    orders = ORDERS[: int(effective - 0.5)].astype(np.float32)
    # The running weight is the clock. It stands still in a pause, and bias weights make it true time.
    phase = (math.pi * (np.cumsum(share) - share / 2)).astype(np.float32)
    cosines = np.cos(orders[:, None] * phase).astype(np.float64)
    return np.asarray(2 * np.einsum("jk,ik->ij", cosines, residuals) ** 2)


def _interval(power: Floats, effective: float) -> float:
    if not 0 < (whole := power.sum()) < math.inf:
        return 0.0 if whole == 0 else math.nan
    # The likeliest knee, if the correlation decays exponentially.
    level = np.einsum("kj,j->k", _WHITENING[:, : power.size], power / whole)
    knee = float(_KNEES[np.argmin(power.size * np.log(level) - _LOG_WHITENING[:, power.size - 1])])
    terms = min(max(round(min(_TERMS_PER_KNEE * knee, _MOST_TERMS)), _FEWEST_TERMS), power.size)
    variance = _dot(power[:terms], 1 + (ORDERS[:terms] / (_KNEE_CAUTION * knee)) ** 2) / terms
    return student(min(terms, effective - 1)) * math.sqrt(variance)


def _dot(a: Floats, b: Floats) -> float:
    # Not `a @ b`: BLAS would wake its threads, and compete with acquisition for the cores.
    return float(np.einsum("i,i", a, b))


class Joint:
    """Common stretches of time, for the errors of statistics that several channels make together.

    Channels that see the same eddies err together, whether or not their bursts coincide. So each one's error
    is split over these stretches, and a sum of statistics gets its interval from the sum of their parts.
    `times` has each channel's bursts. With `stopping`, the record ended on its own interval.
    """

    def __init__(self, times: Sequence[Floats], stopping: bool) -> None:
        # By the sparsest channel's bursts, so that every stretch has some, and a pause counts for nothing.
        fewest = min(times, key=len)
        count = min(_STRETCHES, len(fewest))
        self._edges = fewest[np.arange(1, count) * len(fewest) // count]
        self._stopping = stopping

    def parts(self, times: Floats, values: Floats, weights: Floats) -> Floats:
        """Return each stretch's part in the error of the weighted mean of `values`."""
        kept = np.isfinite(values) & (weights > 0)
        share = weights[kept] / weights[kept].sum()
        deviation = values[kept] - np.einsum("i,i", values[kept], share)
        stretch = np.searchsorted(self._edges, times[kept], "right")
        return np.bincount(stretch, share * deviation, len(self._edges) + 1).astype(np.float64)

    def interval(self, parts: Floats) -> float:
        """Return the 95 % interval of a statistic whose error has these parts."""
        found = series_statistics(np.arange(len(parts)), parts * len(parts))
        return found.u95_stopping if self._stopping else found.u95_mean
