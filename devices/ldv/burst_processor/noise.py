"""The noise under the bursts, by frequency and by time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from wakesurvey.devices.ldv.burst_processor.arrays import Floats, Indices, Records, row_medians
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
