"""Plots of burst statistics: a row per channel. Bands and bars are 95 % intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.ldv.summary import ChannelSummary
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.report.plots.plane import FONT_PT, INK, label_axes

_PANEL_IN = (3.1, 2.5)
_BLUE, _PALE = "#3f7fba", "#bcd6ea"
_MOST_BARRED_BINS = 90


def bursts_figure(channels: Sequence[tuple[str, ChannelSummary]]) -> Figure:
    """Return each titled channel's histogram, autocorrelation, spectrum and any means by shaft angle."""
    panels = [_histogram, _correlation, _spectrum]
    if any(channel.shaft for _, channel in channels):
        panels.append(_shaft)
    figure = Figure(figsize=(_PANEL_IN[0] * len(panels), _PANEL_IN[1] * len(channels)), layout="constrained")
    rows = figure.subplots(len(channels), len(panels), squeeze=False)
    for row, (title, channel) in zip(rows, channels, strict=True):
        row[0].set_title(f"{title}\n", loc="left", fontsize=FONT_PT, fontweight="bold", parse_math=False)
        for axes, draw in zip(row, panels, strict=True):
            draw(axes, channel)
    return figure


def _histogram(axes: Axes, channel: ChannelSummary) -> None:
    label_axes(axes, "velocity, m/s", "probability density, s/m")
    if channel.histogram is None:
        _say(axes, "No scatter")
        return
    edges, density = channel.histogram
    found = channel.statistics
    axes.stairs(density, edges, fill=True, facecolor=_PALE, edgecolor=_BLUE, linewidth=0.5)
    velocity = np.linspace(edges[0], edges[-1], 800)
    normal = np.exp(-0.5 * ((velocity - found.mean) / found.rms) ** 2) / (found.rms * np.sqrt(2 * np.pi))
    axes.plot(velocity, normal, "--", color=INK, linewidth=0.7, label="normal")
    axes.legend(frameon=False, fontsize=FONT_PT - 1, handlelength=1.5)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.set_ylim(0, 1.2 * density.max())
    _note(axes, f"mean {with_uncertainty(found.mean, found.u95_mean)} m/s")


def _correlation(axes: Axes, channel: ChannelSummary) -> None:
    label_axes(axes, "lag, ms", "autocorrelation")
    if channel.correlation is None:
        _say(axes, "Too few bursts, or no scatter")
        return
    lag, rho, u95 = channel.correlation.coefficient
    scale = channel.time_scale
    # Far beyond the time scale there is only noise, which would squeeze the decay out of sight.
    shown = slice(max(int(np.searchsorted(lag, 15 * scale.value)), 40))
    lag, rho, u95 = 1e3 * lag[shown], rho[shown], u95[shown]
    axes.axhline(0, color="#9aa0a6", linewidth=0.5)
    axes.fill_between(lag, rho - u95, rho + u95, color=_PALE, linewidth=0)
    axes.plot(lag, rho, color=INK, linewidth=0.8)
    axes.set(xlim=(0, lag[-1]), ylim=(max(axes.get_ylim()[0], -1.05), 1.05))
    if np.isfinite(scale.value):
        _note(axes, f"time scale {with_uncertainty(1e3 * scale.value, 1e3 * scale.u95)} ms")


def _spectrum(axes: Axes, channel: ChannelSummary) -> None:
    label_axes(axes, "frequency, Hz", "spectrum, m²/s² per Hz")
    if channel.correlation is None:
        _say(axes, "Too few bursts, or no scatter")
        return
    frequency, density, u95 = channel.correlation.spectrum
    clear = density > u95
    if not clear.any():
        _say(axes, "Nothing above the noise")
        return
    axes.set(xscale="log", yscale="log")
    axes.errorbar(
        frequency[clear], density[clear], u95[clear], fmt="o", color=INK, ms=2, ecolor=_BLUE, lw=0.7
    )
    if not clear.all():
        limit = np.maximum(density, 0) + u95
        axes.plot(frequency[~clear], limit[~clear], "v", color=_BLUE, mfc="none", ms=3, label="upper limit")
        axes.legend(frameon=False, fontsize=FONT_PT - 1, handletextpad=0)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(density[clear].min(), u95.min()) / 3))
    axes.set_ylim(top=max(axes.get_ylim()[1], 30 * axes.get_ylim()[0]))
    axes.tick_params(which="minor", direction="in", top=True, right=True, labelsize=FONT_PT - 2)


def _shaft(axes: Axes, channel: ChannelSummary) -> None:
    label_axes(axes, "shaft angle, °", "mean velocity, m/s")
    if not channel.shaft:
        _say(axes, "No shaft angles")
        return
    mean, u95 = np.array([(each.mean, each.u95_mean) for each in channel.shaft]).T
    angle = (np.arange(mean.size) + 0.5) * 360 / mean.size
    if mean.size <= _MOST_BARRED_BINS:
        axes.errorbar(angle, mean, u95, fmt="o-", color=INK, ms=2, lw=0.5, ecolor=_BLUE, elinewidth=0.8)
    else:
        axes.fill_between(angle, mean - u95, mean + u95, color=_PALE, linewidth=0)
        axes.plot(angle, mean, ".-", color=INK, ms=1, linewidth=0.5)
    axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
    axes.ticklabel_format(useOffset=False)


def _note(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="right", fontsize=FONT_PT - 1, pad=3)


def _say(axes: Axes, text: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, ha="center", va="center", fontsize=FONT_PT, color=INK)
