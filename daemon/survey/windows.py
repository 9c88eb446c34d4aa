"""Opens, closes and seals windows, always at the cautious end of what is known.

A camera's window with no pair fails, and one that lost any is redone.
"""

from collections.abc import Mapping

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.models import Angles
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.state import State, Turn, sealing_topics

AUTHOR = "wakesurvey"
"""Who signs the amendments that the machine makes itself."""
_DARK_S = 5.0
_MOST_LOSSES = 3
_LOST = "lost-"


def confirmed_to(turn: Turn, window: Window) -> int:
    """Return the time up to which both the speed and the position are known to have been good."""
    readings = [turn.state.speed, *turn.state.drives(turn.record).values()]
    return max(window.start, min(each.asked if each else 0 for each in readings))


def has_speed(state: State, end: int) -> bool:
    """Say whether the open window, ended here, would have a reference speed of its own."""
    return state.first_speed is not None and state.first_speed < end


def open_window(turn: Turn, point: int | None) -> None:
    """Open a point's window, or with None a zero's."""
    state, record = turn.state, turn.record
    assert state.traverse is not None
    state.first_speed = state.converged = None
    part = record.points[point].part if point else None
    station = record.station(point) if point else []
    turn.emit(
        events.WindowOpened(
            time=turn.time,
            window=len(record.windows) + 1,
            kind="point" if point else "zero",
            point=point,
            pass_id=record.open_pass.id if record.open_pass else None,
            probe=record.opened.probe_name,
            setup=part if part and record.opened.probe.mountings else record.plan.setup,
            # No sample published so far is later than now, so consumers need not look back.
            start=turn.time + 1,
            position=state.traverse.position,
            datum=len(record.datums),
            also=tuple(each for each in station if each != point and record.is_pending(each)),
            angles=_angles(turn),
        )
    )


def _angles(turn: Turn) -> Angles | None:
    """Return the probe's angles: as the motors read, and as the operator has set the rest."""
    motors = turn.state.rotary.position if turn.record.opened.rotary and turn.state.rotary else None
    by_hand = turn.record.set_by_hand
    if motors and by_hand:
        return motors[0] + by_hand[0], motors[1] + by_hand[1], motors[2] + by_hand[2]
    return motors or by_hand


def close_window(turn: Turn, reason: str, valid: bool = True) -> None:
    """Close the open window, if there is one. Call this before a bad reading is stored."""
    state, window = turn.state, turn.state.open_window
    if window is None:
        return
    end = confirmed_to(turn, window)
    least = turn.record.plan.zero.duration * NS / 2 if window.opened.kind == "zero" else 0
    if valid and (end - window.start < least or not has_speed(state, end)):
        valid, reason = False, events.TOO_SHORT
    turn.emit(events.WindowClosed(time=turn.time, window=window.id, end=end, valid=valid, reason=reason))
    if not valid:
        turn.emit(events.WindowSealed(time=turn.time, window=window.id, valid=False))


def seal_windows(turn: Turn, watermarks: Mapping[str, int]) -> None:
    for window in map(turn.record.window, turn.record.unsealed):
        if window.end is None:
            continue
        behind = [topic for topic in sealing_topics(turn.record) if watermarks.get(topic, 0) < window.end]
        if not behind:
            fault = _fault_at_sealing(turn, window)
            turn.emit(events.WindowSealed(time=turn.time, window=window.id, valid=not fault, reason=fault))
        elif turn.time - window.end > turn.state.settings.seal_timeout + turn.state.lateness(turn.record):
            reason = f"the samples of {', '.join(behind)} {events.CAME_LATE}"
            turn.emit(events.WindowSealed(time=turn.time, window=window.id, valid=False, reason=reason))


def void_unsealed(turn: Turn, reason: str) -> None:
    """Give up on every window that may lack samples."""
    close_window(turn, reason, valid=False)
    for number in turn.record.unsealed:
        turn.emit(events.WindowSealed(time=turn.time, window=number, valid=False, reason=reason))


def own_rejection(
    time: int, name: str, reason: str, window: int, also: tuple[int, ...] = ()
) -> events.Reject:
    return events.Reject(
        time=time, id=name, author=AUTHOR, reason=reason, target="window", number=window, also=also
    )


def dark_after(record: Record) -> float:
    """Return the time [ns] after which a window that has had no burst or pair has failed."""
    return min(_DARK_S, record.plan.dwell.longest / 2) * NS


def note_pairs(turn: Turn, came: inputs.PairsCame) -> None:
    if record := turn.state.survey:
        turn.state.paired = frozenset(
            number
            for number in record.unsealed
            if number in turn.state.paired
            or any(_holds(record, record.window(number), came.topic, span) for span in came.spans)
        )


def lacks_pairs(turn: Turn, window: Window, until: int) -> bool:
    """Say whether a camera gave a window nothing, though it had the time up to `until` [ns]."""
    if window.id in turn.state.paired or not (camera := _camera_of(turn.record, window)):
        return False
    return until - window.start >= turn.state.settings.lags.get(camera, 0) + dark_after(turn.record)


def _fault_at_sealing(turn: Turn, window: Window) -> str:
    """Return why a window whose samples have all come does not count; empty if it does."""
    if window.id in turn.state.paired or not _camera_of(turn.record, window):
        return ""
    if lacks_pairs(turn, window, window.start + window.duration):
        return events.NO_PAIRS
    # The last scrap of a dwell may be too short for a pair, and would be so at every try.
    done = turn.record.done.get(window.points[0])
    return "" if done and window.id in done.windows[1:][-1:] else events.TOO_SHORT


def rejections(record: Record, lost: inputs.FileLost) -> list[events.Reject]:
    """Return the amendments that have a lost file's point measured again."""
    return [
        own_rejection(lost.time, f"{_LOST}{window.id}", lost.reason, window.id)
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
