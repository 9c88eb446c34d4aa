"""The noise under the bursts, by frequency and by time, and the steady tones that are taken out of it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from wakesurvey.devices.ldv.burst_processor.arrays import Complexes, Floats, Indices, Records, row_medians
from wakesurvey.devices.ldv.burst_processor.spectra import Spectra

_PROBES = 1024
_PROBES_IN_GROUP = 64
_LOUD_BY_CHANCE = 0.05
"""The share of frames of noise alone that are taken to hold a burst."""
_RAISED = 1.5
"""The factor by which noise counts as raised, which is beyond the scatter of its estimate."""
_SMOOTHED_BINS = 11
_OWN_BINS = 4
_LEAST = 1e-30
_MEDIAN_OF_MEAN, _QUARTILE_OF_MEAN = math.log(2), math.log(4 / 3)
"""Quantiles over the mean of the power of noise in a bin, which is exponentially distributed."""
_MOST_TONES = 4
_LEAST_FRAMES = 32
_LEAST_COHERENCE = 0.25
_FRAMES_IN_PIECE = 256
"""The length of the pieces from one to the next of which a tone's amplitude and phase are followed."""


@dataclass(frozen=True)
class Noise:
    """The variance of white noise of the same density: a spectrum, times a level that drifts."""

    spectra: Spectra
    spectrum: Floats
    times: Floats
    levels: Floats
    lines: Indices
    """Bins that stand above their neighbours most of the time, highest first: steady tones, perhaps."""

    def level(self, centres: Floats | Indices) -> Floats:
        return np.asarray(np.interp(centres, self.times, self.levels))

    def background(self, fits: Records) -> Floats:
        density = np.interp(fits["frequency"], self.spectra.frequencies, self.spectrum)
        return np.asarray(density * self.level(fits["centre"]))

    def during(self, samples: Floats, fits: Records) -> Floats:
        """Return the noise under each burst: a pedestal's shot noise, or a spark, raises it for a moment."""
        centres = np.rint(fits["centre"]).astype(np.intp)
        around = centres[:, None] + np.array([-1, 1]) * (self.spectra.hop // 2)
        power = self.spectra.at(samples, around.ravel()) / self.spectrum
        # The median of the bins that are not the burst's own.
        own = np.abs(self.spectra.frequencies - fits["frequency"][:, None]) * self.spectra.length < _OWN_BINS
        others = np.where(np.tile(own, 2), np.inf, power.reshape(fits.size, 2 * self.spectrum.size))
        rise = np.sort(others)[np.arange(fits.size), np.count_nonzero(~own, axis=1)]
        rise /= _MEDIAN_OF_MEAN * self.level(centres)
        return np.asarray(self.background(fits) * np.where(rise > _RAISED, rise, 1))


def measure_noise(samples: Floats, spectra: Spectra) -> Noise:
    """Learn the noise from frames spread over `samples`, leaving out those with bursts."""
    groups = max(1, min(_PROBES, samples.size // spectra.hop) // _PROBES_IN_GROUP)
    centres = np.linspace(spectra.hop, samples.size - spectra.hop, groups * _PROBES_IN_GROUP).astype(np.intp)
    power = spectra.at(samples, centres)
    # A signal without noise still has the rounding of its arithmetic.
    power += max(_LEAST, 1e-12 * float(power.max()))

    rough = row_medians(power.T.copy())
    levels = row_medians(row_medians(power / rough).reshape(groups, -1))
    power /= np.repeat(levels, _PROBES_IN_GROUP)[:, None]

    # Bursts may fill most frames. So start from the quietest quarter, and shed their tails in turns.
    by_bin, quiet = power.T.copy(), math.log(power.shape[1] / _LOUD_BY_CHANCE)
    mean = np.sort(by_bin)[:, centres.size // 4] / _QUARTILE_OF_MEAN
    for _ in range(3):
        peaks = (by_bin / mean[:, None]).max(axis=0)
        mean = power[peaks <= max(quiet, np.sort(peaks)[peaks.size // 8])].mean(axis=0)
    smooth = median_filter(mean, _SMOOTHED_BINS, mode="mirror")
    raised = mean > _RAISED * smooth
    lines = np.flatnonzero(raised)
    return Noise(
        spectra,
        np.where(raised, mean, smooth),
        centres.reshape(groups, -1).mean(axis=1),
        levels,
        lines[np.argsort(-mean[lines])],
    )


def without_tones(samples: Floats, spectra: Spectra) -> tuple[Floats, Noise]:
    """Return the samples less steady tones, such as a Bragg cell's driver leaking in, and the noise left."""
    noise = measure_noise(samples, spectra)
    for _ in range(_MOST_TONES):
        if noise.lines.size == 0 or samples.size < _LEAST_FRAMES * spectra.hop:
            break
        frequency = _steady_frequency(samples, spectra, spectra.frequencies[noise.lines[0]])
        if frequency is None:
            break
        samples = samples - _tone(samples, spectra, frequency)
        noise = measure_noise(samples, spectra)
    return samples, noise


def _phasors(samples: Floats, spectra: Spectra, frequency: float) -> Complexes:
    """Return the amplitude and phase in each frame, against a cosine that starts at sample 0."""
    angle = 2 * np.pi * frequency * np.arange(spectra.length)
    frames, window = spectra.frames(samples), 2 * spectra.window / spectra.window.sum()
    cosine, sine = (np.einsum("ij,j", frames, window * f(angle).astype(np.float32)) for f in (np.cos, np.sin))
    turns = np.exp(-2j * np.pi * frequency * spectra.hop * np.arange(len(frames)))
    return np.asarray((cosine - 1j * sine) * turns)


def _steady_frequency(samples: Floats, spectra: Spectra, near: float) -> float | None:
    """Return the frequency of a tone that keeps its phase. Bursts, however many, do not."""
    phasors = _phasors(samples, spectra, near)
    size = fft.next_fast_len(4 * phasors.size)
    # Phases alone, so that strong bursts have no more say than the frames between them.
    heights = np.abs(fft.fft(np.sign(phasors).astype(np.complex64), size))
    peak = int(heights.argmax())
    if heights[peak] < max(_LEAST_COHERENCE * phasors.size, 4 * phasors.size**0.5):
        return None
    before, top, after = heights.take([peak - 1, peak, peak + 1], mode="wrap").tolist()
    turns = (peak + (after - before) / (2 * (2 * top - before - after) or 1)) / size
    return float(near + ((turns + 0.5) % 1 - 0.5) / spectra.hop)


def _tone(samples: Floats, spectra: Spectra, frequency: float) -> Floats:
    phasors = _phasors(samples, spectra, frequency)
    piece = min(_FRAMES_IN_PIECE, phasors.size)
    pieces = phasors[: phasors.size // piece * piece].reshape(-1, piece)
    steady = row_medians(pieces.real) + 1j * row_medians(pieces.imag)
    hops = np.arange(-(-samples.size // spectra.hop))
    followed = np.interp(hops, (np.arange(steady.size) + 0.5) * piece, steady)
    starts = (followed * np.exp(2j * np.pi * frequency * spectra.hop * hops)).astype(np.complex64)
    within = np.exp(2j * np.pi * frequency * np.arange(spectra.hop)).astype(np.complex64)
    return np.outer(starts, within).real.ravel()[: samples.size]
