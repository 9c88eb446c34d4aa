"""A wake analysis as lines for a terminal, and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.peak import Peak, PeakLimit
from wakesurvey.consumers.analysis.wake.repeats import bias_limit
from wakesurvey.consumers.analysis.wake.result import COMPONENTS, WakeAnalysis
from wakesurvey.consumers.formats.rounding import (
    NOT_MEASURED,
    decimals_for,
    finest_for,
    uncertainty,
    with_uncertainty,
)
from wakesurvey.consumers.report.layout.text import table_lines
from wakesurvey.daemon.domain.topics import Map

_NAMES = ("Vx", "Vt", "Vr")
_LIMITED = {"depth": ("depth", ""), "width_deg": ("width", "°"), "gradient": ("gradient", " per rad")}
_USUAL_RATIO = 0.7

Columns = dict[str, list[str]]
_WITH_STATUS = (*COMPONENTS, "turbulence_vx", "turbulence_vy", "turbulence_vz")


def analysis_lines(
    found: WakeAnalysis, limits: Sequence[PeakLimit], *, repeats: bool, every_radius: bool
) -> Iterator[str]:
    """Yield the analysis, with the harmonics nearest to r/R = 0.7 or those of `every_radius`."""
    yield f"Velocities are over the reference speed U; ± is at 95 %. θ is {found.convention}."
    yield ""
    yield from _disc(found, repeats)
    ratios, peak = found.table.ratios, found.peak
    means = {name: _cells(found.means[:, axis]) for axis, name in enumerate(_NAMES)}
    yield from _by_radius("Circumferential means", found, means, {"Vx is": [0], "Vt and Vr are": [1]})
    estimates = {
        "depth, 1 − Vx": peak.depth,
        "height": peak.height,
        "at θ, °": peak.angle_deg,
        "width, °": peak.width_deg,
        "gradient, /rad": peak.gradient,
    }
    yield from _by_radius("Wake peak", found, _columns(estimates), {"Vx is": [0]})
    largest = {
        "ωx R/U": found.largest[0],
        **{f"rms V{name}, %": found.largest[at].times(100) for at, name in enumerate("xyz", 1)},
        "k/U², %": found.largest[4].times(100),
    }
    title = "Vorticity and turbulence, the largest round each circle"
    yield from _by_radius(title, found, _columns(largest), {"the circle is": [1, 3, 4, 5]})
    if inflow := found.advance:
        columns = {
            "least β, °": inflow.angle_extremes_deg[:, 0],
            "largest β, °": inflow.angle_extremes_deg[:, 1],
            "swing, °": inflow.swing_deg,
            "least local J": inflow.coefficient_extremes[:, 0],
            "largest local J": inflow.coefficient_extremes[:, 1],
        }
        screw = inflow.propeller
        title = (
            f"Advance angle β of a {screw.rotation}-handed propeller at J = {screw.advance_coefficient:.4g}"
        )
        # These are values at single points, so interpolation says nothing of their uncertainty.
        yield from _by_radius(
            title, found, _columns(columns, found.has_u95 or repeats), {"the circle is": [0, 1]}
        )
    covered = sorted(
        np.flatnonzero(np.isfinite(found.means.value).any(axis=1)),
        key=lambda at: abs(ratios[at] - _USUAL_RATIO),
    )
    for index in sorted(covered) if every_radius else covered[:1]:
        yield from _harmonics(found, int(index))
    if limits:
        yield ""
        yield from map(_limit, limits)


def _disc(found: WakeAnalysis, repeats: bool) -> Iterator[str]:
    fraction = found.fraction
    if fraction.reason:
        yield "Nominal wake fraction: none, as the disc is not covered"
        return
    is_known = bool(np.isfinite(fraction.u95))
    decimals = decimals_for(fraction.u95) if is_known else 0
    parts = {
        "points": fraction.u95_points,
        "common": fraction.u95_common,
        "interpolation": fraction.u95_interpolation,
    }
    if repeats:
        parts = {
            "bias limit": float(bias_limit(found.volume_means[0])),
            "precision limit": fraction.u95_points,
        }
    listed = ", ".join(f"{name} {uncertainty(part, decimals)}" for name, part in parts.items() if is_known)
    if not (found.has_u95 or repeats):
        listed = "scatter and interpolation only"
    listed = f" ({listed})" * is_known
    mirrored = ", from a mirrored wake" if found.is_mirrored else ""
    filled = f", with {100 * fraction.filled_share:.1f} % of the disc filled"
    filled *= found.disc_origin == Status.FILLED
    value = with_uncertainty(fraction.value, fraction.u95)
    yield f"Nominal wake fraction: {value}{listed}{mirrored}{filled}"
    means = zip(_NAMES, _cells(found.volume_means), strict=True)
    shown = ", ".join(f"{name} {cell}" for name, cell in means if cell != NOT_MEASURED)
    yield f"Volume means: {shown}{filled}"


def _harmonics(found: WakeAnalysis, index: int) -> Iterator[str]:
    waves, columns = found.harmonics, {}
    known = np.isfinite(found.means.value[index])
    for axis in np.flatnonzero(known):
        phase = waves.phase_deg[index, axis]
        columns[_NAMES[axis]] = _cells(waves.amplitude[index, axis])
        columns[f"{_NAMES[axis]} phase, °"] = _cells(phase.where(~(phase.u95 >= 179)))
    resolved = waves.resolved[index, known].all(axis=0)
    orders = [f"{order}{'' if sound else '*'}" for order, sound in zip(waves.orders, resolved, strict=True)]
    title = f"Harmonics at r/R = {found.table.ratios[index]:g}: amplitude × cos(kθ − phase)"
    if found.origin(*np.flatnonzero(known))[index] != Status.MEASURED:
        title += f"; the circle is {_origin(found, index, np.flatnonzero(known).tolist())}"
    yield from _table(title, "k", orders, columns)
    if not resolved.all():
        yield "* Not resolved: the points are too far apart for this order."


def _limit(limit: PeakLimit) -> str:
    name, unit = _LIMITED[limit.name]
    asked = f"Peak {name} at {'least' if limit.is_least else 'most'} {limit.limit:g}{unit}: {limit.verdict}"
    worst = with_uncertainty(float(limit.worst.value), float(limit.worst.u95))
    found = "" if np.isnan(limit.ratio) else f"{worst}{unit} at r/R = {limit.ratio:g}"
    return "; ".join(filter(None, [asked, found, limit.reason]))


def _origin(found: WakeAnalysis, index: int, columns: list[int]) -> str:
    """Describe a circle by the least measured of those columns of its shares that have a value."""
    known = [each for each in found.shares[index, columns] if each[Status.MISSING] < 1]
    if not known:
        return NOT_MEASURED
    shares = min(known, key=lambda each: each[Status.MEASURED])
    return ", ".join(
        f"{100 * shares[each]:.0f} % " * bool(shares[each] < 1) + each.name.lower()
        for each in Status
        if shares[each]
    )


def _cells(estimates: Estimate, title: str = "", known: bool = True) -> list[str]:
    u95 = estimates.u95 if known else np.full_like(estimates.u95, np.nan)
    pairs = zip(estimates.value.tolist(), u95.tolist(), strict=True)
    return [with_uncertainty(*pair, finest_for(title)) for pair in pairs]


def _columns(estimates: dict[str, Estimate], known: bool = True) -> Columns:
    return {title: _cells(each, title, known) for title, each in estimates.items()}


def _by_radius(
    title: str, found: WakeAnalysis, columns: Columns, origins: dict[str, list[int]]
) -> Iterator[str]:
    """Yield a table with a row for each circle. `origins` add columns on how much of it was measured."""
    if all(cell == NOT_MEASURED for cells in columns.values() for cell in cells):
        return
    rows = range(len(found.table.ratios))
    columns = columns | {name: [_origin(found, at, which) for at in rows] for name, which in origins.items()}
    yield from _table(title, "r/R", [f"{ratio:g}" for ratio in found.table.ratios], columns)


def _table(title: str, heading: str, labels: list[str], columns: Columns) -> Iterator[str]:
    """Yield a table without its empty columns, or nothing if all are empty."""
    shown = [[name, *cells] for name, cells in columns.items() if set(cells) != {NOT_MEASURED}]
    if not shown:
        return
    shown.insert(0, [heading, *labels])
    yield from ("", title, *table_lines(list(zip(*shown, strict=True)), left=0, indent=0))


def analysis_json(found: WakeAnalysis, limits: Sequence[PeakLimit], *, repeats: bool) -> Map:
    """Return it for JSON. Beside a value `x` is `u95_x`; for `repeats` also `bias_x` and `precision_x`."""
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
        "limits": [_limit_json(each) for each in limits],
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


def _limit_json(limit: PeakLimit) -> Map:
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
