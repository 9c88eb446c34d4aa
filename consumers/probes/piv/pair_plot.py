"""The plot of `piv pair`: where the vectors are good, and whether they favour whole pixels."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.field import Flags
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.formats.frames import Frame

_MOST_ARROWS_ACROSS = 64
_REJECTED, _MASKED = "#d7191c", "#e6a23c"


def pair_figure(frame: Frame, found: VectorMap, mask: Flags | None, masked: Flags, title: str) -> Figure:
    """Return the plot. `mask` is of pixels, and `masked` of vectors."""
    figure = Figure(figsize=(13, 8), layout="constrained")
    axes = figure.subplot_mosaic([["map", "cloud"], ["map", "fractions"]], width_ratios=[3, 1])
    picture = axes["map"]
    dark, bright = np.percentile(frame, [1, 99.5])
    picture.imshow(frame, cmap="gray_r", vmin=dark, vmax=max(bright, dark + 1e-9), alpha=0.4)
    picture.set(xlabel="x [px]", ylabel="y [px]")
    picture.set_title(title, loc="left", parse_math=False)
    if mask is not None:
        picture.imshow(np.ma.masked_array(mask, ~mask), cmap=ListedColormap([_MASKED]), alpha=0.5)
        picture.plot([], [], "s", color=_MASKED, label=f"{masked.sum()} masked")
    x, y = np.meshgrid(found.x, found.y)
    rejected = ~found.valid & ~masked
    picture.plot(x[rejected], y[rejected], "x", color=_REJECTED, ms=3, label=f"{rejected.sum()} rejected")
    picture.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    if found.valid.any():
        _arrows(figure, picture, found)

    u, v = found.u[found.valid], found.v[found.valid]
    axes["cloud"].plot(u, v, ".", ms=1.5, alpha=0.5, rasterized=True)
    axes["cloud"].set(title=f"{u.size} valid vectors", xlabel="u [px]", ylabel="v [px], down")
    axes["cloud"].set_aspect("equal", "datalim")
    axes["cloud"].invert_yaxis()
    for name, values in (("u", u), ("v", v)):
        axes["fractions"].hist(values - np.rint(values), 20, range=(-0.5, 0.5), histtype="step", label=name)
    axes["fractions"].set(title="Fractions of a pixel", xlabel="from a whole pixel [px]")
    axes["fractions"].set_ylabel("vectors")
    axes["fractions"].legend(frameon=False)
    return figure


def _arrows(figure: Figure, picture: Axes, found: VectorMap) -> None:
    every = math.ceil(max(found.valid.shape) / _MOST_ARROWS_ACROSS)
    x, y = np.meshgrid(found.x, found.y)
    length = np.hypot(found.u, found.v)
    shortest, longest = np.percentile(length[found.valid], [2, 98])
    longest = max(longest, shortest + 0.1)
    spacing = every * max(np.ptp(found.x) + 32, np.ptp(found.y) + 32) / max(found.valid.shape)
    arrows = picture.quiver(
        *(each[::every, ::every] for each in (x, y, found.u, found.v, length)),
        angles="xy",
        scale_units="xy",
        scale=longest / (1.2 * spacing),
        pivot="middle",
        cmap="viridis",
        norm=Normalize(shortest, longest),
    )
    figure.colorbar(arrows, label="displacement [px]", shrink=0.6, extend="both", pad=0.01)
