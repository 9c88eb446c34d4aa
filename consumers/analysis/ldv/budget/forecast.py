"""What is said of a component before a test: its map, the best settings on offer, and the map with those."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget import errors
from wakesurvey.consumers.analysis.ldv.budget.errors import Channel
from wakesurvey.consumers.analysis.ldv.budget.maps import OF_THE_SETTINGS, ErrorMap, channel_errors, error_map
from wakesurvey.consumers.analysis.ldv.budget.setup import Setup

_DEVIATIONS_PASSED = 2
_AS_GOOD = 1.05


@dataclass(frozen=True)
class Advice:
    channel: Channel
    """The channel with the settings that are recommended."""
    lowest_shift: float
    """The lowest shift that keeps every mean velocity measurable at the recommended fringe count [Hz]."""
    band: tuple[float, float]
    """The signal's range of frequency, to two standard deviations beyond the means [Hz]."""


def advise(setup: Setup, name: str) -> Advice | None:
    """Return the best settings for a channel, or None if none keeps every mean velocity measurable.

    Each shift gets the lowest filter above its band. The best settings have the least worst case of
    the errors that they change, summed with the fluctuation so that no trifle is chased. Of those
    within 5 % of it the lowest shift wins, since a lower filter also lets less noise in, which no
    formula here allows for.
    """
    velocity, frame = _expected(setup), setup.frame(name)
    seen = velocity @ frame.T
    rms = np.sqrt(frame[0] ** 2 @ setup.rms**2)
    fluctuation = errors.fluctuation_error(rms, setup.speed, setup.transit_weighted)
    floor = errors.in_the_mean({"fluctuation": fluctuation}, setup.components[name].samples)
    margin = _DEVIATIONS_PASSED * rms
    extremes = np.array([seen[:, 0].min() - margin, seen[:, 0].max() + margin])
    shifts = sorted(setup.choices.shifts, key=lambda shift: (abs(shift), shift < 0))
    tried: list[tuple[float, Channel]] = []
    for shift, fringes in itertools.product(shifts, sorted(setup.choices.fringe_counts)):
        channel = replace(setup.components[name].channel, shift=shift, fringes_timed=fringes)
        highest = channel.frequency(extremes).max()
        low_pass = min((each for each in setup.choices.low_passes if each >= highest), default=None)
        channel = replace(channel, low_pass=low_pass)
        if low_pass and errors.measurable(channel, seen).all():
            found = channel_errors(setup, name, channel, velocity)
            worst = float(errors.total(floor | {key: found[key] for key in OF_THE_SETTINGS}).max())
            if np.isfinite(worst):
                tried.append((worst, channel))
    if not tried:
        return None
    least = min(worst for worst, _ in tried)
    best = next(channel for worst, channel in tried if worst <= _AS_GOOD * least)
    lowest = next(channel.shift for _, channel in tried if channel.fringes_timed == best.fringes_timed)
    low, high = np.sort(np.maximum(best.frequency(extremes), 0))
    return Advice(best, lowest, (float(low), float(high)))


def _expected(setup: Setup) -> Floats:
    """Return the mean velocities at which settings are tried.

    The measurable region is convex, so the corners decide it; the errors may peak between them.
    """
    spread = [np.array(list(itertools.product(*setup.ranges)))]
    for name in setup.components:
        x, y = np.meshgrid(*(np.linspace(*ends, 4) for _, ends in setup.plane(name)))
        spread.append(setup.velocities(name, x.ravel(), y.ravel()))
    return np.unique(np.concatenate(spread), axis=0)


@dataclass(frozen=True)
class Forecast:
    name: str
    as_set: ErrorMap
    advice: Advice | None
    as_advised: ErrorMap


def forecast(setup: Setup) -> list[Forecast]:
    advice = {name: advise(setup, name) for name in setup.components}
    changed = {
        name: replace(setup.components[name], channel=each.channel) for name, each in advice.items() if each
    }
    advised = replace(setup, components={**setup.components, **changed})
    return [Forecast(name, error_map(setup, name), advice[name], error_map(advised, name)) for name in advice]
