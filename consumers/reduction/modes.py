"""The errors that points share, each as a signed pattern, so that no mean averages them away."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.reading import Key, Reading
from wakesurvey.consumers.reduction.velocity import (
    NOT_COMMON,
    REPEATABILITY,
    PointVelocity,
    gain_of,
    signed_errors,
    usable,
)

_MOST_PASS_MODES = 64
"""For each component. Past this, consecutive passes share a mode, which errs on the safe side."""


def error_modes(
    rows: Sequence[tuple[Sequence[PointResult], PointVelocity]],
) -> tuple[Floats, tuple[str, ...]]:
    """Return the patterns (M, P, 3), each an independent 95 % error, and the cause of each."""
    passes = sorted(
        {number for results, _ in rows for each in results for own in each.readings for number in own.passes}
    )
    runs: dict[object, int] = {
        number: at * _MOST_PASS_MODES // len(passes) for at, number in enumerate(passes)
    }
    modes: dict[Key, Floats] = {}
    for at, row in enumerate(rows):
        for key, error in _errors_of(*row).items():
            mode = (*key[:-1], runs[key[-1]]) if key[0] == REPEATABILITY else key
            if mode not in modes:
                modes[mode] = np.zeros((len(rows), 3))
            before = modes[mode][at]
            modes[mode][at] = np.copysign(np.hypot(before, error), before + error) if before.any() else error
    return np.reshape(list(modes.values()), (len(modes), len(rows), 3)), tuple(str(key[0]) for key in modes)


def _errors_of(results: Sequence[PointResult], figures: PointVelocity) -> dict[Key, Floats]:
    """Return what each shared error does to one row's three components."""
    owners = {reading: result for result in results for reading in result.readings}
    used = usable(list(owners))
    measured = {each.axis for each in used}
    found: dict[Key, Floats] = {}
    for reading, gain in zip(used, np.nan_to_num(gain_of(used)).T if used else (), strict=True):
        errors = signed_errors(reading, figures.velocity, measured) | dict(_given_signs(reading))
        for key, error in errors.items():
            if error and math.isfinite(error):
                found[key] = found.get(key, 0.0) + gain * error
    return found


def _given_signs(reading: Reading) -> Iterator[tuple[Key, float]]:
    """Yield each of its other common errors with a key, which is the same wherever it is the same error."""
    for cause, u95 in reading.errors.items():
        if cause not in NOT_COMMON:
            sign = math.copysign(1, reading.mean) if cause in reading.proportional else 1
            yield (cause, reading.owners.get(cause, (reading.part, reading.axis))), sign * u95
