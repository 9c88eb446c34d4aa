"""The report's tables of the wake. Every value in them has its 95 % uncertainty."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.extremes import among_rivals
from wakesurvey.consumers.analysis.wake.fraction import WakeFraction
from wakesurvey.consumers.analysis.wake.model.sampling import split_errors
from wakesurvey.consumers.analysis.wake.polar import polar_field
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.rounding import (
    NOT_MEASURED,
    decimals_for,
    finest_for,
    fixed,
    uncertainty,
    with_uncertainty,
)
from wakesurvey.consumers.report.layout.model import Table

NAMES = ("Vx/U", "Vt/U", "Vr/U")
_STEP_DEG = 10
_DECIMALS = 4
"""The most decimals shown, so that nine radii fit across a page."""
_MOST_POINTS = 5000
_MARKS = {Status.MIRRORED: ("‡", "is a mirror image"), Status.FILLED: ("*", "is filled in, not measured")}
_SOURCES = {Status.MIRRORED: "a mirror image", Status.FILLED: "values that are filled in, not measured"}


def cells(estimate: Estimate, title: str = "") -> list[str]:
    """Return a row or column of values as text."""
    return _cells(estimate.value, estimate.u95, finest_for(title, _DECIMALS))


def _cells(values: Floats, u95: Floats, decimals: int = _DECIMALS) -> list[str]:
    return [with_uncertainty(*pair, decimals) for pair in zip(values.tolist(), u95.tolist(), strict=True)]


def marked(texts: Sequence[str], status: ArrayLike) -> list[str]:
    """Return cells with the sign of their `Status`. One that has a value is at worst filled."""
    kinds = np.broadcast_to(np.minimum(status, Status.FILLED), len(texts))
    return [
        f"{_MARKS[kind][0]} {text}" if kind in _MARKS and text != NOT_MEASURED else text
        for text, kind in zip(texts, kinds, strict=True)
    ]


def legend(rows: Sequence[Sequence[str]]) -> str:
    """Return what the signs of `marked` mean, for values of a whole circle or of the disc."""
    return "".join(
        f" A value marked {sign} rests in part on {_SOURCES[kind]}."
        for kind, (sign, _) in _MARKS.items()
        if any(cell.startswith(sign) for row in rows for cell in row)
    )


def across(caption: str, columns: Mapping[str, Mapping[str, str]]) -> Table:
    """Return a table with a column for each of `columns`, and a row for each name that any of them has."""
    names = dict.fromkeys(name for column in columns.values() for name, text in column.items() if text)
    rows = [[name, *(column.get(name) or NOT_MEASURED for column in columns.values())] for name in names]
    return Table(caption, ["", *columns], rows, in_appendix=False)


def by_radius(
    caption: str,
    ratios: Floats,
    columns: Mapping[str, Estimate],
    origins: Sequence[NDArray[np.int64]],
    last: Sequence[str] = (),
) -> Table:
    """Return a row for each radius that has a value.

    `origins` has the circles' `Status` for each column. `last` is one more row, with its own name.
    """
    texts = map(marked, map(cells, columns.values(), columns), origins)
    rows = [*zip((fixed(ratio, 1) for ratio in ratios), *texts, strict=True), last]
    return _without_blanks(caption + legend(rows), ["r/R", *columns], [row for row in rows if row])


def by_angle(caption: str, wake: WakeAnalysis, estimate: Estimate, status: NDArray[np.int64]) -> Table:
    """Return a table of values (radii, angles), with a row for each angle. Empty if none was measured."""
    shown = np.flatnonzero(wake.table.theta_deg % _STEP_DEG == 0)
    estimate = estimate[:, shown]
    status = np.where(np.isfinite(estimate.value), status[:, shown], Status.MISSING)
    if not (status == Status.MEASURED).any():
        return Table(caption, (), ())
    signs = np.full(status.shape, "", object)
    for kind, (sign, meaning) in _MARKS.items():
        signs[status == kind] = f"{sign} "
        caption += f" A value marked {sign} {meaning}." * bool((status == kind).any())
    rows = [
        [fixed(theta, 0), *map(str.__add__, signs[:, at].tolist(), cells(estimate[:, at]))]
        for at, theta in enumerate(wake.table.theta_deg[shown])
    ]
    return _without_blanks(caption, ["θ, °", *_radii(wake)], rows, in_appendix=True)


def amplitudes(wake: WakeAnalysis) -> Table:
    """Return the table of Vx harmonic amplitudes by radius."""
    found = wake.harmonics
    rows = [
        [str(order), *_with_resolution(found.amplitude[:, 0, at], found.resolved[:, 0, at], wake.origin(0))]
        for at, order in enumerate(found.orders)
    ]
    return _without_blanks(
        f"Amplitudes c of the harmonics of Vx/U.{_unresolved(rows)}", ["k", *_radii(wake)], rows
    )


def harmonics(wake: WakeAnalysis, component: int) -> Table:
    found, origin = wake.harmonics, wake.origin(component)
    parts = {"a{}": found.a, "b{}": found.b, "c{}": found.amplitude, "φ{}, °": found.phase_deg}
    rows = [["a0", *marked(cells(wake.means[:, component]), origin)]]
    for at, order in enumerate(found.orders):
        resolved = found.resolved[:, component, at]
        for name, estimate in parts.items():
            rows.append([name.format(order), *_with_resolution(estimate[:, component, at], resolved, origin)])
    caption = f"Harmonics of {NAMES[component]}. A phase with ± 180 is lost in the noise.{_unresolved(rows)}"
    return _without_blanks(caption, ["term", *_radii(wake)], rows, in_appendix=True)


def fraction_budget(fraction: WakeFraction) -> Table:
    parts = {
        "Errors independent from point to point": fraction.u95_points,
        "Errors that all points share": fraction.u95_common,
        "Interpolation and filling": fraction.u95_interpolation,
        "Root sum of squares": fraction.u95,
    }
    known = parts if math.isfinite(fraction.u95) else {}
    rows = [[name, f"± {uncertainty(u95, decimals_for(fraction.u95))}"] for name, u95 in known.items()]
    return Table("Uncertainty of the wake fraction.", ["source", "95 %"], rows)


def points(
    field: WakeField,
    radius: float,
    convention: AngleConvention,
    unconverged: Collection[int],
    rms_note: str = "",
) -> Table:
    """Return the table of every point as measured, with no interpolation and no mirror image."""
    polar, shown = polar_field(field, radius), np.argsort(field.point)[:_MOST_POINTS]
    theta = convention.from_ours(np.round(polar.theta_deg, 1))
    velocity = np.hstack([field.velocity, polar.velocity[:, ::-1] * convention.signs[1:]])
    u95 = np.hstack([field.u95, polar.u95[:, ::-1]])
    filled = np.zeros(field.velocity.shape, bool) if field.filled is None else field.filled
    filled = np.column_stack([filled, *[filled[:, 1:].any(axis=1)] * 2])
    u95_rms = np.full(len(field.point), np.nan) if field.u95_rms is None else field.u95_rms[:, 0]
    rows = [
        [
            "† " * (field.point[at] in unconverged) + str(field.point[at]),
            *(fixed(1000 * length, 1) for length in field.position[at, 1:]),
            fixed(polar.ratio[at], 3),
            fixed(theta[at], 1),
            *marked(_cells(velocity[at], u95[at]), Status.FILLED * filled[at]),
            with_uncertainty(field.rms[at, 0], u95_rms[at], _DECIMALS),
            str(field.n[at]),
            fixed(field.dwell[at], 1),
        ]
        for at in shown.tolist()
    ]
    caption = "Velocities and population at each point. n is the number of samples."
    if filled.any():
        caption += " A value marked {} {}.".format(*_MARKS[Status.FILLED])
    if unconverged:
        caption += " A point marked † did not converge."
    if np.isfinite(field.rms[:, 0]).any() and rms_note:
        caption += f" {rms_note}"
    if len(rows) < len(field.point):
        caption += f" These are the first {len(rows)} of {len(field.point)} points; wake.csv has them all."
    titles = ["point", "y, mm", "z, mm", "r/R", "θ, °", "Vx/U", "Vy/U", "Vz/U", *NAMES[1:], "rms Vx/U", "n"]
    return _without_blanks(caption, [*titles, "dwell, s"], rows)


def slowest(field: WakeField, radius: float, hub: float, convention: AngleConvention) -> str:
    """Describe the point of the disc that has the lowest Vx; empty if there is none."""
    polar = polar_field(field, radius)
    in_disc = (polar.ratio >= hub / radius - 0.002) & (polar.ratio <= 1.002)
    if (found := lowest(field, in_disc)) is None:
        return ""
    at, vx = found
    theta = float(convention.from_ours(np.round(polar.theta_deg[at])))
    angle = f", θ = {fixed(theta, 0)}°" if math.isfinite(theta) else ""
    return f"{with_uncertainty(*vx)}, at r/R = {fixed(polar.ratio[at], 2)}{angle}"


def lowest(field: WakeField, among: NDArray[np.bool_]) -> tuple[int, Number] | None:
    """Return the row and Vx of the slowest measured point. Its interval allows for noise having picked it."""
    vx = np.where(
        among if field.filled is None else among & ~field.filled[:, 0], field.velocity[:, 0], np.nan
    )
    if np.isnan(vx).all():
        return None
    at, own = int(np.nanargmin(vx)), split_errors(field)[0][:, 0]
    u95 = math.sqrt(field.u95[at, 0] ** 2 + (among_rivals(-vx, own) ** 2 - 1) * own[at] ** 2)
    return at, Number(float(vx[at]), u95)


def _radii(wake: WakeAnalysis) -> list[str]:
    return [f"r/R = {fixed(ratio, 1)}" for ratio in wake.table.ratios]


def _with_resolution(estimate: Estimate, resolved: NDArray[np.bool_], status: NDArray[np.int64]) -> list[str]:
    pairs = zip(cells(estimate), resolved, strict=True)
    return marked([cell if sound or cell == NOT_MEASURED else f"§ {cell}" for cell, sound in pairs], status)


def _unresolved(rows: Sequence[Sequence[str]]) -> str:
    has_unresolved = any("§" in cell for row in rows for cell in row)
    return legend(rows) + " The points are too far apart to resolve an order marked §." * has_unresolved


def _without_blanks(
    caption: str, titles: Sequence[str], rows: Sequence[Sequence[str]], in_appendix: bool | None = None
) -> Table:
    """Return a table without its empty rows and columns. The first column only names its rows."""
    rows = [row for row in rows if any(cell != NOT_MEASURED for cell in row[1:])]
    kept = [at for at in range(len(titles)) if any(row[at] != NOT_MEASURED for row in rows)]
    return Table(
        caption, [titles[at] for at in kept], [[row[at] for at in kept] for row in rows], in_appendix
    )
