"""The velocity at one place, from all the readings that were taken there."""

import itertools
import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.observations import Key, Observations, Pattern
from wakesurvey.consumers.reduction.reading import INDEPENDENT, NOT_COMMON, REPEATABILITY, SAMPLING, Reading
from wakesurvey.consumers.reduction.turbulence import turbulence_of

_MOST_PASS_MODES = 64
"""The most modes that the passes give each component.

Past this, consecutive passes share a mode, which errs on the safe side.
"""


def unknown() -> Floats:
    return np.full(3, np.nan)


@dataclass
class PointVelocity:
    """The velocity at one place and its statistics, each as x, y and z over the reference speed.

    NaN where nothing was measured.
    """

    velocity: Floats = field(default_factory=unknown)
    budget: dict[str, Floats] = field(default_factory=dict)
    """The 95 % errors of `velocity`, by cause."""
    rms: Floats = field(default_factory=unknown)
    stress: Floats = field(default_factory=unknown)
    """The mean products of the fluctuations: xy, xz and yz."""
    n: int = 0
    """The samples behind the component that has the fewest."""
    by_angle: Floats | None = None
    """(3, bins, 3): mean, sampling u95 and count."""
    u95_rms: Floats = field(default_factory=unknown)
    """The 95 % error of `rms`, from sampling, the products that were not measured, and the bursts' bias."""
    u95_rms_sampling: Floats = field(default_factory=unknown)

    @property
    def u95(self) -> Floats:
        return self._total(list(self.budget))

    @property
    def u95_sampling(self) -> Floats:
        return self._total([name for name in self.budget if name in SAMPLING])

    def _total(self, names: Sequence[str]) -> Floats:
        return np.asarray(np.linalg.norm([0 * self.velocity, *(self.budget[name] for name in names)], axis=0))


def combine(readings: Sequence[Reading]) -> PointVelocity:
    """Return the velocity that the readings of one place give."""
    return merge_rows([readings])[1][0]


def merge_rows(rows: Sequence[Sequence[Reading]]) -> tuple[Observations, list[PointVelocity]]:
    """Return the readings of each place as observations, and the velocity that they give there."""
    used = [usable(readings) for readings in rows]
    observations, causes = _observe(used)
    edges = itertools.accumulate(map(len, used), initial=0)
    gains = [observations.gain[start:end].T for start, end in itertools.pairwise(edges)]
    if any(each.joint for readings in used for each in readings):
        eddies = np.array([_for_shared_eddies(*each) for each in zip(used, gains, strict=True)])
        observations = observations.with_errors(widening=dict.fromkeys(SAMPLING, eddies))
    found, blank = [], 0 * observations.velocity
    for at, (readings, gain, velocity) in enumerate(zip(used, gains, observations.velocity, strict=True)):
        axes = {each.axis for each in rows[at]}
        counts = (sum(each.n for each in rows[at] if each.axis == axis) for axis in axes)
        found.append(row := PointVelocity(n=min(counts, default=0)))
        if readings:
            row.velocity, row.by_angle = velocity, _by_angle(gain, readings)
            row.budget = {cause: observations.budget.get(cause, blank)[at] for cause in causes[at]}
            rms, row.stress, *u95_rms = turbulence_of(readings)
            row.rms, row.u95_rms, row.u95_rms_sampling = np.where(np.isnan(velocity), np.nan, [rms, *u95_rms])
    return observations, found


def _for_shared_eddies(readings: Sequence[Reading], gain: Floats) -> Floats:
    """Return each component's sampling interval over what it would be if the readings were independent."""
    factors = np.ones(3)
    joints = dict.fromkeys(each.joint for each in readings if each.joint)
    for axis, row in enumerate(np.nan_to_num(gain).tolist()):
        terms = [(each, share) for each, share in zip(readings, row, strict=True) if share]
        found = [share * each.sampling for each, share in terms if not each.joint]
        for joint in joints:
            if parts := [share * each.mean_parts for each, share in terms if each.joint is joint]:
                found.append(joint.interval(np.sum(parts, axis=0)))
        if apart := math.hypot(*(share * each.sampling for each, share in terms)):
            factors[axis] = math.hypot(*found) / apart
    return factors


def _for_shared_bursts(readings: Sequence[Reading], gain: Floats) -> Floats:
    """Return that factor for a few bursts, as at one shaft angle, which err together if they coincide."""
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
    u95 = np.sqrt(merge.through(gain**2, u95**2)) * _for_shared_bursts(readings, gain)[:, None]
    return np.stack([merge.through(gain, mean), u95, own @ count], axis=-1)


def _observe(rows: Sequence[Sequence[Reading]]) -> tuple[Observations, list[dict[str, None]]]:
    """Return each row's `usable` readings as observations, weighted by dwell, and its causes of error."""
    readings = [each for row in rows for each in row]
    observations = Observations(
        rows=len(rows),
        row=np.repeat(np.arange(len(rows)), [len(row) for row in rows]),
        position=np.reshape([each.position for each in readings], (-1, 3)),
        direction=np.reshape([each.direction for each in readings], (-1, 3)),
        axis=np.array([each.axis for each in readings], np.intp),
        value=np.array([each.mean for each in readings]),
        weight=np.array([each.seconds for each in readings]),
    )
    shared: dict[Key, dict[int, float]] = {}
    causes, numbers = [], iter(range(len(readings)))
    for row, velocity in zip(rows, observations.velocity, strict=True):
        causes.append(dict.fromkeys(cause for each in row for cause in each.errors))
        for reading, at in zip(row, numbers, strict=False):
            signed = signed_errors(reading, velocity, {each.axis for each in row})
            causes[-1] |= dict.fromkeys(str(key[0]) for key in signed)
            for key, error in (*signed.items(), *_signed_biases(reading)):
                if error:
                    shared.setdefault(key, {})[at] = error
    own = {
        cause: np.array([each.errors.get(cause, 0.0) for each in readings])
        for cause in dict.fromkeys(cause for each in readings for cause in each.errors)
    }
    passes = sorted({number for each in readings for number in each.passes})
    runs: dict[object, int] = {
        number: at * _MOST_PASS_MODES // len(passes) for at, number in enumerate(passes)
    }
    return observations.with_errors(
        errors={cause: u95 for cause, u95 in own.items() if cause in INDEPENDENT},
        biases={cause: u95 for cause, u95 in own.items() if cause not in INDEPENDENT},
        shared={key: Pattern(np.array([*each]), np.array([*each.values()])) for key, each in shared.items()},
        lumps={key: (*key[:-1], runs[key[-1]]) for key in shared if key[0] == REPEATABILITY},
    ), causes


def usable(readings: Sequence[Reading]) -> list[Reading]:
    """Return those that have a mean. One with no interval gives way to any of its component that has one."""
    found = [each for each in readings if math.isfinite(each.mean)]
    sound = {each.axis for each in found if math.isfinite(each.sampling)}
    return [each for each in found if math.isfinite(each.sampling) or each.axis not in sound]


def signed_errors(
    reading: Reading, velocity: Floats, measured: Container[int] = range(3)
) -> dict[Key, float]:
    """Return a reading's `signed` errors, with those of its direction and of components taken as 0."""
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


def _signed_biases(reading: Reading) -> Iterator[tuple[Key, float]]:
    """Yield those of its `errors` that all points have in common, each with a key and a sign."""
    for cause, u95 in reading.errors.items():
        if cause not in NOT_COMMON:
            sign = math.copysign(1, reading.mean) if cause in reading.proportional else 1
            yield (cause, reading.owners.get(cause, (reading.part, reading.axis))), sign * u95
