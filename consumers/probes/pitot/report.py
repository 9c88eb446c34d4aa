"""A five-hole probe's or a rake's part in the report, after ITTC 7.5-02-03-02.4."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from wakesurvey.consumers.probes.pitot.calibration_page.page import (
    PROCEDURE,
    render_probe_page,
    render_rake_page,
)
from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes
from wakesurvey.consumers.probes.pitot.heads import calibration_of
from wakesurvey.consumers.probes.pitot.pressures import transducers_of
from wakesurvey.consumers.probes.pitot.sections import conformity, instrument
from wakesurvey.consumers.probes.pitot.sections.instrument import findings_of
from wakesurvey.consumers.probes.pitot.whole_survey import may_leak
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Section
from wakesurvey.consumers.report.probe_report import ProbeReport
from wakesurvey.consumers.report.survey.budget_section import (
    NO_AREA,
    budget_section,
    shared_notes,
    shared_remarks,
)
from wakesurvey.consumers.report.survey.calibration_section import calibration_section
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.survey.setup import Rows
from wakesurvey.consumers.report.wording import counted, listed, point_numbers
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.probes import PitotProbe

_NOTABLE_LEAK = 0.01
"""The share of a velocity at which a leak rivals the rest of the budget."""


class Report(ProbeReport[PitotProbe]):
    procedure = PROCEDURE

    def probe_rows(self, evidence: Evidence) -> Rows:
        count, heads = len(self.probe.heads), instrument.heads_of(evidence, self.probe)
        yield "Probe", f"rake of {counted(count, 'five-hole head')}" if count else "five-hole Pitot tube"
        yield "Reduction", listed(head.reduction.title for head in heads.values())

    def sections(self, evidence: Evidence) -> Iterator[Section]:
        yield instrument.instrument_section(evidence, self.probe)
        yield calibration_section(evidence)
        yield instrument.reduction_section(evidence, self.probe)
        yield instrument.zero_section(evidence, self.probe)
        yield instrument.proof_section(evidence, self.probe)
        yield repeat_section(evidence)
        yield budget_section(evidence, self.remarks(evidence))

    def remarks(self, evidence: Evidence) -> dict[str, str]:
        return shared_remarks(evidence) | _remarks(evidence, self.probe)

    def uncertainty_notes(self, evidence: Evidence) -> Iterator[str]:
        remarks = self.remarks(evidence)
        yield from shared_notes(evidence, remarks)
        yield "The allowance for the Reynolds number uses the towing speed, not the slower flow at a point."
        water = "salinity" if "water density" in remarks else "density"
        yield f"Not included: the probe's own disturbance, and the water's {water}."

    def requirements(self, evidence: Evidence) -> list[Requirement]:
        return conformity.pitot_conformity(evidence, self.probe)

    def probe_warnings(self, evidence: Evidence) -> Iterator[str]:
        if evidence.reduced.results and not findings_of(evidence).zeros.taken:
            yield "No zero was taken, so the pressures rest on the scanner's own zero."
        yield from _leak_warnings(evidence)

    def why_blank(self, result: PointResult) -> str:
        return instrument.refusal(result)

    def records_page(self, opened: Opened, records: Mapping[str, Any]) -> str:
        if opened.plan.purpose != "calibration":
            return super().records_page(opened, records)
        return (render_rake_page if len(records) > 1 else render_probe_page)(records, opened.simulated)

    def plan_requirements(self, prepared: Preparation, has_transit: bool) -> list[Requirement]:
        return conformity.plan_conformity(prepared, self.probe)

    def plan_warnings(self, prepared: Preparation) -> Iterator[str]:
        if "free_stream" not in prepared.calibrations:
            yield "the probe cites no free_stream record, so u95 will hold all that a leak could hide."
        yield from super().plan_warnings(prepared)


def _remarks(evidence: Evidence, probe: PitotProbe) -> dict[str, str]:
    texts, reduced = evidence.calibrations, evidence.reduced
    parts = {result.part for result in reduced.results.values()}
    heads = [calibration_of(probe, part, texts) for part in parts]
    has_diameter = all(probe.head_diameter or each.head_diameter for each in heads)
    no_shear = "" if has_diameter else "not assessed: give head_diameter"
    no_shear = no_shear if reduced.has_gradients else NO_AREA
    cancelled = {"carriage speed": "none: the free-stream passes have the same error of scale"}
    return (cancelled if "free_stream" in texts else {}) | {
        "sampling": "from each point's own pressures",
        "probe calibration": "the leave-out error near each point's angles",
        "transducers": "from their calibration"
        if all(transducers_of(probe, part, texts) for part in parts)
        else f"± {probe.pressure_u95:g} Pa is assumed where there is no record",
        "zero drift": "how well the zeros predict one another"
        if len(findings_of(evidence).zeros.taken) > 1
        else "not assessed: it takes two zeros or more",
        "Reynolds number": "an allowance, if the towing speed is far from the calibration's"
        if all(each.reynolds and (probe.head_diameter or each.head_diameter) for each in heads)
        else "not assessed: the calibration has no Reynolds number, or the head no diameter",
        "direction": "as free-stream passes show"
        if "free_stream" in texts
        else f"± {probe.direction_u95_deg:g}° is assumed",
        "shear": no_shear or "all of the correction for the head's displacement towards faster flow",
        "hole spacing": no_shear or "half of the correction for the flow at each hole's own place",
        "turbulence": "half of the correction for the stresses that the pressures show"
        if probe.tube_lag
        else "all of the correction for the stresses that the pressures show, as tube_lag is not given",
        "misfit": "a side hole's error that would explain the spare equation"
        if any(math.isfinite(each.details["misfit"]) for each in reduced.results.values())
        else "not assessed: the pressures or the calibration leave no spare equation",
        "free-stream speed": "the passes by which each head's speed is corrected"
        if "free_stream" in texts
        else "not assessed: cite a free_stream record",
        "leaks": "any change at the reference point; free-stream passes followed the survey"
        if has_closing_passes(evidence.record)
        else "all that each head lacks of the free stream's total head at its best point",
    }


def _leak_warnings(evidence: Evidence) -> Iterator[str]:
    record, levels = evidence.record, findings_of(evidence).levels
    if not levels:
        return
    unproved = {
        part: level
        for part, level in levels.items()
        if level.is_low or (may_leak(record, level) and level.hidden > _NOTABLE_LEAK)
    }
    for part, level in unproved.items():
        yield (
            f"{f'Head {part}' if part else 'The probe'} never read more than {100 * level.share:.0f} % "
            "of the free stream's total head. It may leak, so its intervals hold "
            f"{100 * level.hidden:.0f} % of each velocity."
        )
    if unproved and not has_closing_passes(record):
        yield (
            "To narrow those intervals, run free-stream passes before the tubes are touched, and cite them "
            "with `wakesurvey correct calibration free-stream.json --as free_stream --survey FOLDER`."
        )
    last = {point: each.window.id for point, each in evidence.reduced.results.items()}
    visits = [window for point, window in last.items() if record.points[point].repeat]
    if visits and (late := [point for point, window in last.items() if window > max(visits)]):
        yield (
            f"No visit to the reference point followed points {point_numbers(record, late)}, "
            "so a leak that began among them would not show."
        )
