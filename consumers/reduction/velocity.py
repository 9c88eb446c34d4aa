"""What goes into the reduction of one point, and what comes out."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.reduction.reading import SAMPLING, Key, Reading
from wakesurvey.consumers.reduction.turbulence import turbulence_of

REPEATABILITY = "repeatability"
_INDEPENDENT = SAMPLING | {REPEATABILITY}
NOT_COMMON = _INDEPENDENT | {"position", "volume length", "set-up offset", "zero drift"}
"""These change sign from point to point."""


def unknown() -> Floats:
    return np.full(3, np.nan)


@dataclass
class PointVelocity:
    """x, y and z of each, over the reference speed. NaN where nothing was measured."""

    velocity: Floats = field(default_factory=unknown)
    budget: dict[str, Floats] = field(default_factory=dict)
    """95 %, by cause."""
    rms: Floats = field(default_factory=unknown)
    stress: Floats = field(default_factory=unknown)
    """The mean products of the fluctuations: xy, xz and yz."""
    n: int = 0
    """Of the component that has the fewest."""
    by_angle: Floats | None = None
    """(3, bins, 3): mean, sampling u95 and count."""
    u95_rms: Floats = field(default_factory=unknown)
    """For sampling, the products that were not measured, and the bias of the bursts."""
    u95_rms_sampling: Floats = field(default_factory=unknown)

    @property
    def u95(self) -> Floats:
        return self._total(list(self.budget))

    @property
    def u95_sampling(self) -> Floats:
        return self._total([name for name in self.budget if name in SAMPLING])

    @property
    def u95_common(self) -> Floats:
        """The part that all points share."""
        return self._total([name for name in self.budget if name not in NOT_COMMON])

    def _total(self, names: Sequence[str]) -> Floats:
        return np.asarray(np.linalg.norm([0 * self.velocity, *(self.budget[name] for name in names)], axis=0))


def usable(readings: Sequence[Reading]) -> list[Reading]:
    """One with too few samples for an interval gives way to any of its component that has one."""
    found = [each for each in readings if math.isfinite(each.mean)]
    sound = {each.axis for each in found if math.isfinite(each.sampling)}
    return [each for each in found if math.isfinite(each.sampling) or each.axis not in sound]


def signed_errors(
    reading: Reading, velocity: Floats, measured: Container[int] = range(3)
) -> dict[Key, float]:
    """Return its own, those of its direction in this flow, and those of components that are taken as 0."""
    flow = np.where(np.isnan(velocity), merge.UNMEASURED, velocity)
    leans = reading.leans @ flow
    found = reading.signed | {
        ("direction", reading.part, *reading.body, at): each for at, each in enumerate(leans.tolist())
    }
    found |= {key: float(turn @ flow) for key, turn in reading.turns.items()}
    for axis in range(3):
        if axis not in measured and abs(leak := reading.direction[axis] * merge.UNMEASURED[axis]) > 1e-9:
            found["unmeasured component", axis] = float(leak)
    return found


def _shared_budget(readings: Sequence[Reading], gain: Floats, velocity: Floats) -> dict[str, Floats]:
    measured = {each.axis for each in readings}
    errors = [signed_errors(each, velocity, measured) for each in readings]
    keys = list(dict.fromkeys(key for each in errors for key in each))
    squares = merge.through(gain, np.array([[each.get(key, 0.0) for key in keys] for each in errors])) ** 2
    budget: dict[str, Floats] = {}
    for key, square in zip(keys, squares.T, strict=True):
        budget[str(key[0])] = budget.get(str(key[0]), 0.0) + square
    return {cause: np.sqrt(square) for cause, square in budget.items()}


def gain_of(readings: Sequence[Reading]) -> Floats:
    """Each counts by its dwell. Weighting by intervals would favour those that are narrow by chance."""
    directions, axes = (
        np.array([each.direction for each in readings]),
        np.array([each.axis for each in readings]),
    )
    return merge.gains(directions, axes, np.array([each.seconds for each in readings]))


def combine(readings: Sequence[Reading]) -> PointVelocity:
    counts = {each.axis: sum(other.n for other in readings if other.axis == each.axis) for each in readings}
    n, used = min(counts.values(), default=0), usable(readings)
    if not used:
        return PointVelocity(n=n)
    axes, gain = np.array([each.axis for each in used]), gain_of(used)
    velocity = merge.through(gain, np.array([each.mean for each in used]))
    errors = [each.errors for each in used]
    causes = list(dict.fromkeys(name for each in errors for name in each))
    u95 = np.array([[each.get(name, 0.0) for name in causes] for each in errors])
    is_independent = [name in _INDEPENDENT for name in causes]
    combined = np.where(is_independent, merge.independent(gain, u95), merge.shared(gain, u95, axes))
    combined[:, [name in SAMPLING for name in causes]] *= _for_shared_eddies(used, gain)[:, None]
    budget = dict(zip(causes, combined.T, strict=True))
    budget |= _shared_budget(used, gain, velocity)
    rms, stress, *u95_rms = turbulence_of(used)
    rms, whole, sampled = np.where(np.isnan(velocity), np.nan, [rms, *u95_rms])
    return PointVelocity(velocity, budget, rms, stress, n, _by_angle(gain, used), whole, sampled)


def _for_shared_eddies(readings: Sequence[Reading], gain: Floats) -> Floats:
    """Return each component's sampling interval over what it would be if the readings were independent."""
    factors = np.ones(3)
    joints = dict.fromkeys(each.joint for each in readings if each.joint)
    for axis, row in enumerate(np.nan_to_num(gain).tolist() if joints else ()):
        terms = [(each, share) for each, share in zip(readings, row, strict=True) if share]
        found = [share * each.sampling for each, share in terms if not each.joint]
        for joint in joints:
            if parts := [share * each.mean_parts for each, share in terms if each.joint is joint]:
                found.append(joint.interval(np.sum(parts, axis=0)))
        if apart := math.hypot(*(share * each.sampling for each, share in terms)):
            factors[axis] = math.hypot(*found) / apart
    return factors


def _for_shared_bursts(readings: Sequence[Reading], gain: Floats) -> Floats:
    """Likewise for a few bursts, as at one shaft angle, which err together only if they coincide."""
    covariance = np.diag([each.rms**2 for each in readings])
    apart = np.einsum("ck,kk,ck->c", gain, covariance, gain)
    for at, each in enumerate(readings):
        for other, value in each.covariances:
            if each.joint and other in readings and math.isfinite(value):
                covariance[at, readings.index(other)] = 2 * value
    whole = np.einsum("ck,kl,cl->c", gain, covariance, gain)
    return np.asarray(np.sqrt(np.divide(whole, apart, out=np.ones(3), where=(apart > 0) & (whole > 0))))


def _by_angle(gain: Floats, readings: Sequence[Reading]) -> Floats | None:
    tables = [each.by_angle for each in readings if each.by_angle is not None]
    if len(tables) < len(readings):
        return None
    mean, u95, _, count = np.moveaxis(np.array(tables), 2, 0)
    own = np.array([[each.axis == axis for each in readings] for axis in range(3)])
    u95 = merge.independent(gain, u95) * _for_shared_bursts(readings, gain)[:, None]
    return np.stack([merge.through(gain, mean), u95, own @ count], axis=-1)
