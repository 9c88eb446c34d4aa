"""A burst processor as a lab would write it with scipy: filter, threshold, then a loop over the bursts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from wakesurvey.consumers.analysis.field import Floats

Spectrum = Callable[[Floats, int], Floats]
_SMOOTHED = 64
_TRIGGER, _RELEASE = 1.8, 1.3
_LEAST_PEAK = 15


def by_periodogram(burst: Floats, size: int) -> Floats:
    return np.asarray(signal.periodogram(burst, nfft=size)[1])


def by_bare_fft(burst: Floats, size: int) -> Floats:
    """Return `periodogram`'s spectrum but for its scale, without the cost of that function's options."""
    return np.abs(fft.rfft(burst, size)) ** 2


def plain_loop(
    samples: NDArray[np.int16], rate_hz: float, band_hz: tuple[float, float], spectrum: Spectrum
) -> NDArray[Any]:
    """Return the arrival, transit, frequency and SNR of each burst in a whole record."""
    filtered = signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"), samples)
    power = ndimage.uniform_filter1d(filtered**2, _SMOOTHED)
    noise = np.median(power[::_SMOOTHED])
    edges = np.flatnonzero(np.diff(power > _RELEASE * noise, prepend=False, append=False)).reshape(-1, 2)
    bursts = []
    for start, stop in edges[np.diff(edges)[:, 0] >= _SMOOTHED].tolist():
        excess = power[start:stop] - noise
        top = excess.max()
        if top < (_TRIGGER - 1) * noise:
            continue
        size = fft.next_fast_len(4 * (stop - start), real=True)
        heights = spectrum(filtered[start:stop], size)
        peak = 1 + heights[1:-1].argmax()
        if heights[peak] < _LEAST_PEAK * heights.mean():
            continue
        before, at, after = np.log(heights[peak - 1 : peak + 2])
        frequency = (peak + (after - before) / (2 * (2 * at - before - after))) * rate_hz / size
        arrival = (start + excess @ np.arange(excess.size) / excess.sum()) / rate_hz
        transit = 4 * excess.sum() / (top * np.sqrt(np.pi) * rate_hz)
        bursts.append((arrival, transit, frequency, top / noise))
    return np.array(bursts, [(name, "f8") for name in ("arrival", "transit", "frequency", "snr")])
