"""A PIV report's own figures: where the light sheet stood, convergence, and the zones' mismatch."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from wakesurvey.consumers.analysis.observations import Overlap
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.probes.piv.reduction import PivFindings
from wakesurvey.consumers.report.plots.curves import COLOURS
from wakesurvey.consumers.report.plots.plane import FAINT, FONT_PT, INK, Plane, label_axes, legend_on_top

_WIDTH_IN = 7.0
_MARKERS = "os^"


def cuts_figure(reduced: PivFindings, axis: int) -> Figure:
    """Return the zones of the cuts that run along `axis`. Where two overlap, the line is darker."""
    given = reduced.campaign.particulars
    own = (cut for cut in reduced.cuts.values() if cut.axis == axis)
    ends = [cut.line(reduced.campaign.plane, np.array(cut.span()))[:, 1:] for cut in own]
    lines = np.array(ends) / given.propeller_radius
    plane = Plane(reduced.field, given.propeller_radius, given.hub_radius, True, float(np.abs(lines).max()))
    style = {"color": COLOURS[1], "linewidth": 2.2, "alpha": 0.45, "capstyle": "butt", "zorder": 4}
    plane.axes.add_collection(LineCollection(list(lines), **style))  # type: ignore[arg-type]
    plane.axes.plot(*lines.mean(axis=1).T, ".", color=INK, markersize=2.5, zorder=5)
    return plane.figure


def convergence_figure(cuts: Mapping[str, Cut]) -> Figure:
    """Return a row of panels for each zone: its means, its normal stresses and its shear stress."""
    height = 0.75 + 2.15 * len(cuts)
    figure = Figure(figsize=(_WIDTH_IN, height))
    figure.subplots_adjust(0.095, 0.45 / height, 0.99, 1 - 0.55 / height, 0.46, 0.42)
    for row, (title, cut) in enumerate(cuts.items()):
        history, cross = cut.statistics.convergence, "xyz"[cut.axis]
        change, expected, u95 = (
            np.sqrt(each**2 @ cut.turn.T**2) for each in (history.change, history.expected, history.u95)
        )
        panels = (
            ("mean, % of U", 100, {0: "Vx", 1: f"V{cross}"}),
            ("normal stress, 10⁻³ U²", 1000, {2: "xx", 3: cross * 2}),
            ("shear stress, 10⁻³ U²", 1000, {4: f"x{cross}"}),
        )
        for column, (up, times, names) in enumerate(panels):
            axes = figure.add_subplot(len(cuts), 3, 3 * row + column + 1, xscale="log", yscale="log")
            for (at, name), colour, marker in zip(names.items(), COLOURS[1:], _MARKERS, strict=False):
                early = history.maps[:-1]
                axes.plot(history.maps, times * u95[:, at], color=colour, linewidth=0.9)
                axes.plot(early, times * expected[:-1, at], color=colour, linewidth=0.7, dashes=(3, 2))
                axes.plot(early, times * change[:-1, at], marker, color=colour, markersize=2.5, label=name)
            key = axes.legend(loc="lower left", fontsize=FONT_PT - 2, handletextpad=0, fancybox=False)
            key.get_frame().set(linewidth=0.4, edgecolor=INK)
            _dress(axes, "maps", up)
            for scale, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
                scale.set_major_locator(LogLocator(subs=(1, 2, 5) if limits[1] < 200 * limits[0] else (1,)))
                scale.set_major_formatter(StrMethodFormatter("{x:g}"))
                scale.set_minor_formatter(NullFormatter())
            if column == 0:
                axes.set_title(title, fontsize=FONT_PT, loc="left", pad=4)
    keys = {
        "distance from the final value": Line2D([], [], color=INK, marker="o", markersize=2.5, linewidth=0),
        "that expected of a steady flow": Line2D([], [], color=INK, linewidth=0.7, dashes=(3, 2)),
        "95 % sampling interval": Line2D([], [], color=INK, linewidth=0.9),
    }
    legend_on_top(figure, 3, handles=list(keys.values()), labels=list(keys))
    return figure


def mismatch_figure(overlaps: Sequence[Overlap]) -> Figure:
    """Return a panel for each component, and in it a mark for each two zones that overlap."""
    axes_shown = sorted({each.axis for each in overlaps})
    figure = Figure(figsize=(_WIDTH_IN, 2.3))
    figure.subplots_adjust(0.09, 0.2, 0.99, 0.96, 0.38)
    for column, axis in enumerate(axes_shown, 1):
        axes = figure.add_subplot(1, len(axes_shown), column)
        mean, u95 = 100 * np.array([(each.mean, each.u95_mean) for each in overlaps if each.axis == axis]).T
        order = np.arange(1, len(mean) + 1)
        axes.axhline(0, color=INK, linewidth=0.5)
        axes.vlines(order, mean - u95, mean + u95, color=COLOURS[1], linewidth=0.7)
        axes.plot(order, mean, "o", color=COLOURS[1], markersize=2.2)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        _dress(axes, "overlap, in the order of the cuts", f"ΔV{'xyz'[axis]}, % of U")
    return figure


def _dress(axes: Axes, across: str, up: str) -> None:
    label_axes(axes, across, up)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_fontsize(FONT_PT - 1)
    axes.tick_params(which="both", labelsize=FONT_PT - 1, direction="in", top=True, right=True)
    axes.grid(color=FAINT, linewidth=0.5)
    axes.set_axisbelow(True)
