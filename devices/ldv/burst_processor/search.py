"""Finds the bursts of one segment of the stream: pick candidates, fit them, judge them."""

import math
from collections import Counter

import numpy as np

from wakesurvey.devices.ldv.burst_processor import clipping
from wakesurvey.devices.ldv.burst_processor.arrays import (
    FIT,
    WIDTHS_IN_TRANSIT,
    Floats,
    Mask,
    Records,
    evidence,
    limited,
    snr,
)
from wakesurvey.devices.ldv.burst_processor.envelope import improve, span_lengths
from wakesurvey.devices.ldv.burst_processor.noise import Noise, without_tones
from wakesurvey.devices.ldv.burst_processor.settings import ProcessorSettings
from wakesurvey.devices.ldv.burst_processor.spectra import Spectra

_TRIGGER = 10.0
"""A bin's power over its noise that makes a candidate. Noise does so in one bin of e¹⁰."""
_WORTH_ANOTHER_ROUND = 14.0
_CONVINCING = 23.0
"""Evidence that noise alone reaches a few times in 10⁹ samples."""
_MISFIT_OF_NOISE = 11.0
"""A limit on misfit times evidence. That is χ²(5) / 2 for a true burst, and passes this once in 2,000."""
_SAME_BURST = 4.0
"""The squared distance in time and frequency, in widths, within which two fits are of one burst."""
_LEAST_CYCLES = 4
"""The fewest cycles in a burst. Fewer could be a spark, or the pedestal."""
_ROUNDS = 8
_FIRST_WIDTH = 0.4
"""The width from which a fit starts, in frames."""
_BESIDE = np.array([-1, 0, 1])
_LOWEST = 1e-4
_LONGEST_SAMPLES = 1 << 18
_SEGMENT_S = 0.1
_SEGMENT_SAMPLES = 1 << 20
_SEGMENT_FRAMES = 512


class BurstSearch:
    """The search of one segment. Lengths are in samples, and frequencies in cycles a sample."""

    def __init__(self, sample_rate_hz: float, settings: ProcessorSettings, rejected: Counter[str]) -> None:
        self._settings, self._rejected = settings, rejected
        self._band = settings.band_hz[0] / sample_rate_hz, settings.band_hz[1] / sample_rate_hz
        shortest, longest = (transit * sample_rate_hz for transit in settings.transits_s)
        if longest > _LONGEST_SAMPLES or self._band[0] < _LOWEST or shortest > _LONGEST_SAMPLES / 8:
            raise ValueError(
                f"at {sample_rate_hz:g} samples/s, max_transit_s must not exceed "
                f"{_LONGEST_SAMPLES / sample_rate_hz:g} s, nor min_transit_s an eighth of that, and band_hz "
                f"must start at {_LOWEST * sample_rate_hz:g} Hz or more: change them, or sample more slowly"
            )
        self._widths = shortest / WIDTHS_IN_TRANSIT, longest / WIDTHS_IN_TRANSIT
        self._spectra = Spectra(self._band, shortest)
        self._widest = max(1.5 * self._widths[1], self._spectra.hop)
        self.reach = math.ceil(longest) + self._spectra.length
        """How far a burst may lie from the frame that found it."""
        hop = self._spectra.hop
        self.margin = hop * math.ceil((self.reach + span_lengths(np.array(self._widest)) / 2) / hop)
        """Samples needed on each side of a segment."""
        usual = min(_SEGMENT_S * sample_rate_hz, _SEGMENT_SAMPLES)
        self.segment = hop * math.ceil(max(usual, _SEGMENT_FRAMES * hop, 2 * self.margin) / hop)

    def find(self, raw: Floats, start: int, stop: int) -> Records:
        """Return the valid bursts found from frames between `start` and `stop`. Some may be repeats."""
        if raw.size < 2 * self._spectra.length:
            return np.empty(0, FIT)
        samples, noise = without_tones(raw, self._spectra)
        fits = self._fit(samples, noise, self._candidates(samples, noise, start, stop), start, stop)
        clipped = clipping.clipped_samples(raw, float(np.median(noise.spectrum) * noise.levels.max()))
        if clipped is not None:
            if (hit := clipping.touched(clipped, fits, 1)).any():
                samples = samples.copy()
                again = self._keep(fits[hit], clipped=~clipping.restore(samples, clipped, fits[hit]))
                fits = np.concatenate([fits[~hit], self._fit(samples, noise, again, start, stop)])
            # The flanks of a burst that is clipped flat look like two short bursts.
            fits = self._keep(fits, clipped=clipping.touched(clipped, fits, WIDTHS_IN_TRANSIT))
        fits["noise"] = noise.during(samples, fits)
        return self._valid(fits, samples.size)

    def distinct(self, fits: Records, released: Mask) -> Mask:
        """Of fits in time order, keep one for each burst: the one already released, or else the strongest."""
        kept, strength = np.ones(fits.size, bool), np.where(released, np.inf, evidence(fits))
        centre, variance, rate = fits["centre"], fits["width"] ** 2, 2 * np.pi * fits["frequency"]
        for lag in range(1, fits.size):
            early, late = slice(None, -lag), slice(lag, None)
            apart, spread = (centre[late] - centre[early]) ** 2, variance[early] + variance[late]
            if apart.min() > 2 * _SAME_BURST * variance.max():
                break
            detuned = (rate[late] - rate[early]) ** 2 * variance[early] * variance[late]
            same = apart + detuned < _SAME_BURST * spread
            kept[early] &= ~(same & (strength[early] < strength[late]))
            kept[late] &= ~(same & (strength[early] >= strength[late]))
        return kept

    def _candidates(self, samples: Floats, noise: Noise, start: int, stop: int) -> Records:
        spectra = self._spectra
        # Padded, so that a peak's index is its frame's centre in hops.
        peaks = np.concatenate([[0], spectra.strongest(samples, noise.spectrum), [0]])
        inner, lowest = peaks[1:-1], _TRIGGER * noise.levels.min()
        frames = np.flatnonzero((inner > lowest) & (inner > peaks[:-2]) & (inner >= peaks[2:])) + 1
        centres = frames * spectra.hop
        frames = frames[
            (start <= centres) & (centres < stop) & (peaks[frames] > _TRIGGER * noise.level(centres))
        ]

        power = spectra.at(samples, frames * spectra.hop) / noise.spectrum
        bins = spectra.band.start + power[:, spectra.band].argmax(axis=1)
        beside = np.take_along_axis(power, np.clip(bins[:, None] + _BESIDE, 0, power.shape[1] - 1), axis=1)
        fits = np.zeros(frames.size, FIT)
        fits["centre"] = (frames + _summit(peaks[frames[:, None] + _BESIDE])) * spectra.hop
        fits["frequency"] = spectra.frequencies[bins] + _summit(beside) / spectra.length
        fits["width"] = _FIRST_WIDTH * spectra.length
        return fits

    def _fit(self, samples: Floats, noise: Noise, fits: Records, start: int, stop: int) -> Records:
        """Fit in rounds. Each cuts new spans for the bursts that outgrew theirs, or are still moving."""
        done = [fits[:0]]
        for _ in range(_ROUNDS):
            if fits.size == 0:
                break
            settled = improve(samples, fits)
            fits["noise"] = noise.background(fits)
            strayed = (fits["centre"] < start - self.reach) | (fits["centre"] > stop + self.reach)
            settled &= ~strayed
            done.append(fits[settled])
            fits, strayed = fits[~settled], strayed[~settled]
            fits = self._keep(
                fits,
                weak=evidence(fits) < _WORTH_ANOTHER_ROUND,
                too_long=strayed | (fits["width"] > self._widest),
            )
        self._rejected["misshapen"] += fits.size
        return np.concatenate(done)

    def _valid(self, fits: Records, samples: int) -> Records:
        strength, half_transit = evidence(fits), fits["width"] * WIDTHS_IN_TRANSIT / 2
        return self._keep(
            fits,
            weak=(strength < _CONVINCING) | (snr(fits) < self._settings.min_snr),
            cut_off=(fits["centre"] < half_transit) | (fits["centre"] > samples - half_transit),
            out_of_band=(fits["frequency"] < self._band[0]) | (fits["frequency"] > self._band[1]),
            too_short=(fits["width"] < self._widths[0])
            | (2 * half_transit * fits["frequency"] < _LEAST_CYCLES),
            too_long=fits["width"] > self._widths[1],
            misshapen=(fits["misfit"] - self._settings.max_misfit) * strength > _MISFIT_OF_NOISE,
        )

    def _keep(self, fits: Records, **faults: Mask) -> Records:
        """Drop the fits with a fault, and count each under its first."""
        kept = np.ones(fits.size, bool)
        for cause, faulty in faults.items():
            self._rejected[cause] += int(np.count_nonzero(kept & faulty))
            kept &= ~faulty
        return fits[kept]


def _summit(powers: Floats) -> Floats:
    """Return where a Gaussian through each row's three powers peaks, in steps from the middle one."""
    before, at, after = np.log(powers + 1).T
    return limited((after - before) / np.maximum(2 * (2 * at - before - after), 1e-6), -0.5, 0.5)
