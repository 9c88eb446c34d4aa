"""An error budget as one HTML page that needs no other file and no network."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import fringes_crossed
from wakesurvey.consumers.analysis.ldv.budget.forecast import Forecast
from wakesurvey.consumers.analysis.ldv.budget.maps import error_map, measurable_map
from wakesurvey.consumers.analysis.ldv.budget.setup import Setup
from wakesurvey.consumers.probes.ldv.budget import text
from wakesurvey.consumers.report.layout.page import data_address, render_page
from wakesurvey.consumers.report.plots import budget_figures

_GENERATOR = "wakesurvey ldv budget"
_CONTOUR_STEPS = 49
_REGION_STEPS = 161
_SHIFTS_DRAWN = 4


def render_budget(setup: Setup, forecasts: Sequence[Forecast]) -> str:
    return render_page(
        "budget.html.jinja",
        generator=_GENERATOR,
        setup=setup,
        forecasts=forecasts,
        text=text,
        contours={name: data_address(_contours(setup, name)) for name in setup.components},
        regions={each.name: data_address(_regions(setup, each)) for each in forecasts},
    )


def is_budget_page(path: Path) -> bool:
    """Such a page can be made again, so it may be replaced."""
    with path.open("rb") as file:
        return f'content="{_GENERATOR}"'.encode() in file.read(500)


def _labels(setup: Setup, name: str) -> tuple[str, str]:
    (x_name, _), (y_name, _) = setup.plane(name)
    return f"{x_name}, m/s", f"{y_name}, m/s"


def _contours(setup: Setup, name: str) -> Figure:
    found = error_map(setup, name, _CONTOUR_STEPS)
    measurable = measurable_map(setup, name, budget_figures.EDGE_STEPS)
    return budget_figures.contour_figure(found.x, found.y, found.total, measurable, _labels(setup, name))


def _regions(setup: Setup, forecast: Forecast) -> Figure:
    """Draw the shift that is set, the one recommended, and the highest on offer whose edge is in view."""
    name, advice, channel = forecast.name, forecast.advice, setup.components[forecast.name].channel
    (x_name, x_range), (_, y_range) = setup.plane(name)
    x, y = (
        np.linspace(low - (high - low) / 2, high + (high - low) / 2, _REGION_STEPS)
        for low, high in (x_range, y_range)
    )
    x = np.linspace(0, x[-1], _REGION_STEPS) if x_name == "T" else x
    seen = setup.velocities(name, np.tile(x, len(y)), np.repeat(y, len(x))) @ setup.frame(name).T
    needed, chosen = channel.fringes_timed or 0, advice.channel.shift if advice else channel.shift
    offered = sorted(
        (each for each in setup.choices.shifts if not each or (each < 0) == (chosen < 0)),
        key=abs,
        reverse=True,
    )
    spare: dict[float, Floats] = {}
    for shift in (channel.shift, chosen, *offered):
        fringes = np.minimum(fringes_crossed(replace(channel, shift=shift), seen) - needed, needed)
        if not spare or (len(spare) < _SHIFTS_DRAWN and fringes.min() < 0 < fringes.max()):
            spare[shift] = fringes.reshape(len(y), len(x))
    named = {text.hertz(shift): spare[shift] for shift in sorted(spare)}
    return budget_figures.region_figure(
        x, y, named, text.hertz(channel.shift), (x_range, y_range), _labels(setup, name)
    )
