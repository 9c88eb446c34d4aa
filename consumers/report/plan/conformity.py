"""A plan against its procedure before any towing, by the report's own rules and limits."""

from collections.abc import Sequence

from wakesurvey.consumers.calibration.cited import Texts
from wakesurvey.consumers.report.plan.warnings import planned_field
from wakesurvey.consumers.report.probe_report import report_for
from wakesurvey.consumers.report.survey.evidence import Preparation
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe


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
