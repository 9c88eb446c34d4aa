"""A plan against its procedure before any towing, by the report's own rules and limits."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.calibration.cited import Texts
from wakesurvey.consumers.probes.ldv.sections import conformity as ldv
from wakesurvey.consumers.probes.pitot.sections import conformity as pitot
from wakesurvey.consumers.probes.pitot.sections.instrument import heads_of
from wakesurvey.consumers.report.plan.warnings import planned_field
from wakesurvey.consumers.report.survey import conformity
from wakesurvey.consumers.report.survey.conformity import Finding
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, counted, listed
from wakesurvey.daemon.domain.events import Opened, Point
from wakesurvey.daemon.domain.plan import Plan, RakeGrid
from wakesurvey.daemon.domain.probes import LdvProbe, PitotProbe, Probe
from wakesurvey.daemon.domain.record import Record

_Line = tuple[str, str, Finding]
"""A clause, what it asks for, and the finding."""


class _Foreseen(Evidence):
    """What the report would have to go on if every point were measured today."""

    @cached_property
    def days(self) -> tuple[date, date]:
        return date.today(), date.today()


def against_procedure(
    plan: Plan, points: Sequence[Point], probe: Probe, texts: Texts, has_transit: bool = True
) -> list[str]:
    """Return a sentence for each requirement that will not be met. `texts` are the probe's records."""
    if plan.purpose != "survey" or not points or probe.kind == "piv":
        return []
    field, by_id = planned_field(points), {point.id: point for point in points}
    record = Record(Opened.model_construct(plan=plan, probe=probe), by_id, (), texts, plan.steady)  # type: ignore[call-arg]
    survey: Any = SimpleNamespace(record=record)
    reduced: Any = SimpleNamespace(field=field)
    evidence = _Foreseen(survey, reduced)
    if probe.kind == "ldv":
        number, lines = ldv.NUMBER, list(_ldv(evidence, probe, field, has_transit))
    else:
        number, lines = pitot.NUMBER, list(_pitot(evidence, probe))
    found = [
        f"ITTC {number}, {clause}, asks for {wanted}: {text}."
        for clause, wanted, (text, met) in lines
        if met is not None and not met
    ]
    if probe.kind == "pitot" and "free_stream" not in texts:
        found.append("the probe cites no free_stream record, so u95 will hold all that a leak could hide.")
    if not any(point.repeat for point in points):
        found.append("the plan has no [reference] point, so u95 will lack the scatter from pass to pass.")
    if unknown := [wanted for _, wanted, (_, met) in lines if met is None]:
        found.append(f'the report will say "not recorded" of: {"; ".join(unknown)} (docs/conformity.md).')
    return found


def _ldv(evidence: Evidence, probe: LdvProbe, field: WakeField, has_transit: bool) -> Iterator[_Line]:
    plan = evidence.record.plan
    given, count = plan.particulars, len(field.position)
    yield "3.1.1", "particulars.stimulators", conformity.stimulators(evidence)
    yield "3.1.1", "particulars.blackened", ldv._blackened(given.blackened)
    yield (
        "3.1.2",
        f"a particulars.focal_ratio of {ldv._LEAST_FOCAL_RATIO} or more",
        ldv._focal(given.focal_ratio),
    )
    accuracy = f"a particulars.traverse_accuracy of {1000 * ldv._TRAVERSE_ACCURACY_M:g} mm"
    yield "3.1.3", accuracy, ldv._traverse(given.traverse_accuracy)
    for role in ("frequency", "fringe"):
        keys = [f"optics.{channel.name}.{role}" for channel in probe.all_channels]
        yield "3.1.4", f"each channel's {role} record", conformity.calibrated(evidence, keys)
    yield "3.2.1", "a locked particulars.restraint", ldv._locked(given.restraint)
    yield "3.2.2", f"a grid out to r/R = {ldv._REACH}", ldv._reach(evidence)
    yield (
        "3.2.2",
        f"more than {ldv._USUAL_POINTS} points",
        (f"the plan has {count}", count > ldv._USUAL_POINTS),
    )
    yield "3.2.3", "all three components", _components(probe, list(evidence.record.points.values()))
    rate = min(plan.expected.data_rate, plan.expected.core_data_rate)
    expected = f"the plan expects {rate:g}", rate >= ldv._LEAST_RATE_HZ
    yield "3.2.4", f"{ldv._LEAST_RATE_HZ} samples a second", expected
    yield "3.2.5", "particulars.seeding", ldv._seeded(given.seeding, ("", True))
    yield "4", "convergence to be shown where turbulence is highest", _long_dwells(evidence, 1)
    is_weighted = plan.weight != "none" if plan.weight else has_transit
    yield "4.1", "weights against velocity bias", ("the bursts get none; set `weight`", is_weighted)
    yield "4.3", "12 harmonics at r/R = 0.2 to 1.0", conformity.whole_circles(evidence, to_the_twelfth=True)


def _certain_dwells(evidence: Evidence) -> list[float]:
    """Return the least [s] that each of the grid's own points will get."""
    dwell, points = evidence.record.plan.dwell, evidence.record.points.values()
    return [dwell.limits(point.check)[0 if dwell.tolerance else 1] for point in points if not point.repeat]


def _long_dwells(evidence: Evidence, fewest: int) -> Finding:
    count = sum(each >= pitot._LONG_DWELL_S for each in _certain_dwells(evidence))
    found = f"{counted(count, 'point')} will get {pitot._LONG_DWELL_S} s for certain; set dwell.check_points"
    return found, count >= fewest


def _components(probe: LdvProbe, points: Sequence[Point]) -> Finding:
    axes = {part: probe.measured_axes(part) for part in probe.parts}
    by_row: dict[int, set[int]] = {}
    for point in points:
        by_row.setdefault(point.row or point.id, set()).update(axes[point.part or ""])
    lacking = [each for each in by_row.values() if len(each) < len(COMPONENTS)]
    names = listed(name for axis, name in enumerate(COMPONENTS) if any(axis not in each for each in lacking))
    return f"{counted(len(lacking), 'place')} would lack {names}", not lacking


def _pitot(evidence: Evidence, probe: PitotProbe) -> Iterator[_Line]:
    plan, heads = evidence.record.plan, heads_of(evidence, probe)
    yield "3.1", "particulars.stimulators", conformity.stimulators(evidence)
    yield "3.4", "a transducers record from the last three months", pitot._transducers(evidence, probe)
    yield "4.3", "the probe's method to be one of its three", pitot._method(heads)
    wanted = f"a calibration over ±{pitot._RANGE_DEG}° in steps of {pitot._CALIBRATION_STEP_DEG}°"
    yield "4.3.1", wanted, pitot._range(heads)
    yield "4.5", "the tip in the propeller plane", pitot._in_the_plane(evidence)
    if not isinstance(plan.grid, RakeGrid):  # `shortcomings` speaks of a rake's.
        yield "4.5", f"a point every {pitot._STEP_DEG}° or less", pitot._steps(evidence)
    least = min(_certain_dwells(evidence))
    yield "4.5", f"{pitot._DWELL_S} s at each point", (f"some may get {least:g} s", least >= pitot._DWELL_S)
    yield "4.5", f"{pitot._LONG_DWELL_S} s at a couple of points", _long_dwells(evidence, pitot._LONG_POINTS)
    yield "4.6", "whole circles from hub to tip", conformity.whole_circles(evidence, to_the_twelfth=False)
