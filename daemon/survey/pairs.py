"""What a camera's pairs mean for the survey: a window with none fails, and one that lost any is redone."""

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.state import State, Turn

_DARK_S = 5.0
_MOST_LOSSES = 3
_LOST = "lost-"


def note_pairs(turn: Turn, came: inputs.PairsCame) -> None:
    if record := turn.state.survey:
        turn.state.paired = frozenset(
            number
            for number in record.unsealed
            if number in turn.state.paired
            or any(_holds(record, record.window(number), came.topic, span) for span in came.spans)
        )


def lacks_pairs(state: State, window: Window, until: int) -> bool:
    """Say whether a camera gave a window nothing, though it had the time up to `until` [ns]."""
    record = state.record
    if record is None or window.id in state.paired or not (camera := _camera_of(record, window)):
        return False
    lag = state.settings.lags.get(camera, 0)
    return until - window.start >= lag + min(_DARK_S, record.plan.dwell.longest / 2) * NS


def fault_at_sealing(state: State, window: Window) -> str:
    """Return why a window whose samples have all come does not count; empty if it does."""
    record = state.record
    if record is None or window.id in state.paired or not _camera_of(record, window):
        return ""
    if lacks_pairs(state, window, window.start + window.duration):
        return events.NO_PAIRS
    # The last scrap of a dwell may be too short for a pair, and would be so at every try.
    done = record.done.get(window.points[0])
    return "" if done and window.id in done.windows[1:][-1:] else events.TOO_SHORT


def rejections(record: Record, lost: inputs.FileLost) -> list[events.Reject]:
    """Return the amendments that have a lost file's point measured again."""
    return [
        events.Reject(
            time=lost.time,
            id=f"{_LOST}{window.id}",
            author="wakesurvey",
            reason=lost.reason,
            target="window",
            number=window.id,
        )
        for window in record.windows
        if _holds(record, window, lost.topic, lost.span) and record.counts(window)
        if f"{_LOST}{window.id}" not in record.amendment_ids
    ]


def keeps_losing(record: Record, rejection: events.Reject) -> bool:
    """Say whether a point has lost files so often that measuring again is no remedy."""
    own = record.windows_by_point.get(record.window(rejection.number).opened.point or 0, ())
    names = {f"{_LOST}{number}" for number in own}
    return sum(each.id in names for each in record.amendments) >= _MOST_LOSSES


def _holds(record: Record, window: Window, topic: str, span: tuple[int, int]) -> bool:
    if span[0] < window.start or (window.end is not None and span[1] >= window.end):
        return False
    return _camera_of(record, window) == topic


def _camera_of(record: Record, window: Window) -> str | None:
    return record.opened.probe.camera_topic(window.opened.setup)
