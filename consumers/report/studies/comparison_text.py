"""A comparison in words and tables, for a page and a terminal. Differences are in per cent of U."""

from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.wake.compare.comparison import Comparison, Verdict, progress
from wakesurvey.consumers.analysis.wake.compare.screens import overshot
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.fraction import NEGLIGIBLE
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, uncertainty
from wakesurvey.consumers.report.layout.model import Table
from wakesurvey.consumers.report.studies.study import result

NAMES = ("Vx", "Vt", "Vr")
SENSE = (
    "Differences are measured less target, at equal r/R and θ, in per cent of the reference speed U. θ is "
    "0 at the top, and clockwise seen from astern. Every ± is the two wakes' combined 95 % interval, and † "
    "marks a difference beyond it. An rms is without what the points' noise adds."
)


def word(verdict: int) -> str:
    return Verdict(verdict).name.lower().replace("_", " ")


def verdict_line(found: Comparison) -> str:
    criteria, verdict = found.criteria, found.verdict
    if verdict == Verdict.NOT_JUDGED:
        return f"Not judged, as no tolerance was given. Compared at {criteria.region}."
    limits = {"Vx": criteria.tolerance, "Vt and Vr": criteria.cross_tolerance}
    tolerance = ", ".join(f"±{100 * limit:g} % of U on {name}" for name, limit in limits.items() if limit)
    worst = found.verdicts.max(axis=1)
    outside, unsure = (worst == Verdict.FAIL).sum(), (worst == Verdict.CANNOT_TELL).sum()
    judged = (worst > 0).sum()
    counted = {
        Verdict.PASS: f"all {judged} points are within the tolerance, uncertainty included",
        Verdict.CANNOT_TELL: f"at {unsure} of {judged} points the uncertainty straddles the tolerance",
        Verdict.FAIL: f"{outside} of {judged} points are outside the tolerance, beyond their uncertainty",
    }[verdict]
    if verdict == Verdict.CANNOT_TELL:
        causes = {
            counted: unsure,
            f"nothing is known at {found.hidden} hole{'s' * (found.hidden > 1)}": found.hidden,
            "part of the region is not measured, which --radii and --between can leave out": (
                found.is_partial and not found.hidden
            ),
        }
        counted = ", and ".join(cause for cause, applies in causes.items() if applies)
    share = float(found.compared_share[np.isfinite(criteria.limits)].min())
    partly = f" Only {np.floor(100 * share):.0f} % of that area could be compared." * (share < 0.995)
    return f"{word(verdict).upper()}: {counted} ({tolerance}; {criteria.region}).{partly}"


def summary(found: Comparison) -> Table:
    ours, theirs, change = found.fractions
    lacking = [f"{100 * share:.1f} %" for share in found.lacking_shares]
    missing = int(np.isnan(found.difference.value[:, 0]).sum())
    fractions = f"{result(ours)} against {result(theirs)}, a difference of {result(change)}"
    if np.isnan(change.value):
        fractions = "not compared: both wakes must cover the whole disc"
    elif _is_filled(found):
        filled = " and ".join(f"{100 * share:.1f} %" for share in found.filled_shares)
        fractions += f"; {filled} of the discs are filled"
    rows = [
        ("Measured", found.measured.name),
        ("Target", found.target.name),
        ("Area compared", f"{100 * found.compared_share[0]:.1f} % of the region"),
        ("Area left out", f"the measured wake lacks {lacking[0]}, and the target {lacking[1]}"),
        ("Points compared", f"{found.ratio.size - missing}; left out, as the target lacks them: {missing}"),
        ("Nominal wake fraction", fractions),
    ]
    for component, name in enumerate(NAMES):
        if (at := found.largest(component)) is not None:
            place = f"r/R = {found.ratio[at]:.2f}, θ = {round(found.theta_deg[at]) % 360}°"
            largest = _cell(found.largest_difference(component))
            rows.append(
                (f"Δ{name}, % of U", f"rms {_percent(found.rms[component])}; largest {largest} at {place}")
            )
    return Table("Summary of the comparison.", (), rows)


def errors(found: Comparison) -> Table:
    rows = [
        [
            f"V{axis}",
            str(each.points),
            fixed(100 * each.mean, 2),
            fixed(100 * each.u95, 2),
            *(
                fixed(100 * size / each.range, 1) if each.range > 1e-9 else NOT_MEASURED
                for size in (each.mean, each.u95)
            ),
            "?" if each.agrees is None else f"{100 * each.within / each.points:.0f} %",
            {True: "yes", False: "no", None: "cannot tell"}[each.agrees],
        ]
        for axis, each in zip("xyz", found.errors, strict=False)
        if each
    ]
    return Table(
        "The comparison error. E is the mean size of the difference at the measured points, and u the mean "
        "of its combined 95 % uncertainty, in per cent of U and of the component's measured range D. The "
        "wakes agree if E is within u.",
        ("", "points", "E, % of U", "u, % of U", "E, % of D", "u, % of D", "points within u", "agree"),
        rows,
    )


def by_radius(found: Comparison) -> Table:
    circles = found.circles
    shown = [at for at in range(3) if np.isfinite(circles.mean.value[:, at]).any()]
    rows = [
        [
            "* " * bool(circles.filled[ring, shown].any()) + f"{ratio:.3g}",
            *(_percent(Number.of(each[ring, 0])) for each in circles.means),
            *(_cell(circles.mean[ring, at]) for at in shown),
        ]
        for ring, ratio in enumerate(circles.ratios)
        if np.isfinite(circles.mean.value[ring, 0])
    ]
    titles = ["r/R", "measured Vx", "target Vx", *(f"Δ{NAMES[at]}" for at in shown)]
    return Table(
        f"Circumferential means, % of U, on the circles that both wakes cover.{_legend(rows)}", titles, rows
    )


def by_harmonic(found: Comparison, component: int, orders: range, phase: bool = False) -> Table:
    circles = found.circles

    def cell(ring: int, order: int) -> str:
        at = ring, component, order - 1
        if not circles.resolved[at]:
            return NOT_MEASURED
        return _cell(circles.phase_deg[at], 1, 1) if phase else _cell(circles.amplitude[at])

    rows = [
        [
            "* " * bool(circles.filled[ring, component]) + f"{ratio:.3g}",
            *(cell(ring, order) for order in orders),
        ]
        for ring, ratio in enumerate(circles.ratios)
        if np.isfinite(circles.mean.value[ring, component])
    ]
    what, unit = ("phase", "degrees") if phase else ("amplitude", "% of U")
    caption = (
        f"Differences in {what} of {NAMES[component]}, orders {orders[0]} to {orders[-1]}, {unit}. "
        f"A dash is an order that one grid does not resolve{', or too weak to have a phase' * phase}."
        f"{_legend(rows)}"
    )
    return Table(
        caption, ["r/R", *(f"k = {order}" for order in orders)], rows, phase or component > 0 or orders[0] > 1
    )


def by_patch(series: Sequence[Comparison]) -> Table:
    last = series[-1]
    turned = overshot(series[-2].patches, last.patches) if len(series) > 1 else []
    cells = {
        (each.theta_deg, each.radii): f"{each.action}{'!' * (each in turned)} {_percent(each.difference)}"
        for each in last.patches
    }
    sectors, bands = sorted({theta for theta, _ in cells}), sorted({radii for _, radii in cells})
    return Table(
        f"Where to add or remove resistance, by sector of {last.criteria.sector_deg:g}° and by r/R. Each "
        "figure is the mean ΔVx, % of "
        f"U.{' A ! was wrong the other way in the iteration before.' * bool(turned)}",
        ["θ, °", *(f"{low:.3g} to {high:.3g}" for low, high in bands)],
        [[f"{theta:g}", *(cells.get((theta, radii), NOT_MEASURED) for radii in bands)] for theta in sectors],
    )


def trend(series: Sequence[Comparison]) -> Table:
    rows = [
        [
            f"{step}: {each.measured.name}",
            _percent(each.rms[0]),
            _cell(each.largest_difference(0)),
            "* " * _is_filled(each) + result(each.fractions[2]),
            f"{100 * each.compared_share[0]:.0f} %",
            word(each.verdict),
        ]
        for step, each in enumerate(series, 1)
    ]
    titles = ("iteration", "rms ΔVx", "largest ΔVx", "Δ fraction", "area", "verdict")
    return Table(f"The iterations against the target. ΔVx is in % of U.{_legend(rows)}", titles, rows)


def trend_line(series: Sequence[Comparison]) -> str:
    ways = {
        "further from" if each.value > 0 else "nearer to"
        for each in progress(*series[-2:])
        if abs(each.value) > each.u95
    }
    how = ways.pop() if len(ways) == 1 else "not clearly nearer to"
    rms = " to ".join(_percent(each.rms[0]) for each in series[-2:])
    largest = " to ".join(_percent(Number.of(each.largest_difference(0))) for each in series[-2:])
    return (
        f"The last iteration is {how} the target than the one before: the rms went from {rms} % of U, "
        f"and the largest difference from {largest} %."
    )


def _is_filled(found: Comparison) -> bool:
    return bool(np.max(found.filled_shares) >= NEGLIGIBLE)


def _legend(rows: Sequence[Sequence[str]]) -> str:
    marked = any(cell.startswith("*") for row in rows for cell in row)
    return " What is marked * rests in part on values that are filled in, not measured." * marked


def _percent(number: Number, times: float = 100, decimals: int = 2) -> str:
    """Return `value ± u95` with fixed decimals, which keep a table's columns straight."""
    if not np.isfinite(number.value):
        return NOT_MEASURED
    return f"{fixed(times * number.value, decimals)} ± {uncertainty(round(times * number.u95, 9), decimals)}"


def _cell(estimate: Estimate, times: float = 100, decimals: int = 2) -> str:
    number = Number.of(estimate)
    beyond = abs(number.value) > number.u95 + 0.5 * 10**-decimals / times
    return ("† " if beyond else "") + _percent(number, times, decimals)
