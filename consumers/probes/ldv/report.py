"""An LDV's part in the report, after ITTC 7.5-02-03-02.3."""

from collections.abc import Iterator

import numpy as np

from wakesurvey.consumers.analysis.ldv.budget.errors import FAST
from wakesurvey.consumers.probes.ldv.sections import budget, conformity, instrument
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Section
from wakesurvey.consumers.report.probe_report import Pairs, ProbeReport
from wakesurvey.consumers.report.survey.budget_notes import shared_notes, shared_remarks
from wakesurvey.consumers.report.survey.calibration_section import calibration_section
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.wording import counted, listed, stated
from wakesurvey.daemon.domain.probes import LdvProbe


class Report(ProbeReport[LdvProbe]):
    procedure = conformity.PROCEDURE
    rms_note = "For an LDV, the interval of an rms leaves out the errors of calibration."

    def probe_rows(self, evidence: Evidence) -> Pairs:
        methods = {each["weight"] for result in evidence.reduced.results.values() for each in result.channels}
        yield "Probe", f"LDV, in {counted(len(self.probe.parts), 'set-up')}"
        yield "Seeding", evidence.plan.particulars.seeding
        yield "Weights", "; ".join(instrument.WEIGHTS[method] for method in sorted(methods))
        yield "Coincidence window", stated(evidence.plan.coincidence, "ms", 1000)

    def sections(self, evidence: Evidence) -> Iterator[Section]:
        yield instrument.instrument_section(evidence, self.probe)
        yield calibration_section(evidence)
        yield instrument.stress_section(evidence)
        yield instrument.signal_section(evidence, self.probe)
        yield repeat_section(evidence, beside=budget.repeatability_picture)
        yield from budget.budget_sections(evidence, self.remarks(evidence))

    def remarks(self, evidence: Evidence) -> dict[str, str]:
        return shared_remarks(evidence) | budget.ldv_remarks(evidence, self.probe)

    def uncertainty_notes(self, evidence: Evidence) -> Iterator[str]:
        yield from shared_notes(evidence, self.remarks(evidence), in_scatter=FAST)
        probe = self.probe
        if bare := [part for part in probe.parts if probe.key(part, "bending") not in evidence.calibrations]:
            setups = f" for set-up {listed(bare)}" if bare[0] else ""
            lack = f"No record of the strut's bending is cited{setups}"
            yield f"{lack}, so it is neither corrected nor included."

    def requirements(self, evidence: Evidence) -> list[Requirement]:
        return conformity.ldv_conformity(evidence, self.probe)

    def plan_requirements(self, prepared: Preparation, has_transit: bool) -> list[Requirement]:
        return conformity.plan_conformity(prepared, has_transit)

    def why_blank(self, result: PointResult) -> str:
        empty = [each for each in result.readings if np.isnan(each.mean)]
        if any(each.n and each.sampling == 0 for each in empty):
            return "a channel read nothing but 0"
        return "too few bursts came for an interval" if any(each.n for each in empty) else "no bursts came"
