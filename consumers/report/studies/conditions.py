"""Several surveys side by side, on common scales. Each is reduced by itself, and nothing is pooled."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.analysis import RATIOS
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.report.document import (
    Condition,
    banners,
    frame_note,
    in_house_style,
    main_results,
    warning_box,
)
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Blocks, Page, Picture, Section, Table
from wakesurvey.consumers.report.plots import curves
from wakesurvey.consumers.report.plots.curves import COLOURS, Curve, has_values, with_values
from wakesurvey.consumers.report.plots.plane import HIGH_IS_DARK, SLOW_IS_DARK, Plane
from wakesurvey.consumers.report.style import Choices
from wakesurvey.consumers.report.wake.sections import BANDS, BARS, DISC, circle_curve
from wakesurvey.consumers.report.wake.tables import NAMES, across, by_radius, cells, legend, marked

KIND = "Wake surveys side by side"
MOST_CONDITIONS = len(COLOURS)
_REPRESENTATIVE = RATIOS.index(0.7)

Wakes = Mapping[str, WakeAnalysis]


def render_conditions(conditions: Sequence[Condition], choices: Choices) -> str:
    named = {f"Condition {number}": each for number, each in enumerate(conditions, 1)}
    wakes = {name: each.wake for name, each in named.items()}
    warnings = [f"{name}: {text}" for name, each in named.items() for text in each.facts.warnings]
    apart = "Each condition is reduced by itself. Its own report has its conformity, budget and every point."
    summary = across("The main figures.", {name: _summary(each) for name, each in named.items()})
    particulars = across(
        "Particulars, as given.", {name: dict(each.facts.particulars) for name, each in named.items()}
    )
    checksums = [[name, *row] for name, each in named.items() for row in each.facts.checksums]
    notes = [f"{name}: {' '.join(wake.notes)}" for name, wake in wakes.items() if any(wake.notes)]
    sections = [
        Section(
            "Summary", [apart, summary, frame_note(conditions[0].wake.convention), warning_box(warnings)]
        ),
        Section("Model and conditions", [particulars]),
        Section("The wake fields", [*notes, *_fields(wakes)]),
        Section("Polar components", list(_polar(wakes))),
        Section("Mean velocities", list(_means(wakes))),
        Section("Harmonics", list(_harmonics(wakes))),
        Section("The wake peak and the inflow", list(_peaks(wakes))),
        Section("Turbulence", list(_turbulence(wakes))),
        Section(
            "Software and data",
            [
                f"Made by {conditions[0].facts.software}.",
                Table("Checksums of the data.", ("condition", "data", "SHA-256"), checksums),
            ],
        ),
    ]
    notices = [Banner(f"{name}: {b.lead}", b.text) for name, each in named.items() for b in banners(each)]
    page = Page(title=KIND, kind="Nominal wake surveys", banners=notices, sections=sections, contents_after=1)
    return to_html(in_house_style(page, f"{len(conditions)} conditions", choices))


def _summary(condition: Condition) -> dict[str, str]:
    facts, fraction = condition.facts, condition.wake.fraction
    filled = f", {100 * fraction.filled_share:.1f} % filled" * (condition.wake.disc_origin == Status.FILLED)
    first = {"Title": facts.title, "Survey": facts.survey_id, "Folder": facts.folder}
    first["Nominal wake fraction"] = with_uncertainty(fraction.value, fraction.u95) + filled
    return first | main_results(condition)


def _planes(
    wakes: Wakes, values: Callable[[WakeField], Floats]
) -> Iterator[tuple[str, WakeField, Plane, Floats]]:
    """Yield a frame of one size for each condition that has `values`, with the values of them all."""
    among = np.concatenate([values(wake.field) for wake in wakes.values()])
    reach = max(np.nanmax(np.abs(w.field.position[:, 1:]) / w.radius, initial=1.05) for w in wakes.values())
    for name, wake in wakes.items():
        if np.isfinite(values(wake.field)).any():
            yield name, wake.field, Plane(wake.field, wake.radius, wake.hub, small=True, reach=reach), among


def _fields(wakes: Wakes) -> Blocks:
    yield f"All are seen from astern, with one scale of colours. {DISC}"
    transverse = np.concatenate([wake.field.velocity[:, 1:] for wake in wakes.values()])
    for name, field, plane, among in _planes(wakes, lambda field: field.velocity[:, 0]):
        plane.contours(field.velocity[:, 0], "Vx/U", SLOW_IS_DARK, among)
        yield Picture(f"{name}: axial velocity.", plane.figure)
    if np.isfinite(transverse).all(axis=1).any():
        yield "The arrows have one scale too. Each starts at its point."
    for name, field, plane, _ in _planes(wakes, lambda field: field.velocity[:, 1:].sum(axis=1)):
        plane.arrows(field.velocity[:, 1:], transverse)
        yield Picture(f"{name}: transverse velocity.", plane.figure)


def _turbulence(wakes: Wakes) -> Blocks:
    for name, field, plane, among in _planes(wakes, lambda field: 100 * field.rms[:, 0]):
        plane.contours(100 * field.rms[:, 0], "% of U", HIGH_IS_DARK, among)
        yield Picture(f"{name}: turbulence intensity of Vx.", plane.figure)


def _coloured(wakes: Wakes) -> Iterator[tuple[str, str, WakeAnalysis]]:
    return zip(wakes, COLOURS, wakes.values(), strict=False)


def _polar(wakes: Wakes) -> Blocks:
    dashes = " Dashed lines are mirror images." * any(wake.is_mirrored for wake in wakes.values())
    for axis, component in enumerate(NAMES):
        panels = {
            f"r/R = {ratio:.1f}": [
                curve
                for name, colour, wake in _coloured(wakes)
                for curve in circle_curve(wake, at, axis, name, colour)
            ]
            for at, ratio in enumerate(RATIOS)
        }
        if panels := with_values(panels):
            yield Picture(
                f"{component} round each circle. {BANDS}{dashes}", curves.against_angle(panels, component)
            )


def _means(wakes: Wakes) -> Blocks:
    ratios = np.array(RATIOS)
    panels = {
        f"mean {component}": [
            Curve(name, colour, ratios, wake.means[:, axis]) for name, colour, wake in _coloured(wakes)
        ]
        for axis, component in enumerate(NAMES)
    }
    if panels := with_values(panels):
        yield Picture(f"Circumferential means. {BARS}", curves.against_radius(panels))
    for axis, component in enumerate(NAMES):
        columns = {name: wake.means[:, axis] for name, wake in wakes.items()}
        of_discs = (marked(cells(wake.volume_means), wake.disc_origin)[axis] for wake in wakes.values())
        volume = ["volume", *of_discs]
        origins = [wake.origin(axis) for wake in wakes.values()]
        yield by_radius(f"Circumferential and volume means of {component}.", ratios, columns, origins, volume)


def _harmonics(wakes: Wakes) -> Blocks:
    found = {name: wake.harmonics for name, wake in wakes.items()}
    orders = next(iter(found.values())).orders
    panels = {
        f"amplitude of {component}": [
            Curve(name, colour, orders.astype(float), found[name].amplitude[_REPRESENTATIVE, axis])
            for name, colour, _ in _coloured(wakes)
        ]
        for axis, component in enumerate(NAMES)
    }
    if panels := with_values(panels):
        yield Picture(f"Amplitudes of the harmonics at r/R = 0.7. {BARS}", curves.against_order(panels))
    columns = {name: each.amplitude[_REPRESENTATIVE, 0] for name, each in found.items()}
    if any(map(has_values, columns.values())):
        texts = (marked(cells(columns[name]), w.origin(0)[_REPRESENTATIVE]) for name, w in wakes.items())
        rows = list(zip(map(str, orders), *texts, strict=True))
        yield Table(f"Amplitudes of the harmonics of Vx/U at r/R = 0.7.{legend(rows)}", ["k", *columns], rows)


def _peaks(wakes: Wakes) -> Blocks:
    ratios, axial = np.array(RATIOS), [wake.origin(0) for wake in wakes.values()]
    depths = {name: wake.peak.depth for name, wake in wakes.items()}
    yield by_radius("Depth of the wake peak: the largest 1 − Vx/U.", ratios, depths, axial)
    widths = {name: wake.peak.width_deg for name, wake in wakes.items()}
    yield by_radius("Width of the wake peak at half its height, in degrees.", ratios, widths, axial)
    swings = {
        f"{name}, J = {wake.advance.propeller.advance_coefficient:.4g}": wake.advance.swing_deg
        for name, wake in wakes.items()
        if wake.advance
    }
    origins = [wake.origin(0, 1) for wake in wakes.values() if wake.advance]
    yield by_radius("Swing of the advance angle in one revolution, in degrees.", ratios, swings, origins)
