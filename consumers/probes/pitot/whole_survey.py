"""What only a whole Pitot survey shows of each point: whether its head was tight."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes, speed_fault
from wakesurvey.consumers.probes.pitot.leaks import Change, Level, Levels, Sighting, change_between, changes
from wakesurvey.consumers.probes.pitot.proofs import (
    CAUSES,
    STEADY_FLOW,
    Proofs,
    has_disagreed,
    is_vouched_for,
)
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.velocity import combine
from wakesurvey.daemon.domain.record import Record

LEAKS = "leaks"
WITHHELD = "withheld"
"""The key in a result's details that says why it has no velocity, though its pressures gave one."""
DOUBTED = "doubted"
"""The key for the window of a visit that has been set aside, and whose discrepancy its intervals hold."""


@dataclass(frozen=True)
class _Discrepancy:
    """What a visit that was set aside showed. It bears on the head's windows between `after` and `before`."""

    window: int
    """The visit's last."""
    after: int
    before: float
    change: Change | None
    """How the visit differed; None if it gave no velocity, so that nothing bounds the error."""


def proved(
    record: Record, results: Mapping[int, PointResult], aside: Sequence[Sighting] = ()
) -> tuple[dict[int, PointResult], dict[str, Level]]:
    """Return the results, each withheld or with what a leak could hide in its errors; and the levels.

    `aside` has the visits to the reference point that no longer count.
    """
    sightings = [sighting(result) for result in results.values()]
    proofs = Proofs(record, sightings if record.plan.purpose == "survey" else ())
    faults = {part: speed_fault(part, record.calibrations) for part in {each.part for each in sightings}}
    found, sound, levels = dict(results), dict[str, list[Sighting]](), Levels()
    for seen in sightings:
        failure = proofs.failure_of(seen, _windows(record, seen))
        if cause := faults[seen.part] or (failure and CAUSES[failure.kind]):
            found[seen.point] = _withheld(results[seen.point], cause)
        else:
            sound.setdefault(seen.part, []).append(seen)
            levels.take(record, seen)
    reached = levels.found(record)
    for part, own in sound.items():
        level, changed = reached.get(part), changes(record, own)
        if level and level.is_low and proofs.has_waived(part, "low") and has_closing_passes(record):
            level = reached[part] = replace(level, is_low=False)
        hidden = level.hidden if level and may_leak(record, level) else 0.0
        doubted = list(_discrepancies(record, own, [each for each in aside if each.part == part]))
        for seen in own:
            for reading in results[seen.point].readings:
                reading.signed[LEAKS, part] = hidden * reading.mean
            found[seen.point] = _in_doubt(record, results[seen.point], seen, changed.get(seen.point), doubted)
    return found, reached


def _discrepancies(
    record: Record, sound: Sequence[Sighting], aside: Sequence[Sighting]
) -> Iterator[_Discrepancy]:
    """Yield what one head's visits still say of it, though they are set `aside`. Its `sound` points passed.

    A visit's pass may have been bad, or the head may have leaked and been mended. The pressures cannot tell
    which. So the points that rested on it keep their values, and their intervals hold what it showed.
    """
    visits = [each for each in sound if record.points[each.point].repeat and each.has_velocity]
    visits.sort(key=lambda each: each.window)
    fastest = max((each for each in aside if each.has_velocity), key=lambda each: each.speed, default=None)
    for visit in aside:
        earlier = next((each for each in reversed(visits) if each.window < visit.window), None)
        later = next((each for each in visits if each.window > visit.window), None)
        if (usual := earlier or later or fastest) is None:
            continue
        after, before = earlier.window if earlier else 0, later.window if later else math.inf
        if not visit.has_velocity:
            if usual.speed > STEADY_FLOW and not is_vouched_for(record, visit.window):
                yield _Discrepancy(visit.window, after, before, None)
        elif change := change_between(usual, visit):
            # No leak makes a head read better, and a later visit would show one that was mended.
            is_better = visit.velocity[0] > usual.velocity[0] and change.shares.argmax() == 0
            if not is_better or has_disagreed(record, usual, visit):
                yield _Discrepancy(visit.window, after, before, change)
            elif later is None:
                yield _Discrepancy(visit.window, 0, visit.window, change)


def _in_doubt(
    record: Record,
    result: PointResult,
    seen: Sighting,
    change: Change | None,
    doubted: Sequence[_Discrepancy],
) -> PointResult:
    """Put the worst discrepancy of the visits that the point has rested on into its errors."""
    windows = _windows(record, seen)
    for doubt in (each for each in doubted if any(each.after < n < each.before for n in windows)):
        if doubt.change is None:
            cause = f"its head gave no velocity at a visit that has been set aside (window {doubt.window})"
            return _withheld(result, f"{cause}, as with a leak")
        if change is None or doubt.change.shares.max() > change.shares.max():
            change, result = doubt.change, replace(result, details={**result.details, DOUBTED: doubt.window})
    if change is None:
        return result
    for reading in result.readings:
        moved = float(np.abs(reading.direction) @ change.shares * seen.speed)
        # A visit in flow from ahead cannot show that the cross-flow is scaled too.
        reading.signed[LEAKS, seen.part, change.visit] = max(
            moved, float(change.shares[0] * abs(reading.mean))
        )
    return result


def _windows(record: Record, seen: Sighting) -> list[int]:
    """Return a point's windows, which a restore can pool from either side of a visit."""
    return [each.id for each in record.windows_of(seen.point)]


def may_leak(record: Record, level: Level) -> bool:
    """Say whether a leak could be what a head's level lacks.

    Passes before the survey cannot show a leak that began since. Only passes after it can.
    """
    if level.is_low or "free_stream" not in record.calibrations:
        return True
    return record.plan.purpose == "survey" and not has_closing_passes(record)


def sighting(result: PointResult) -> Sighting:
    found, flow = result.estimate, result.details
    return Sighting(
        result.point,
        result.part,
        result.window.id,
        found.velocity,
        found.u95_sampling,
        flow["p_static"] / flow["q"],
        flow["misfit"],
    )


def _withheld(result: PointResult, cause: str) -> PointResult:
    readings = [replace(each, mean=math.nan) for each in result.readings]
    details = {
        **result.details,
        **dict.fromkeys(("yaw", "pitch", "q", "p_static"), math.nan),
        WITHHELD: cause,
    }
    return replace(result, readings=readings, estimate=combine(readings), details=details)
