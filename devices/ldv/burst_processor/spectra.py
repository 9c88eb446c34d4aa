"""Short spectra of the signal, from which the noise is learnt and candidates are picked."""

import math

import numpy as np
from scipy import fft

from wakesurvey.devices.ldv.burst_processor.arrays import Floats, Indices, spans, windows

_SHORTEST_FRAME = 128
"""The fewest samples in which a burst at 0 dB stands clear of the noise."""
_PEDESTAL_BINS = 3
_LEAST_BINS = 32
"""The fewest bins: a burst then fills under half of them, so that their median is noise."""
_CACHED_SAMPLES = 1 << 17


class Spectra:
    """Hann-windowed frames that overlap by half. White noise gives its variance in every bin."""

    def __init__(self, band: tuple[float, float], shortest_transit: float) -> None:
        """The band is in cycles a sample, and the transit in samples."""
        low, high = band
        self.length = 1 << math.ceil(math.log2(max(_SHORTEST_FRAME, shortest_transit, _PEDESTAL_BINS / low)))
        self.hop = self.length // 2
        window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        self.window = (window / np.linalg.norm(window)).astype(np.float32)

        last = min(round(high * self.length), self.hop - 1)
        first = min(round(low * self.length), last)
        start = max(_PEDESTAL_BINS, min(first, (first + last - _LEAST_BINS) // 2, self.hop - _LEAST_BINS))
        self._kept = slice(start, max(last + 1, start + _LEAST_BINS))
        self.frequencies = np.arange(self._kept.start, self._kept.stop) / self.length
        """The frequencies of the bins that are kept: the band's, and more around a narrow one."""
        self.band = slice(first - start, last + 1 - start)

    def at(self, samples: Floats, centres: Indices) -> Floats:
        """Return the power in the kept bins, a row for each centre."""
        frames = spans(samples, centres - self.hop, self.length)
        frames *= self.window
        return np.asarray(np.abs(fft.rfft(frames)[:, self._kept]) ** 2)

    def frames(self, samples: Floats) -> Floats:
        """Return a view of every whole frame. Frame i has its centre at (i + 1) hops."""
        return windows(samples, self.length, self.hop)

    def strongest(self, samples: Floats, noise: Floats) -> Floats:
        """Return each frame's greatest power in the band, over the `noise` of its bin."""
        frames = self.frames(samples)
        band = slice(self._kept.start + self.band.start, self._kept.start + self.band.stop)
        weights = (noise[self.band, None] ** -0.5).astype(np.float32)
        peaks = np.empty(len(frames), np.float32)
        step = max(4, _CACHED_SAMPLES // self.length)
        for start in range(0, len(frames), step):
            spectrum = fft.rfft(frames[start : start + step] * self.window)
            # With bins as rows, the maximum runs along whole rows at once.
            heights = np.multiply(np.abs(spectrum)[:, band].T, weights, order="C")
            heights.max(axis=0, out=peaks[start : start + step])
        return peaks**2
