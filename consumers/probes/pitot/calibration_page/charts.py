"""The charts of five-hole calibrations: figures 5 to 9 of ITTC 7.5-02-03-02.4, and the errors."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import Outline, direction
from wakesurvey.consumers.analysis.pitot.horizontal_vertical import HorizontalVerticalReduction
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.rows import Rows
from wakesurvey.consumers.analysis.pitot.surface import Surface
from wakesurvey.consumers.report.plots.plane import (
    FAINT,
    FONT_PT,
    HIGH_IS_DARK,
    INK,
    SLOW_IS_DARK,
    label_axes,
)

_SIZE_IN = (4.6, 4.0)
_BLUE, _ORANGE, _RED = "#2b6ca3", "#c8641b", "#b3261e"
_MOST_DOTS = 1500
_BAND_DEG = 10
_MARKERS = "os^vD"
_LEGEND_COLUMNS = 5
_LABEL_PLACES: tuple[tuple[tuple[int, int], dict[str, Any]], ...] = (
    ((0, 5), {"ha": "center"}),
    ((5, 0), {"va": "center"}),
)


class PressureSurface:
    """Each hole's pressure over q, drawn smoothly through the rows and nowhere outside them."""

    def __init__(self, rows: Rows) -> None:
        known = rows.static != "unknown"
        self.rows, self.outline = rows, Outline(rows.angles)
        self._surface = Surface(rows.angles, rows.coefficients - (0 if known else rows.coefficients[:, :1]))

    def __call__(self, angles: Floats) -> Floats:
        return np.where(self.outline.contains(angles, 0.1)[:, None], self._surface(angles), np.nan)

    def line(self, axis: int, count: int) -> Floats:
        return np.linspace(self.outline.corners[:, axis].min(), self.outline.corners[:, axis].max(), count)


def curves_figure(reduction: HorizontalVerticalReduction, axis: int) -> Figure:
    figure, axes = _figure()
    curves = reduction.curves[axis]
    names = [("K_H", "g_{HP}", "g_{HS}"), ("K_V", "g_{VB}", "g_{VT}")][axis]
    for values, name, style, colour in zip(
        (curves.k, *curves.g.T), names, ("o-", "s--", "^:"), (INK, _BLUE, _ORANGE), strict=True
    ):
        axes.plot(curves.angles, values, style, color=colour, lw=0.8, markersize=2.5, label=f"${name}$")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -3), min(high, 3))
    axes.grid(color=FAINT, linewidth=0.5)
    _legend(figure)
    label_axes(axes, f"{('yaw', 'pitch')[axis]} [°]", "coefficient")
    return figure


def net_figure(
    surface: PressureSurface, place: Callable[[Floats], Floats], across: str, up: str, jumps: bool = False
) -> Figure:
    """Return lines of constant yaw and pitch in the plane of two coefficients, which `place` gives."""
    figure, axes = _figure()
    for axis, name, colour, style in ((0, "yaw", _BLUE, "-"), (1, "pitch", _ORANGE, "--")):
        low, high = surface.line(axis, 2)
        levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high)
        label = f"constant {name}, every {levels[1] - levels[0]:g}°"
        for level in levels:
            angles = np.full((121, 2), level)
            angles[:, 1 - axis] = surface.line(1 - axis, 121)
            line = place(surface(angles))
            if jumps:
                line[1:][(line[1:] * line[:-1] < 0).any(axis=1)] = np.nan
            if len(drawn := line[np.isfinite(line).all(axis=1)]) > 1:
                axes.plot(*line.T, style, color=colour, lw=1.2 if level == 0 else 0.6, label=label)
                text = f"{level:zg}°".replace("-", "−")
                # Positive angles lower K and L but raise the factors, so the ends are found by place.
                end, shift, anchor = drawn[drawn[:, 1 - axis].argmax()], *_LABEL_PLACES[axis]
                axes.annotate(
                    text, end, shift, textcoords="offset points", color=colour, size=FONT_PT - 3, **anchor
                )
                label = "_"
    rows = surface.rows.coefficients
    axes.plot(*place(rows[:: len(rows) // _MOST_DOTS + 1]).T, ".", color=INK, markersize=1.5, label="rows")
    axes.margins(0.09)
    _legend(figure)
    label_axes(axes, across, up)
    return figure


def ratio_figure(surface: PressureSurface, coefficient: Callable[[Floats], Floats], title: str) -> Figure:
    """Return a coefficient over yaw and pitch, divided by its value nearest the axis."""
    figure, axes = _figure()
    yaw, pitch = np.meshgrid(surface.line(0, 81), surface.line(1, 81))
    values = coefficient(surface(np.column_stack([yaw.ravel(), pitch.ravel()]))).reshape(yaw.shape)
    values = values / values.flat[np.where(np.isfinite(values), np.hypot(yaw, pitch), np.inf).argmin()]
    filled = axes.contourf(yaw, pitch, values, levels=10, cmap=SLOW_IS_DARK)
    axes.contour(yaw, pitch, values, levels=filled.levels, colors=INK, linewidths=0.3)
    _dress_map(figure, axes, filled, title)
    return figure


def error_figure(reduction: Reduction, strays: Floats, speed: bool) -> Figure:
    """Return each row's leave-out error, the valid range, and the (yaw, pitch) of the rows left out."""
    figure, axes = _figure()
    angles, every = reduction.rows.angles, slice(None, None, len(reduction.rows.angles) // _MOST_DOTS + 1)
    errors = 100 * np.abs(reduction.row_errors[:, 1]) if speed else reduction.row_errors[:, 0]
    angles, errors = angles[every], errors[every]
    tested, corners = np.isfinite(errors), reduction.outline.corners
    axes.fill(*corners.T, facecolor="none", edgecolor=INK, lw=0.7, label="valid range")
    axes.plot(*angles[~tested].T, ".", color="#8a929b", markersize=3, label="not tested")
    size = float(np.clip(9000 / len(angles), 4, 45))
    dots = axes.scatter(
        angles[tested, 0], angles[tested, 1], size, errors[tested], cmap=HIGH_IS_DARK, vmin=0, ec=INK, lw=0.2
    )
    if len(strays):
        axes.plot(*strays[:_MOST_DOTS].T, "x", color=_RED, markersize=5, label="left out")
    _dress_map(figure, axes, dots, "error of speed [%]" if speed else "error of direction [°]")
    _legend(figure)
    return figure


def rake_figure(reductions: Mapping[str, Reduction], speed: bool) -> Figure:
    """Return each head's rms leave-out error in bands of the angle between the flow and its axis."""
    legend_in = 0.2 * -(-len(reductions) // _LEGEND_COLUMNS)
    figure = Figure(figsize=(4.6, height := 3.4 + legend_in))
    axes = figure.add_axes((0.15, 0.5 / height, 0.82, 2.7 / height))
    for at, (name, reduction) in enumerate(reductions.items()):
        errors = reduction.row_errors[:, int(speed)] * (100 if speed else 1)
        tested = np.isfinite(errors)
        along = direction(reduction.rows.angles[tested], reduction.convention)[:, 0]
        cone = np.degrees(np.arccos(along.clip(-1, 1))).round(6)
        _, band, counts = np.unique(cone // _BAND_DEG, return_inverse=True, return_counts=True)
        rms = np.sqrt(np.bincount(band, errors[tested] ** 2) / counts)
        style = _MARKERS[at % len(_MARKERS)] + ("-" if at < 10 else "--")
        axes.plot(np.bincount(band, cone) / counts, rms, style, lw=0.7, markersize=3, label=name)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.grid(color=FAINT, linewidth=0.5)
    label_axes(axes, "angle from the axis [°]", "error of speed [%]" if speed else "error of direction [°]")
    figure.legend(
        loc="upper center", ncols=_LEGEND_COLUMNS, frameon=False, fontsize=FONT_PT - 1.5, columnspacing=1
    )
    return figure


def _figure() -> tuple[Figure, Axes]:
    figure = Figure(figsize=_SIZE_IN, layout="constrained")
    return figure, figure.add_subplot()


def _legend(figure: Figure) -> None:
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=FONT_PT - 1.5, columnspacing=1)


def _dress_map(figure: Figure, axes: Axes, shades: ScalarMappable, title: str) -> None:
    bar = figure.colorbar(shades, ax=axes, shrink=0.85)
    bar.set_label(title, size=FONT_PT)
    bar.ax.tick_params(labelsize=FONT_PT)
    axes.set_aspect("equal")
    label_axes(axes, "yaw [°]", "pitch [°]")
