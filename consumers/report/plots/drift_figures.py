"""Figures of what should have stayed the same through a survey. Times are on the daemon's timeline [ns]."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.report.plots.plane import FAINT, FONT_PT, INK, label_axes
from wakesurvey.daemon.domain.topics import NS

PAIRED_IN = 4.3
"""The width at which two figures share a row of the page."""
_SINCE_OPENED = "time since the survey opened, h"
_COLOURS = ("#2f6ea5", "#c8641b", "#2e7d5b")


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
        axes.plot(_hours(times, opened), pascals, color=_COLOURS[0], linewidth=0.5, alpha=0.7)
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
        colour, marker = _COLOURS[at], "os^"[at]
        hours, deviation, u95 = (
            _hours(rows[:, 0], opened) + (at - 1) * apart,
            100 * rows[:, 1],
            100 * rows[:, 2],
        )
        axes.vlines(hours, deviation - u95, deviation + u95, color=colour, linewidth=0.6, alpha=0.6)
        axes.plot(hours, deviation, marker, color=colour, markersize=3, label=name)
    figure.legend(loc="upper center", ncols=3, frameon=False, fontsize=FONT_PT - 1)
    return figure


def _hours(times: ArrayLike, opened: int) -> Floats:
    return (np.asarray(times, np.float64) - opened) / (3600 * NS)
