"""The rms and the stresses of one place, from the second moments of readings along any directions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.uncertainty import Joint, rms_interval
from wakesurvey.consumers.reduction.reading import Reading

_MOST_CORRELATION = 0.5
"""The most that two components' fluctuations are correlated, at 95 %. A shear layer's is about 0.45."""
_MOST_UNMEASURED = 0.5
"""The share of its size by which unmeasured moments may change a moment.

One that unmeasured moments could change by more is not measured either.
"""


class Turbulence(NamedTuple):
    rms: Floats
    stress: Floats
    u95_rms: Floats
    u95_rms_sampling: Floats


class _Moment(NamedTuple):
    first: Reading
    second: Reading
    value: float


def turbulence_of(readings: Sequence[Reading]) -> Turbulence:
    moments = [
        _Moment(each, other, value)
        for each in readings
        for other, value in [(each, each.rms**2), *each.covariances]
        if math.isfinite(value)
    ]
    if not moments:
        return Turbulence(*np.full((4, 3), np.nan))
    gain, taken_in = merge.stress_gains(
        np.array([each.first.direction for each in moments]),
        np.array([each.second.direction for each in moments]),
        np.array([(each.first.axis, each.second.axis) for each in moments]),
        np.array([each.first.seconds for each in moments]),
    )
    products, sizes = merge.through(gain, np.array([each.value for each in moments])), _sizes(readings)
    unmeasured = np.abs(taken_in) @ (sizes * np.repeat([1, _MOST_CORRELATION], 3))
    # A variance below zero is noise, or a product that was not measured.
    is_sound = unmeasured <= _MOST_UNMEASURED * np.concatenate([products[:3], sizes[3:]])
    products = np.where(is_sound, products, np.nan)
    rms = np.sqrt(products[:3])
    sampling = np.array(
        [_sampling_interval(moments, row, each) for row, each in zip(gain, rms, strict=False)]
    )
    biased = [each.first.rms * each.first.rms_bias * (each.first is each.second) for each in moments]
    of_variance = np.hypot(unmeasured[:3], 2 * np.abs(np.nan_to_num(gain[:3]) @ biased))
    leak = np.divide(of_variance, 2 * rms, out=0 * rms, where=rms > 0)
    return Turbulence(rms, products[3:], np.hypot(sampling, leak), sampling)


def _sizes(readings: Sequence[Reading]) -> Floats:
    """Return the product of the two rms in each entry. A component that has none takes the largest."""
    known = [each for each in readings if math.isfinite(each.rms)]
    largest = max((each.rms for each in known), default=0.0)
    rms = [max((each.rms for each in known if each.axis == axis), default=largest) for axis in range(3)]
    return np.array([rms[i] * rms[j] for i, j in merge.ENTRIES])


def _sampling_interval(moments: Sequence[_Moment], gains: Floats, rms: float) -> float:
    if not rms > 0:
        return rms
    alone: list[float] = []
    together: dict[Joint, Floats] = {}
    for (first, second, _), gain in zip(moments, gains.tolist(), strict=True):
        if gain and first.joint:
            together[first.joint] = together.get(first.joint, 0.0) + gain * first.moment_parts[second.axis]
        elif gain and first is second:
            alone.append(gain * first.rms * first.u95_rms / rms)
    joined = (rms_interval(rms, parts) for parts in together.values())
    return math.hypot(*alone, *joined)
