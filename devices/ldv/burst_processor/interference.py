"""Subtracts steady tones, such as a Bragg cell's driver leaking into the detector."""

import numpy as np
from scipy import fft

from wakesurvey.devices.ldv.burst_processor.arrays import Complexes, Floats, row_medians
from wakesurvey.devices.ldv.burst_processor.noise import Noise, measure_noise
from wakesurvey.devices.ldv.burst_processor.spectra import Spectra

_MOST_TONES = 4
_LEAST_FRAMES = 32
_LEAST_COHERENCE = 0.25
_FRAMES_IN_PIECE = 256
"""The length of the pieces from one to the next of which a tone's amplitude and phase are followed."""


def without_tones(samples: Floats, spectra: Spectra) -> tuple[Floats, Noise]:
    """Return the samples less their steady tones, and the noise that is left."""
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
