"""The figures of a comparison. Differences are measured less target."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Wedge
from matplotlib.ticker import MaxNLocator

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.compare.circles import THETA_DEG
from wakesurvey.consumers.analysis.wake.compare.comparison import Comparison, Verdict, Wake
from wakesurvey.consumers.analysis.wake.harmonics import ORDERS
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST
from wakesurvey.consumers.report.plots import curves
from wakesurvey.consumers.report.plots.curves import COLOURS, Curve, radius_colour
from wakesurvey.consumers.report.plots.plane import (
    FAINT,
    FONT_PT,
    HIGH_IS_DARK,
    INK,
    SIGNED,
    SLOW_IS_DARK,
    Plane,
    label_axes,
    legend_above,
)
from wakesurvey.consumers.report.studies.comparison_text import NAMES

_MARKS = {Verdict.FAIL: ("x", "outside"), Verdict.CANNOT_TELL: ("o", "cannot tell")}
_ACTIONS = {
    "add": (SIGNED(0.85), "+"),
    "remove": (SIGNED(0.15), "−"),
    "keep": ("white", ""),
    "unclear": (FAINT, "?"),
}


def side_by_side(wakes: Sequence[Wake], hub_ratio: float) -> list[Plane]:
    """Return the contours of each wake's Vx, in equal frames and on one scale."""
    shown = []
    for wake in wakes:
        near = np.hypot(*wake.field.position[:, 1:].T) <= FARTHEST * wake.radius
        position = np.where(near[:, None], wake.field.position / wake.radius, np.nan)
        shown.append(replace(wake.field, position=position))
    among = np.concatenate([each.velocity[np.isfinite(each.position[:, 1]), 0] for each in shown])
    reach = max(float(np.nanmax(np.abs(each.position[:, 1:]))) for each in shown)
    planes = [Plane(each, 1.0, hub_ratio, small=True, reach=max(reach, 1.05)) for each in shown]
    for plane, field in zip(planes, shown, strict=True):
        plane.contours(field.velocity[:, 0], "Vx/U", SLOW_IS_DARK, among)
    return planes


def difference_map(found: Comparison, component: int, among: Floats | None = None) -> Figure:
    """Return a dot for each point compared, with a mark on those that do not pass."""
    plane = _at_points(found)
    plane.dots(100 * found.difference.value[:, component], "% of U", SIGNED, among)
    size = plane.marker_area**0.5
    for verdict, (marker, name) in _MARKS.items():
        if (chosen := found.verdicts[:, component] == verdict).any():
            style = {"ms": size * (0.55 if marker == "x" else 0.45), "mew": 0.7, "zorder": 5}
            label = f"{name} ({chosen.sum()})"
            plane.axes.plot(
                *plane.places[chosen].T, marker, color=INK, fillstyle="none", label=label, **style
            )
    if plane.axes.lines:
        legend_above(plane.axes, FONT_PT - 1, handletextpad=0, columnspacing=0.6)
    return plane.figure


def uncertainty_map(found: Comparison) -> Figure:
    plane = _at_points(found)
    plane.dots(100 * found.difference.u95[:, 0], "% of U", HIGH_IS_DARK)
    return plane.figure


def resistance_map(found: Comparison) -> Figure:
    plane, half = _at_points(found), found.criteria.sector_deg / 2
    for patch in found.patches:
        (inner, outer), (colour, sign) = patch.radii, _ACTIONS[patch.action]
        # matplotlib's angles run anticlockwise from the right.
        angles = 90 - patch.theta_deg - half, 90 - patch.theta_deg + half
        plane.axes.add_patch(Wedge((0, 0), outer, *angles, width=outer - inner, fc=colour, ec=INK, lw=0.3))
        theta, middle = np.radians(patch.theta_deg), (inner + outer) / 2
        place = middle * np.sin(theta), middle * np.cos(theta)
        plane.axes.text(*place, sign, ha="center", va="center", fontsize=FONT_PT if half > 5 else FONT_PT - 4)
    return plane.figure


def profiles_figure(found: Comparison) -> Figure:
    measured, target = found.circles.profiles
    panels = {
        f"r/R = {ratio:.3g}": [
            Curve("measured", COLOURS[1], THETA_DEG, measured[at]),
            Curve("target", COLOURS[2], THETA_DEG, target[at]),
        ]
        for at, ratio in enumerate(found.circles.ratios)
        if curves.has_values(measured[at]) and curves.has_values(target[at])
    }
    return curves.against_angle(panels, "Vx/U")


def radial_figure(found: Comparison) -> Figure:
    ratios, mean = found.circles.ratios, found.circles.mean.times(100)
    panels = {f"Δ mean {name}, % of U": [Curve("", INK, ratios, mean[:, k])] for k, name in enumerate(NAMES)}
    return _about_zero(curves.against_radius(curves.with_values(panels)))


def harmonics_figure(found: Comparison) -> Figure:
    circles = found.circles
    covered = np.flatnonzero(np.isfinite(circles.mean.value[:, 0]))[::-2][::-1]
    panels = {
        f"Δ amplitude of {name}, % of U": [
            Curve(
                f"r/R = {circles.ratios[ring]:.3g}",
                radius_colour(circles.ratios[ring]),
                ORDERS + np.float64(0.1 * (place - covered.size / 2)),
                circles.amplitude[ring, at].times(100).where(circles.resolved[ring, at]),
            )
            for place, ring in enumerate(covered)
        ]
        for at, name in enumerate(NAMES)
        if np.isfinite(circles.mean.value[:, at]).any()
    }
    return _about_zero(curves.against_order(panels))


def trend_figure(series: Sequence[Comparison]) -> Figure:
    figure = Figure(figsize=(5.4, 3.0))
    axes = figure.add_axes((0.11, 0.15, 0.87, 0.82))
    steps = np.arange(1, len(series) + 1)
    largest = [each.largest_difference(0) for each in series]
    for name, marker, colour, errors in (
        ("largest", "s", COLOURS[2], [(abs(each.value), each.u95) for each in largest]),
        ("rms", "o", COLOURS[1], [each.rms[0] for each in series]),
    ):
        value, u95 = 100 * np.array(errors, np.float64).T
        axes.errorbar(steps, value, u95, fmt=f"{marker}-", color=colour, ms=3, lw=0.8, capsize=2, label=name)
    if tolerance := series[-1].criteria.tolerance:
        axes.axhline(100 * tolerance, color=INK, linewidth=0.7, linestyle="--", label="tolerance")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, fontsize=FONT_PT - 1)
    label_axes(axes, "iteration", "|ΔVx|, % of U")
    return figure


def _at_points(found: Comparison) -> Plane:
    theta = np.radians(found.theta_deg)
    position = found.ratio[:, None] * np.column_stack([0 * theta, np.sin(theta), np.cos(theta)])
    points = replace(found.measured.field, position=position, image_of=None)
    plane = Plane(points, 1.0, found.criteria.hub, small=True)
    plane.marker_area *= 1.8
    return plane


def _about_zero(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.axhline(0, color=INK, linewidth=0.5)
        axes.autoscale(axis="y")
    return figure
