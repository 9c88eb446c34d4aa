"""A wake against its target: as a section of a page, as lines of text, and as JSON.

A series is the iterations of one simulated wake, in order. The last is the result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from wakesurvey.consumers.analysis.wake.compare.comparison import Comparison, Verdict
from wakesurvey.consumers.analysis.wake.compare.screens import overshot
from wakesurvey.consumers.analysis.wake.harmonics import FIGURES, ORDERS
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.rounding import json_keys
from wakesurvey.consumers.report.layout.model import Blocks, Picture, Section, Table
from wakesurvey.consumers.report.layout.text import to_text
from wakesurvey.consumers.report.studies import comparison_figures as figures
from wakesurvey.consumers.report.studies import comparison_text as text
from wakesurvey.daemon.domain.topics import Map

_KEYS = ("vx", "vt", "vr")
_MOST_MAPS = 6
_METHOD = (
    "The tolerance is judged at the measured points, to which the target is interpolated; nothing is known "
    "between them. A point passes if its difference and its uncertainty together are within the tolerance. "
    "It is outside if it is beyond the tolerance by more than its uncertainty, widened to hold for all "
    "points at once. Otherwise one cannot tell. What either wake has not measured is left out.",
    "The two wakes' errors are taken as independent. If they share a calibration, the intervals are too "
    "wide. Agreement with the target says nothing of how well the target stands for the ship.",
)
_SCREENS = (
    "For a wire screen: add resistance where the flow is faster than the target, and remove it where it is "
    "slower. A patch whose points all pass is kept. The places are those of the propeller plane; the "
    "screen lies upstream, and a change to one patch also moves the flow through its neighbours."
)


def comparison_section(series: Sequence[Comparison]) -> Section:
    """Return the record of a simulated wake that section 4.2 of ITTC 7.5-02-03-02.5 asks for."""
    return Section("Comparison with the target", list(_blocks(series, series[-1])))


def _blocks(series: Sequence[Comparison], last: Comparison) -> Blocks:
    yield text.verdict_line(last)
    yield text.summary(last)
    yield text.SENSE
    yield text.errors(last)
    yield from _notes(series)
    yield from _maps(last)
    if np.isfinite(np.subtract(*(each.value for each in last.circles.profiles))).any():
        yield Picture("Vx/U round the circles, with 95 % bands.", figures.profiles_figure(last))
    if np.isfinite(last.circles.mean.value[:, 0]).any():
        bars = "with 95 % bars."
        yield Picture(f"Differences of the circumferential means, {bars}", figures.radial_figure(last))
        yield text.by_radius(last)
        yield Picture(f"Differences of the harmonics' amplitudes, {bars}", figures.harmonics_figure(last))
        for component in range(3):
            for orders, phase in ((range(1, 7), False), (range(7, 13), False), (range(1, 7), True)):
                yield text.by_harmonic(last, component, orders, phase)
    if len(series) > 1:
        yield from _iterations(series)
    if _needs_work(last):
        yield _SCREENS
        caption = "Add resistance (+), remove it (−), keep it (white), or unclear (?)."
        yield Picture(caption, figures.resistance_map(last))
        yield text.by_patch(series)
    yield from _METHOD


def comparison_lines(series: Sequence[Comparison]) -> list[str]:
    last = series[-1]
    parts: list[str | Table] = [text.SENSE, text.summary(last), text.errors(last), text.by_radius(last)]
    parts.append(text.by_harmonic(last, 0, range(1, 7)))
    parts += [text.by_patch(series)] * _needs_work(last)
    if len(series) > 1:
        parts += [text.trend(series), text.trend_line(series)]
    notes = (f"note: {note}" for note in _notes(series))
    return to_text([*parts, *notes, text.verdict_line(last)]).split("\n")


def comparison_json(series: Sequence[Comparison]) -> Map:
    """Return the comparison for JSON. Differences are shares of the reference speed here, not per cent."""
    last, criteria = series[-1], series[-1].criteria
    earlier = [[], *(each.patches for each in series)]
    return {
        "verdict": text.word(last.verdict),
        "target": last.target.name,
        "tolerance": criteria.tolerance,
        "cross_tolerance": criteria.cross_tolerance,
        "radii": list(criteria.radii),
        "angles": list(criteria.angles_deg),
        "iterations": [
            {
                "file": each.measured.name,
                "verdict": text.word(each.verdict),
                **json_keys(
                    w_nominal=each.fractions[0], w_target=each.fractions[1], w_difference=each.fractions[2]
                ),
                "holes": each.hidden,
                "filled_shares": list(each.filled_shares),
                "measured_lacks": each.lacking_shares[0],
                "target_lacks": each.lacking_shares[1],
                **{name: _component(each, at) for at, name in enumerate(_KEYS)},
                "comparison_error": {
                    f"v{axis}": error and asdict(error) | {"agrees": error.agrees}
                    for axis, error in zip("xyz", each.errors, strict=False)
                },
                "radii": [_circle(each, ring) for ring in range(each.circles.ratios.size)],
                "patches": [
                    {
                        "radii": list(patch.radii),
                        "theta": patch.theta_deg,
                        **json_keys(difference=patch.difference),
                        "action": patch.action,
                        "overshot": patch in overshot(before, [patch]),
                    }
                    for patch in each.patches
                ],
            }
            for each, before in zip(series, earlier, strict=False)
        ],
        "notes": _notes(series),
    }


def _notes(series: Sequence[Comparison]) -> list[str]:
    return list(dict.fromkeys(note for each in series for note in each.notes))


def _needs_work(found: Comparison) -> bool:
    return any(patch.action != "keep" for patch in found.patches)


def _maps(found: Comparison) -> Iterator[Picture]:
    measured, target = figures.side_by_side([found.measured, found.target], found.criteria.hub)
    yield Picture("The measured Vx/U, seen from astern.", measured.figure)
    yield Picture("The target's Vx/U.", target.figure)
    yield Picture("ΔVx at the measured points.", figures.difference_map(found, 0))
    yield Picture("The combined 95 % uncertainty of ΔVx.", figures.uncertainty_map(found))
    for component in (1, 2):
        if found.largest(component) is not None:
            yield Picture(
                f"Δ{text.NAMES[component]} at the measured points.", figures.difference_map(found, component)
            )


def _iterations(series: Sequence[Comparison]) -> Blocks:
    yield text.trend_line(series)
    yield Picture("The difference from the target, iteration by iteration.", figures.trend_figure(series))
    yield text.trend(series)
    shown = list(enumerate(series, 1))[-_MOST_MAPS:]
    among = 100 * np.concatenate([each.difference.value[:, 0] for _, each in shown])
    for step, each in shown:
        yield Picture(
            f"ΔVx of iteration {step}, on the scale of them all.", figures.difference_map(each, 0, among)
        )


def _component(found: Comparison, component: int) -> Map | None:
    if (at := found.largest(component)) is None:
        return None
    verdicts, differences = found.verdicts[:, component], found.difference[:, component]
    return {
        "compared_share": float(found.compared_share[component]),
        "points": int(np.isfinite(differences.value).sum()),
        "points_left_out": int(np.isnan(differences.value).sum()),
        "points_outside": int((verdicts == Verdict.FAIL).sum()),
        "points_undecided": int((verdicts == Verdict.CANNOT_TELL).sum()),
        **json_keys(rms=found.rms[component], largest=Number.of(found.largest_difference(component))),
        "largest_at": {"r": float(found.ratio[at]), "theta": float(found.theta_deg[at])},
    }


def _circle(found: Comparison, ring: int) -> Map:
    circles = found.circles

    def wave(*at: int) -> Map:
        numbers = {name.removesuffix("_deg"): Number.of(getattr(circles, name)[at]) for name in FIGURES}
        return {"order": at[-1] + 1, **json_keys(**numbers), "resolved": bool(circles.resolved[at])}

    return {
        "r": float(circles.ratios[ring]),
        "filled": dict(
            zip(_KEYS, (circles.filled[ring] & np.isfinite(circles.mean.value[ring])).tolist(), strict=True)
        ),
        **json_keys(**{f"mean_{name}": Number.of(circles.mean[ring, at]) for at, name in enumerate(_KEYS)}),
        "harmonics": {
            name: [wave(ring, at, order) for order in range(ORDERS.size)]
            if np.isfinite(circles.mean.value[ring, at])
            else []
            for at, name in enumerate(_KEYS)
        },
    }
