"""A point that fails goes to the back of the queue. After a few tries it is skipped, with the reason.

When point after point fails the fault is the instrument's, and the survey must pause instead.
"""

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.pairs import lacks_pairs
from wakesurvey.daemon.survey.state import Turn
from wakesurvey.daemon.survey.windows import close_window, seal_windows

MOST_TRIES = 3
_MOST_IN_A_ROW = 5
_DARK_S = 5.0


def follow_samples(turn: Turn, tick: inputs.Tick) -> str:
    """Seal the windows whose samples have all come, and fail those with none. Return any reason to pause."""
    failed = len(turn.record.failed_windows)
    seal_windows(turn, tick.watermarks)
    if (window := turn.record.open_window) and _is_dark(turn, window, tick):
        close_window(turn, events.NO_BURSTS, valid=False)
    elif window and lacks_pairs(turn.state, window, _known_to(turn.record, tick)):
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


def _is_dark(turn: Turn, window: Window, tick: inputs.Tick) -> bool:
    record = turn.record
    if not tick.is_empty or not record.opened.probe.gives_bursts or turn.state.lateness(record):
        return False
    return _known_to(record, tick) - window.start >= min(_DARK_S, record.plan.dwell.longest / 2) * NS


def _known_to(record: Record, tick: inputs.Tick) -> int:
    return min(tick.watermarks.get(topic, 0) for topic in record.opened.topics)


def _give_up_if_due(turn: Turn, window: Window) -> None:
    for point in window.points:
        tries = turn.record.failures.get(point, 0)
        if tries >= MOST_TRIES and turn.record.is_pending(point):
            reason = f"it failed {tries} times, the last because {window.reason}"
            name = f"failed-{point}-{window.id}"
            turn.emit(events.Skip(time=turn.time, id=name, author="wakesurvey", reason=reason, point=point))
    if (current := turn.record.open_window) and not all(map(turn.record.is_pending, current.points)):
        close_window(turn, "amended")
