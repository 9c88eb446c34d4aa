"""The bias and precision budget, in the form of Gui, Longo and Stern's Tables 1 and 2."""

import math
from collections.abc import Iterator

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.budget import BiasLimits, linear_shares, mean_bias, total
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.plane import STRESSES, Plane
from wakesurvey.consumers.analysis.piv.readings import PRECISION
from wakesurvey.consumers.analysis.piv.sheets import gradients, sheets_of
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed
from wakesurvey.consumers.probes.piv.reduction import PivFindings
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.wording import COMPONENTS, counted, listed, percent

_EXAMPLE = (0.0, 0.7)
"""The y/R and z/R near which each set-up's bias limit is set out: in a single screw's wake peak."""
_UNIT_LIMITS = BiasLimits(view=1, image=1, interval=1, speed=1, displacement=1, position=(1, 1, 1))


def guessed_keys(reduced: PivFindings) -> list[str]:
    used = dict.fromkeys(cut.setup for cut in reduced.cuts.values())
    return list(dict.fromkeys(key for name in used for key in reduced.campaign.guessed[name]))


def uncertainty_notes(reduced: PivFindings) -> Iterator[str]:
    if not (plane := reduced.plane):
        return
    yield (
        "Each 95 % uncertainty is the root sum of squares of a bias limit B and a precision limit P. B comes "
        "from the stated limits of the scale, the pulse interval, the speed, the evaluation and the "
        "position, and from perspective and smoothing. P comes from the scatter of each zone's own maps, "
        "and from that between passes, repeats and overlapping zones in the whole campaign."
    )
    if keys := guessed_keys(reduced):
        yield f"These were not stated, so B rests on this program's defaults: {listed(keys)}."
    if reduced.unshown:
        yield f"{no_interval(reduced)} B is still given."
    elif single := len(reduced.of_one_pass):
        yield f"In {counted(single, 'zone')} there was one pass, so the scatter is that of the other zones."
    if unsure := int((np.isfinite(plane.stress) & np.isnan(plane.stress_precision)).any(axis=1).sum()):
        yield (
            f"At {counted(unsure, 'point')} the stresses and the rms have no P: too few passes show how much "
            "their offsets add, or a zone's only pass is too short for the flow's slowest motion."
        )
    if blind := int((~plane.has_gradients & np.isfinite(plane.field.velocity[:, 0])).sum()):
        yield f"At {counted(blind, 'point')} no cut nearby shows the error of position across the sheet."
    yield "The means are corrected for smoothing by the window, and by reading between vectors."
    yield "Not assessed: the particles' lag, the sheet's thickness, and the strut's effect."


def no_interval(reduced: PivFindings) -> str:
    names = (
        COMPONENTS[axis] + f" in {counted(len(zones), 'zone')}" for axis, zones in reduced.unshown.items()
    )
    return (
        f"There is no interval for {listed(names)}, nor for what follows from that: no second pass, repeat "
        "or overlap shows well enough how passes differ."
    )


def budget_section(reduced: PivFindings) -> Section:
    if not (plane := reduced.plane):
        return Section("", [])
    examples = [table for name in reduced.campaign.setups if (table := _bias_table(reduced, name))]
    return Section("Uncertainty budget", [_summary(plane), _by_cause(plane), *examples])


def _summary(plane: Plane) -> Table:
    means = zip(COMPONENTS, plane.field.velocity.T, plane.bias.T, plane.precision.T, strict=True)
    stresses = zip(STRESSES, plane.stress.T, plane.stress_bias.T, plane.stress_precision.T, strict=True)
    rows = [
        [name, unit, *_limits(times * value[known], times * bias[known], times * precision[known])]
        for unit, times, group in (("10⁻² U", 100, means), ("10⁻³ U²", 1000, stresses))
        for name, value, bias, precision in group
        if (known := np.isfinite(value + bias)).any()
    ]
    return Table(
        "Bias and precision limits, each an rms over the points. D is the range of the variable. The shares "
        "of B and P are of their plain sum.",
        ("variable", "unit", "D", "B", "share, %", "P", "share, %", "total", "% of D"),
        rows,
    )


def _limits(value: Floats, bias: Floats, precision: Floats) -> list[str]:
    precision = precision[np.isfinite(precision)] if np.isfinite(precision).any() else precision
    spread, (b, p) = float(np.ptp(value)), (math.sqrt(np.mean(each**2)) for each in (bias, precision))
    of_b, of_p = (f"{share:.1f}" for share in linear_shares(b, p)) if b + p > 0 else [NOT_MEASURED] * 2
    whole = math.hypot(b, p)
    of_range = fixed(100 * whole / spread, 1) if spread > 1e-6 else NOT_MEASURED
    return [fixed(spread, 3), fixed(b, 4), of_b, fixed(p, 4), of_p, fixed(whole, 4), of_range]


def _by_cause(plane: Plane) -> Table:
    def cells(errors: Floats) -> list[str]:
        known = (each[np.isfinite(each)] for each in errors.T)
        return [f"{percent(np.median(e))} ({percent(e.max())})" if e.size else NOT_MEASURED for e in known]

    rows = [
        [cause, "precision" if cause in PRECISION else "bias", *cells(errors)]
        for cause, errors in sorted(plane.budget.items(), key=lambda each: each[0] in PRECISION)
    ]
    return Table(
        "95 % errors in % of U: the median over the points, and the largest in brackets. budget.csv has each "
        "point's.",
        ("cause", "kind", *COMPONENTS),
        [*rows, ["all together", "", *cells(plane.field.u95)]],
    )


def _example(reduced: PivFindings, name: str) -> tuple[Cut, Floats] | None:
    wanted = np.multiply(_EXAMPLE, reduced.campaign.particulars.propeller_radius)
    found: list[tuple[float, Cut, Floats]] = []
    for cut in (each for each in reduced.cuts.values() if each.setup == name):
        places = cut.line(reduced.campaign.plane, np.linspace(*cut.span(), 2 * max(len(cut.x), len(cut.y))))
        places = places[np.isfinite(cut.values(places)[0])]
        distance = np.hypot(*(places[:, 1:] - wanted).T)
        found.append((distance.min(), cut, places[[distance.argmin()]]))
    return min(found, key=lambda each: each[0])[1:] if found else None


def _bias_table(reduced: PivFindings, name: str) -> Table | None:
    if not (example := _example(reduced, name)):
        return None
    cut, place = example
    sheets = sheets_of(list(reduced.cuts.values()), reduced.campaign.plane)
    sheet = next(each for each in sheets if cut in each.zones)
    vx, slope = cut.values(place)[0, 0], gradients(cut, sheet, sheets, place[:, cut.axis])[0][:, 0, 0]
    scale, bias = cut.scale, cut.bias
    terms, thetas = (list(mean_bias(scale, each, vx, slope).values()) for each in (bias, _UNIT_LIMITS))
    variables = [
        ("length in the sheet", "m", scale.view, bias.view),
        ("length in the image", "px", scale.image, bias.image),
        ("pulse interval", "s", scale.interval, bias.interval),
        ("carriage speed", "m/s", scale.speed, bias.speed),
        ("displacement", "px", vx / scale.per_pixel, bias.displacement),
        *zip("xyz", "mmm", place[0].round(5), bias.position, strict=True),
    ]
    shares = linear_shares(*terms) if total(*terms) else np.full(len(terms), np.nan)
    rows = []
    for (title, unit, size, limit), theta, term, share in zip(variables, thetas, terms, shares, strict=True):
        given = map(_significant, (size, limit, theta))
        rows.append([title, unit, *given, fixed(1000 * abs(float(term)), 4), fixed(share, 1)])
    rows.append(["Vx/U", "", _significant(vx), "", "", fixed(1000 * float(total(*terms)), 4), ""])
    return Table(
        f"The bias limit of Vx/U in set-up {name}, at one place of zone {cut.name}. θ is the "
        "sensitivity, per unit of the variable. The shares are of the terms' plain sum, and the last row is "
        "their root sum of squares. Perspective and smoothing are in the table of causes.",
        ("variable", "unit", "magnitude", "B", "θ", "|Bθ|, 10⁻³", "share, %"),
        rows,
        False,
    )


def _significant(value: float | Floats) -> str:
    return np.format_float_positional(float(value) + 0.0, 4, fractional=False, trim="-").replace("-", "−")
