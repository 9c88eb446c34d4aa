"""Which point comes next, and whether it is worth starting in what is left of this pass.

Points go in the order of their ids, but for *errands*: a visit to the reference point, or a point that has
queued again. A long move to one waits for the carriage's return, when moving costs nothing.
"""

from itertools import islice
from statistics import median_high

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.prompts import axes_by_hand
from wakesurvey.daemon.survey.state import State
from wakesurvey.daemon.survey.tank_settings import Towing

USEFUL_S = 0.5
"""The shortest window that is worth opening. A point may span passes, so all but a sliver is of use."""
_LONGEST_SLIP = 12
"""The most stations that may go ahead of a visit to the reference point."""
_WORTH_WAITING_S = 0.25
_OVERRUN_S = 0.5
"""The time beyond its foreseen end after which a run is used as if it had no end."""
_PASSES_RECALLED = 5


def choose_point(state: State, record: Record) -> int | None:
    first, here = record.next_mounted, state.arrived.point if state.arrived else None
    if first is None or here is None or here == first:
        return first
    # Each return to an angle that is set by hand would be one more prompt.
    may_roam = record.opened.facility == "towed" and not axes_by_hand(
        record.plan, record.points[here], record.opened.rotary
    )
    # A recorder's operator has only to be asked again, where a dark point is better left for later.
    if record.is_pending(here) and (here not in record.failures or state.lateness(record)):
        return first if may_roam and not record.open_pass else here
    if not (may_roam and state.steady) or (onward := _onward(record, here, first)) is None:
        return first
    points, travel = record.points, state.settings.travel
    saved = travel.seconds(points[here], points[first]) - travel.seconds(points[here], points[onward])
    return onward if saved > _WORTH_WAITING_S else first


def _onward(record: Record, here: int, errand: int) -> int | None:
    """Return the point that follows `here` on the planned way, if it may go ahead of the errand."""
    points, heads = record.points, len(record.station(here))
    later = (points[each] for each in range(here + 1, min(here + 3 * heads, len(points)) + 1))
    onward = next((each for each in later if record.is_pending(each.id) and not each.repeat), None)
    if onward is None or onward.id in record.failures or not record.is_mounted(onward.id):
        return None
    if not points[errand].repeat or errand in record.windows_by_point:
        return onward.id
    # A visit slips at most half way to the next, so that the visits stay spread in time.
    visit = record.station(errand)[-1]
    slip = record.station(onward.id)[-1] - visit
    is_near = any(points[each].repeat for each in range(visit + 1, min(visit + 2 * slip, len(points)) + 1))
    return None if is_near or slip > _LONGEST_SLIP * heads else onward.id


def planned_way(record: Record, here: int, there: int) -> list[Point]:
    """Return the points between, for a move out of turn. The way through them was checked before towing."""
    if abs(there - here) > _LONGEST_SLIP + 1 or record.points[there].angles:
        return []
    step = 1 if there > here else -1
    return [record.points[each] for each in range(here + step, there, step) if record.is_mounted(each)]


def steady_seconds(record: Record, towing: Towing) -> float | None:
    """Return how long a pass gives [s]. The upper median is not misled by one that was cut short."""
    runs = (each.steady_seconds for each in reversed(record.passes) if each.end is not None)
    seen = list(islice(filter(None, runs), _PASSES_RECALLED))
    if towing.steady_length and len(seen) < 2:
        seen.append(towing.steady_length / record.plan.particulars.speed - record.plan.steady.lead_in)
    return median_high(seen) if seen else None


def is_too_late(state: State, record: Record, now: int, needs_s: float) -> bool:
    """Say whether the steady run will end before a window that opens in `needs_s` could be of use."""
    current = record.open_pass
    if not (state.steady and current and current.steady_from and record.opened.facility == "towed"):
        return False
    # The first point of a pass always starts, so no run is too short to make progress.
    if not record.windows or record.windows[-1].start < current.steady_from:
        return False
    foreseen = steady_seconds(record, state.settings.towing)
    if foreseen is None:
        return False
    left = foreseen - (now - current.steady_from) / NS
    # A part of a recording is of no use.
    useful = record.plan.dwell.longest if state.lateness(record) else USEFUL_S
    return -_OVERRUN_S < left < needs_s + useful
