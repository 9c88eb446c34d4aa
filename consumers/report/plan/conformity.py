"""A plan against its procedure before any towing, by the report's own rules and limits."""

from collections.abc import Sequence

from wakesurvey.consumers.calibration.cited import Texts
from wakesurvey.consumers.report.plan.warnings import planned_field
from wakesurvey.consumers.report.probe_report import report_for
from wakesurvey.consumers.report.survey.conformity import Finding
from wakesurvey.consumers.report.survey.evidence import Preparation
from wakesurvey.consumers.report.wording import counted
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe

LONG_DWELL_S = 30
"""The dwell that shows convergence, which a plan's check points get."""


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


def certain_dwells(prepared: Preparation) -> list[float]:
    """Return the least time [s] that each of the grid's own points will get."""
    dwell, points = prepared.plan.dwell, prepared.points.values()
    return [dwell.limits(point.check)[0 if dwell.tolerance else 1] for point in points if not point.repeat]


def long_dwells(prepared: Preparation, fewest: int) -> Finding:
    count = sum(each >= LONG_DWELL_S for each in certain_dwells(prepared))
    found = f"{counted(count, 'point')} will get {LONG_DWELL_S} s for certain; set dwell.check_points"
    return found, count >= fewest
