"""The page that shows five-hole probes' calibrations: charts, valid range, errors and rows left out."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import is_grid
from wakesurvey.consumers.analysis.pitot.coefficients import k_and_l
from wakesurvey.consumers.analysis.pitot.horizontal_vertical import HorizontalVerticalReduction
from wakesurvey.consumers.analysis.pitot.methods import METHODS
from wakesurvey.consumers.analysis.pitot.modified import DIFFERENCES, ModifiedReduction
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, decimals_for, fixed, uncertainty
from wakesurvey.consumers.probes.pitot.calibration_page import charts
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Page, Picture, Section, Table
from wakesurvey.consumers.report.wording import SIMULATED

PAGE_TITLE = "Five-hole probe calibration"
"""The title, by which `pitot fit` knows an earlier page that it may replace."""
PROCEDURE = "ITTC 7.5-02-03-02.4, Nominal Wake Measurement by a 5-Hole Pitot Tube"
_LEAVE_OUT = (
    "Leave-out errors: each inner row is reduced by a fit that was not given it. They do not include the "
    "Reynolds number, shear or turbulence."
)
_SHARED_BY_HEADS = ("Calibrated", "Due", "Diameter", "Method", "Convention")
_STRAY_TITLES = ("row, from 0", "yaw [°]", "pitch [°]", "why it is left out")
_LARGEST_K = 1.5
"""The largest K or L drawn. They soar towards their pole, which would shrink the rest to a dot."""
HEAD_TITLES = (
    "rows",
    "left out",
    "yaw, °",
    "pitch, °",
    "Re",
    "leave-out rms, deg",
    "leave-out rms, % of speed",
)


def probe_figures(calibration: ProbeCalibration) -> Iterator[tuple[str, Figure]]:
    """Yield the charts that the calibration's rows allow, each with its caption."""
    reduction, rows, fitted = calibration.reduction(), calibration.rows, _fitted(calibration)
    strays = calibration.readings[list(calibration.stray_rows), :2]
    direction, speed = (charts.error_figure(reduction, strays, speed=each) for each in (False, True))
    yield "Leave-out error of the direction, and the valid range", direction
    yield "Leave-out error of the speed", speed
    if isinstance(planes := fitted.get("horizontal-vertical"), HorizontalVerticalReduction):
        method = "Horizontal-vertical method"
        yield f"{method}: the horizontal curves, at zero pitch", charts.curves_figure(planes, 0)
        yield f"{method}: the vertical curves, at zero yaw", charts.curves_figure(planes, 1)
    if not is_grid(rows.angles):
        return
    surface = charts.PressureSurface(rows)
    if not rows.three_differences:
        method = "Omni-directional method"
        velocity = charts.ratio_figure(surface, lambda each: each @ [4, -1, -1, -1, -1], "$M/M_0$")
        yield f"{method}: the velocity coefficient M, over its value on the axis", velocity
        if rows.static != "unknown":
            static = charts.ratio_figure(surface, lambda each: each[:, 0], "$P/P_0$")
            yield f"{method}: the static pressure coefficient P, over its value on the axis", static
        angles = charts.net_figure(surface, _l_and_k, "$L$", "$K$")
        yield f"{method}: the angle coefficients K and L, up to ±{_LARGEST_K}", angles
    if isinstance(modified := fitted.get("modified"), ModifiedReduction):
        labels = "$C_{yaw}$", "$C_{pitch}$"
        net = charts.net_figure(
            surface, lambda each: modified.factors(each @ DIFFERENCES.T)[:, :2], *labels, jumps=True
        )
        yield "Modified omni-directional method: the correlation factors, which jump across each axis", net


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
    return _render([Section(f"A rake of {len(calibrations)} heads", list(_rake(calibrations)))], simulated)


def render_probe_page(calibrations: Mapping[str, ProbeCalibration], simulated: bool = False) -> str:
    """Return one self-contained page, with a section for each probe under its name."""
    return _render([Section(name, list(_probe(each))) for name, each in calibrations.items()], simulated)


def _render(sections: list[Section], simulated: bool) -> str:
    banners = [Banner("Simulated.", SIMULATED)] * simulated
    return to_html(Page(title=PAGE_TITLE, kind=PROCEDURE, banners=banners, sections=sections))


def _rake(calibrations: Mapping[str, ProbeCalibration]) -> Blocks:
    heads, first = calibrations.items(), next(iter(calibrations))
    yield from (Banner("Warning:", f"{name}: {text}.") for name, each in heads for text in each.warnings)
    shared = [row for row in probe_facts(calibrations[first]) if row[0] in _SHARED_BY_HEADS]
    yield Table("The calibration.", (), shared)
    rows = [(name, each.serial, *head_cells(each, each.reduction())) for name, each in heads]
    yield Table("The heads.", ("file", "serial", *HEAD_TITLES), rows, False)
    yield (
        f"{_LEAVE_OUT} For one head's charts and its errors by every method, run "
        f"`wakesurvey pitot fit {first} -o head.json`."
    )
    fits = {name.removeprefix("calibration-").removesuffix(".json"): each.reduction() for name, each in heads}
    for what in ("direction", "speed"):
        caption = f"Leave-out error of the {what}, rms over the rows at each angle from the axis."
        yield Picture(caption, charts.rake_figure(fits, speed=what == "speed"), is_half=True)
    strays = [(name, *row) for name, each in heads for row in _strays(each)]
    yield Table("Rows that are left out.", ("file", *_STRAY_TITLES), strays, False)


def _probe(calibration: ProbeCalibration) -> Blocks:
    yield from (Banner("Warning:", f"{warning}.") for warning in calibration.warnings)
    yield Table("The calibration.", (), probe_facts(calibration))
    titles = ("method", "rows answered", "direction, rms [°]", "speed, rms [%]", "")
    rows = [_method_row(each, calibration.method) for each in _fitted(calibration).values()]
    yield Table("Each method's leave-out error.", titles, rows)
    yield f"{_LEAVE_OUT} Positive yaw is flow towards starboard, and positive pitch is flow upwards."
    for caption, figure in probe_figures(calibration):
        yield Picture(f"{caption}.", figure, is_half=True)
    yield Table("Rows that are left out.", _STRAY_TITLES, _strays(calibration), False)


def _strays(calibration: ProbeCalibration) -> list[tuple[str, ...]]:
    return [
        (str(row), *(fixed(angle, 1) for angle in calibration.readings[row, :2]), why)
        for row, why in calibration.rows.strays.items()
    ]


def _fitted(calibration: ProbeCalibration) -> dict[str, Reduction]:
    fitted = {}
    for method in METHODS:
        with suppress(ValueError):
            fitted[method] = calibration.reduction(method)
    return fitted


def _method_row(reduction: Reduction, in_use: str) -> tuple[str, ...]:
    error, note = reduction.leave_out_error, "" if reduction.in_procedure else "not in the procedure"
    if isinstance(reduction, ModifiedReduction):
        note = "Kθ {:g}, Kφ {:g}, Kq {:g}".format(*reduction.constants)
    name = reduction.method + " (in use)" * (reduction.method == in_use)
    answered = np.isfinite(reduction.row_errors[:, 0]).sum()
    return name, str(answered), _two_digits(error.angle_deg), _two_digits(100 * error.speed), note


def _two_digits(error: float) -> str:
    return uncertainty(error, decimals_for(error))


def _l_and_k(coefficients: Floats) -> Floats:
    place = k_and_l(coefficients)[0][:, ::-1]
    return np.where((np.abs(place) <= _LARGEST_K).all(axis=1, keepdims=True), place, np.nan)
