"""The mean dwell under the stopping rule. docs/measured/tank-time-bench.md compares the two."""

from wakesurvey.daemon.domain.plan import Dwell

_SIGMAS = 1.96
_CAUTION = 1.3
"""The rule must find the turbulence and its time scale from the record, and allow for meander."""


def dwell_needed(rms: float, time_scale: float, data_rate: float, dwell: Dwell) -> float:
    """Return the mean dwell [s] in turbulence of `rms`, a fraction of the speed.

    `time_scale` [s] is its integral time scale, and `data_rate` [1/s] counts bursts or pressures.
    """
    if dwell.tolerance is None or data_rate <= 0:
        return dwell.longest
    ideal = (_SIGMAS * rms / dwell.tolerance) ** 2 * (2 * time_scale + 1 / data_rate)
    if dwell.rms_tolerance is not None:
        ideal = max(ideal, (_SIGMAS * rms / dwell.rms_tolerance) ** 2 * (time_scale + 1 / data_rate) / 2)
    # Dwells scatter, and none is under the least, so the mean leaves it gradually.
    return min(float((dwell.least**3 + (_CAUTION * ideal) ** 3) ** (1 / 3)), dwell.longest)
