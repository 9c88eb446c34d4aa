"""The differences of two wakes by radius and by harmonic, over whole circles."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e, i1e

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.harmonics import means_and_harmonics
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

THETA_DEG = np.arange(0, 360, 5.0)
_LEAST_MEASURED = 0.75


@dataclass(frozen=True)
class Circles:
    """Two wakes compared circle by circle. NaN unless both cover the circle.

    An axis of 3 is Vx, Vt and Vr, and one of 12 is the orders from 1.
    """

    ratios: Floats
    profiles: tuple[Estimate, Estimate]
    """(radii, THETA_DEG) Vx of the measured wake and of the target, wherever each has it."""
    means: tuple[Estimate, Estimate]
    """(radii, 3) circumferential means of the measured wake and of the target."""
    mean: Estimate
    """(radii, 3) the difference of the means. The fields below are differences too."""
    a: Estimate
    """(radii, 3, 12)"""
    b: Estimate
    amplitude: Estimate
    phase_deg: Estimate
    """The difference of phase, -180 to 180. NaN where either amplitude is lost in its uncertainty."""
    resolved: NDArray[np.bool_]
    """Whether both grids resolve each order."""
    filled: NDArray[np.bool_]
    """(radii, 3) whether part of the circle is filled in, in either wake."""


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Return the first less the second, which come from fields that share no error."""
    return Estimate(
        first.value - second.value,
        np.hypot(first.own, second.own),
        np.concatenate([first.modes, -second.modes]),
        np.hypot(first.interpolation, second.interpolation),
        None if first.draws is None or second.draws is None else first.draws - second.draws,
    )


def _amplitude_difference(first: Estimate, second: Estimate) -> Estimate:
    """Return the difference of two amplitudes, less the lift that noise gives a weak one."""
    (lift, variance), (other_lift, other_variance) = _rice(first), _rice(second)
    own = NORMAL_95 * np.sqrt(variance + other_variance + (lift - other_lift) ** 2)
    return replace(difference(first, second), own=own, draws=None)


def _rice(amplitude: Estimate) -> tuple[Floats, Floats]:
    """Return the mean and the variance of an amplitude's own error, by Rice's distribution."""
    noise = amplitude.own / NORMAL_95
    # Beyond this many times its noise, an amplitude's error is normal.
    strength = np.minimum(amplitude.value / np.maximum(noise, 1e-12), 100)
    quarter = np.maximum(strength**2 - 2, 0) / 4
    mean = np.sqrt(np.pi / 2) * ((1 + 2 * quarter) * i0e(quarter) + 2 * quarter * i1e(quarter))
    return noise * (mean - 2 * np.sqrt(quarter)), noise**2 * (2 + 4 * quarter - mean**2)


def round_circles(pair: tuple[Sampler, Sampler], criteria: Criteria) -> Circles:
    """Return the circles at each tenth of the radius in the region; if it has none, at its middle."""
    low, high = criteria.radii
    ratios = np.array(
        [at / 10 for at in range(1, 16) if low - 1e-6 <= at / 10 <= high + 1e-6] or [(low + high) / 2]
    )
    places = np.repeat(ratios, THETA_DEG.size), np.tile(np.radians(THETA_DEG), ratios.size)
    cells = np.arange(places[0].size).reshape(ratios.size, -1)
    profiles, covered = [], np.ones((ratios.size, 3), bool)
    filled = np.zeros_like(covered)
    for sampler in pair:
        found = sampler.sample(*places)
        has = found.status[cells] <= Status.MIRRORED
        covered &= has.mean(axis=1) >= _LEAST_MEASURED
        filled |= ~has.all(axis=1)
        profiles.append(found.velocity[cells, 0].where(has[..., 0]))
    (our_means, ours), (their_means, theirs) = (means_and_harmonics(each, ratios) for each in pair)
    turn = difference(ours.phase_deg, theirs.phase_deg)
    clear = (ours.phase_deg.u95 < 90) & (theirs.phase_deg.u95 < 90)
    clear &= np.minimum(ours.amplitude.value, theirs.amplitude.value) > 1e-6
    whole = covered[..., None]
    return Circles(
        ratios=ratios,
        profiles=(profiles[0], profiles[1]),
        means=(our_means.where(covered), their_means.where(covered)),
        mean=difference(our_means, their_means).where(covered),
        a=difference(ours.a, theirs.a).where(whole),
        b=difference(ours.b, theirs.b).where(whole),
        amplitude=_amplitude_difference(ours.amplitude, theirs.amplitude).where(whole),
        phase_deg=turn.through((turn.value + 180) % 360 - 180, 1.0).where(whole & clear),
        resolved=ours.resolved & theirs.resolved,
        filled=filled,
    )
