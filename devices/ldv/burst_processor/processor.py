"""Turns blocks of samples into bursts, in time order.

The stream is worked through in segments at fixed sample numbers, so the results are the same to the last bit
however it was cut into blocks.
"""

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakesurvey.devices.ldv.burst_processor.arrays import BURST, FIT, WIDTHS_IN_TRANSIT, Records, snr
from wakesurvey.devices.ldv.burst_processor.search import BurstSearch
from wakesurvey.devices.ldv.burst_processor.settings import ProcessorSettings
from wakesurvey.devices.ldv.burst_processor.tone_gates import ToneGates

CAUSES = ("weak", "out_of_band", "too_short", "too_long", "misshapen", "clipped", "cut_off")
_LARGEST_SAMPLE = 1e12
"""The largest sample whose square, summed over a frame, fits in single precision."""


class BurstProcessor:
    """One channel's processor. It computes in the caller's thread: keep it off an event loop."""

    def __init__(self, sample_rate_hz: float, settings: ProcessorSettings) -> None:
        if not (math.isfinite(sample_rate_hz) and sample_rate_hz > 2 * settings.band_hz[1]):
            raise ValueError(
                f"band_hz reaches {settings.band_hz[1]:g} Hz, which needs more than "
                f"{2 * settings.band_hz[1]:g} samples/s, not {sample_rate_hz:g}"
            )
        self._rate_hz = sample_rate_hz
        self._rejected: Counter[str] = Counter()
        self._search = (
            BurstSearch(sample_rate_hz, settings, self._rejected)
            if settings.tone_gate_s is None
            else ToneGates(sample_rate_hz, settings.tone_gate_s, settings, self._rejected)
        )
        self._buffer = np.empty(self._search.segment + 2 * self._search.margin, np.float32)
        # Sample numbers: the buffer's first, the first not yet fed, and the first not yet searched.
        self._origin = self._fed = self._searched = 0
        self._released_to = 0
        self._recent = np.empty(0, FIT)
        """Bursts that the next segment may find again, released or not."""
        self._finished = False

    @property
    def complete_to(self) -> float:
        """The time before which no burst is still to be returned [s from the first sample]."""
        return self._released_to / self._rate_hz

    @property
    def rejected(self) -> dict[str, int]:
        """How many candidates have been rejected so far, by cause. Most of the `weak` are noise."""
        return {cause: self._rejected[cause] for cause in CAUSES}

    def feed(self, samples: ArrayLike) -> Records:
        """Take the next samples, in any unit, and return the bursts that are now complete.

        Their fields are `arrival` (the envelope's peak, s from the first sample), `transit` (its full width
        at 1/e², s), `frequency` (Hz) and `snr` (signal power at the peak over noise variance).
        A block that is refused with ValueError changes nothing.
        """
        if self._finished:
            raise ValueError("this stream is finished: make a new BurstProcessor for the next")
        block, found = _checked(samples), [np.empty(0, BURST)]
        while block.size:
            held = self._fed - self._origin
            wanted = self._searched + self._search.segment + self._search.margin - self._fed
            part, block = block[:wanted], block[wanted:]
            self._buffer[held : held + part.size] = part
            self._fed += part.size
            if part.size == wanted:
                self._search_to(self._searched + self._search.segment)
                found.append(self._release(self._searched - self._search.reach))
        return np.concatenate(found)

    def finish(self) -> Records:
        """End the stream, and return the bursts that were held back."""
        self._finished = True
        if self._fed > self._searched:
            self._search_to(self._fed)
        return self._release(self._fed)

    def _search_to(self, stop: int) -> None:
        held = self._buffer[: self._fed - self._origin]
        fits = self._search.find(held, self._searched - self._origin, stop - self._origin)
        fits["centre"] += self._origin
        fits = np.concatenate([self._recent, fits])
        fits = fits[np.argsort(fits["centre"], kind="stable")]
        released = fits["centre"] < self._released_to
        self._recent = fits[self._search.distinct(fits, released)]

        self._searched, origin = stop, max(self._origin, stop - self._search.margin)
        self._buffer[: self._fed - origin] = held[origin - self._origin :]
        self._origin = origin

    def _release(self, before: int) -> Records:
        centres = self._recent["centre"]
        fits = self._recent[(self._released_to <= centres) & (centres < before)]
        self._recent = self._recent[centres >= before - self._search.reach]
        self._released_to = before
        bursts = np.empty(fits.size, BURST)
        bursts["arrival"] = fits["centre"] / self._rate_hz
        bursts["transit"] = fits["width"] * WIDTHS_IN_TRANSIT / self._rate_hz
        bursts["frequency"] = fits["frequency"] * self._rate_hz
        bursts["snr"] = snr(fits)
        return bursts


def _checked(samples: ArrayLike) -> NDArray[Any]:
    block = np.asarray(samples)
    if block.ndim != 1 or block.dtype.kind not in "iuf":
        raise ValueError(
            f"samples must be one channel of real numbers, not {block.dtype} of shape {block.shape}"
        )
    if block.dtype.kind == "f" and block.size and not float(np.abs(block).max()) <= _LARGEST_SAMPLE:
        raise ValueError(f"samples must be finite numbers within ±{_LARGEST_SAMPLE:g}")
    return block
