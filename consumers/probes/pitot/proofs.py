"""The proofs that a five-hole head must pass as a survey goes on. The alerts and the report both use these.

A point rests on the visits to the reference point either side of it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wakesurvey.consumers.probes.pitot.leaks import MOST_SPEED_ERROR, Level, Levels, Sighting
from wakesurvey.daemon.domain.grids.places import is_calm
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.domain.record import Record

Kind = Literal["no flow", "low", "misfit", "fell", "rose"]
CAUSES: dict[Kind, str] = {
    "no flow": "its head gave no velocity at the reference point before or after it, as with a leak",
    "low": "its head read too little in calm flow, as with a leak",
    "misfit": "its head's five pressures disagreed, as with a leak",
    "fell": "its head read otherwise at the reference point before or after it, as with a leak",
    "rose": "its head read better at a later visit to the reference point, as with a leak that was mended",
}
POINTS_IN_A_ROW = 3
CALM_SPEED = 0.88
FITS_NO_FLOW = 0.1
"""A misfit that is the likelier cause of a point's having no velocity than its angle is."""
_MISFIT, _MISFIT_IN_CALM = 0.02, 0.015
"""The largest sound misfit over q, in the wake and in calm flow.

A 30 % leak at a side hole leaves 1.9 % in flow from straight ahead.
"""
_MISFIT_PER_DEFICIT = 0.2
"""The further misfit that is allowed in the wake.

Shear across a head also leaves a misfit, which grows with the deficit over the flow's own speed.
"""
_INTERVALS = 2.25
"""The least change that fails, in two visits' sampling intervals: 4.4 standard deviations, since a survey
makes a hundred comparisons.
"""
_LEAST_SHARE, _LEAST_CHANGE = 0.025, 0.015
"""The least change that fails, as a share of the local speed, which a 10 % leak at the centre hole lowers by
4.5 %; and of the reference speed.
"""
_LEAST_RESIDUAL, _TRANSDUCER_INTERVALS = 0.005, 3
"""The least change of residual that fails: over the free stream's q; and in units of the rig's
`pressure_u95`.
"""
_RESIDUAL_PER_INTERVAL = 0.35
"""The residual that gusts explain, per sampling interval.

A gust's square leaves a residual. In 15 % turbulence, this is 4.4 deviations of its mean.
"""
STEADY_FLOW = 0.7
"""The least flow in which a sound head always has a velocity, over the speed.

In slower flow a sound head may have a velocity at one visit and none at the next.
"""
_HALF_DENSITY = 500.0


def misfit_allowance(speed: float) -> float:
    return _MISFIT_PER_DEFICIT * max(1 - speed, 0) / max(speed, 0.1)


def is_vouched_for(record: Record, window: int) -> bool:
    """Say whether the operator has vouched for a window, by restoring it after it was set aside."""
    return window in record.rejected_by and window not in record.rejected_windows


@dataclass
class Failure:
    """The head's points whose last windows are from `since` to before `until` rest on it."""

    seen: Sighting
    """The point that failed."""
    kind: Kind
    evidence: str
    since: int
    until: float = math.inf


@dataclass
class _Head:
    first: Sighting | None = None
    """The visit that later ones are held against."""
    sound_at: int = 0
    """The window of its last sound visit."""
    misfits: int = 0
    """The points in a row that have misfitted."""
    waived: set[Kind] = field(default_factory=set)
    failures: list[Failure] = field(default_factory=list)


class Proofs:
    """The proofs of every head, from points that are taken in the order of measuring."""

    def __init__(self, record: Record, sightings: Iterable[Sighting] = ()) -> None:
        self._heads = {part: _Head() for part in record.opened.probe.parts}
        self._has_visits = any(each.repeat for each in record.opened.points)
        self.levels = Levels()
        for seen in sorted(sightings, key=lambda each: (each.window, each.point)):
            self.take(record, seen)

    def take(self, record: Record, seen: Sighting) -> Failure | None:
        head, is_visit = self._heads[seen.part], record.points[seen.point].repeat
        self.levels.take(record, seen)
        if record.plan.purpose == "free-stream":
            failure = _in_free_stream(seen)
        elif is_visit:
            failure = _alone(record, head, seen, self.levels.found(record).get(seen.part))
            failure = failure or _against_first(record, head, seen)
        else:
            failure = _in_the_wake(head, seen) if self._has_visits else None
        if failure and is_vouched_for(record, seen.window):
            head.waived.add(failure.kind)
            head.first, failure = seen if is_visit and seen.has_velocity else head.first, None
        elif failure and failure.kind in head.waived - {"fell", "rose"}:
            failure = None
        if failure:
            head.failures.append(failure)
        if is_visit and seen.has_velocity:
            _close_stretch(head, seen, failure)
        return failure

    def failure_of(self, seen: Sighting, earlier: Iterable[int] = ()) -> Failure | None:
        """Return the first failed proof that a point rests on, by its last window or its `earlier` ones."""
        failures, windows = self._heads[seen.part].failures, (seen.window, *earlier)
        return next((each for each in failures if any(each.since <= n < each.until for n in windows)), None)

    def standing(self, part: str) -> Failure | None:
        """Return the head's last failure, unless a sound visit has followed it."""
        return next((each for each in self._heads[part].failures[::-1] if each.until == math.inf), None)

    def has_waived(self, part: str, kind: Kind) -> bool:
        return kind in self._heads[part].waived


def _close_stretch(head: _Head, visit: Sighting, failure: Failure | None) -> None:
    if head.first is None or (failure and failure.kind == "rose"):
        head.first = visit
    if failure is None:
        # It reads as it did when it seemed low, and has since been in calmer flow.
        head.failures = [each for each in head.failures if each.kind != "low"]
    if failure is None or failure.kind == "rose":
        head.sound_at = visit.window
        for each in head.failures:
            each.until = min(each.until, visit.window)


def _in_free_stream(seen: Sighting) -> Failure | None:
    if abs(seen.speed - 1) > MOST_SPEED_ERROR:
        return Failure(
            seen, "low", f"it read {100 * seen.speed:.1f} % of the free stream's speed", seen.window
        )
    return _disagreement(seen, seen.window) if seen.misfit > _MISFIT_IN_CALM else None


def _in_the_wake(head: _Head, seen: Sighting) -> Failure | None:
    if seen.has_velocity:
        head.misfits = head.misfits + 1 if seen.misfit > _MISFIT + misfit_allowance(seen.speed) else 0
    if not seen.has_velocity or head.misfits != POINTS_IN_A_ROW:
        return None
    return _disagreement(seen, head.sound_at + 1, ", and too much at the two points before")


def _alone(record: Record, head: _Head, visit: Sighting, level: Level | None) -> Failure | None:
    in_calm = is_calm(record.plan, record.points[visit.point].position)
    if not visit.has_velocity:
        is_expected = head.first.speed > STEADY_FLOW if head.first else in_calm
        return (
            Failure(visit, "no flow", "its pressures fit no flow", head.sound_at + 1) if is_expected else None
        )
    # A head that has once read enough is not low, so none of its points has been proved.
    if level and level.is_low and "low" not in head.waived:
        evidence = f"it has read at most {100 * level.share:.0f} % of the free stream's total head"
        return Failure(visit, "low", f"{evidence}, though it has been where the flow should be calm", 1)
    if in_calm and visit.speed > CALM_SPEED and visit.misfit > _MISFIT_IN_CALM:
        return None if "misfit" in head.waived else _disagreement(visit, head.sound_at + 1)
    return None


def _against_first(record: Record, head: _Head, visit: Sighting) -> Failure | None:
    first = head.first
    if first is None or not visit.has_velocity:
        return None
    moved, u95 = visit.velocity - first.velocity, np.hypot(visit.u95_sampling, first.u95_sampling)
    # A side hole's leak hardly changes the velocity of flow from ahead, but the spare equation shows it.
    grown, least, q = _residual_change(record, first, visit)
    least_moved = max(_LEAST_SHARE * min(first.speed, visit.speed), _LEAST_CHANGE)
    has_moved = np.abs(moved) > np.maximum(_INTERVALS * u95, least_moved)
    if has_moved[0] and not (moved[0] > 0 and grown > least):
        evidence, is_better = f"its vx has changed by {100 * moved[0]:+.1f} % of the speed", moved[0] > 0
    elif abs(grown) > math.hypot(least, _RESIDUAL_PER_INTERVAL * u95.max()):
        evidence = f"the disagreement of its five pressures has changed by {grown * q:+.0f} Pa"
        is_better = visit.misfit < min(first.misfit, _MISFIT_IN_CALM / 2)
    elif has_moved.any():
        axis = int(has_moved.argmax())
        evidence = f"its v{'xyz'[axis]} has changed by {100 * moved[axis]:+.1f} % of the speed"
        is_better = False
    else:
        return None
    evidence += f" since point {first.point}, at the same place"
    if is_better:
        return Failure(visit, "rose", evidence, 1)
    return Failure(visit, "fell", evidence, head.sound_at + 1)


def has_disagreed(record: Record, first: Sighting, visit: Sighting) -> bool:
    """Say whether the five pressures agree less well at `visit`."""
    grown, least, _ = _residual_change(record, first, visit)
    return grown > least


def _residual_change(record: Record, first: Sighting, visit: Sighting) -> tuple[float, float, float]:
    """Return it and the least that counts, both over the free stream's q; and that q [Pa]."""
    probe, q = record.opened.probe, _HALF_DENSITY * record.plan.particulars.speed**2
    assert isinstance(probe, PitotProbe)
    grown = visit.misfit * visit.speed**2 - first.misfit * first.speed**2
    return grown, max(_LEAST_RESIDUAL, _TRANSDUCER_INTERVALS * probe.pressure_u95 / q), q


def _disagreement(seen: Sighting, since: int, more: str = "") -> Failure:
    return Failure(
        seen, "misfit", f"its five pressures disagree by {100 * seen.misfit:.1f} % of q{more}", since
    )
