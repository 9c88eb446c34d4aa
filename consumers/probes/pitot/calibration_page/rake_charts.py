"""The chart that compares the calibrations of a rake's heads."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.pitot.angles import direction
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.report.plots.plane import FONT_PT, label_axes

_BAND_DEG = 10
_MARKERS = "os^vD"
_COLUMNS = 5


def rake_figure(reductions: Mapping[str, Reduction], speed: bool) -> Figure:
    """Return each head's rms leave-out error in bands of the angle between the flow and its axis."""
    legend_in = 0.2 * -(-len(reductions) // _COLUMNS)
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
    axes.grid(color="#e3e5e8", linewidth=0.5)
    label_axes(axes, "angle from the axis [°]", "error of speed [%]" if speed else "error of direction [°]")
    figure.legend(loc="upper center", ncols=_COLUMNS, frameon=False, fontsize=FONT_PT - 1.5, columnspacing=1)
    return figure
