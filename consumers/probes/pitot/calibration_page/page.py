"""The page that shows five-hole probes' calibrations: charts, valid range, errors and rows left out."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import Outline, is_grid
from wakesurvey.consumers.analysis.pitot.coefficients import k_and_l
from wakesurvey.consumers.analysis.pitot.horizontal_vertical import HorizontalVerticalReduction
from wakesurvey.consumers.analysis.pitot.methods import METHODS
from wakesurvey.consumers.analysis.pitot.modified import DIFFERENCES, ModifiedReduction
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, decimals_for, fixed, uncertainty
from wakesurvey.consumers.probes.pitot.calibration_page import charts
from wakesurvey.consumers.probes.pitot.calibration_page.rake_charts import rake_figure
from wakesurvey.consumers.report.layout.page import data_address, render_page

PAGE_TITLE = "Five-hole probe calibration"
_LARGEST_K = 1.5
"""K and L grow without bound towards their pole, which would shrink the rest of the chart to a dot."""
HEAD_TITLES = (
    "rows",
    "left out",
    "yaw, °",
    "pitch, °",
    "Re",
    "leave-out rms, deg",
    "leave-out rms, % of speed",
)
CAPTIONS = {
    "angle_error": "Leave-out error of the direction, and the valid range",
    "speed_error": "Leave-out error of the speed",
    "horizontal": "Horizontal-vertical method: the horizontal curves, at zero pitch",
    "vertical": "Horizontal-vertical method: the vertical curves, at zero yaw",
    "velocity": "Omni-directional method: the velocity coefficient M, over its value on the axis",
    "static": "Omni-directional method: the static pressure coefficient P, over its value on the axis",
    "angles": f"Omni-directional method: the angle coefficients K and L, up to ±{_LARGEST_K}",
    "modified": "Modified omni-directional method: the correlation factors, which jump across each axis",
}


def probe_figures(calibration: ProbeCalibration) -> dict[str, Figure]:
    """Return those of the figures in `CAPTIONS` that the calibration's rows allow."""
    reduction, rows, fitted = calibration.reduction(), calibration.rows, _fitted(calibration)
    strays = calibration.readings[list(calibration.stray_rows), :2]
    figures = {
        "angle_error": charts.error_figure(reduction, strays, speed=False),
        "speed_error": charts.error_figure(reduction, strays, speed=True),
    }
    if isinstance(planes := fitted.get("horizontal-vertical"), HorizontalVerticalReduction):
        figures |= {
            name: charts.curves_figure(planes, axis) for axis, name in enumerate(("horizontal", "vertical"))
        }
    if not is_grid(rows.angles):
        return figures
    model = charts.Model(rows, Outline(rows.angles))
    if not rows.three_differences:
        figures["velocity"] = charts.ratio_figure(model, lambda each: each @ [4, -1, -1, -1, -1], "$M/M_0$")
        if rows.static != "unknown":
            figures["static"] = charts.ratio_figure(model, lambda each: each[:, 0], "$P/P_0$")
        figures["angles"] = charts.net_figure(model, _l_and_k, "$L$", "$K$")
    if isinstance(modified := fitted.get("modified"), ModifiedReduction):
        figures["modified"] = charts.net_figure(
            model,
            lambda each: modified.factors(each @ DIFFERENCES.T)[:, :2],
            "$C_{yaw}$",
            "$C_{pitch}$",
            jumps=True,
        )
    return figures


def probe_facts(calibration: ProbeCalibration) -> list[tuple[str, str]]:
    """Return (name, text) pairs, for a page or a terminal."""
    reduction, error = calibration.reduction(), calibration.leave_out_error
    ranges = (
        f"{name} {fixed(low, 1)}° to {fixed(high, 1)}°"
        for name, (low, high) in calibration.valid_range.items()
    )
    sizes = (("head", calibration.head_diameter), ("holes", calibration.hole_diameter))
    numbers = (("head", calibration.reynolds), ("holes", calibration.hole_reynolds))
    facts = [
        ("Serial", calibration.serial),
        ("Calibrated", " by ".join(str(part) for part in (calibration.date, calibration.author) if part)),
        ("Due", str(calibration.due or "")),
        ("Diameter", ", ".join(f"{part} {1000 * size:g} mm" for part, size in sizes if size)),
        ("Reynolds number", ", ".join(f"{part} {number:,.0f}" for part, number in numbers if number)),
        ("Method", reduction.title),
        ("Convention", calibration.convention),
        ("Rows", f"{len(calibration.readings):,}, of which {len(calibration.stray_rows)} are left out"),
        ("Valid range", ", ".join(ranges)),
        ("Leave-out error", error_text(error.angle_deg, error.speed)),
    ]
    return [(name, text or "not given") for name, text in facts]


def error_text(angle_deg: float, speed: float) -> str:
    return f"{_two_digits(angle_deg)}° and {_two_digits(100 * speed)} % of the speed, rms"


def head_cells(calibration: ProbeCalibration, reduction: Reduction) -> list[str]:
    """Return one head's line of a table, under `HEAD_TITLES`."""
    error = reduction.leave_out_error
    return [
        f"{len(calibration.readings):,}",
        str(len(calibration.stray_rows)),
        *(f"{fixed(low, 1)} to {fixed(high, 1)}" for low, high in calibration.valid_range.values()),
        f"{calibration.reynolds:,.0f}" if calibration.reynolds else NOT_MEASURED,
        _two_digits(error.angle_deg),
        _two_digits(100 * error.speed),
    ]


def render_rake_page(calibrations: Mapping[str, ProbeCalibration], simulated: bool = False) -> str:
    """Return one page for all heads, by their files' names. A head's own charts take seconds to draw."""
    reductions = {
        name.removeprefix("calibration-").removesuffix(".json"): each.reduction()
        for name, each in calibrations.items()
    }
    shared = [
        (name, text)
        for name, text in probe_facts(next(iter(calibrations.values())))
        if name in ("Calibrated", "Due", "Diameter", "Method", "Convention")
    ]
    figures = {
        f"Leave-out error of the {what}, rms over the rows at each angle from the axis": rake_figure(
            reductions, speed=what == "speed"
        )
        for what in ("direction", "speed")
    }
    return render_page(
        "rake.html.jinja",
        title=PAGE_TITLE,
        simulated=simulated,
        facts=shared,
        titles=HEAD_TITLES,
        heads=[
            {
                "name": name,
                "cells": head_cells(each, each.reduction()),
                "calibration": each,
                "strays": _strays(each),
            }
            for name, each in calibrations.items()
        ],
        images=[(caption, data_address(figure)) for caption, figure in figures.items()],
    )


def render_probe_page(calibrations: Mapping[str, ProbeCalibration], simulated: bool = False) -> str:
    """Return one self-contained page, with a section for each probe under its name."""
    probes = [
        {
            "name": name,
            "facts": probe_facts(calibration),
            "warnings": calibration.warnings,
            "methods": [_method_row(each) for each in _fitted(calibration).values()],
            "chosen": calibration.method,
            "strays": _strays(calibration),
            "images": [
                (CAPTIONS[key], data_address(each)) for key, each in probe_figures(calibration).items()
            ],
        }
        for name, calibration in calibrations.items()
    ]
    return render_page("probe.html.jinja", title=PAGE_TITLE, probes=probes, simulated=simulated)


def _strays(calibration: ProbeCalibration) -> list[tuple[int, float, float, str]]:
    angles = calibration.readings
    return [(row, angles[row, 0], angles[row, 1], why) for row, why in calibration.rows.strays.items()]


def _fitted(calibration: ProbeCalibration) -> dict[str, Reduction]:
    fitted = {}
    for method in METHODS:
        with suppress(ValueError):
            fitted[method] = calibration.reduction(method)
    return fitted


def _method_row(reduction: Reduction) -> dict[str, object]:
    error, note = reduction.leave_out_error, "" if reduction.in_procedure else "not in the procedure"
    if isinstance(reduction, ModifiedReduction):
        note = "Kθ {:g}, Kφ {:g}, Kq {:g}".format(*reduction.constants)
    return {
        "method": reduction.method,
        "tested": int(np.isfinite(reduction.row_errors[:, 0]).sum()),
        "angle": _two_digits(error.angle_deg),
        "speed": _two_digits(100 * error.speed),
        "note": note,
    }


def _two_digits(error: float) -> str:
    return uncertainty(error, decimals_for(error))


def _l_and_k(coefficients: Floats) -> Floats:
    place = k_and_l(coefficients)[0][:, ::-1]
    return np.where((np.abs(place) <= _LARGEST_K).all(axis=1, keepdims=True), place, np.nan)
