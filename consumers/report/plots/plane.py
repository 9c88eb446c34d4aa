"""The propeller plane seen from astern, and the ways of drawing on it. Lengths are over the radius."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.model.field_model import check_disc
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.interpolant import Surface

INK = "#1b1f24"
FONT_PT = 9
# Both darken steadily, so they print in grey, and stay light enough for black lines and labels.
SLOW_IS_DARK = LinearSegmentedColormap.from_list("slow", ["#3f7fba", "#6fb3cf", "#b5dfd3", "#fbf8dd"])
HIGH_IS_DARK = LinearSegmentedColormap.from_list("high", ["#fdf3d7", "#f7c173", "#e8803f", "#b53a2e"])
SIGNED = LinearSegmentedColormap.from_list("signed", ["#3f7fba", "#a3cbe0", "#f8f8f4", "#f7c173", "#d9622f"])
FAINT = "#e3e5e8"
FEWEST_TO_DRAW = 20
"""The fewest points of which a map or a distribution says more than their table does."""

_WIDTH_IN, _SMALL_WIDTH_IN = 5.4, 4.0
_CELLS_PER_IN = 26
_MOST_ARROWS = 900


class Plane:
    """One figure of the plane. To starboard is to the right, and up is up.

    Two that are `small` fit side by side on a page. `reach` is the least r/R that the frame must hold.
    """

    def __init__(
        self, field: WakeField, radius: float, hub: float, small: bool = False, reach: float = 1.05
    ) -> None:
        check_disc(radius, hub)
        self.places = field.position[:, 1:] / radius
        self.placed = np.isfinite(self.places).all(axis=1)
        self._extent = 0.15 + np.abs(self.places[self.placed]).max(initial=reach)
        self._small, width = small, _SMALL_WIDTH_IN if small else _WIDTH_IN
        self._side = side = width - 1.35
        height = side + 0.75
        self.marker_area = float(np.clip(3000 * side / max(len(self.places), 1) / self._extent**2, 2, 30))
        self.figure = Figure(figsize=(width, height))
        self.axes = axes = self.figure.add_axes((0.62 / width, 0.45 / height, side / width, side / height))
        axes.set(xlim=(-self._extent, self._extent), ylim=(-self._extent, self._extent))
        label_axes(axes, "y/R, to starboard", "z/R, up")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        self._hub = hub / radius
        axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, linewidth=0.9, linestyle="--", zorder=3))
        axes.add_patch(Circle((0, 0), hub / radius, facecolor="#d5d8dc", edgecolor=INK, lw=0.7, zorder=3))
        if field.image_of is not None and (images := self.places[field.image_of >= 0, 0]).size:
            self._mark_mirrored(float(np.sign(images.mean())))

    def spokes(self, angles: Sequence[str]) -> None:
        """Change the frame for a polar one. `angles` label even steps from the top, clockwise."""
        self.axes.set_axis_off()
        width, height = self.figure.get_size_inches()
        side = self._side + 0.35
        self.axes.set_position((0.25 / width, 0.15 / height, side / width, side / height))
        theta = np.linspace(0, 2 * np.pi, len(angles), endpoint=False)
        rim, along = self._extent - 0.1, np.column_stack([np.sin(theta), np.cos(theta)])
        faint: dict[str, Any] = {"color": INK, "alpha": 0.3, "linewidth": 0.4, "zorder": 2.5}
        self.axes.add_collection(LineCollection([[0 * each, rim * each] for each in along], **faint))
        for ratio in (0.4, 0.6, 0.8):
            self.axes.add_patch(Circle((0, 0), ratio, fill=False, **faint))
        for (y, z), angle in zip(along, angles, strict=True):
            place = (rim + 0.12 * self._extent) * y, (rim + 0.07 * self._extent) * z
            self.axes.text(*place, angle, ha="center", va="center", fontsize=FONT_PT - 1)

    def contours(
        self, values: Floats, title: str, colours: LinearSegmentedColormap, among: Floats | None = None
    ) -> None:
        """Draw labelled contours among the points, and a dot for each point that has no neighbours.

        Figures that are given the same values as `among` have the same scale.
        """
        known = self.placed & np.isfinite(values)
        surface = Surface.through(self.places, values, farthest=np.inf) if known.any() else None
        line = np.linspace(-self._extent, self._extent, round(_CELLS_PER_IN * (self._side + 2)))
        cells = np.stack(np.meshgrid(line, line), axis=-1)
        measured = np.zeros(cells.shape[:2], bool) if surface is None else _is_measured(surface, cells)
        if surface is None or not measured.any():
            self.dots(values, title, colours, among)
            return
        levels = self._levels(values[known] if among is None else among, colours)
        # A little more than was measured is worked out, and then cut back to a clean edge.
        drawn = binary_dilation(measured, np.ones((3, 3), bool), iterations=2)
        heights = np.full(measured.shape, np.nan)
        margin = 1e-6 * (levels[-1] - levels[0])
        heights[drawn] = np.clip(surface.at(cells[drawn]), levels[0] + margin, levels[-1] - margin)
        filled = self.axes.contourf(line, line, heights, levels, cmap=colours)
        # The line of zero would only trace the noise in still water.
        traced = levels[np.abs(levels) > margin] if colours is SIGNED else levels
        lines = self.axes.contour(
            line, line, heights, traced, colors=INK, linewidths=0.45, linestyles="solid"
        )
        outline = _outline(surface.model.footprint.measured_triangles())
        for artist in (filled, lines):
            artist.set_clip_path(outline, self.axes.transData)
        self._label(lines, surface)
        self._colour_bar(filled, title)

        column, row = np.round((self.places[known] + self._extent) / (line[1] - line[0])).astype(int).T
        lone = np.flatnonzero(known)[~drawn[row, column]]
        shades = filled.to_rgba(values[lone])
        y, z = self.places[lone].T
        self.axes.scatter(y, z, self.marker_area, shades, edgecolors=INK, lw=0.3, zorder=4)

    def dots(
        self, values: Floats, title: str, colours: LinearSegmentedColormap, among: Floats | None = None
    ) -> None:
        """Draw a coloured dot at each point that has a value."""
        known = self.placed & np.isfinite(values)
        if not known.any():
            self.axes.text(0, 0.6, "Not measured", ha="center", va="center", fontsize=FONT_PT + 1, color=INK)
            return
        levels = self._levels(values[known] if among is None else among, colours)
        y, z = self.places[known].T
        dots = self.axes.scatter(y, z, self.marker_area, values[known], cmap=colours, edgecolors=INK, lw=0.3)
        dots.set(clim=(levels[0], levels[-1]), zorder=4)
        self._colour_bar(dots, title, "max" if values[known].max() > levels[-1] else "neither")

    def arrows(self, transverse: Floats, among: Floats | None = None) -> bool:
        """Draw (vy, vz) where both were measured, with a scale arrow. Return whether there were any."""
        known = np.flatnonzero(self.placed & np.isfinite(transverse).all(axis=1))
        if known.size == 0:
            return False
        if known.size > _MOST_ARROWS:
            cell = np.floor(self.places[known] / (2 * self._extent) * np.sqrt(_MOST_ARROWS))
            known = known[np.unique(cell, axis=0, return_index=True)[1]]
        speeds = np.hypot(*(transverse[known] if among is None else among).T)
        strong = max(float(np.nanpercentile(speeds, 95)), 0.01)
        key = float(f"{strong:.1g}")
        arrows = self.axes.quiver(
            *self.places[known].T,
            *transverse[known].T,
            angles="xy",
            scale_units="xy",
            scale=strong / (0.1 * self._extent),
            width=0.0028,
            headwidth=4,
            color=INK,
            zorder=4,
        )
        font, above = {"size": FONT_PT}, 1 + 0.11 / self._side
        self.axes.quiverkey(arrows, 0.06, above, key, f"{key:g} U", labelpos="E", fontproperties=font)
        return True

    def _mark_mirrored(self, side: float) -> None:
        corner, align = 0.96 * self._extent, "right" if side > 0 else "left"
        words = "this side\nmirrored"
        self.axes.text(
            side * corner, -corner, words, ha=align, fontsize=FONT_PT - 2, style="italic", zorder=5
        )

    def _levels(self, values: Floats, colours: LinearSegmentedColormap) -> Floats:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if colours is SIGNED:
            low, high = -max(-low, high), max(-low, high)
        # A uniform field must not be stretched until its rounding shows.
        lacking = max(0.05 * max(abs(low), abs(high), 1e-3) - (high - low), 0) / 2
        low = max(low - lacking, 0) if low >= 0 else low - lacking
        locator = MaxNLocator(13 if self._small and colours is not SIGNED else 16, steps=[1, 2, 5, 10])
        return np.asarray(locator.tick_values(low, high + lacking))

    def _label(self, lines: ContourSet, surface: Surface) -> None:
        """Label the contours, but not where nothing was measured, nor on top of another label."""
        halo = withStroke(linewidth=2, foreground="white", alpha=0.75)
        taken: list[Floats] = []
        for label in self.axes.clabel(lines, fontsize=FONT_PT - 2, inline=False):
            place = np.array(label.get_position())
            clear = all(np.hypot(*(place - other)) > 0.55 * self._extent / self._side for other in taken)
            if clear and np.hypot(*place) > self._hub and _is_measured(surface, place):
                label.set(path_effects=[halo], zorder=5)
                taken.append(place)
            else:
                label.set_visible(False)

    def _colour_bar(self, source: ScalarMappable, title: str, extend: str = "neither") -> None:
        box = self.axes.get_position()
        inch, gap = 1 / self.figure.get_figwidth(), 0.1 if self.axes.axison else 0.22
        inset = 0 if self.axes.axison else 0.05
        place = box.x1 + gap * inch, box.y0 + inset, 0.1 * inch, box.height - 2 * inset
        bar = self.figure.colorbar(source, cax=self.figure.add_axes(place), extend=extend)
        bar.ax.tick_params(labelsize=FONT_PT - 1, length=2)
        bar.ax.set_title(title, fontsize=FONT_PT, loc="left", y=1.05 if extend == "max" else 1)


def label_axes(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, fontsize=FONT_PT)
    axes.set_ylabel(up, fontsize=FONT_PT)
    axes.tick_params(labelsize=FONT_PT, direction="in", top=True, right=True)


def legend_above(axes: Axes, size: float, **options: Any) -> None:
    """Put the legend in one row above the frame, where it hides nothing."""
    options |= {"bbox_to_anchor": (0, 1), "borderpad": 0, "borderaxespad": 0.4}
    axes.legend(loc="lower left", ncols=4, frameon=False, fontsize=size, **options)


def legend_on_top(figure: Figure, columns: int, **options: Any) -> None:
    figure.legend(loc="upper center", ncols=columns, frameon=False, fontsize=FONT_PT - 1, **options)


def _is_measured(surface: Surface, places: Floats) -> NDArray[np.bool_]:
    zones = surface.model.footprint.zones(places.reshape(-1, 2))
    return np.reshape(zones == Zone.MEASURED, places.shape[:-1])


def _outline(triangles: Floats) -> Path:
    """Return the edge of all the triangles. Clipping to each by itself would leave seams in a PDF."""
    corners = [[tuple(corner) for corner in each] for each in triangles.tolist()]
    edges = {(each[at - 1], each[at]) for each in corners for at in range(3)}
    onward: dict[tuple[float, ...], list[tuple[float, ...]]] = {}
    for start, end in sorted(edge for edge in edges if edge[::-1] not in edges):
        onward.setdefault(start, []).append(end)
    loops = []
    for start, ends in onward.items():
        while ends:
            loop = [start]
            while onward[loop[-1]] and (len(loop) == 1 or loop[-1] != start):
                loop.append(onward[loop[-1]].pop())
            loops.append(Path(loop, closed=True))
    return Path.make_compound_path(*loops)
