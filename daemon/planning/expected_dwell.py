"""The dwell that each point should need in the flow that the plan's `[expected]` table describes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Dwell, Plan

_CORE_REACH = 0.6
"""The r/R to which the core reaches, along a radius from the shaft."""
_DEPTHS = np.linspace(0, 1, 41)
_SAMPLES = np.linspace(-1, 1, 61)
_SIGMAS = 1.96
_CAUTION = 1.3
"""The rule's dwell over the ideal one: it must find the turbulence and its scale, and allow for meander."""


def expected_dwells(plan: Plan, points: Sequence[Point], rougher: float = 1.0) -> NDArray[np.float64]:
    """Return each point's dwell [s], with the turbulence multiplied by `rougher`."""
    flow, dwell = plan.expected, plan.dwell
    table = [
        dwell_needed(
            rougher * (flow.turbulence + depth * (flow.core_turbulence - flow.turbulence)),
            flow.time_scale + depth * (flow.core_time_scale - flow.time_scale),
            flow.data_rate + depth * (flow.core_data_rate - flow.data_rate),
            dwell,
        )
        for depth in _DEPTHS.tolist()
    ]
    dwells = np.interp(_depths(plan, points), _DEPTHS, table)
    return np.where([point.check for point in points], np.maximum(dwells, dwell.limits(True)[0]), dwells)


def flow_assumed(plan: Plan) -> str:
    flow = plan.expected
    return (
        f"from outside the wake to its core, turbulence of {100 * flow.turbulence:g} to "
        f"{100 * flow.core_turbulence:g} % of U, time scales of {1000 * flow.time_scale:g} to "
        f"{1000 * flow.core_time_scale:g} ms and {flow.data_rate:g} to {flow.core_data_rate:g} samples a "
        f"second, the core being {100 * flow.core_share:g} % of the disc (the plan's [expected])"
    )


def _depths(plan: Plan, points: Sequence[Point]) -> NDArray[np.float64]:
    """Return each point's depth in the wake: 1 in the core, halving with each `core_share` of the disc."""
    if plan.purpose != "survey" or not plan.expected.core_share:
        return np.zeros(len(points))
    radius, angle = plan.particulars.propeller_radius, math.radians(plan.expected.core_deg)
    # As complex numbers in r/R, turned so that the core lies along the real axis.
    places = np.array([complex(each.position[2], each.position[1]) for each in points])
    places *= complex(math.cos(angle), -math.sin(angle)) / radius
    disc = (_SAMPLES[:, None] + 1j * _SAMPLES).ravel()
    disc = disc[(abs(disc) <= 1) & (abs(disc) >= min(plan.particulars.hub_radius / radius, 0.9))]
    of_disc, of_places = (abs(each - np.clip(each.real, 0, _CORE_REACH)) for each in (disc, places))
    nearer = np.searchsorted(np.sort(of_disc), of_places) / len(disc)
    return np.asarray(0.5 ** (nearer / plan.expected.core_share))


def dwell_needed(rms: float, time_scale: float, data_rate: float, dwell: Dwell) -> float:
    """Return the mean dwell [s] under the stopping rule in turbulence of `rms`, a fraction of the speed.

    `time_scale` [s] is its integral time scale, and `data_rate` [1/s] counts bursts or pressures.
    docs/measured/tank-time-bench.md compares it with the rule itself.
    """
    if dwell.tolerance is None or data_rate <= 0:
        return dwell.longest
    ideal = (_SIGMAS * rms / dwell.tolerance) ** 2 * (2 * time_scale + 1 / data_rate)
    if dwell.rms_tolerance is not None:
        ideal = max(ideal, (_SIGMAS * rms / dwell.rms_tolerance) ** 2 * (time_scale + 1 / data_rate) / 2)
    # Dwells scatter, and none is under the least, so the mean leaves it gradually.
    return min(float((dwell.least**3 + (_CAUTION * ideal) ** 3) ** (1 / 3)), dwell.longest)
