"""The maximum-likelihood fit of a tone under a Gaussian envelope, to many bursts at once.

A span of samples around each burst is reduced to 64 complex points about the burst's frequency. That drops
the pedestal, keeps all of the burst, and gives long and short bursts the same form. The points times the
model are again a Gaussian, whose mean and variance say in closed form how far the model is off.
"""

from functools import cache

import numpy as np
from scipy import fft

from wakesurvey.devices.ldv.burst_processor.arrays import (
    Complexes,
    Floats,
    Indices,
    Mask,
    Records,
    limited,
    spans,
)

_POINTS = 64
_HALF = _POINTS // 2
_STEPS = 3
_SETTLED = 0.05
"""The last step, in widths, below which a fit's error is far below the noise's."""
_NARROWEST, _BEST, _WIDEST = 0.75, 3.5, 14.0
"""The least, best and greatest width of an envelope, in points."""
_TAPERED = 1 / 8
_SAMPLES_AT_ONCE = 1 << 17
_TIMES = np.arange(-_HALF, _HALF, dtype=np.float32)[:, None]
_BINS = fft.ifftshift(np.arange(-_HALF, _HALF))


def span_lengths(widths: Floats) -> Indices:
    """Return the power of two of samples that suits each width."""
    return np.asarray(2 ** np.rint(np.log2(np.maximum(widths / _BEST, 1) * _POINTS))).astype(np.intp)


def improve(samples: Floats, fits: Records) -> Mask:
    """Move `fits` towards the bursts, in place. Return which have settled; the others need another call."""
    lengths = span_lengths(fits["width"])
    middles = np.rint(fits["centre"]).astype(np.intp)
    bins = np.rint(fits["frequency"] * lengths).astype(np.intp)
    points = _baseband(samples, middles, bins, lengths)
    spacing = lengths / _POINTS

    centre = ((fits["centre"] - middles) / spacing).astype(np.float32)
    width = (fits["width"] / spacing).astype(np.float32)
    rate = (2 * np.pi * (fits["frequency"] * lengths - bins) / _POINTS).astype(np.float32)
    for step in range(_STEPS):
        total, moments = _moments(points, centre, width, rate, 4 if step == _STEPS - 1 else 2)
        mean = moments[0]
        # The true burst gives 1/2. The limits keep a step on noise from running away.
        variance = limited((moments[1] - mean**2).real, 0.25, 0.75)
        widening = np.sqrt(variance / (1 - variance))
        amplitude = np.abs(total) / (width * np.sqrt(np.pi * widening))
        centre = limited(centre + limited(mean.real / (1 - variance), -1.5, 1.5) * width, -_HALF, _HALF)
        rate = limited(rate + limited(mean.imag / variance, -1.5, 1.5) / width, -np.pi, np.pi)
        width = limited(width * widening, _NARROWEST, _WIDEST)

    first, second, third, fourth = moments
    fits["centre"] = middles + centre * spacing
    fits["width"] = width * spacing
    fits["frequency"] = limited((bins + rate * (_POINTS / (2 * np.pi))) / lengths, 0, 0.5)
    fits["amplitude"] = amplitude
    # The Hermite functions of orders 2 to 4: a chirp, a lopsided burst, a second hump.
    fits["misfit"] = (
        np.abs(4 * second - 2) ** 2 / 8
        + np.abs(8 * third - 12 * first) ** 2 / 48
        + np.abs(16 * fourth - 48 * second + 12) ** 2 / 384
    )
    still = np.maximum(np.abs(first), np.abs(second.real - 0.5)) < _SETTLED / 2
    within_span = np.abs(centre) + 3 * width < _POINTS * (0.5 - _TAPERED)
    within_bins = (np.abs(rate) + 3.5 / width < np.pi) | (lengths == _POINTS)
    return np.asarray(still & within_span & within_bins)


def _baseband(samples: Floats, middles: Indices, bins: Indices, lengths: Indices) -> Complexes:
    """Return a column of points for each burst, scaled to its amplitude."""
    near = np.empty((middles.size, _POINTS), np.complex64)
    for length in set(lengths.tolist()):
        alike, step = np.flatnonzero(lengths == length), max(1, _SAMPLES_AT_ONCE // length)
        for start in range(0, alike.size, step):
            chosen = alike[start : start + step]
            rows = spans(samples, middles[chosen] - length // 2, length)
            rows -= rows[:, :1].copy()
            rows *= _taper(length)
            spectrum, wanted = fft.rfft(rows), bins[chosen, None] + _BINS
            taken = spectrum.take(wanted + spectrum.shape[1] * np.arange(chosen.size)[:, None], mode="clip")
            # Below half the burst's frequency lies its pedestal.
            near[chosen] = taken * ((2 * wanted > bins[chosen, None]) & (wanted <= length // 2))
    return np.asarray(fft.ifft(near, overwrite_x=True).T, order="C")


@cache
def _taper(length: int) -> Floats:
    """Return a window, flat in the middle. Soft ends keep a neighbour that they cut from spreading."""
    from_end = np.minimum(np.arange(length), length - np.arange(length)) / (_TAPERED * length)
    return np.asarray(2 * _POINTS / length * np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2, np.float32)


def _moments(
    points: Complexes, centre: Floats, width: Floats, rate: Floats, orders: int
) -> tuple[Complexes, list[Complexes]]:
    """Return the sum of the points times the model, and its moments about the centre, in widths."""
    # The limit avoids subnormal numbers, which are slow.
    offset = limited((_TIMES - centre) / width, -7, 7)
    envelope, angle = np.exp(-0.5 * offset**2), _TIMES * -rate
    product = np.empty_like(points)
    np.multiply(envelope, np.cos(angle), out=product.real)
    np.multiply(envelope, np.sin(angle), out=product.imag)
    product *= points
    total = product.sum(axis=0)
    divisor, moments = np.where(np.abs(total) > 1e-20, total, 1), []
    for _ in range(orders):
        product *= offset
        moments.append(product.sum(axis=0) / divisor)
    return total, moments
