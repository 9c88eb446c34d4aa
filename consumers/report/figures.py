"""The report's figures of the propeller plane. Each is a matplotlib Figure, and none touches pyplot."""

from collections.abc import Collection

import numpy as np
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.report.plots.plane import (
    FONT_PT,
    HIGH_IS_DARK,
    INK,
    SLOW_IS_DARK,
    Plane,
    legend_above,
)


def wake_figure(field: WakeField, radius: float, hub: float) -> Figure:
    """Return iso-Vx contours and transverse vectors, seen from astern. The radii are in metres."""
    plane = Plane(field, radius, hub)
    if not plane.arrows(field.velocity[:, 1:]) or np.isfinite(field.velocity[:, 0]).any():
        plane.contours(field.velocity[:, 0], "Vx/U", SLOW_IS_DARK)
    return plane.figure


def dot_figure(field: WakeField, radius: float, hub: float, values: Floats, title: str) -> Figure:
    """Return a dot for each value: for what belongs to a point and not to the flow, so has no contours."""
    plane = Plane(field, radius, hub, small=True)
    # A reference point, visited again and again, must not take up the whole scale.
    usual = np.where(values <= np.nanpercentile(values, 95, method="higher"), values, np.nan)
    plane.dots(values, title, HIGH_IS_DARK, usual)
    return plane.figure


def grid_figure(field: WakeField, radius: float, hub: float, unconverged: Collection[int]) -> Figure:
    plane = Plane(field, radius, hub, small=True)
    measured = np.isfinite(field.velocity).any(axis=1)
    short = np.isin(field.point, list(unconverged))
    for chosen, name, marker, colour in (
        (measured & ~short, "converged" if short.any() else "measured", ".", INK),
        (measured & short, "not converged", "^", "#c8641b"),
        (~measured, "no result", "x", "#b3261e"),
    ):
        if count := int((chosen & plane.placed).sum()):
            y, z = plane.places[chosen].T
            plane.axes.plot(y, z, marker, color=colour, markersize=3, zorder=4, label=f"{name} ({count})")
    if plane.placed.any():
        legend_above(plane.axes, FONT_PT - 2, handletextpad=0, columnspacing=0.3)
    return plane.figure
