"""PIV's part in the report, of a survey folder or of a campaign file."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from wakesurvey.consumers.analysis.piv.series import FEWEST_VECTORS
from wakesurvey.consumers.folder.verify import Verdict, number_ranges
from wakesurvey.consumers.probes.piv.campaign import Station
from wakesurvey.consumers.probes.piv.from_files import CampaignFile
from wakesurvey.consumers.probes.piv.from_survey import SETTINGS
from wakesurvey.consumers.probes.piv.reduction import PivFindings
from wakesurvey.consumers.probes.piv.sections.budget import no_interval, uncertainty_notes
from wakesurvey.consumers.probes.piv.sections.conformity import BASIS, piv_conformity
from wakesurvey.consumers.probes.piv.sections.system import fates_of, maps_per_zone, piv_sections
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.report.document import Extent, ReportFacts
from wakesurvey.consumers.report.facts import reduction_facts
from wakesurvey.consumers.report.layout.model import Section
from wakesurvey.consumers.report.probe_report import ProbeReport
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation, of_files, of_text
from wakesurvey.consumers.report.survey.setup import Rows, origin, timing
from wakesurvey.consumers.report.survey.warnings import set_aside, unlike_a_wake
from wakesurvey.consumers.report.wording import counted, listed, stated
from wakesurvey.daemon.domain.probes import PivProbe

_MOST_NAMED, _MOST_LISTED = 5, 500
_FARTHEST_RADII = 10
_WIDEST_MAP = 1.25
"""The widest map, over the set-up's view. One that was corrected for perspective is a little wider."""
_STORED = re.compile(r"[0-9a-f]{64}")
"""The name of a stored recording, which is its checksum."""


class Report(ProbeReport[PivProbe]):
    """PIV's report, in which a point of the plan is a whole zone, which gives many of the field's points."""

    basis = BASIS

    def setup(self, evidence: Evidence) -> Rows:
        dwell = evidence.plan.dwell
        yield from origin(evidence)
        yield from _system_rows(findings_of(evidence))
        yield "Dwell", f"{'up to ' * bool(dwell.tolerance)}{dwell.longest:g} s in each zone"
        yield "Numbering", "in the passes, the excluded data and the logbook, a point is a whole zone"
        yield from timing(evidence)
        if (evidence.survey.folder / SETTINGS).exists():
            yield "Settings", f"the rig's, as changed by the folder's {SETTINGS}"

    def sections(self, evidence: Evidence) -> list[Section]:
        return piv_sections(findings_of(evidence))

    def uncertainty_notes(self, evidence: Evidence) -> Iterator[str]:
        return uncertainty_notes(findings_of(evidence))

    def requirements(self, evidence: Evidence) -> list[Requirement]:
        return piv_conformity(findings_of(evidence))

    def warnings(self, evidence: Evidence, verdict: Verdict) -> Iterator[str]:
        record, zones = evidence.record, findings_of(evidence)
        # The verdict has named those whose checksum fails.
        named = {found for each in verdict.faults for found in _STORED.findall(each)}
        faults = [each for each in zones.outcome.faults if named.isdisjoint(_STORED.findall(each))]
        yield from _warnings(zones, faults)
        if doubted := number_ranges(record.doubted_points):
            yield f"A position check failed, so zones {doubted} may not be where stated: see the logbook."
        if empty := number_ranges(record.done.keys() - _points(zones.campaign.stations)):
            yield f"No recording counts in zones {empty}, though they were finished: redo them."

    def excluded(self, evidence: Evidence) -> Rows:
        return *set_aside(evidence.record), *_left_out(findings_of(evidence).outcome.faults)

    def checksums(self, evidence: Evidence) -> Rows:
        yield from super().checksums(evidence)
        if (settings := evidence.survey.folder / SETTINGS).exists():
            yield SETTINGS, of_files([settings])

    def points_used(self, evidence: Evidence) -> set[int]:
        return _points(findings_of(evidence).cuts)

    def extent(self, evidence: Evidence) -> Extent:
        return _extent(findings_of(evidence), len(self.points_used(evidence)), len(evidence.points))

    def plan_warnings(self, prepared: Preparation) -> list[str]:
        """Return none: overlaps can stand in for a reference point, and `planning` judges that."""
        return []


def file_facts(file: CampaignFile, reduced: Reduced[PivFindings]) -> ReportFacts:
    """Return the facts of a campaign file, which has no survey folder."""
    zones = reduced.findings
    faults = [*file.unpaired, *zones.outcome.faults]
    setup = [
        ("Described by", file.path.name),
        ("As stated, not recorded", "each run's place and speed. Nothing shows that the speed was steady"),
        *_system_rows(zones),
    ]
    name = f"{file.path.name}, with Unix line ends; not the files that it lists"
    temperature = stated(reduced.particulars.water_temperature, "°C")
    return replace(
        reduction_facts(reduced, file.campaign.speed_u95, temperature, setup),
        extent=_extent(zones, len(zones.cuts), len(file.campaign.stations)),
        basis=BASIS,
        conformity=piv_conformity(zones),
        uncertainty_notes=list(uncertainty_notes(zones)),
        warnings=list(_warnings(zones, faults)),
        excluded=list(_left_out(faults)),
        sections=piv_sections(zones),
        checksums=[(name, of_text(file.text))],
    )


def findings_of(evidence: Evidence) -> PivFindings:
    return cast(PivFindings, evidence.reduced.findings)


def _points(stations: Iterable[Station]) -> set[int]:
    return {int(station.name.partition(".")[0]) for station in stations}


def _extent(reduced: PivFindings, measured: int, planned: int) -> Extent:
    zones, points = f"{measured} of {planned} planned zones", np.isfinite(reduced.field.velocity).any(axis=1)
    return Extent(zones, f"{points.sum():,}, from {zones}", f"{reduced.maps:,} vector maps")


def _system_rows(reduced: PivFindings) -> Rows:
    setups = reduced.campaign.setups
    kinds = listed(each.cut for each in setups.values())
    yield "Probe", f"two-component PIV, in {counted(len(setups), 'set-up')}: {kinds} light sheets"
    yield "Seeding", reduced.campaign.particulars.seeding
    yield "Maps in a zone", maps_per_zone(reduced) if reduced.cuts else ""


def _warnings(reduced: PivFindings, faults: list[str]) -> Iterator[str]:
    yield from (f"Left out: {each}" for each in faults[:_MOST_NAMED])
    if len(faults) > _MOST_NAMED:
        yield f"{len(faults) - _MOST_NAMED:,} more were left out: see the report's excluded data."
    if blank := [each.name for each in reduced.campaign.stations if each not in reduced.cuts]:
        yield (
            f"Zone{'s' * (len(blank) > 1)} {listed(blank)}: no valid vectors in the plane x = "
            f"{1000 * reduced.campaign.plane:g} mm. Is it in view, and lit and seeded there?"
        )
    yield from unlike_a_wake(reduced.field, reduced.campaign.particulars.propeller_radius)
    farthest = _FARTHEST_RADII * reduced.campaign.particulars.propeller_radius
    if far := [each.name for each in reduced.cuts if np.hypot(*each.centre[1:]) > farthest]:
        yield (
            f"Zone{'s' * (len(far) > 1)} {listed(far)}: over {_FARTHEST_RADII} radii from the shaft. "
            "Is the position right? A bare number is in metres."
        )
    for name, setup in reduced.campaign.setups.items():
        own = [cut for cut in reduced.cuts.values() if cut.setup == name]
        if not own:
            continue
        vx = [np.nanmean(np.tensordot(cut.turn[0, :2], cut.statistics.values[:2], 1)) for cut in own]
        if np.median(vx) < 0:
            yield f"In set-up {name} the flow runs upstream. Check its right and up, and the frames' order."
        if setup.mask and not fates_of(reduced, name)["masked"]:
            yield f"In set-up {name} the mask covers no vector. Its corners are [right, down], in px."
        view = np.multiply(setup.size, setup.scale)
        if any((np.array([np.ptp(cut.x), np.ptp(cut.y)]) > _WIDEST_MAP * view).any() for cut in own):
            yield (
                f"In set-up {name} the maps are larger than its view of {1000 * view[0]:.4g} × "
                f"{1000 * view[1]:.4g} mm. Check their units, and its size and scale."
            )
    if reduced.unshown:
        yield f"{no_interval(reduced)} Measure a calm zone of each kind of cut in several passes."
    if few := [cut.name for cut in reduced.cuts.values() if cut.statistics.maps < FEWEST_VECTORS]:
        more = f" and {len(few) - _MOST_NAMED} more" * (len(few) > _MOST_NAMED)
        zones = f"{len(few)} of {counted(len(reduced.cuts), 'zone')} ({', '.join(few[:_MOST_NAMED])}{more})"
        yield f"There are under {FEWEST_VECTORS} maps in {zones}. Their points have no uncertainty."


def _left_out(faults: list[str]) -> Iterator[tuple[str, str]]:
    yield from (("A recording", each) for each in faults[:_MOST_LISTED])
    if len(faults) > _MOST_LISTED:
        yield f"{len(faults) - _MOST_LISTED:,} more", "left-out.txt names them all"
