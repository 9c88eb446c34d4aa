"""Everything that the report says of a PIV campaign, from a survey folder or from a campaign file."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from wakesurvey.consumers.analysis.piv.series import FEWEST_VECTORS
from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.verify import Verdict, number_ranges
from wakesurvey.consumers.probes.piv.from_files import CampaignFile
from wakesurvey.consumers.probes.piv.from_survey import SETTINGS
from wakesurvey.consumers.probes.piv.reduction import PivReduced
from wakesurvey.consumers.probes.piv.sections.budget import budget_section, no_interval, uncertainty_notes
from wakesurvey.consumers.probes.piv.sections.conformity import BASIS, piv_conformity
from wakesurvey.consumers.probes.piv.sections.system import fates_of, maps_per_zone, piv_sections
from wakesurvey.consumers.report.document import ReportFacts
from wakesurvey.consumers.report.survey import warnings as shortfalls
from wakesurvey.consumers.report.survey.checksums import of_text, record_checksums
from wakesurvey.consumers.report.survey.day_sections import day_sections
from wakesurvey.consumers.report.survey.facts import particulars_of
from wakesurvey.consumers.report.survey.logbook import logbook
from wakesurvey.consumers.report.survey.slow_section import slow_section, temperature_text
from wakesurvey.consumers.report.wording import counted, listed, stated, steady_cut, when

_MOST_NAMED, _MOST_LISTED = 5, 500
_FARTHEST_RADII = 10
_WIDEST_MAP = 1.25
"""Over the set-up's view. A map that its program has corrected for perspective is a little wider."""
_STORED = re.compile(r"[0-9a-f]{64}")
"""A stored recording is named by its checksum."""


def survey_facts(survey: Survey, reduced: PivReduced, verdict: Verdict) -> ReportFacts:
    record, opened = survey.record, survey.record.opened
    points = {int(station.name.partition(".")[0]) for station in reduced.cuts}
    # The verdict has named those whose checksum fails.
    named = {found for each in verdict.faults for found in _STORED.findall(each)}
    faults = [each for each in reduced.outcome.faults if named.isdisjoint(_STORED.findall(each))]
    facts = _facts(reduced, opened.survey, len(points), len(record.points), faults)
    mounting, dwell = record.plan.particulars.traverse_mounting, record.plan.dwell
    setup = [
        ("Opened", f"{when(opened.time)} by {opened.author}"),
        ("Facility", "towing tank" if opened.facility == "towed" else "tunnel or circulating channel"),
        ("Traverse", f"fixed to the {mounting}" if mounting else ""),
        *facts.setup,
        ("Dwell", f"{'up to ' * bool(dwell.tolerance)}{dwell.longest:g} s in each zone"),
        ("Numbering", "in the passes, the excluded data and the logbook, a point is a whole zone"),
        ("Steady", steady_cut(record.steady)),
        ("Times", "are the simulated tank's, which may run far ahead of the calendar" * opened.simulated),
    ]
    checksums, warnings = list(record_checksums(survey)), [*verdict.faults, *facts.warnings]
    if (settings := survey.folder / SETTINGS).exists():
        setup.append(("Settings", f"the rig's, as changed by the folder's {SETTINGS}"))
        checksums.append((SETTINGS, hashlib.sha256(settings.read_bytes()).hexdigest()))
    if doubted := number_ranges(record.doubted_points):
        warnings.append(
            f"A position check failed, so zones {doubted} may not be where stated: see the logbook."
        )
    measured = {int(station.name.partition(".")[0]) for station in reduced.campaign.stations}
    if empty := number_ranges(record.done.keys() - measured):
        warnings.append(f"No recording counts in zones {empty}, though they were finished: redo them.")
    used = {window.opened.pass_id for point in points for window in record.windows_of(point)}
    return replace(
        facts,
        simulated=opened.simulated,
        complete=record.next_point is None and not record.unsealed and record.done.keys() <= points,
        passes=len(used - {None}),
        particulars=[
            row for row in particulars_of(record.plan.particulars, temperature_text(record)) if row[1]
        ],
        setup=[row for row in setup if row[1]],
        warnings=[*warnings, *shortfalls.outages(verdict)],
        excluded=[*shortfalls.set_aside(record), *_left_out(reduced.outcome.faults)],
        logbook=list(logbook(survey.history)),
        sections=[*facts.sections, slow_section(survey), *day_sections(survey)],
        checksums=checksums,
        folder=survey.folder.resolve().name,
    )


def file_facts(file: CampaignFile, reduced: PivReduced) -> ReportFacts:
    faults, planned = [*file.unpaired, *reduced.outcome.faults], len(file.campaign.stations)
    facts = _facts(reduced, file.path.stem, len(reduced.cuts), planned, faults)
    origin = [
        ("Described by", file.path.name),
        ("As stated, not recorded", "each run's place and speed. Nothing shows that the speed was steady"),
    ]
    return replace(
        facts,
        setup=[*origin, *facts.setup],
        excluded=list(_left_out(faults)),
        checksums=[
            (f"{file.path.name}, with Unix line ends; not the files that it lists", of_text(file.text))
        ],
    )


def _facts(reduced: PivReduced, name: str, measured: int, planned: int, faults: list[str]) -> ReportFacts:
    campaign, given = reduced.campaign, reduced.campaign.particulars
    kinds = listed(each.cut for each in campaign.setups.values())
    setup = [
        ("Probe", f"two-component PIV, in {counted(len(campaign.setups), 'set-up')}: {kinds} light sheets"),
        ("Seeding", given.seeding),
        ("Maps in a zone", maps_per_zone(reduced) if reduced.cuts else ""),
    ]
    return ReportFacts(
        title=", ".join(filter(None, [given.model, given.condition])) or name,
        survey_id=name,
        simulated=False,
        complete=measured == planned,
        points_planned=planned,
        zones_measured=measured,
        maps=reduced.maps,
        radius=given.propeller_radius,
        hub=given.hub_radius,
        reference_speed=reduced.speed,
        reference_speed_u95=reduced.speed * campaign.speed_u95,
        passes=0,
        software=f"wakesurvey {version('wakesurvey')}",
        particulars=[row for row in particulars_of(given, stated(given.water_temperature, "°C")) if row[1]],
        setup=[row for row in setup if row[1]],
        uncertainty_notes=list(uncertainty_notes(reduced)),
        warnings=list(_warnings(reduced, faults)),
        conformity=piv_conformity(reduced),
        basis=BASIS,
        sections=[*piv_sections(reduced), budget_section(reduced)],
        shaft_offset=given.shaft_offset,
        rotation=given.rotation,
    )


def _warnings(reduced: PivReduced, faults: list[str]) -> Iterator[str]:
    yield from (f"Left out: {each}" for each in faults[:_MOST_NAMED])
    if len(faults) > _MOST_NAMED:
        yield f"{len(faults) - _MOST_NAMED:,} more were left out: see the report's excluded data."
    if blank := [each.name for each in reduced.campaign.stations if each not in reduced.cuts]:
        yield (
            f"Zone{'s' * (len(blank) > 1)} {listed(blank)}: no valid vectors in the plane x = "
            f"{1000 * reduced.campaign.plane:g} mm. Is it in view, and lit and seeded there?"
        )
    yield from shortfalls.unlike_a_wake(reduced.field, reduced.campaign.particulars.propeller_radius)
    farthest = _FARTHEST_RADII * reduced.campaign.particulars.propeller_radius
    if far := [each.name for each in reduced.cuts if np.hypot(*each.centre[1:]) > farthest]:
        yield (
            f"Zone{'s' * (len(far) > 1)} {listed(far)}: over {_FARTHEST_RADII} radii from the shaft. "
            "Is the position right? A bare number is in metres."
        )
    for name, setup in reduced.campaign.setups.items():
        own = [cut for cut in reduced.cuts.values() if cut.setup == name]
        if (
            own
            and np.median([np.nanmean(np.tensordot(c.turn[0, :2], c.statistics.values[:2], 1)) for c in own])
            < 0
        ):
            yield f"In set-up {name} the flow runs upstream. Check its right and up, and the frames' order."
        if own and setup.mask and not fates_of(reduced, name)["masked"]:
            yield f"In set-up {name} the mask covers no vector. Its corners are [right, down], in px."
        view = np.multiply(setup.size, setup.scale)
        if any((np.array([np.ptp(cut.x), np.ptp(cut.y)]) > _WIDEST_MAP * view).any() for cut in own):
            yield (
                f"In set-up {name} the maps are larger than its view of {1000 * view[0]:.4g} × "
                f"{1000 * view[1]:.4g} mm. Check their units, and its size and scale."
            )
    yield from _without_intervals(reduced)


def _without_intervals(reduced: PivReduced) -> Iterator[str]:
    def zones(names: list[str]) -> str:
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        return (
            f"{len(names)} of {counted(len(reduced.cuts), 'zone')} ({', '.join(names[:_MOST_NAMED])}{more})"
        )

    if reduced.unshown:
        yield f"{no_interval(reduced)} Measure a calm zone of each kind of cut in several passes."
    if few := [cut.name for cut in reduced.cuts.values() if cut.statistics.maps < FEWEST_VECTORS]:
        yield (f"There are under {FEWEST_VECTORS} maps in {zones(few)}. Their points have no uncertainty.")


def _left_out(faults: list[str]) -> Iterator[tuple[str, str]]:
    yield from (("A recording", each) for each in faults[:_MOST_LISTED])
    if len(faults) > _MOST_LISTED:
        yield f"{len(faults) - _MOST_LISTED:,} more", "left-out.txt names them all"
