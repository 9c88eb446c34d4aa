"""Turns the readings of a probe that measures at points into `Observations`."""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.observations import Key, Observations, Pattern
from wakesurvey.consumers.reduction.reading import INDEPENDENT, NOT_COMMON, REPEATABILITY, Reading

_MOST_PASS_MODES = 64
"""The most modes that the passes give each component.

Past this, consecutive passes share a mode, which errs on the safe side.
"""


def observe(rows: Sequence[Sequence[Reading]]) -> tuple[Observations, list[dict[str, None]]]:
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
