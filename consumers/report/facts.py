"""Gathers what the report says besides the wake: the shared facts, and those of the probe's kind."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.verify import Verdict
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.report.document import ReportFacts
from wakesurvey.consumers.report.probe_report import report_for
from wakesurvey.consumers.report.survey.day_sections import day_sections, slow_section
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.survey.logbook import logbook
from wakesurvey.consumers.report.survey.setup import particulars_of, temperature_text
from wakesurvey.consumers.report.survey.warnings import with_verdict


def report_facts(survey: Survey, reduced: Reduced[Any], verdict: Verdict) -> ReportFacts:
    record, evidence = survey.record, Evidence(survey, reduced)
    report = report_for(evidence.probe)
    points = report.points_used(evidence)
    passes = {window.opened.pass_id for point in points for window in record.windows_of(point)}
    sections = [*report.sections(evidence), slow_section(survey), *day_sections(survey)]
    return replace(
        reduction_facts(reduced, record.opened.speed_u95, temperature_text(record), report.setup(evidence)),
        passes=len(passes - {None}),
        extent=report.extent(evidence),
        procedure=report.procedure,
        basis=report.basis,
        rms_note=report.rms_note,
        conformity=report.requirements(evidence),
        uncertainty_notes=list(report.uncertainty_notes(evidence)) if evidence.measured.any() else [],
        warnings=list(with_verdict(verdict, report.warnings(evidence, verdict))),
        excluded=list(report.excluded(evidence)),
        logbook=list(logbook(survey.history)),
        sections=[each for each in sections if each.content],
        checksums=list(report.checksums(evidence)),
        folder=survey.folder.resolve().name,
    )


def reduction_facts(
    reduced: Reduced[Any], speed_u95: float, temperature: str, setup: Iterable[tuple[str, str]]
) -> ReportFacts:
    """Return the facts that need no survey folder, as for loose files. `speed_u95` is a share of U."""
    return ReportFacts(
        title=reduced.title,
        survey_id=reduced.name,
        simulated=reduced.simulated,
        complete=reduced.complete,
        reference_speed=reduced.speed,
        reference_speed_u95=reduced.speed * speed_u95,
        software=f"wakesurvey {version('wakesurvey')}",
        particulars=[row for row in particulars_of(reduced.particulars, temperature) if row[1]],
        setup=[row for row in setup if row[1]],
        unconverged=reduced.unconverged,
    )
