"""Line plots of the wake against angle, radius and order, and of drifts against the daemon's time [ns]."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.report.plots.plane import FAINT, FONT_PT, INK, label_axes, legend_on_top
from wakesurvey.daemon.domain.topics import NS

# Okabe and Ito's, which readers with any colour vision can tell apart.
COLOURS = (INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
_MARKERS = "os^Dv<>ph"
_WIDTH_IN = 7.0
_LEGEND_IN = 0.32
PAIRED_IN = 4.3
"""The width at which two figures share a row of the page."""
_SINCE_OPENED = "time since the survey opened, h"
_DRIFT_COLOURS = ("#2f6ea5", "#c8641b", "#2e7d5b")


@dataclass(frozen=True)
class Curve:
    """One line of a plot: an `estimate` against the values `across`."""

    label: str
    colour: str
    across: Floats
    estimate: Estimate
    status: NDArray[np.int64] | None = None
    """The `Status` of each value."""


def radius_colour(ratio: float) -> str:
    return to_hex(colormaps["viridis"](0.88 * (ratio - 0.2) / 0.8))


def with_values(panels: Mapping[str, Sequence[Curve]]) -> dict[str, list[Curve]]:
    """Return the panels without the curves that have no value, and without any that this leaves empty."""
    kept = {title: [curve for curve in each if has_values(curve.estimate)] for title, each in panels.items()}
    return {title: each for title, each in kept.items() if each}


def has_values(estimate: Estimate) -> bool:
    return bool(np.isfinite(estimate.value).any())


def against_angle(panels: Mapping[str, Sequence[Curve]], up: str) -> Figure:
    """Return a panel for each title, on one scale. Filled values are left out, and mirrored ones dashed."""
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    height = 0.45 + _LEGEND_IN + rows * (1.9 if rows > 1 else 2.7)
    figure = Figure(figsize=(_WIDTH_IN, height))
    figure.subplots_adjust(0.085, 0.45 / height, 0.98, 1 - (_LEGEND_IN + 0.2) / height, 0.13, 0.2)
    first = None
    for at, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, at + 1, sharey=first)
        first = first or axes
        for curve in curves:
            _band(axes, curve)
        is_lowest, is_first = at + columns >= len(panels), at % columns == 0
        axes.set(xlim=(0, 360), xticks=range(0, 361, 90 if columns > 1 else 30))
        _dress(axes, "θ, °" if is_lowest else "", up if is_first else "")
        axes.tick_params(labelbottom=is_lowest, labelleft=is_first)
        axes.set_title(title, fontsize=FONT_PT, pad=3, y=1)
    _legend(figure, panels, {})
    return figure


def against_radius(panels: Mapping[str, Sequence[Curve]]) -> Figure:
    """Return a panel for each quantity, side by side."""
    return _with_bars(panels, "r/R", (0.2, 0.4, 0.6, 0.8, 1.0), (0.12, 1.08))


def against_order(panels: Mapping[str, Sequence[Curve]]) -> Figure:
    """Return a panel of amplitudes for each component, side by side."""
    figure = _with_bars(panels, "order k", range(2, 13, 2), (0.3, 12.7))
    for axes in figure.axes:
        axes.set_ylim(bottom=0)
    return figure


def _with_bars(
    panels: Mapping[str, Sequence[Curve]], across: str, ticks: Sequence[float], span: tuple[float, float]
) -> Figure:
    width, height = _WIDTH_IN if len(panels) > 1 else 5.4, 2.9
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.68 / width, 0.45 / height, 0.99, 1 - _LEGEND_IN / height, 0.5)
    labels = dict.fromkeys(curve.label for curves in panels.values() for curve in curves)
    markers = dict(zip(labels, cycle(_MARKERS)))
    for at, (up, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), at + 1)
        for curve in curves:
            value, u95 = curve.estimate.value, curve.estimate.u95
            marker = markers[curve.label]
            axes.plot(curve.across, value, color=curve.colour, marker=marker, markersize=2.5, linewidth=0.7)
            axes.vlines(curve.across, value - u95, value + u95, color=curve.colour, linewidth=0.9)
        axes.set(xlim=span, xticks=ticks)
        _dress(axes, across, up)
    _legend(figure, panels, markers)
    return figure


def _band(axes: Axes, curve: Curve) -> None:
    theta = np.append(curve.across, curve.across[0] + 360)
    status = np.zeros(len(curve.across), int) if curve.status is None else curve.status
    shown = curve.estimate.where(status < Status.FILLED)
    value, u95, status = (np.append(each, each[0]) for each in (shown.value, shown.u95, status))
    axes.fill_between(theta, value - u95, value + u95, color=curve.colour, alpha=0.22, linewidth=0)
    axes.plot(theta, np.where(status == Status.MEASURED, value, np.nan), color=curve.colour, linewidth=0.9)
    if (status == Status.MIRRORED).any():
        axes.plot(theta, value, color=curve.colour, linewidth=0.9, dashes=(3, 2))


def _dress(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, fontsize=FONT_PT - 1)
    axes.set_ylabel(up, fontsize=FONT_PT - 1)
    axes.tick_params(labelsize=FONT_PT - 1, direction="in", length=2.5)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(color=FAINT, linewidth=0.5)
    axes.set_axisbelow(True)


def _legend(figure: Figure, panels: Mapping[str, Sequence[Curve]], markers: Mapping[str, str]) -> None:
    colours = {curve.label: curve.colour for curves in panels.values() for curve in curves}
    lines = [
        Line2D([], [], color=colour, lw=1, markersize=3, marker=markers.get(label, ""))
        for label, colour in colours.items()
    ]
    if any(colours):
        spacing = {"handlelength": 1.3, "handletextpad": 0.3, "columnspacing": 0.7, "borderaxespad": 0.2}
        legend_on_top(figure, len(lines), handles=lines, labels=list(colours), **spacing)


def one_panel(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.4, 3.6))
    axes = figure.add_axes((0.125, 0.135, 0.84, 0.75))
    label_axes(axes, across, up)
    axes.grid(axis="y", color=FAINT, linewidth=0.5)
    return figure, axes


def paired(figure: Figure) -> Figure:
    """Narrow a figure of one plot, so that it can stand beside another."""
    (axes,) = figure.axes
    figure.set_size_inches(PAIRED_IN, 3.3)
    axes.set_position((0.16, 0.18, 0.8, 0.72))
    axes.xaxis.label.set_text(axes.get_xlabel().replace(" (", "\n("))
    return figure


def zero_figure(changes: Sequence[tuple[ArrayLike, Floats]], purges: Sequence[int], opened: int) -> Figure:
    """Return the zeros' drift. Each of `changes` is the times of N zeros, and (N, channels) changes [Pa]."""
    figure, axes = one_panel(_SINCE_OPENED, "change of zero, Pa")
    for times, pascals in changes:
        axes.plot(_hours(times, opened), pascals, color=_DRIFT_COLOURS[0], linewidth=0.5, alpha=0.7)
    for hour in _hours(purges, opened):
        axes.axvline(hour, color=INK, linewidth=0.8, linestyle="--")
    return figure


def reference_figure(visits: Mapping[str, Floats], opened: int) -> Figure:
    """Return the reference point's history. A component has (N, 3): time, deviation/U and its u95/U."""
    figure, axes = one_panel(_SINCE_OPENED, "difference from the mean, % of U")
    axes.axhline(0, color=INK, linewidth=0.5)
    # Each component stands a little apart, so that its bars hide no other's.
    apart = 0.006 * np.ptp(_hours(np.concatenate([rows[:, 0] for rows in visits.values()]), opened))
    for at, (name, rows) in enumerate(visits.items()):
        colour, marker = _DRIFT_COLOURS[at], "os^"[at]
        hours = _hours(rows[:, 0], opened) + (at - 1) * apart
        deviation, u95 = 100 * rows[:, 1:].T
        axes.vlines(hours, deviation - u95, deviation + u95, color=colour, linewidth=0.6, alpha=0.6)
        axes.plot(hours, deviation, marker, color=colour, markersize=3, label=name)
    legend_on_top(figure, 3)
    return figure


def _hours(times: ArrayLike, opened: int) -> Floats:
    return (np.asarray(times, np.float64) - opened) / (3600 * NS)
