"""A five-hole probe's or a rake's part in the report, after ITTC 7.5-02-03-02.4."""

from collections.abc import Iterator, Mapping
from typing import Any

from wakesurvey.consumers.probes.pitot.calibration_page.page import (
    PROCEDURE,
    render_probe_page,
    render_rake_page,
)
from wakesurvey.consumers.probes.pitot.sections import budget, conformity, instrument
from wakesurvey.consumers.probes.pitot.sections.instrument import findings_of
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Section
from wakesurvey.consumers.report.probe_report import Pairs, ProbeReport
from wakesurvey.consumers.report.survey.budget_notes import shared_notes, shared_remarks
from wakesurvey.consumers.report.survey.budget_section import budget_section
from wakesurvey.consumers.report.survey.calibration_section import calibration_section
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.wording import counted, listed
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.probes import PitotProbe


class Report(ProbeReport[PitotProbe]):
    procedure = PROCEDURE

    def probe_rows(self, evidence: Evidence) -> Pairs:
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
        return shared_remarks(evidence) | budget.pitot_remarks(evidence, self.probe)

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
        yield from budget.leak_warnings(evidence)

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
