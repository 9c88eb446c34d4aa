"""What follows a failure, of a point or of a proof.

A point that fails goes to the back of the queue. After a few tries it is skipped, with the reason. When point
after point fails the fault is the instrument's, and the survey must pause instead.
After a failed proof its points queue again, between two sound visits.
"""

from collections.abc import Iterator

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import MAX_POINTS
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.survey.inputs import ProofFailed, Tick
from wakesurvey.daemon.survey.state import Turn
from wakesurvey.daemon.survey.windows import (
    AUTHOR,
    close_window,
    dark_after,
    lacks_pairs,
    own_rejection,
    seal_windows,
)

MOST_TRIES = 3
_MOST_IN_A_ROW = 5


def follow_samples(turn: Turn, tick: Tick) -> str:
    """Seal the windows whose samples have all come, and fail those with none. Return any reason to pause."""
    failed = len(turn.record.failed_windows)
    seal_windows(turn, tick.watermarks)
    if (window := turn.record.open_window) and _is_dark(turn, window, tick):
        close_window(turn, events.NO_BURSTS, valid=False)
    elif window and lacks_pairs(turn, window, _known_to(turn.record, tick)):
        close_window(turn, events.NO_PAIRS, valid=False)
    trouble = ""
    for window in map(turn.record.window, turn.record.failed_windows[failed:]):
        _give_up_if_due(turn, window)
        trouble = trouble or _run_of_failures(turn.record, window)
    return trouble


def _run_of_failures(record: Record, last: Window) -> str:
    """Return why to pause, if point after point has failed. Retries, which come together, do not count."""
    if record.failures.get(last.opened.point or 0) != 1:
        return ""
    since = max((number for each in record.done.values() for number in each.windows), default=0)
    failed = (record.window(number) for number in record.failed_windows if since < number <= last.id)
    count = len({each.points for each in failed if each.points and record.rejection(each) is None})
    if not count or count % _MOST_IN_A_ROW:
        return ""
    return f"{count} points in a row failed, the last because {last.reason}"


def _is_dark(turn: Turn, window: Window, tick: Tick) -> bool:
    record = turn.record
    if not tick.is_empty or not record.opened.probe.gives_bursts or turn.state.lateness(record):
        return False
    return _known_to(record, tick) - window.start >= dark_after(record)


def _known_to(record: Record, tick: Tick) -> int:
    return min(tick.watermarks.get(topic, 0) for topic in record.opened.topics)


def _give_up_if_due(turn: Turn, window: Window) -> None:
    for point in window.points:
        tries = turn.record.failures.get(point, 0)
        if tries >= MOST_TRIES and turn.record.is_pending(point):
            reason = f"it failed {tries} times, the last because {window.reason}"
            name = f"failed-{point}-{window.id}"
            turn.emit(events.Skip(time=turn.time, id=name, author=AUTHOR, reason=reason, point=point))
    if (current := turn.record.open_window) and not all(map(turn.record.is_pending, current.points)):
        close_window(turn, "amended")


def is_new_proof_failure(record: Record, failed: ProofFailed) -> bool:
    """Say whether to act on a failure: not if its window was ever set aside, even if restored since."""
    if not (0 < failed.since <= failed.window <= len(record.windows)):
        return False
    window = record.window(failed.window)
    return bool(window.points) and record.counts(window) and window.id not in record.rejected_by


def proof_rejection(record: Record, failed: ProofFailed) -> events.Reject:
    """Return the rejection of all that rests on the proof, and of what was measured since it failed."""
    later = (each for each in record.windows[failed.since - 1 :] if each.points and record.counts(each))
    also = (*_set_aside_just_before(record, failed), *(each.id for each in later if each.id != failed.window))
    return own_rejection(failed.time, events.proof_id(failed.window), failed.finding, failed.window, also)


def _set_aside_just_before(record: Record, failed: ProofFailed) -> list[int]:
    """Return what the last failure set aside, if this visit was to prove its repair.

    An earlier try at the same visit is left out: pooled with this one, it would spoil what is vouched for.
    """
    points = record.window(failed.window).points
    for window in reversed(record.windows[: failed.window - 1] if record.points[points[0]].repeat else ()):
        if last := record.failed_proof(window.id):
            aside = filter(record.failed_proof, (last.number, *last.also))
            return [each for each in aside if record.window(each).points != points]
        if window.points not in ((), points) and record.counts(window):
            break
    return []


def visit_first(record: Record, failed: ProofFailed) -> Iterator[events.Add]:
    """Have the repair proved before any pass is spent on points, unless a visit is next anyway."""
    visit = next((each for each in record.points.values() if each.repeat), None)
    if visit is None or record.next_mounted is None or record.points[record.next_mounted].repeat:
        return
    station = [record.points[each] for each in record.station(visit.id)]
    if len(record.points) + len(station) <= MAX_POINTS:
        yield events.Add(
            time=failed.time,
            id=f"visit-{failed.window}",
            author=AUTHOR,
            reason="a visit to the reference point, to prove the repair",
            points=tuple(
                each.model_copy(update={"id": number, "row": each.row or each.id})
                for number, each in enumerate(station, len(record.points) + 1)
            ),
        )
