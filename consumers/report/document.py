"""A survey's report: its facts, and the order of its sections."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.formats.rounding import fixed, with_uncertainty
from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Block, Headline, Page, Section, Table
from wakesurvey.consumers.report.style import Choices
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.wake import tables
from wakesurvey.consumers.report.wake.sections import grid_section, uncertainty_parts, wake_sections
from wakesurvey.consumers.report.wording import SIMULATED, shortened

_VERDICTS = {True: "met", False: "not met", None: "not recorded"}
_LONGEST_RUNNING = 72


class Extent(NamedTuple):
    """How much of a survey was measured, in the summary's words."""

    progress: str
    """What a partial survey has done, such as `12 of 14 planned zones`."""
    points: str
    samples: str


@dataclass(frozen=True, kw_only=True)
class ReportFacts:
    """What a report says besides the wake itself. All text is shown as text, never as markup."""

    title: str
    survey_id: str
    simulated: bool
    complete: bool
    reference_speed: float
    """U [m/s]; NaN if not known."""
    reference_speed_u95: float
    passes: int = 0
    software: str
    particulars: Sequence[tuple[str, str]] = ()
    setup: Sequence[tuple[str, str]] = ()
    uncertainty_notes: Sequence[str] = ()
    """What `u95` does and does not include."""
    warnings: Sequence[str] = ()
    excluded: Sequence[tuple[str, str]] = ()
    """What was left out, and why."""
    logbook: Sequence[tuple[str, str, str]] = ()
    """Each entry's time, author and text."""
    unconverged: Collection[int] = ()
    """Ids of the points that did not converge."""
    conformity: Sequence[Requirement] = ()
    sections: Sequence[Section] = ()
    """The sections on the instruments: set-up, calibrations and error budget."""
    checksums: Sequence[tuple[str, str]] = ()
    """The name of each input, and its SHA-256."""
    procedure: str = ""
    """The procedure that the survey follows, by number and title."""
    folder: str = ""
    """The folder's name, which tells conditions apart that have one title."""
    basis: str = ""
    """What the conformity table is judged against, if there is no procedure."""
    rms_note: str = ""
    """What the interval of an rms leaves out."""
    extent: Extent | None = None
    """How much was measured, if the field's rows are not what was planned."""


@dataclass(frozen=True)
class Condition:
    """One survey, ready to be reported."""

    field: WakeField
    """The field as measured, without a mirror image."""
    wake: WakeAnalysis
    """Its analysis, in the report's angle convention."""
    facts: ReportFacts

    @property
    def extent(self) -> Extent:
        """How much was measured: as the probe's kind tells it, or else in the field's points."""
        if self.facts.extent:
            return self.facts.extent
        field = self.field
        planned = f"{np.isfinite(field.velocity).any(axis=1).sum()} of {len(field.point)} planned"
        short = len(set(self.facts.unconverged).intersection(field.point.tolist()))
        points = planned + (f"; {short} did not converge" if short else "")
        return Extent(f"{planned} points", points, f"{field.n.sum():,}")


def render_report(condition: Condition, choices: Choices, scaling: Sequence[Section] = ()) -> str:
    """Return the page. Any field will do, however little of it was measured."""
    field, wake, facts = condition.field, condition.wake, condition.facts
    fraction = wake.fraction
    if fraction.reason:
        result, meaning = Headline("No nominal wake fraction"), fraction.reason
    else:
        result = Headline("Nominal wake fraction", with_uncertainty(fraction.value, fraction.u95), "w", "N")
        meaning = f"This is one minus the area mean of Vx/U from hub to tip. {fraction.filling}"
    main = Table("The main figures.", (), [row for row in main_results(condition).items() if row[1]])
    issues = [[each.name, str(each.date)] for each in choices.settings.revisions]
    excluded = Table("Left out, and why.", ("what", "reason"), facts.excluded)
    logbook = Table("The logbook.", ("time", "author", "entry"), facts.logbook)
    sections = [
        Section("Summary", [result, meaning, main, frame_note(wake.convention), warning_box(facts.warnings)]),
        _conformity(facts),
        Section("Model and conditions", [Table("Particulars, as given.", (), facts.particulars, False)]),
        Section("Set-up", [Table("The facility and the plan.", (), facts.setup, False)]),
        grid_section(field, wake, facts.unconverged, facts.rms_note),
        *wake_sections(wake),
        *scaling,
        Section("Uncertainty budget", [" ".join(facts.uncertainty_notes), *uncertainty_parts(field, wake)]),
        *(_in_convention(each, wake.convention) for each in facts.sections),
        Section("Excluded data", [excluded if facts.excluded else "Nothing was left out."]),
        Section("Logbook", [logbook if facts.logbook else "It has no entries."]),
        Section(
            "Software and data",
            [
                f"Made by {facts.software}. The wake fraction, means and harmonics are "
                f"{'those of' if facts.procedure else 'defined as in'} ITTC 7.5-02-03-02.4, section 4.6.",
                Table("Checksums of the data.", ("data", "SHA-256"), facts.checksums),
                Table("Revisions of this report.", ("revision", "date"), issues),
            ],
        ),
    ]
    page = Page(
        title=facts.title,
        kind=f"Nominal wake survey · {facts.survey_id}",
        banners=list(banners(condition)),
        sections=sections,
        contents_after=2 if facts.conformity else 1,
    )
    return to_html(in_house_style(page, facts.survey_id, choices))


def in_house_style(page: Page, identity: str, choices: Choices) -> Page:
    """Return the page with the lab's letterhead and revision. `identity` heads every printed page."""
    settings = choices.settings
    last = settings.revisions[-1] if settings.revisions else None
    revision = f"Revision {last.name}, {last.date}" if last else "Draft, with no revision issued"
    left = " · ".join(filter(None, [settings.lab.partition("\n")[0], page.title]))
    return replace(
        page,
        lab=settings.lab,
        logo=choices.logo.address if choices.logo else "",
        subtitle=revision,
        running=(
            shortened(left, _LONGEST_RUNNING),
            f"{shortened(identity, 30)} · {revision if last else 'draft'}",
        ),
    )


def warning_box(warnings: Sequence[str]) -> Block:
    return Banner("Warnings", items=warnings) if warnings else ""


def banners(condition: Condition) -> Iterator[Banner]:
    facts = condition.facts
    if facts.simulated:
        yield Banner("Simulated survey.", SIMULATED)
    if not facts.complete:
        yield Banner("Partial survey.", f"It was not finished: {condition.extent.progress} have a result.")
    if condition.wake.is_mirrored:
        yield Banner(
            "Mirrored.", "One side was not measured. It is the other's image, which assumes a symmetric flow."
        )


def main_results(condition: Condition) -> dict[str, str]:
    """Return the summary's rows. One that does not apply is empty."""
    field, wake, facts = condition.field, condition.wake, condition.facts
    speed = f"{with_uncertainty(facts.reference_speed, facts.reference_speed_u95)} m/s"
    extent = condition.extent
    verdicts = Counter(each.met for each in facts.conformity)
    return {
        "Reference speed U": speed if math.isfinite(facts.reference_speed) else "not known",
        "Propeller radius R": f"{fixed(1000 * wake.radius, 1)} mm (as given)",
        "Hub radius": f"{fixed(1000 * wake.hub, 1)} mm (as given)",
        "Lowest Vx/U measured in the disc": tables.slowest(field, wake.radius, wake.hub, wake.convention),
        "Points with a result": extent.points,
        "Passes used": str(facts.passes or ""),
        "Samples used": extent.samples,
        "The procedure's requirements" if facts.procedure else "Checks against published practice": ", ".join(
            f"{verdicts[met]} {word}" for met, word in _VERDICTS.items() if verdicts[met]
        ),
    }


def frame_note(convention: AngleConvention) -> str:
    note = (
        "Every ± is a 95 % interval. A dash is not measured, and a question mark an uncertainty that is not "
        "known. The origin is the propeller's centre, with X downstream along the shaft, Y to starboard and "
        f"Z up. The angle θ is {convention}. Vr is positive outward, and Vt with θ."
    )
    if convention == AngleConvention():
        return note
    return f"{note} The rig's settings and the data files keep {AngleConvention()}."


def _conformity(facts: ReportFacts) -> Section:
    rows = []
    for each in facts.conformity:
        procedure, _, clause = each.clause.partition(", ")
        is_in_caption = clause and procedure in facts.procedure
        rows.append([clause if is_in_caption else each.clause, each.wanted, each.found, _VERDICTS[each.met]])
    if not facts.procedure:
        titles = ("section", "practice", "found", "verdict")
        return Section("Conformity", [facts.basis, Table("The checks.", titles, rows, False)])
    caption = f"The requirements of {facts.procedure}."
    return Section("Conformity", [Table(caption, ("clause", "requirement", "found", "verdict"), rows, False)])


def _in_convention(section: Section, convention: AngleConvention) -> Section:
    """Return the section with its columns of θ converted. An instrument's section knows only our own θ."""

    def turned(title: str, cell: str) -> str:
        is_angle = title == "θ, °" and re.fullmatch(r"\d+(\.\d+)?", cell)
        return f"{convention.from_ours(float(cell)):g}" if is_angle else cell

    parts = [
        replace(part, rows=[list(map(turned, part.titles, row)) for row in part.rows])
        if isinstance(part, Table) and "θ, °" in part.titles
        else part
        for part in section.blocks
    ]
    return Section(section.title, parts)
