"""Autocorrelation, integral time scale and spectrum of bursts that arrive at random.

Bursts are summed into slots of time and the slots are correlated by FFT, so no pair is ever visited. A pair
falls into one of the two nearest lags, the nearer more often. Intervals come from a jackknife.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct, irfft, next_fast_len, rfft

from wakesurvey.consumers.analysis.field import Floats, Indices
from wakesurvey.consumers.analysis.ldv.moments import UNKNOWN, Estimate, longer_side, shape, usable_rows
from wakesurvey.consumers.analysis.ldv.weights import pause_length
from wakesurvey.consumers.analysis.limits import student
from wakesurvey.consumers.analysis.uncertainty import series_statistics

FEWEST_BURSTS = 50
_MOST_LAGS, _FEWEST_LAGS = 512, 8
_RECORD_PER_LONGEST_LAG = 8
_MOST_SLOTS = 2**22
_FEWEST_PAIRS = 1000
"""The fewest pairs in one lag, which is then good to about ±0.06. Noisier ones would cross zero too soon."""
_LAGS_TO_ZERO = 32
_LEAST_SUPPORT = 0.05
_PARTS = 10
_BANDS_PER_DECADE = 12
_HANN_WIDTH = 4 / 3
"""The window's equivalent bandwidth, times its longest lag."""
FEWEST_TIME_SCALES = 200
"""The length of the shortest Gaussian record whose time scale gets an interval.

A shorter one reads low and seems precise.
"""


class Curve(NamedTuple):
    at: Floats
    value: Floats
    u95: Floats


@dataclass(frozen=True)
class Correlation:
    coefficient: Curve
    """The correlation coefficient, at lags [s] from 0.

    Noise has no correlation, so it makes the curve start below 1.
    """
    time_scale: Estimate
    """The integral of the coefficient up to its first zero [s]. NaN if it has none."""
    spectrum: Curve
    """The one-sided spectrum, in the values' unit squared per Hz, at frequencies [Hz].

    Noise can make a band negative.
    """
    rate_hz: float
    """Bursts a second, pauses left out."""


def autocorrelation(
    times: ArrayLike, values: ArrayLike, weights: ArrayLike | None = None, slot_s: float | None = None
) -> Correlation | None:
    """Return the slotted correlation of `values` at rising `times` [s], locally normalised.

    No burst is paired with itself. Without `slot_s` the slots are fitted to the record. They are widened
    until it fills at most four million. None with under 50 bursts, no scatter or no time between them.
    """
    if slot_s is not None and not 0 < slot_s < math.inf:
        raise ValueError(f"a slot must be longer than 0 s, not {slot_s:g} s")
    (t, v), w = usable_rows([times, values], weights)
    gaps = np.diff(t, prepend=t[:1])
    if np.any(gaps < 0):
        raise ValueError(f"arrival times must not fall, and they do at {t[gaps.argmin()]:g} s")
    if v.size < FEWEST_BURSTS or np.ptp(v) == 0 or not gaps.any():
        return None
    span = float(gaps[gaps <= pause_length(gaps)].sum())
    deviation = v - np.einsum("i,i", w, v)

    effective = 1 / float(np.einsum("i,i", w, w))
    narrowest = span * min(_FEWEST_PAIRS / effective**2, 1 / (_RECORD_PER_LONGEST_LAG * _FEWEST_LAGS))
    slot = _fitting(gaps, slot_s or max(span / (_RECORD_PER_LONGEST_LAG * _MOST_LAGS), narrowest))
    while True:
        sums = _lagged_sums(gaps, deviation, w, slot, span)
        whole = _coefficient(sums.sum(axis=0))
        finer = _fitting(gaps, max(slot * _first_zero(whole) / _LAGS_TO_ZERO, narrowest))
        if slot_s or finer > slot / 2:
            break
        slot = finer

    # The first row is of the whole record, and each other leaves out one part.
    rho = np.array([whole, *(_coefficient(sums.sum(axis=0) - part) for part in sums)])
    variances = _variances(gaps, deviation, w, slot, whole.size)
    frequency, width, density = _spectrum(rho * variances[:, None], slot)
    # A band's error grows with its power, so this is the longer side of an interval of its logarithm.
    of_band = _jackknife(density) * (1 + 1 / np.sqrt(width * span))
    # Rare bulges leave the variance as unsure as this share of a Gaussian record would. Ten parts that
    # hold few of them do not show it.
    worth, record = 2 / max(shape(v, w)[1] - 1, 2), series_statistics(t, v, w)
    of_bulges = density[0] * ((1 + record.u95_rms / record.rms) ** 2 - 1) * math.sqrt(1 - worth)
    # Pairs about the record's own mean lack the variance of that mean.
    lacking = (record.u95_mean / record.rms / 2) ** 2 * (1 - whole)
    return Correlation(
        coefficient=Curve(
            slot * np.arange(whole.size, dtype=np.float64), whole, np.hypot(_jackknife(rho), 2 * lacking)
        ),
        time_scale=_time_scale(rho, slot, span * worth),
        spectrum=Curve(frequency, density[0], np.hypot(of_band, of_bulges)),
        rate_hz=(v.size - 1) / span,
    )


def _fitting(gaps: Floats, slot: float) -> float:
    """Return `slot` [s], doubled until the record fits, with its long gaps cut to the longest lag."""
    while np.minimum(gaps, (_MOST_LAGS + 1) * slot).sum() > _MOST_SLOTS * slot:
        slot *= 2
    return slot


def _slotted(gaps: Floats, slot: float, lags: int) -> tuple[Indices, int]:
    """Return each burst's slot, with long gaps cut to the longest lag, and the slots in one part."""
    index = np.cumsum(np.minimum(gaps / slot, lags + 1)).astype(np.intp)
    return index, int(index[-1]) // _PARTS + 1


def _variances(gaps: Floats, deviation: Floats, w: Floats, slot: float, lags: int) -> Floats:
    """Return that of the whole record, and then that without each part."""
    index, length = _slotted(gaps, slot, lags)
    squares, weight = (np.append(0, np.bincount(index // length, x, _PARTS)) for x in (w * deviation**2, w))
    return np.asarray((squares.sum() - squares) / np.maximum(weight.sum() - weight, 1e-12))


def _lagged_sums(gaps: Floats, deviation: Floats, w: Floats, slot: float, span: float) -> Floats:
    """Return (part, 3, lag): over the pairs (i, j) that begin in a part, Σ wᵢwⱼ × uᵢuⱼ, uᵢ² and uⱼ²."""
    lags = int(np.clip(span / slot / _RECORD_PER_LONGEST_LAG, _FEWEST_LAGS, _MOST_LAGS))
    index, length = _slotted(gaps, slot, lags)
    first = w * deviation
    slots = np.array([np.bincount(index, x, _PARTS * length + lags) for x in (first, first * deviation, w)])
    own = np.bincount(index // length, first * first, _PARTS)
    size, sums = next_fast_len(length + lags, real=True), np.empty((_PARTS, 3, lags))
    for part in range(_PARTS):
        early = rfft(slots[:, part * length : (part + 1) * length], size)
        late = rfft(slots[:, part * length : (part + 1) * length + lags], size)
        sums[part] = irfft(early.conj() * late[[0, 2, 1]], size)[:, :lags]
    sums[:, :, 0] -= own[:, None]
    return sums


def _coefficient(sums: Floats) -> Floats:
    """Return the coefficient at each lag.

    A lag with hardly a pair, as within a processor's dead time, is filled from its neighbours.
    """
    product, early, late = sums
    support = np.minimum(early, late)
    filled = np.flatnonzero(support > _LEAST_SUPPORT * np.abs(support).mean())
    if filled.size == 0:
        return np.full(product.size, np.nan)
    rho = product[filled] / np.sqrt(early[filled] * late[filled])
    return np.asarray(np.interp(np.arange(product.size), filled, rho))


def _first_zero(rho: Floats) -> int:
    """Return the first lag after 0 with no correlation left, or the number of lags if there is none."""
    return 1 + int(np.argmax(np.append(rho[1:] <= 0, True)))


def _time_scale(rho: Floats, slot: float, span: float) -> Estimate:
    if _first_zero(rho[0]) == rho.shape[1]:
        return UNKNOWN
    areas = slot * np.array([[row[: _first_zero(row)].sum() - row[0] / 2] for row in rho])
    area = max(float(areas[0, 0]), 0.0)
    if span < FEWEST_TIME_SCALES * area:
        return Estimate(area, math.nan)
    return Estimate(area, longer_side(float(_jackknife(areas)[0]), area))


def _spectrum(covariance: Floats, slot: float) -> tuple[Floats, Floats, Floats]:
    """Return bands of equal ratio, through a Hann window: frequencies, widths, and each row's density."""
    lags = covariance.shape[1]
    window = np.cos(np.linspace(0, math.pi / 2, lags)) ** 2
    # Above half the slots' Nyquist frequency, aliases would begin to show.
    orders = np.arange(1, lags // 2)
    frequency = orders / (2 * (lags - 1) * slot)
    density = 2 * slot * dct(covariance * window, type=1)[:, orders] / np.sinc(frequency * slot) ** 2
    band = np.floor(_BANDS_PER_DECADE * np.log10(orders))
    _, starts, counts = np.unique(band, return_index=True, return_counts=True)
    width = (_HANN_WIDTH + (counts - 1) / 2) / (lags * slot)
    return np.add.reduceat(frequency, starts) / counts, width, np.add.reduceat(density, starts, 1) / counts


def _jackknife(rows: Floats) -> Floats:
    return np.asarray(student(_PARTS - 1) * math.sqrt(_PARTS - 1) * rows[1:].std(axis=0))
