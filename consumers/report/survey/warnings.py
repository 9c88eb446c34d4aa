"""What a survey lacks: the warnings at the head of its report, and the data that were left out."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.folder.verify import Verdict, number_ranges
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import grouped, listed, point_numbers
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

_MOST_OUTAGES = 20
_SLOWEST, _FASTEST = 0.2, 1.5
_FARTHEST_RADII = 0.5


Cause = Callable[[PointResult], str]
"""Says why a point that was measured has no velocity."""


def with_verdict(verdict: Verdict, warnings: Iterable[str]) -> Iterator[str]:
    """Yield the folder's faults, which must come first, then the `warnings`, and then the outages."""
    yield from verdict.faults
    if verdict.unstored:
        yield f"Not stored: {'; '.join(verdict.unstored[:_MOST_OUTAGES])}. No window that they touch counts."
    yield from warnings
    yield from (f"Not recorded: {outage}." for outage in verdict.outages[:_MOST_OUTAGES])
    if len(verdict.outages) > _MOST_OUTAGES:
        yield f"`wakesurvey verify` lists {len(verdict.outages) - _MOST_OUTAGES} more outages."


def point_warnings(evidence: Evidence, cause_of: Cause, of_probe: Iterable[str]) -> Iterator[str]:
    """Yield the warnings of a survey of points, with the probe's own among them."""
    record, reduced = evidence.record, evidence.reduced
    if doubted := record.doubted_points:
        numbers = point_numbers(record, doubted)
        yield f"A position check failed, so points {numbers} may not be where stated: see the logbook."
    for cause, points in _blank_by_cause(evidence, cause_of).items():
        which = "point" if len(points) == 1 else "points"
        yield f"No velocity at {which} {point_numbers(record, points)}: {cause}."
    yield from unlike_a_wake(reduced.field, record.plan.particulars.propeller_radius)
    if record.steady != record.plan.steady and (short := _cut_short(evidence)):
        numbers = number_ranges(short)
        yield f"The corrected steady cut leaves points {numbers} under half their dwell: redo them."
    yield from of_probe
    if overdue := [key for key in evidence.records if evidence.is_overdue(key)]:
        yield f"Overdue for calibration when the survey was made: the probe's {listed(overdue)}."


def unlike_a_wake(field: WakeField, radius: float) -> Iterator[str]:
    """Yield the signs of a slip in the speed or the datum, whose results look as sound as any."""
    if not (measured := np.isfinite(field.velocity[:, 0])).any():
        return
    vx, x = np.abs(field.velocity[measured, 0]), float(np.median(field.position[measured, 0]))
    if np.median(vx) > _FASTEST or vx.max() < _SLOWEST:
        yield (
            f"Vx/U is about {np.median(vx):.2g}, which is unlike a wake. "
            "Are the reference speed and the velocities' units right?"
        )
    if abs(x) > _FARTHEST_RADII * radius:
        yield (
            f"The points lie about {1000 * abs(x):.0f} mm {'aft of' if x > 0 else 'ahead of'} the propeller "
            "plane, so this is not its nominal wake. Is the datum right?"
        )


def excluded(evidence: Evidence, cause_of: Cause) -> Iterator[tuple[str, str]]:
    """Yield what was left out, and why."""
    record = evidence.record
    yield from set_aside(record)
    for cause, blank in _blank_by_cause(evidence, cause_of).items():
        yield f"Point {point_numbers(record, blank)}", cause
    passed_over = (evidence.imported or {}).get("passed_over", {})
    for reason, names in grouped((reason, name) for name, reason in passed_over.items()).items():
        yield f"File {', '.join(names)}", f"not imported: it {reason}"


def set_aside(record: Record) -> Iterator[tuple[str, str]]:
    """Yield the passes, windows and points that the record itself leaves out, and why."""
    for each in record.passes:
        if each.id in record.rejected_passes:
            yield f"Pass {each.id}", record.rejected_passes[each.id]
        elif each.kind != "survey":
            yield f"Pass {each.id}", f"a {each.kind} pass"
    by_reason: dict[str, list[int]] = {}
    for window in record.windows:
        reason = record.rejected_windows.get(window.id) or ("" if window.valid else window.reason)
        if reason and window.reason != events.TOO_SHORT:
            by_reason.setdefault(reason, []).append(window.id)
    for reason, numbers in by_reason.items():
        points = point_numbers(record, (point for each in numbers for point in record.window(each).points))
        yield f"Window {number_ranges(numbers)}" + (f" (point {points})" if points else " (zero)"), reason
    for point, reason in record.skipped.items():
        yield f"Point {point_numbers(record, [point])}", f"skipped: {reason}"


def _blank_by_cause(evidence: Evidence, cause_of: Cause) -> dict[str, list[int]]:
    return grouped((cause_of(result), point) for point, result in evidence.blank.items())


def _cut_short(evidence: Evidence) -> list[int]:
    record = evidence.record
    left = {point: result.dwell for point, result in evidence.reduced.results.items()}
    return [
        point
        for point in record.done
        if left.get(point, 0) < sum(each.duration for each in record.windows_of(point)) / NS / 2
    ]
