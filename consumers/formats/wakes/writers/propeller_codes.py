"""Inflow files for PROPAN, PROPCAV and OpenProp. None of them can take a gap."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.convention import PolarTable
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.model.sampling import Sample
from wakesurvey.consumers.analysis.wake.result import COMPONENTS, WakeAnalysis
from wakesurvey.consumers.formats.wakes.reading import WakeFile
from wakesurvey.consumers.formats.wakes.writers.about import ascii_line
from wakesurvey.consumers.formats.wakes.writers.polar_tables import SOURCES, lone_components, remarks

_MOST_MISSING = 0.3
"""The share of the table of Vx beyond which filling would be invention."""
_PROPCAV_RADII = range(5, 16)


@dataclass(frozen=True)
class Inflow:
    """A table without gaps, and its series. The last axis is Vx, Vt, Vr."""

    velocity: Floats
    """The (radii, angles, 3) velocities over the reference speed."""
    cosines: Floats
    """(radii, orders, 3) from order 0, which is the mean."""
    sines: Floats
    notes: list[str]
    """What was filled, and how."""


def whole_inflow(name: str, found: WakeAnalysis, fill: bool, components: int = 3) -> Inflow:
    """Refuse a table whose first `components` are not measured everywhere, unless told to `fill` it."""
    table = found.table
    status, velocity = table.status[..., :components], table.velocity.value.copy()
    absent = (status == Status.MISSING).all(axis=(0, 1))
    gaps = np.asarray((status >= Status.FILLED)[..., ~absent].any(axis=2))
    if (missing := np.mean(status[..., 0] == Status.MISSING)) > _MOST_MISSING:
        raise ValueError(
            f"{name}: {missing:.0%} of the table is far from any point, which is too much to fill; "
            "for half a plane give --mirror, or choose other circles with --ratios"
        )
    where = f"{gaps.sum()} of {gaps.size} places, at r/R = {_listed(table.ratios[gaps.any(axis=1)], ', ')},"
    lone = lone_components(found)
    lacking, remedy = "Vt and Vr", "write them as 0"
    if lone and absent.any():
        lacking = "Vy" if (lone.status[..., 0] == Status.MISSING).all() else "Vz"
        remedy = "take it as 0"
    if absent.any() and not fill:
        raise ValueError(f"{name}: has no {lacking}, which a propeller code needs; give --fill to {remedy}")
    if gaps.any() and not fill:
        whole = table.ratios[~gaps.any(axis=1)]
        other = f", or keep to the measured circles with --ratios {_listed(whole, ',')}" * (whole.size > 1)
        raise ValueError(
            f"{name}: {where} were not measured, and a propeller code cannot take gaps; give --fill{other}"
        )
    notes = ["Vt and Vr were not measured, and are written as 0."] * bool(absent.any())
    if lone:
        notes = [f"{lacking} was not measured, and is taken as 0 in Vt and Vr."] * len(notes)
        velocity[..., 1:] = np.where(np.isnan(velocity[..., 1:]), _from_lone(found, lone), velocity[..., 1:])
    if gaps.any():
        notes.append(f"{where} were not measured, and are filled from the points around them.")
    for axis in range(3):
        velocity[..., axis] = _filled(velocity[..., axis], table)

    waves = found.harmonics
    turns = np.outer(np.radians(table.theta_deg), [0, *waves.orders])
    share = np.where(turns[1] == 0, 1, 2) / len(turns) * (turns[1] < np.pi)
    cosines, sines = (np.einsum("rac,ak->rkc", velocity, wave(turns) * share) for wave in (np.cos, np.sin))
    # The analysis has the series of each circle that the points cover. The rest come from the filled table.
    covered = np.isfinite(found.means.value)[:, None]
    cosines[:, :1] = np.where(covered, found.means.value[:, None], cosines[:, :1])
    for series, analysed in ((cosines, waves.a), (sines, waves.b)):
        series[:, 1:] = np.where(covered, analysed.value.swapaxes(1, 2), series[:, 1:])
    return Inflow(velocity, cosines, sines, notes)


def _from_lone(found: WakeAnalysis, lone: Sample) -> Floats:
    """Return Vt and Vr where only one of Vy and Vz is known. The other is bridged, or else 0."""
    table, sense = found.table, found.convention.sense
    theta = np.radians(found.convention.to_ours(table.theta_deg))
    sin, cos = np.sin(theta), np.cos(theta)
    vt, vr = sense * table.velocity.value[..., 1], table.velocity.value[..., 2]
    vy, vz = (
        _filled(np.where(np.isnan(known), lone.velocity.value[..., axis], known), table)
        for axis, known in enumerate((vr * sin + vt * cos, vr * cos - vt * sin))
    )
    turned = np.stack([sense * (vy * cos - vz * sin), vy * sin + vz * cos], axis=-1)
    return np.where((lone.status != Status.MISSING).any(axis=2, keepdims=True), turned, np.nan)


def _filled(values: Floats, table: PolarTable) -> Floats:
    """Bridge gaps round each circle that is mostly known, then along each radius."""
    ratios, theta_deg = table.ratios, table.theta_deg
    for circle in values:
        if (known := np.isfinite(circle)).mean() > 0.5:
            circle[:] = np.interp(theta_deg, theta_deg[known], circle[known], period=360)
    for spoke in values.T:
        if (known := np.isfinite(spoke)).any():
            spoke[:] = np.interp(ratios, ratios[known], spoke[known])
    for circle in values:
        known = np.isfinite(circle)
        circle[:] = np.interp(theta_deg, theta_deg[known], circle[known], period=360) if known.any() else 0.0
    return values


def _listed(ratios: Floats, between: str) -> str:
    return between.join(f"{ratio:g}" for ratio in ratios)


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:z10.6f}" for value in values)


def _write(path: Path, lines: Iterable[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="ascii", newline="\n")


def _comments(mark: str, wake: WakeFile, found: WakeAnalysis, notes: list[str]) -> list[str]:
    status = np.minimum(found.table.status, Status.FILLED)
    sources = [
        f"{mark} source = {name} at r/R {ratio:.6f}: {''.join(map(str, circle))}"
        for name, block in zip(COMPONENTS, status.transpose(2, 0, 1).tolist(), strict=True)
        for ratio, circle in zip(found.table.ratios, block, strict=True)
        if any(circle)
    ]
    notes = [*notes, *[f"A line 'source' has a digit for each angle: {SOURCES}."] * bool(sources)]
    return [
        *sources,
        *(f"{mark} {key} = {ascii_line(str(value))}" for key, value in remarks(wake, found, notes)),
    ]


def write_propan(path: Path, wake: WakeFile, found: WakeAnalysis, inflow: Inflow, notes: list[str]) -> None:
    """Write `WAKE.INP`. PROPAN skips a line between blocks, and stops after the third, so remarks go last."""
    angles = np.append(found.table.theta_deg, 360)
    velocity = np.concatenate([inflow.velocity, inflow.velocity[:, :1]], 1)
    lines = [f"{len(found.table.ratios)} {len(angles)}", " " * 8 + _numbers(found.table.ratios)]
    for block in velocity.T:
        lines += [*(f"{angle:7.3f} {_numbers(row)}" for angle, row in zip(angles, block, strict=True)), ""]
    _write(path, lines + _comments("#", wake, found, notes))


def write_propcav(path: Path, wake: WakeFile, found: WakeAnalysis, inflow: Inflow, notes: list[str]) -> None:
    if (radii := len(found.table.ratios)) not in _PROPCAV_RADII:
        raise ValueError(f"PROPCAV takes 5 to 15 radii, not {radii}; choose them with --ratios")
    orders = inflow.cosines.shape[1]
    lines = [
        ascii_line(wake.title) or "Wake",
        f"{radii} {orders} {orders} {orders}",
        "r/R",
        _numbers(found.table.ratios),
    ]
    for name in ("vx", "vr", "vt"):
        for kind, series in (("cosine", inflow.cosines), ("sine", inflow.sines)):
            lines.append(f"{name.capitalize()}/V, {kind} terms, a row for each order from 0")
            lines += map(_numbers, series[..., COMPONENTS.index(name)].T)
    _write(path, lines + _comments("#", wake, found, notes))


def write_openprop(path: Path, wake: WakeFile, found: WakeAnalysis, inflow: Inflow, notes: list[str]) -> None:
    """Write MATLAB statements that set the inflow of OpenProp's `input`, whose radii `ri` are in metres."""
    axial, tangential, _ = inflow.cosines[:, 0].T
    lines = [
        "% Circumferential means for OpenProp. Run this after input.D, the diameter in metres, is set.",
        *_comments("%", wake, found, notes),
        f"input.ri  = [{_numbers(found.table.ratios)}] * input.D / 2; % r/R times R",
        f"input.VAI = [{_numbers(axial)}]; % Va/Vs",
        f"input.VTI = [{_numbers(tangential)}]; % Vt/Vs",
    ]
    _write(path, lines)
