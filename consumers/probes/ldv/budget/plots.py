"""Figures of an LDV's errors, before a test and after it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget import errors
from wakesurvey.consumers.analysis.ldv.budget.setup import Range
from wakesurvey.consumers.report.plots.curves import one_panel
from wakesurvey.consumers.report.plots.plane import (
    FAINT,
    FONT_PT,
    HIGH_IS_DARK,
    INK,
    label_axes,
    legend_above,
)

EDGE_STEPS = 300
"""The size of a grid on which the edge of the measurable region looks smooth."""

_SIZE_IN = (5.4, 4.3)
_STEPS = 48
_ROUND_LEVELS = np.outer(10.0 ** np.arange(-4, 4), [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8]).ravel()
_MOST_LEVELS = 14
_COLOURS = ("#2f6ea5", "#c8641b", "#2e7d5b", "#7b4f9d", "#b3261e", "#4a525b")
_DASHES: tuple[LineStyleType, ...] = ("solid", "dashed", "dashdot", "dotted")


def contour_figure(
    x: Floats, y: Floats, error: Floats, measurable: ArrayLike, labels: tuple[str, str]
) -> Figure:
    """Return contours of a (len(y), len(x)) `error` over the tow speed, hatched where not `measurable`.

    That may be on a finer grid between the same ends.
    """
    figure = Figure(figsize=_SIZE_IN)
    axes = figure.add_axes((0.125, 0.115, 0.69, 0.8))
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    label_axes(axes, *labels)
    lost = ~np.asarray(measurable, bool)
    percent = np.ma.masked_invalid(100 * error)
    rows, columns = (
        np.linspace(0, fine - 1, len(at)).round().astype(int)
        for fine, at in zip(lost.shape, (y, x), strict=True)
    )
    if percent.count():
        # Errors soar outside the measurable region, and must not flatten the scale inside it.
        inside = percent[~lost[np.ix_(rows, columns)]].compressed()
        levels = _levels(inside if inside.size else percent.compressed())
        shown = percent.clip(levels[0] * 1.000001, levels[-1] * 0.999999)
        norm = BoundaryNorm(levels, HIGH_IS_DARK.N)
        filled = axes.contourf(x, y, shown, levels, cmap=HIGH_IS_DARK, norm=norm)
        lines = axes.contour(x, y, shown, levels, colors=INK, linewidths=0.45)
        taken: list[Floats] = []
        for label in axes.clabel(lines, fontsize=FONT_PT - 2, inline=False, fmt="%g"):
            place = np.array(label.get_position()) / [np.ptp(x), np.ptp(y)]
            within = place - [x.min() / np.ptp(x), y.min() / np.ptp(y)]
            clear = np.abs(within - 0.5).max() < 0.47 and all(np.hypot(*(place - at)) > 0.06 for at in taken)
            label.set(visible=clear, path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.75)])
            taken += [place] if clear else []
        bar = figure.colorbar(
            filled, cax=figure.add_axes((0.84, 0.115, 0.025, 0.8)), ticks=levels, format="%g"
        )
        bar.ax.tick_params(labelsize=FONT_PT - 1, length=2)
        bar.ax.minorticks_off()
        bar.set_label("standard deviation, % of the tow speed", fontsize=FONT_PT)
    if lost.any():
        fine_x, fine_y = np.linspace(x[0], x[-1], lost.shape[1]), np.linspace(y[0], y[-1], lost.shape[0])
        axes.contourf(fine_x, fine_y, lost, [0.5, 1.5], colors=[FAINT], hatches=["///"], zorder=3.5)
        _legend(axes, [Patch(facecolor=FAINT, hatch="///", label="not measurable")])
    return figure


def measured_figure(
    channel: errors.Channel | None,
    mean: Floats,
    rms: Floats,
    speed: float,
    samples: float,
    bias_left: float = 1.0,
    name: str = "measured component",
) -> Figure:
    """Return a survey's mean velocities over the contours of one channel's errors.

    `mean` and `rms` are (P, 3) in m/s, as `errors.signal_errors` takes them. The contours hold the
    signal's errors and the fluctuation, for the median rms and so many independent `samples`. A
    measured rms has the noise and the digitising in it, so those are not counted again.
    """
    on_axis = channel is not None and channel.on_axis
    known = np.isfinite(mean[:, 0]) & np.isfinite(rms[:, 0])
    own, other, along = np.nan_to_num(mean[known]).T
    across = np.hypot(other, along) if on_axis else other
    labels = (f"{name}, m/s", f"{'speed' if on_axis else 'other component'} across the optical axis, m/s")
    if not known.any():
        return _empty(*labels)
    typical = np.median(np.where(np.isnan(rms), rms[:, :1], rms)[known], axis=0)
    x, y = (np.linspace(*_around(values, speed), _STEPS) for values in (own, across))
    y = np.linspace(max(y[0], 0), y[-1], _STEPS) if on_axis else y
    third = 0.0 if on_axis else float(np.median(along))
    grid, fine = (_grid(x, y, third, steps) for steps in (_STEPS, EDGE_STEPS))
    found = errors.signal_errors(channel, grid, np.broadcast_to(typical, grid.shape), speed, bias_left)
    found = {key: error for key, error in found.items() if key not in ("noise", "digitising")}
    found["fluctuation"] = errors.fluctuation_error(typical[0], speed)
    total = errors.total(errors.in_the_mean(found, samples))
    measurable = errors.measurable(channel, fine) if channel else np.ones(len(fine), bool)
    figure = contour_figure(x, y, total.reshape(_STEPS, -1), measurable.reshape(EDGE_STEPS, -1), labels)
    figure.axes[0].scatter(own, across, 9, INK, edgecolors="white", linewidths=0.3, zorder=5)
    return figure


def region_figure(
    x: Floats,
    y: Floats,
    spare: Mapping[str, Floats],
    in_use: str,
    expected: tuple[Range, Range],
    labels: tuple[str, str],
) -> Figure:
    """Return, for each setting, the line where its `spare` fringes pass through zero.

    The side where the setting `in_use` has too few is grey.
    """
    figure = Figure(figsize=_SIZE_IN)
    axes = figure.add_axes((0.125, 0.115, 0.84, 0.8))
    (left, right), (bottom, top) = expected
    axes.add_patch(
        Rectangle((left, bottom), right - left, top - bottom, fill=False, edgecolor=INK, lw=1.2, zorder=3)
    )
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    label_axes(axes, *labels)
    handles: list[Line2D | Patch] = []
    for at, (name, fringes) in enumerate(spare.items()):
        colour, dashes = _COLOURS[at % len(_COLOURS)], _DASHES[at % len(_DASHES)]
        if name == in_use and fringes.min() < 0:
            axes.contourf(x, y, fringes, [fringes.min() - 1, 0], colors=FAINT)
        if fringes.min() < 0 < fringes.max():
            axes.contour(x, y, fringes, [0], colors=colour, linewidths=1.1, linestyles=dashes)
            handles.append(Line2D([], [], color=colour, linewidth=1.1, linestyle=dashes, label=name))
    _legend(axes, handles)
    return figure


def shares_figure(shares: Mapping[str, ArrayLike], quantity: str, counted: str = "points") -> Figure:
    """Return the distribution of a `quantity` over the tow speed, for each named component."""
    percent = {name: 100 * np.abs(np.asarray(values, np.float64)) for name, values in shares.items()}
    return _distribution(percent, f"{quantity}, % of the tow speed", f"% of {counted}")


def fringe_count_figure(counts: Mapping[str, ArrayLike], fringes_timed: int | None = None) -> Figure:
    """Return the distribution of the fringes in a burst, for each named channel."""
    figure = _distribution(counts, "fringes in a burst", "% of bursts", whole=True)
    if fringes_timed:
        axes = figure.axes[0]
        axes.axvline(fringes_timed, color=INK, linewidth=0.8, linestyle="--")
        place = axes.get_xaxis_transform()
        axes.text(
            fringes_timed, 0.97, f" {fringes_timed} timed", transform=place, va="top", fontsize=FONT_PT - 1
        )
    return figure


def _distribution(series: Mapping[str, ArrayLike], across: str, up: str, whole: bool = False) -> Figure:
    finite = {name: np.extract(np.isfinite(values), values) for name, values in series.items()}
    arrays = {name: values for name, values in finite.items() if values.size}
    if not arrays:
        return _empty(across, up)
    figure, axes = one_panel(across, up)
    # A few wild values go into the last bar, so that they do not squeeze the rest into the first.
    top = max(float(np.percentile(values, 99.5, method="higher")) for values in arrays.values())
    bars = int(np.clip(2 * np.sqrt(max(values.size for values in arrays.values())), 8, 20))
    edges = np.asarray(MaxNLocator(bars, steps=[1, 2, 5, 10], integer=whole).tick_values(0, top or 1))
    width = 0.84 * (edges[1] - edges[0]) / len(arrays)
    handles: list[Line2D | Patch] = []
    for at, (name, values) in enumerate(arrays.items()):
        heights = 100 * np.histogram(values.clip(0, edges[-1]), edges)[0] / values.size
        colour = _COLOURS[at % len(_COLOURS)]
        left = edges[:-1] + 0.08 * (edges[1] - edges[0]) + at * width
        axes.bar(left, heights, width, align="edge", color=colour)
        handles.append(Patch(color=colour, label=f"{name} ({values.size:,})"))
    if any(values.max() > edges[-1] for values in arrays.values()):
        axes.set_xlabel(f"{across} (the last bar holds all above it)", fontsize=FONT_PT)
    axes.set_xlim(0, edges[-1])
    axes.set_axisbelow(True)
    _legend(axes, handles)
    return figure


def _empty(across: str, up: str) -> Figure:
    figure, axes = one_panel(across, up)
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, "Not measured", ha="center", va="center", fontsize=FONT_PT + 1, color=INK)
    return figure


def _legend(axes: Axes, handles: list[Line2D | Patch]) -> None:
    if handles:
        legend_above(axes, FONT_PT - 1, handles=handles, columnspacing=1)


def _grid(x: Floats, y: Floats, third: float, steps: int) -> Floats:
    across, up = np.meshgrid(np.linspace(x[0], x[-1], steps), np.linspace(y[0], y[-1], steps))
    return np.column_stack([across.ravel(), up.ravel(), np.full(steps**2, third)])


def _around(values: Floats, speed: float) -> Range:
    margin = max(0.15 * float(np.ptp(values)), 0.05 * speed)
    return float(values.min()) - margin, float(values.max()) + margin


def _levels(percent: Floats) -> Floats:
    """Return round levels that grow by ratio, as the errors do; over a narrow span, even ones."""
    high = float(np.clip(percent.max(), 1e-3, 1e3))
    low = float(np.clip(percent.min(), high / 200, high))
    if high < 2 * low:
        return np.asarray(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, max(high, 1.5 * low)))
    first = max(int(np.searchsorted(_ROUND_LEVELS, low, "right")) - 1, 0)
    levels = _ROUND_LEVELS[first : int(np.searchsorted(_ROUND_LEVELS, high)) + 1]
    return np.append(levels[: -1 : -(-len(levels) // _MOST_LEVELS)], levels[-1])
