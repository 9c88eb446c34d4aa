"""What the survey must ask the operator to do before it can go on. Resuming says that it is done."""

import math
from collections.abc import Sequence

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.models import ROTARY_AXES
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.safety.swept_volume import angles_about


def mounting_wanted(record: Record) -> str:
    """Return what to do if only points of other set-ups are left; empty if not."""
    if record.awaits_alignment and record.paused:
        return record.paused.reason
    if record.next_point is None or record.next_mounted is not None:
        return ""
    setup = record.points[record.next_point].part
    what = record.opened.probe.noun
    return f"mount the {what} in set-up {setup}, find its target, and run `wakesurvey align --setup {setup}`"


def prompt_before_moving(record: Record, time: int) -> events.Paused | None:
    in_a_pass = record.opened.facility == "towed" and record.open_pass
    # The zero before a purge closes the drift up to then.
    has_zero = not (record.plan.zero.duration and record.measured_since_zero)
    if record.purge_due and has_zero and not in_a_pass and record.next_point is not None:
        return events.Paused(time=time, reason="purge the probe's tubes; a new zero follows", prompt="purge")
    if wanted := mounting_wanted(record):
        return events.Paused(time=time, reason=wanted, prompt="setup")
    return None


def axes_by_hand(plan: Plan, point: events.Point, motors: Sequence[str]) -> list[str]:
    """Return the axes that the operator must set for this point."""
    turned = ["roll"] * bool(point.part) + ["yaw", "pitch"] * (plan.purpose == "calibration")
    return [axis for axis in turned if point.angles and axis not in motors]


def prompt_before_measuring(record: Record, point: int, time: int) -> events.Paused | None:
    angles = record.points[point].angles
    by_hand = axes_by_hand(record.plan, record.points[point], record.opened.rotary)
    if angles is None or not by_hand or record.set_by_hand == angles_about(by_hand, angles):
        return None
    told = (f"{axis} to {math.degrees(angles[ROTARY_AXES.index(axis)]):zg}°" for axis in by_hand)
    return events.Paused(
        time=time,
        reason=f"set the probe's {' and '.join(told)}",
        prompt="angles",
        angles=angles_about(by_hand, angles),
    )


def purge_falls_due(record: Record) -> bool:
    every = record.plan.zero.purge_every
    if not every or record.purge_due or not record.opened.probe.has_tubes:
        return False
    since = record.purges[-1] if record.purges else 0
    return sum(each.start > since for each in record.passes) >= every
