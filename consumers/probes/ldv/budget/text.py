"""An error budget in words, tables and JSON. The terminal and the page say the same things."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis.ldv.budget.errors import ERRORS, FAST, Channel
from wakesurvey.consumers.analysis.ldv.budget.forecast import Forecast
from wakesurvey.consumers.analysis.ldv.budget.maps import ErrorMap
from wakesurvey.consumers.analysis.ldv.budget.setup import Setup
from wakesurvey.consumers.formats.rounding import fixed
from wakesurvey.consumers.report.layout.text import table_lines
from wakesurvey.daemon.domain.topics import Map

MEANING = (
    "Every error is one standard deviation of a point's mean, in % of the tow speed, as in Fry's report. "
    "For a 95 % interval, double it."
)
UNMEASURABLE = (
    "* The mean velocity cannot be measured: too few fringes, or beyond the filter. – No bursts at all."
)
BREAKDOWN_TITLES = ("error", "kind", "median", "highest", "at worst")
_REMEDIES = {
    "noise": "take more samples, time more fringes or lower the shift",
    "digitising": "take more samples or lower the shift",
    "fringe spacing": "repeat the spacing's calibration",
    "shift": "correct by free-stream runs",
    "particle lag": "use smaller or lighter particles",
    "fluctuation": "take more independent samples",
    "velocity bias": "weight by transit times that noise has not cut short",
    "fringe bias": "raise the shift or time fewer fringes",
    "filter bias": "raise the low-pass filter",
    "carriage speed": "divide each point by its own speed",
    "direction": "align the probe better, and correct by free-stream runs",
    "strut disturbance": "correct by free-stream runs",
    "position": "set a reference point nearer, and correct for bending",
}


def hertz(frequency: float) -> str:
    return f"{frequency / 1e6:z.3g} MHz".replace("-", "−")


def settings(channel: Channel) -> str:
    low_pass = f"low-pass {hertz(channel.low_pass)}" if channel.low_pass else "no low-pass"
    return f"shift {hertz(channel.shift)}, {low_pass}, {channel.fringes_timed} fringes"


def assumptions(setup: Setup) -> list[str]:
    def triple(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.3g}" for value in values)

    notes = [
        f"Tow speed {setup.speed:g} m/s; fluctuation {triple((100 * setup.rms / setup.speed).tolist())} % "
        "of it in U (streamwise), V (across the optical axis) and W (along it).",
        f"Free-stream correction {'on' if setup.free_stream_corrected else 'off'}; transit weights "
        + (f"leave {100 * setup.bias_left:g} % of the velocity bias." if setup.transit_weighted else "off."),
        f"Positions are good to {triple((1000 * setup.position_deviation).tolist())} mm along U, V and W"
        + ("." if setup.gradient.any() else "; with no flow.gradient given, that adds no error."),
    ]
    if setup.left_out:
        notes.append(f"Left out: {', '.join(name for name in ERRORS if name in setup.left_out)}.")
    return notes


def findings(setup: Setup, forecast: Forecast) -> list[str]:
    """Return sentences on the worst cell, the largest error, the measurable region and the settings."""
    found, lines = forecast.as_set, []
    if worst := found.worst:
        (x_name, _), (y_name, _) = setup.plane(forecast.name)
        largest = found.largest[worst]
        usual, cells = Counter(found.largest[np.isfinite(found.total)].tolist()).most_common(1)[0]
        lines += [
            f"At worst {_percent(found.total[worst])} %, at {x_name} = {fixed(found.x[worst[1]], 2)} and "
            f"{y_name} = {fixed(found.y[worst[0]], 2)} m/s. The largest error there is {largest}: "
            f"{_REMEDIES[largest]}.",
            f"Most often the largest error is {usual}, in {cells} of {found.total.size} cells.",
        ]
    if lost := int((~found.measurable).sum()):
        lines.append(f"{lost} of {found.total.size} cells cannot be measured with these settings.")
    else:
        lines.append("Every cell can be measured.")
    if not (advice := forecast.advice):
        lines.append("No setting on offer measures every velocity: narrow the ranges, or time fewer fringes.")
        return lines
    advised = forecast.as_advised
    gain = f"; at worst {_percent(advised.total[advised.worst])} %" if advised.worst else ""
    return [
        *lines,
        f"Recommended: {settings(advice.channel)}{gain}.",
        f"The signal then spans {hertz(advice.band[0])} to {hertz(advice.band[1])}; "
        "keep the high-pass below that.",
        f"The lowest shift that gives every mean velocity {advice.channel.fringes_timed} fringes is "
        f"{hertz(advice.lowest_shift)}.",
    ]


def total_table(setup: Setup, forecast: Forecast) -> list[list[str]]:
    """Return rows of cells, the titles first."""
    found = forecast.as_set
    (x_name, _), (y_name, _) = setup.plane(forecast.name)
    marks = np.where(found.measurable | np.isnan(found.total), "", "*")
    return [[f"{y_name} \\ {x_name}, m/s", *(fixed(x, 2) for x in found.x)]] + [
        [fixed(y, 2), *(mark + _percent(total) for total, mark in zip(totals, row, strict=True))]
        for y, totals, row in zip(found.y, found.total, marks, strict=True)
    ]


def breakdown(found: ErrorMap) -> list[list[str]]:
    """Return a row for each error and for the total, over the cells that give bursts."""
    if not (worst := found.worst):
        return []
    heard = np.isfinite(found.total)
    return [
        [
            name,
            "" if name == "total" else "fast" if name in FAST else "slow",
            *(_percent(size, 3) for size in (np.median(error[heard]), error[heard].max(), error[worst])),
        ]
        for name, error in {**found.errors, "total": found.total}.items()
    ]


def heading(setup: Setup, name: str) -> str:
    component = setup.components[name]
    return f"{name}: {settings(component.channel)}, {component.samples:,} independent samples"


def budget_lines(setup: Setup, forecasts: Sequence[Forecast]) -> Iterator[str]:
    yield from (setup.title, MEANING, *assumptions(setup))
    for forecast in forecasts:
        yield f"\n{heading(setup, forecast.name)}\n"
        yield from table_lines(total_table(setup, forecast), left=0)
        if not forecast.as_set.measurable.all():
            yield f"  {UNMEASURABLE}"
        if rows := breakdown(forecast.as_set):
            yield from ("", *table_lines([BREAKDOWN_TITLES, *rows], left=2))
        yield ""
        yield from (f"  {line}" for line in findings(setup, forecast))


def budget_json(setup: Setup, forecasts: Sequence[Forecast]) -> Map:
    """Return the budget for JSON. Errors are standard deviations over the tow speed; all else is SI."""
    return {
        "title": setup.title,
        "speed": setup.speed,
        "coverage_factor": 1,
        "fast": [name for name in ERRORS if name in FAST],
        "position_deviation": setup.position_deviation.tolist(),
        "components": [_summary(setup, forecast) for forecast in forecasts],
        "cells": [cell for forecast in forecasts for cell in _cells(forecast)],
    }


def _summary(setup: Setup, forecast: Forecast) -> Map:
    found, advice, advised = forecast.as_set, forecast.advice, forecast.as_advised
    (x_name, _), (y_name, _) = setup.plane(forecast.name)
    return {
        "component": forecast.name,
        "x_name": x_name,
        "y_name": y_name,
        "worst_error": float(found.total[found.worst]) if found.worst else None,
        "largest": str(found.largest[found.worst]) if found.worst else None,
        "recommended": advice
        and {
            "shift": advice.channel.shift,
            "low_pass": advice.channel.low_pass,
            "fringes_timed": advice.channel.fringes_timed,
            "lowest_shift": advice.lowest_shift,
            "band": list(advice.band),
            "worst_error": float(advised.total[advised.worst]) if advised.worst else None,
        },
    }


def _cells(forecast: Forecast) -> Iterator[Map]:
    found = forecast.as_set
    largest = found.largest
    for (row, column), total in np.ndenumerate(found.total):
        yield {
            "component": forecast.name,
            "row": row,
            "col": column,
            "x_velocity": round(float(found.x[column]), 9),
            "y_velocity": round(float(found.y[row]), 9),
            "error": float(total),
            "measurable": bool(found.measurable[row, column]),
            "largest": str(largest[row, column]),
            "errors": {name: float(error[row, column]) for name, error in found.errors.items()},
        }


def _percent(share: float, decimals: int = 2) -> str:
    return fixed(100 * share, decimals)
