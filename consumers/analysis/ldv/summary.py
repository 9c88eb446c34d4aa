"""Every statistic of one recording's channels, each with its interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.coincidence import coincident
from wakesurvey.consumers.analysis.ldv.correlation import FEWEST_TIME_SCALES, Correlation, autocorrelation
from wakesurvey.consumers.analysis.ldv.moments import (
    UNKNOWN,
    Estimate,
    Histogram,
    Moments,
    histogram,
    kinetic_energy,
    moments,
    reynolds_stress,
)
from wakesurvey.consumers.analysis.ldv.outliers import Rule, spikes
from wakesurvey.consumers.analysis.ldv.shaft import by_shaft_angle
from wakesurvey.consumers.analysis.ldv.weights import arrival_warning, burst_weights, data_rate, data_rate_u95
from wakesurvey.consumers.analysis.uncertainty import Statistics, series_statistics


class Bursts(NamedTuple):
    """One channel, in SI. Channels with equal `arrival` are coincident."""

    name: str
    arrival: Floats
    velocity: Floats
    transit: Floats | None = None
    angle: Floats | None = None


@dataclass(frozen=True)
class ChannelSummary:
    name: str
    statistics: Statistics
    moments: Moments
    outliers: int
    """The number of bursts that are left out of every statistic but the rate."""
    rate_hz: Estimate
    histogram: Histogram | None
    correlation: Correlation | None
    shaft: list[Statistics]

    @property
    def time_scale(self) -> Estimate:
        return self.correlation.time_scale if self.correlation else UNKNOWN


class Stress(NamedTuple):
    channels: tuple[str, str]
    n: int
    covariance: Estimate


@dataclass(frozen=True)
class Summary:
    channels: list[ChannelSummary]
    stresses: list[Stress]
    kinetic_energy: Estimate
    """The turbulent kinetic energy of the channels, taken as orthogonal.

    Not known if there are more than three.
    """
    warnings: list[str]


def summarise(
    channels: Sequence[Bursts],
    weight: str = "none",
    rule: Rule = "none",
    window_s: float | None = None,
    shaft_bins: int | None = None,
) -> Summary:
    """Return every statistic of the channels.

    Channels that are not coincident have a stress only if `window_s` says how to pair their bursts.
    """
    if shaft_bins and all(each.angle is None for each in channels):
        raise ValueError("statistics by shaft angle need a column of angles, and these bursts have none")
    kept = [
        each._replace(velocity=np.where(spikes(each.velocity, rule), np.nan, each.velocity))
        for each in channels
    ]
    found, stresses, warnings, series = [], [], [], []
    for whole, cleaned in zip(channels, kept, strict=True):
        together = [other.velocity for other in channels if np.array_equal(other.arrival, whole.arrival)]
        weights = burst_weights(weight, whole.arrival, whole.transit, np.linalg.norm(together, axis=0))
        found.append(each := _channel(whole, cleaned.velocity, weights, shaft_bins))
        series.append((whole.arrival, cleaned.velocity, weights))
        if weight == "arrival" and (warning := arrival_warning(cleaned.velocity)):
            warnings.append(f"{each.name}: {warning}")
        if each.time_scale.value > 0 and math.isnan(each.time_scale.u95):
            warnings.append(
                f"{each.name}: the record is too short to give its time scale an interval, which takes "
                f"{FEWEST_TIME_SCALES} time scales, and more if the turbulence comes in bulges"
            )
        if shaft_bins and whole.angle is None:
            warnings.append(f"{each.name}: has no shaft angles")

    for a, b in combinations(kept, 2):
        if np.array_equal(a.arrival, b.arrival):
            together = [other.velocity for other in channels if np.array_equal(other.arrival, a.arrival)]
            stresses.append(_stress(a, b, weight, np.linalg.norm(together, axis=0)))
        elif window_s is not None:
            stresses.append(_paired_stress(a, b, weight, window_s))
    energy = kinetic_energy(series) if len(found) <= 3 else UNKNOWN
    return Summary(found, stresses, energy, warnings)


def _channel(bursts: Bursts, kept: Floats, weights: Floats | None, shaft_bins: int | None) -> ChannelSummary:
    times, rate = bursts.arrival, data_rate(bursts.arrival)
    by_angle = []
    if shaft_bins and bursts.angle is not None:
        by_angle = by_shaft_angle(times, kept, weights, bursts.angle, shaft_bins)
    return ChannelSummary(
        name=bursts.name,
        statistics=series_statistics(times, kept, weights),
        moments=moments(kept, weights),
        outliers=int(np.isnan(kept).sum() - np.isnan(bursts.velocity).sum()),
        rate_hz=Estimate(rate, data_rate_u95(times)),
        histogram=histogram(kept, weights),
        correlation=autocorrelation(times, kept, weights),
        shaft=by_angle,
    )


def _paired_stress(a: Bursts, b: Bursts, weight: str, window_s: float) -> Stress:
    i, j = coincident(a.arrival, b.arrival, window_s)
    transit = None if a.transit is None or b.transit is None else (a.transit[i] + b.transit[j]) / 2
    first, second = Bursts(a.name, a.arrival[i], a.velocity[i], transit), b._replace(velocity=b.velocity[j])
    return _stress(first, second, weight, np.hypot(first.velocity, second.velocity))


def _stress(a: Bursts, b: Bursts, weight: str, speed: Floats) -> Stress:
    weights = burst_weights(weight, a.arrival, a.transit, speed)
    pairs = int(np.isfinite(a.velocity + b.velocity).sum())
    return Stress((a.name, b.name), pairs, reynolds_stress(a.velocity, b.velocity, weights))
