"""What only a whole Pitot survey shows of each point: whether its head was tight."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes, speed_fault
from wakesurvey.consumers.probes.pitot.leaks import Change, Level, Levels, Sighting, changes
from wakesurvey.consumers.probes.pitot.proofs import CAUSES, Proofs
from wakesurvey.consumers.probes.pitot.set_aside import Doubt, doubts
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.velocity import combine
from wakesurvey.daemon.domain.record import Record

LEAKS = "leaks"
WITHHELD = "withheld"
"""The key in a result's details that says why it has no velocity, though its pressures gave one."""
DOUBTED = "doubted"
"""The key for the window of a visit that has been set aside, and whose discrepancy its intervals hold."""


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
        doubted = list(doubts(record, own, [each for each in aside if each.part == part]))
        for seen in own:
            for reading in results[seen.point].readings:
                reading.signed[LEAKS, part] = hidden * reading.mean
            found[seen.point] = _in_doubt(record, results[seen.point], seen, changed.get(seen.point), doubted)
    return found, reached


def _in_doubt(
    record: Record, result: PointResult, seen: Sighting, change: Change | None, doubted: Sequence[Doubt]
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
    """A restore can pool windows from either side of a visit."""
    return [each.id for each in record.windows_of(seen.point)]


def may_leak(record: Record, level: Level) -> bool:
    """Passes before the survey cannot show a leak that began since. Only passes after it can."""
    if level.is_low or "free_stream" not in record.calibrations:
        return True
    return record.plan.purpose == "survey" and not has_closing_passes(record)


def sighting(result: PointResult) -> Sighting:
    figures, flow = result.figures, result.details
    return Sighting(
        result.point,
        result.part,
        result.window.id,
        figures.velocity,
        figures.u95_sampling,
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
    return replace(result, readings=readings, figures=combine(readings), details=details)
