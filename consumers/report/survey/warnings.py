"""What a survey lacks: the warnings at the head of its report, and the data that were left out."""

from collections.abc import Iterator

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.folder.verify import Verdict, number_ranges
from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes
from wakesurvey.consumers.probes.pitot.proofs import FITS_NO_FLOW
from wakesurvey.consumers.probes.pitot.whole_survey import WITHHELD, may_leak
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import listed, point_numbers
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

_MOST_OUTAGES = 20
_SLOWEST, _FASTEST = 0.2, 1.5
_FARTHEST_RADII = 0.5
_NOTABLE_LEAK = 0.01
"""Of a velocity. It then rivals the rest of the budget."""


def warnings(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """The verdict's faults come first."""
    yield from verdict.faults
    if verdict.unstored:
        yield f"Not stored: {'; '.join(verdict.unstored[:_MOST_OUTAGES])}. No window that they touch counts."
    record, reduced = evidence.record, evidence.reduced
    is_ldv = record.opened.probe.kind == "ldv"
    if doubted := record.doubted_points:
        numbers = point_numbers(record, doubted)
        yield f"A position check failed, so points {numbers} may not be where stated: see the logbook."
    for cause, points in _blank_by_cause(evidence).items():
        which = "point" if len(points) == 1 else "points"
        yield f"No velocity at {which} {point_numbers(record, points)}: {cause}."
    yield from unlike_a_wake(reduced.field, record.plan.particulars.propeller_radius)
    if record.steady != record.plan.steady and (short := _cut_short(evidence)):
        numbers = number_ranges(short)
        yield f"The corrected steady cut leaves points {numbers} under half their dwell: redo them."
    if not is_ldv and reduced.results and not reduced.findings.zeros.taken:
        yield "No zero was taken, so the pressures rest on the scanner's own zero."
    yield from _unproved(evidence)
    if overdue := [key for key in evidence.records if evidence.is_overdue(key)]:
        yield f"Overdue for calibration when the survey was made: the probe's {listed(overdue)}."
    yield from outages(verdict)


def _unproved(evidence: Evidence) -> Iterator[str]:
    record, levels = evidence.record, getattr(evidence.reduced.findings, "levels", {})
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


def outages(verdict: Verdict) -> Iterator[str]:
    yield from (f"Not recorded: {outage}." for outage in verdict.outages[:_MOST_OUTAGES])
    if len(verdict.outages) > _MOST_OUTAGES:
        yield f"`wakesurvey verify` lists {len(verdict.outages) - _MOST_OUTAGES} more outages."


def unlike_a_wake(field: WakeField, radius: float) -> Iterator[str]:
    """A slip in the speed or the datum gives figures that look as sound as any."""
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


def refusal(result: PointResult) -> str:
    """Say why a Pitot's point has no velocity. Five pressures cannot tell steep flow from reversed."""
    if not result.figures.n:
        return "no pressures came"
    if WITHHELD in result.details:
        return str(result.details[WITHHELD])
    if result.details.get("misfit", 0.0) > FITS_NO_FLOW:
        return "the five pressures fit no flow, as in steep shear or reversed flow"
    return "the flow was outside the probe's calibration, or reversed"


def excluded(evidence: Evidence) -> Iterator[tuple[str, str]]:
    """Yield what was left out, and why."""
    record = evidence.record
    yield from set_aside(record)
    for cause, blank in _blank_by_cause(evidence).items():
        yield f"Point {point_numbers(record, blank)}", cause
    passed_over: dict[str, list[str]] = {}
    for name, reason in (evidence.imported or {}).get("passed_over", {}).items():
        passed_over.setdefault(reason, []).append(name)
    for reason, names in passed_over.items():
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


def _blank_by_cause(evidence: Evidence) -> dict[str, list[int]]:
    is_ldv = evidence.record.opened.probe.kind == "ldv"
    by_cause: dict[str, list[int]] = {}
    for point, result in evidence.blank.items():
        by_cause.setdefault(_lack_of_bursts(result) if is_ldv else refusal(result), []).append(point)
    return by_cause


def _lack_of_bursts(result: PointResult) -> str:
    empty = [each for each in result.readings if np.isnan(each.mean)]
    if any(each.n and each.sampling == 0 for each in empty):
        return "a channel read nothing but 0"
    return "too few bursts came for an interval" if any(each.n for each in empty) else "no bursts came"


def _cut_short(evidence: Evidence) -> list[int]:
    record = evidence.record
    left = {point: result.dwell for point, result in evidence.reduced.results.items()}
    return [
        point
        for point in record.done
        if left.get(point, 0) < sum(each.duration for each in record.windows_of(point)) / NS / 2
    ]
