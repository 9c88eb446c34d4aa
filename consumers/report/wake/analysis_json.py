"""A wake analysis as JSON. Beside a value `x` is `u95_x`; for repeats also `bias_x` and `precision_x`."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.peak import Peak, PeakLimit
from wakesurvey.consumers.analysis.wake.repeats import bias_limit
from wakesurvey.consumers.analysis.wake.result import COMPONENTS, WakeAnalysis
from wakesurvey.daemon.domain.topics import Map

_WITH_STATUS = (*COMPONENTS, "turbulence_vx", "turbulence_vy", "turbulence_vz")


def analysis_json(found: WakeAnalysis, limits: Sequence[PeakLimit], *, repeats: bool) -> Map:
    fraction, axial = found.fraction, found.volume_means[0]
    propeller = found.advance and found.advance.propeller
    return {
        **_keys({"w_nominal": axial.through(1 - axial.value, -1.0)}, repeats),
        "u95_parts": {
            "points": fraction.u95_points,
            "common": fraction.u95_common,
            "interpolation": fraction.u95_interpolation,
        },
        "reason": fraction.reason or None,
        "filled_share": fraction.filled_share,
        "mirrored": found.is_mirrored,
        "has_u95": found.has_u95,
        "angles": {"zero": found.convention.zero, "clockwise": found.convention.clockwise},
        "propeller": propeller and {"j": propeller.advance_coefficient, "rotation": propeller.rotation},
        **_keys(_each("volume_mean_", found.volume_means), repeats),
        "limits": [_limit(each) for each in limits],
        "theta": found.table.theta_deg.tolist(),
        "radii": [_circle(found, index, repeats) for index in range(len(found.table.ratios))],
    }


def _circle(found: WakeAnalysis, index: int, repeats: bool) -> Map:
    status, inflow = np.hstack([found.table.status[index], found.turbulence_status[index]]), found.advance
    peak = {each.name.removesuffix("_deg"): getattr(found.peak, each.name)[index] for each in fields(Peak)}
    table = {
        **_each("", found.table.velocity[index]),
        "vorticity": found.vorticity[index],
        **_each("turbulence_", found.turbulence[index], ("vx", "vy", "vz")),
        "kinetic_energy": found.kinetic_energy[index],
    }
    whole = _each("mean_", found.means[index])
    if inflow:
        table |= {"advance_angle": inflow.angle_deg[index], "local_j": inflow.coefficient[index]}
        whole["advance_angle_swing"] = inflow.swing_deg[index]
    return {
        "r": float(found.table.ratios[index]),
        **_keys(whole, repeats),
        **{
            key: {each.name.lower(): float(found.shares[index, axis, each]) for each in Status}
            for axis, key in enumerate(("shares", "shares_cross_flow"))
        },
        "lacking": found.lacking[index] or None,
        "harmonics": {name: _waves(found, index, axis, repeats) for axis, name in enumerate(COMPONENTS)},
        "peak": _keys(peak, repeats),
        "table": {
            **_keys(table, repeats),
            **{
                f"status_{name}": [Status(each).name.lower() for each in column]
                for name, column in zip(_WITH_STATUS, status.T, strict=True)
            },
        },
    }


def _waves(found: WakeAnalysis, index: int, axis: int, repeats: bool) -> list[Map]:
    waves = found.harmonics
    named = {"a": waves.a, "b": waves.b, "amplitude": waves.amplitude, "phase": waves.phase_deg}
    columns = _keys({name: each[index, axis] for name, each in named.items()}, repeats)
    columns = {"order": waves.orders.tolist(), **columns, "resolved": waves.resolved[index, axis].tolist()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _limit(limit: PeakLimit) -> Map:
    return {
        "figure": limit.name.removesuffix("_deg"),
        "least" if limit.is_least else "most": limit.limit,
        "r": limit.ratio,
        "value": float(limit.worst.value),
        "u95": float(limit.worst.u95),
        "verdict": limit.verdict,
        "reason": limit.reason or None,
    }


def _each(prefix: str, estimate: Estimate, names: Sequence[str] = COMPONENTS) -> dict[str, Estimate]:
    return {prefix + name: estimate[..., axis] for axis, name in enumerate(names)}


def _keys(named: dict[str, Estimate], repeats: bool) -> dict[str, Any]:
    listed: dict[str, Any] = {}
    for name, estimate in named.items():
        parts = {name: estimate.value, f"u95_{name}": estimate.u95}
        if repeats:
            parts |= {f"bias_{name}": bias_limit(estimate), f"precision_{name}": estimate.own}
        listed |= {key: np.asarray(part).tolist() for key, part in parts.items()}
    return listed
