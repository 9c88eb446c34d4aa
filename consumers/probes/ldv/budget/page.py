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
from wakesurvey.consumers.probes.ldv.budget import plots, text
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Bullets, Page, Picture, Section, Table

_GENERATOR = "wakesurvey ldv budget"
_SOURCE = (
    "The errors are those of Fry (1985), “DTNSRDC Three Component Laser Doppler Velocimetry: Towing Tank "
    "System Measurement Errors”, taken as independent."
)
_CONTOUR_STEPS = 49
_REGION_STEPS = 161
_SHIFTS_DRAWN = 4


def render_budget(setup: Setup, forecasts: Sequence[Forecast]) -> str:
    components = (
        Section(f"Component {text.heading(setup, each.name)}", list(_component(setup, each)))
        for each in forecasts
    )
    page = Page(
        title=setup.title,
        kind="LDV error budget, before the test",
        banners=[Banner("Note.", text.MEANING)],
        sections=[Section("Assumptions", [Bullets(text.assumptions(setup)), _SOURCE]), *components],
        generator=_GENERATOR,
    )
    return to_html(page)


def is_budget_page(path: Path) -> bool:
    """Return whether the file is such a page, which can be made again and so may be replaced."""
    with path.open("rb") as file:
        return f'content="{_GENERATOR}"'.encode() in file.read(500)


def _component(setup: Setup, forecast: Forecast) -> Blocks:
    name, channel = forecast.name, setup.components[forecast.name].channel
    yield Bullets(text.findings(setup, forecast))
    caption = f"Total error of {name} with the settings as given." + " T = √(U² + V²)." * channel.on_axis
    yield Picture(caption, _contours(setup, name), is_half=True)
    caption = (
        f"Measurable region of {name}. The lines are where each shift gives just {channel.fringes_timed} "
        "fringes. In the grey, the shift that is set gives too few. The box holds the velocities expected."
    )
    yield Picture(caption, _regions(setup, forecast), is_half=True)
    titles, *rows = text.total_table(setup, forecast)
    legend = "" if forecast.as_set.measurable.all() else f" {text.UNMEASURABLE}"
    yield Table(f"Total error, % of the tow speed.{legend}", titles, rows, False)
    caption = "Each error's part in the mean, % of the tow speed."
    yield Table(caption, text.BREAKDOWN_TITLES, text.breakdown(forecast.as_set))


def _labels(setup: Setup, name: str) -> tuple[str, str]:
    (x_name, _), (y_name, _) = setup.plane(name)
    return f"{x_name}, m/s", f"{y_name}, m/s"


def _contours(setup: Setup, name: str) -> Figure:
    found = error_map(setup, name, _CONTOUR_STEPS)
    measurable = measurable_map(setup, name, plots.EDGE_STEPS)
    return plots.contour_figure(found.x, found.y, found.total, measurable, _labels(setup, name))


def _regions(setup: Setup, forecast: Forecast) -> Figure:
    """Return the measurable regions of the shift set, the one advised, and the highest ones in view."""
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
    return plots.region_figure(
        x, y, named, text.hertz(channel.shift), (x_range, y_range), _labels(setup, name)
    )
