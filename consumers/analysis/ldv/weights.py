"""Weights that undo velocity bias: fast fluid brings more particles, so a plain mean reads high."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.uncertainty import series_statistics

_PAUSE_S = 1.0
_PAUSE_INTERVALS = 50
_SLOWEST_SHARE = 0.01
FEWEST_PER_TIME_SCALE = 5
LEAST_MEMORY = FEWEST_PER_TIME_SCALE / (1 + FEWEST_PER_TIME_SCALE)
_FEWEST_FOR_MEMORY = 20
_LEAST_CORRECTION = 0.25
"""The share of the bias in a flow along the beam that working weights must remove.

Cross flow and noise make the true bias less than that.
"""


def burst_weights(
    method: str, arrival: ArrayLike, transit: ArrayLike | None, speed: ArrayLike | None
) -> Floats | None:
    """Return a weight per burst, on an arbitrary scale, or None for equal weights.

    - "none": no weights.
    - "transit": the `transit` time. One that is zero, negative or missing weighs nothing.
    - "arrival": the time since the burst before, from `arrival` [s]. The first burst, and the
      first after a pause (over 1 s and over 50 median intervals), get the mean interval.
    - "velocity": 1/`speed`, the magnitude over the coincident channels. A speed under 1 % of the
      mean speed counts as that 1 %, so that one burst near zero cannot outweigh the record.
    """
    if method == "none":
        return None
    if method == "arrival":
        return _arrival_weights(np.asarray(arrival, np.float64))
    if method == "transit":
        return _transit_weights(transit)
    if method == "velocity":
        return _velocity_weights(speed)
    raise ValueError(f"unknown weighting {method!r}: choose none, transit, arrival or velocity")


def data_rate(arrival: ArrayLike) -> float:
    """Return bursts a second, (n − 1) over the span of `arrival` [s]; NaN if there is no span."""
    times = np.asarray(arrival, np.float64)
    span = float(np.ptp(times)) if times.size else 0.0
    return (times.size - 1) / span if span > 0 else math.nan


def data_rate_u95(arrival: Floats) -> float:
    """Return the 95 % interval of `data_rate`. Seeding comes in clouds, so it is not Poisson's."""
    gaps = np.diff(arrival)
    return data_rate(arrival) ** 2 * series_statistics(arrival[1:], gaps).u95_mean


def pause_length(intervals: Floats) -> float:
    """Return the time [s] between bursts past which the recording had stopped. Some must be above 0."""
    return max(_PAUSE_S, _PAUSE_INTERVALS * float(np.median(intervals[intervals > 0])))


def memory(values: Floats) -> float:
    """Return the correlation of each burst with the next, or 0 if that is less or not known.

    With k bursts in a time scale it is k / (1 + k). Unlike a time scale, it is not set by a slow meander.
    """
    known = values[np.isfinite(values)]
    if known.size < _FEWEST_FOR_MEMORY or not (variance := float(known.var())) > 0:
        return 0.0
    return max(1 - float(np.mean(np.diff(known) ** 2)) / (2 * variance), 0.0)


def arrival_warning(values: Floats) -> str | None:
    """Return why inter-arrival weights cannot be trusted for these bursts, or None if they can."""
    if memory(values) >= LEAST_MEMORY:
        return None
    return (
        f"inter-arrival weights need about {FEWEST_PER_TIME_SCALE} bursts per time scale to remove the "
        "velocity bias, and this record has fewer: prefer transit weights"
    )


def weights_act(values: Floats, weights: Floats) -> bool:
    """Say whether the weights fall as a streamwise velocity rises, as they must to undo its bias.

    A processor that does not time its bursts gives one transit time, give or take its last digit.
    """
    kept = np.isfinite(values) & (weights > 0)
    speed, w = np.abs(values[kept]), weights[kept]
    if not (w.size and np.ptp(w) > 0 and speed.any()):
        return False
    parts = (1 - w / w.mean()) * (speed - speed.mean())
    by_chance = 2 * parts.std() / math.sqrt(parts.size)
    return bool(parts.mean() + by_chance >= _LEAST_CORRECTION * speed.var() / speed.mean())


def _transit_weights(transit: ArrayLike | None) -> Floats:
    if transit is not None:
        times = np.asarray(transit, np.float64)
        usable = np.isfinite(times) & (times > 0)
        if usable.any() or times.size == 0:
            return np.where(usable, times, 0.0)
    raise ValueError(
        "transit weighting needs transit times, and these bursts have none: choose none, arrival or velocity"
    )


def _arrival_weights(arrival: Floats) -> Floats:
    interval = np.diff(arrival, prepend=np.nan) if arrival.size else arrival
    if not np.any(interval > 0):
        return np.ones_like(arrival)
    known = (interval >= 0) & (interval <= pause_length(interval))
    return np.where(known, interval, interval[known].mean())


def _velocity_weights(speed: ArrayLike | None) -> Floats:
    if speed is None:
        raise ValueError("velocity weighting needs the speed of each burst")
    magnitude = np.abs(np.asarray(speed, np.float64))
    known = np.isfinite(magnitude)
    slowest = _SLOWEST_SHARE * float(magnitude[known].mean()) if known.any() else 0.0
    if slowest == 0:
        return known.astype(np.float64)
    return np.where(known, 1 / np.maximum(magnitude, slowest), 0.0)
