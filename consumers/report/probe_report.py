"""What a kind of probe supplies to the report, and to the check of a plan before any towing."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from wakesurvey.consumers.calibration.cited import Texts
from wakesurvey.consumers.folder.verify import Verdict
from wakesurvey.consumers.kinds import optional_module_for
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.document import Extent
from wakesurvey.consumers.report.layout.model import Section
from wakesurvey.consumers.report.plan.warnings import planned_field
from wakesurvey.consumers.report.survey import setup, warnings
from wakesurvey.consumers.report.survey.budget_section import budget_section, shared_notes, shared_remarks
from wakesurvey.consumers.report.survey.calibration_section import calibration_section, render_free_stream
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation, checksums
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.survey.setup import Rows
from wakesurvey.daemon.domain.events import Opened, Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe

P = TypeVar("P", bound=Probe)


class ProbeReport(Generic[P]):
    """The base of `Report` in `probes/KIND/report.py`, and the whole report of a kind that has no such file.

    The defaults suit a probe that measures at points and follows no procedure, and claim nothing more.
    """

    procedure: ClassVar[str] = ""
    """The procedure that a survey follows, by number and title."""
    basis: ClassVar[str] = "No ITTC procedure is claimed for this kind of probe."
    """What a survey is judged against. It is shown only if there is no `procedure`."""
    rms_note: ClassVar[str] = ""
    """A sentence on what the interval of an rms leaves out."""

    def __init__(self, probe: P) -> None:
        self.probe = probe

    def setup(self, evidence: Evidence) -> Rows:
        """Yield the rows of the table of the facility and the plan."""
        yield from setup.origin(evidence)
        yield from setup.drivers(evidence)
        yield from self.probe_rows(evidence)
        yield from setup.grid_and_dwell(evidence)

    def probe_rows(self, evidence: Evidence) -> Rows:
        """Yield the rows of `setup` that describe the probe."""
        yield "Probe", self.probe.noun

    def sections(self, evidence: Evidence) -> Iterable[Section]:
        """Yield the sections on the instrument. One with a shared section's title is added to that."""
        yield calibration_section(evidence)
        yield repeat_section(evidence)
        yield budget_section(evidence, self.remarks(evidence))

    def remarks(self, evidence: Evidence) -> dict[str, str]:
        """Return the budget's remark on each cause. If one is left out, it begins `not assessed`."""
        return shared_remarks(evidence) | {"sampling": f"from each point's own {self.probe.sample_noun}"}

    def uncertainty_notes(self, evidence: Evidence) -> Iterable[str]:
        """Yield sentences on what the intervals hold and what they lack."""
        yield from shared_notes(evidence, self.remarks(evidence))
        yield "Of the instrument's own errors, only those in the budget are included."

    def requirements(self, evidence: Evidence) -> list[Requirement]:
        """Return the lines of the conformity table."""
        return []

    def warnings(self, evidence: Evidence, verdict: Verdict) -> Iterable[str]:
        """Return the summary's warnings, less those of the `verdict` itself."""
        return warnings.point_warnings(evidence, self.why_blank, self.probe_warnings(evidence))

    def probe_warnings(self, evidence: Evidence) -> Iterable[str]:
        """Return those of `warnings` that concern the instrument."""
        return ()

    def why_blank(self, result: PointResult) -> str:
        """Say why a point that was measured has no velocity."""
        return f"too few usable {self.probe.sample_noun} came"

    def excluded(self, evidence: Evidence) -> Rows:
        """Return what was left out, and why."""
        return warnings.excluded(evidence, self.why_blank)

    def checksums(self, evidence: Evidence) -> Rows:
        """Return the name and SHA-256 of each input."""
        return checksums(evidence)

    def points_used(self, evidence: Evidence) -> Collection[int]:
        """Return the ids of the plan's points that gave data."""
        return evidence.reduced.results.keys()

    def extent(self, evidence: Evidence) -> Extent | None:
        """Say how much was measured, if the field's rows are not the plan's points."""
        return None

    def records_page(self, opened: Opened, records: Mapping[str, Any]) -> str:
        """Return the HTML page of a free-stream or calibration run. `records` are by their files' names."""
        return render_free_stream(opened, records)

    def plan_requirements(self, prepared: Preparation, has_transit: bool) -> list[Requirement]:
        """Return the requirements that a plan settles. `has_transit` says that samples have transit times."""
        return []

    def plan_warnings(self, prepared: Preparation) -> Iterable[str]:
        """Yield what the intervals will lack, even if every point is measured."""
        if not any(point.repeat for point in prepared.points.values()):
            yield "the plan has no [reference] point, so u95 will lack the scatter from pass to pass."


def report_for(probe: Probe) -> ProbeReport[Any]:
    module = optional_module_for(probe.kind, "report")
    report: type[ProbeReport[Any]] = module.Report if module else ProbeReport
    return report(probe)


def against_procedure(
    plan: Plan, points: Sequence[Point], probe: Probe, texts: Texts, has_transit: bool = True
) -> list[str]:
    """Return a sentence for each requirement that will not be met. `texts` are the probe's records."""
    if plan.purpose != "survey" or not points:
        return []
    prepared = Preparation(plan, probe, {point.id: point for point in points}, texts, planned_field(points))
    report = report_for(probe)
    lines = report.plan_requirements(prepared, has_transit)
    found = [
        f"ITTC {each.clause}, asks for {each.wanted}: {each.found}." for each in lines if each.met is False
    ]
    found += report.plan_warnings(prepared)
    if unknown := [each.wanted for each in lines if each.met is None]:
        found.append(f'the report will say "not recorded" of: {"; ".join(unknown)} (docs/conformity.md).')
    return found
