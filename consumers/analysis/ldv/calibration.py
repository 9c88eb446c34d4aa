"""Fits of an LDV's scale: frequency, fringe spacing and free-stream response. Each u95 is 95 %."""

import math
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import mean_u95, student

_ONE_SPEED = 0.1
"""Speeds that span less than this fraction of the highest cannot tell an offset from a slope."""
_EDGE = math.exp(-2)
"""The measuring volume ends where the data rate has fallen to this fraction of its peak."""


def frequency_gain(generator: Floats, read: Floats) -> tuple[float, float]:
    """Return true over read frequency, and as a fraction its u95 at any one frequency."""
    if read.size < 3 or not (np.minimum(generator, read) > 0).all():
        raise ValueError("needs at least three frequencies, each above 0 Hz")
    ratios = generator / read
    gain = float(ratios.mean())
    return gain, mean_u95(ratios) * math.sqrt(ratios.size + 1) / gain


@dataclass(frozen=True)
class Scan:
    """The disk at places along the measuring volume. Lengths are in metres."""

    at_peak: Floats
    """The spacings that were read where the data rate is highest."""
    variation: float
    """The spacing's largest departure from their mean, inside the volume."""
    length: float | None
    """The measuring volume's length; None if the scan does not pass both ends."""


def scan_volume(position: Floats, spacing: Floats, rate: Floats) -> Scan:
    """Sum up one mounting of the disk.

    A Gaussian data rate has 95 % of its bursts between the ends, so `variation` is a 95 % limit.
    """
    places, which = np.unique(position.round(5), return_inverse=True)
    spacings, rates = (np.bincount(which, values) / np.bincount(which) for values in (spacing, rate))
    peak = int(rates.argmax())
    level = np.log(rates / rates[peak] / _EDGE)
    inside = np.flatnonzero(level >= 0)
    ends = [
        float(np.interp(0, level[[outer, inner]], places[[outer, inner]]))
        for inner, outer in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
        if 0 <= outer < places.size
    ]
    within = np.interp([*places[inside], *ends], places, spacings)
    variation = float(np.abs(within - spacings[peak]).max())
    return Scan(spacing[which == peak], variation, ends[1] - ends[0] if len(ends) == 2 else None)


def free_stream_response(speed: Floats, mean: Floats, u95_mean: Floats) -> tuple[float, float, float]:
    """Return slope, offset [m/s] and u95 of mean = slope × speed + offset. `u95_mean` may hold NaN.

    The u95 is that of the fitted reading over the speed, at the worst of the speeds. It comes from
    the passes' own intervals, and with Student's t from whatever scatter those do not explain.
    """
    if speed.size == 0 or not (np.isfinite(mean).all() and np.isfinite(speed).all() and speed.min() > 0):
        raise ValueError("needs at least one pass, each with a mean and a speed above 0 m/s")
    with_offset = np.ptp(speed) > _ONE_SPEED * speed.max()
    design = np.column_stack([speed, np.ones_like(speed)] if with_offset else [speed])
    spare = speed.size - design.shape[1]
    known = bool(np.isfinite(u95_mean).all() and u95_mean.min() > 0)
    if not spare and not (u95_mean >= 0).all():
        raise ValueError("needs each mean's uncertainty, or a repeated pass")
    expected = u95_mean if known else speed
    solver = np.linalg.pinv(design / expected[:, None]) / expected
    fitted = solver @ mean
    influence = design @ solver / speed[:, None]
    u95 = float(np.linalg.norm(influence * expected, axis=1).max())
    square = float(np.sum(((mean - design @ fitted) / expected) ** 2))
    if not spare and not known:
        u95 = float(np.linalg.norm(influence * u95_mean, axis=1).max())
    elif spare:
        own = 1.0 if known else 0.0
        unexplained = max(square / spare - own / student(math.inf) ** 2, 0)
        u95 *= math.sqrt(own + student(spare) ** 2 * unexplained)
    return float(fitted[0]), float(fitted[1]) if with_offset else 0.0, u95
