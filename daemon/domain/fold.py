"""The one fold from events to a survey's record. The daemon, the consumers and the report all use it."""

from collections.abc import Iterable
from dataclasses import replace

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendment_effects import amended
from wakesurvey.daemon.domain.record import Pass, Record, Window


def fold_all(history: Iterable[events.Event]) -> Record | None:
    record = None
    for event in history:
        record = fold(record, event)
    return record


def checked_record(history: Iterable[events.Event]) -> Record:
    """Fold one survey's events that came from outside, or raise ValueError if they do not hang together."""
    try:
        record = fold_all(history)
        if (
            record
            and list(record.points) == list(range(1, len(record.points) + 1))
            and all(_hangs_together(record, point) for point in record.points.values())
            and all(each.id == number for number, each in enumerate(record.passes, 1))
            and all(
                each.id == number
                and 1 <= each.opened.datum <= len(record.datums)
                and all(point in record.points for point in each.points)
                for number, each in enumerate(record.windows, 1)
            )
        ):
            return record
    except IndexError:
        pass
    raise ValueError("these events are not one survey's, whole and in order")


def _hangs_together(record: Record, point: events.Point) -> bool:
    return (
        (point.part or "") in record.opened.probe.parts
        and (point.row is None or 0 < point.row < point.id)
        and all(each in record.points for each in record.station(point.id))
    )


def fold(record: Record | None, event: events.Event) -> Record | None:
    """Return the latest survey's record after `event`. It is None until a survey opens."""
    if isinstance(event, events.Opened):
        points, plan = {point.id: point for point in event.points}, event.plan
        texts = event.calibrations | ({} if event.calibration is None else {"calibration": event.calibration})
        return Record(event, points, (event.datum,), texts, plan.steady, next_pass=plan.purpose)
    if isinstance(event, events.Reopened):
        record = fold_all(event.history)
        return record and reopened(record)
    if record is None or isinstance(event, events.Unknown):
        return record
    if isinstance(event, events.Amended):
        if event.id in record.amendment_ids:
            return record
        ids = record.amendment_ids | {event.id}
        return amended(replace(record, amendments=(*record.amendments, event), amendment_ids=ids), event)
    return record if record.closed else _advance(record, event)


def reopened(record: Record) -> Record:
    """Return the record open again. What was asked of the operator on another day must be asked again."""
    return replace(record, closed=None, running=False, paused=None, set_by_hand=None, awaits_alignment=False)


def _advance(record: Record, event: events.Step) -> Record:
    match event:
        case events.Aligned():
            return replace(record, datums=(*record.datums, event.datum), awaits_alignment=False)
        case events.Resumed():
            return replace(_prompt_answered(record, event.time), running=True, paused=None)
        case events.Paused():
            return replace(record, running=False, paused=event, awaits_alignment=event.prompt == "setup")
        case events.Armed():
            return replace(record, next_pass=event.kind)
        case events.PassBegan():
            began = Pass(event.pass_id, event.kind, event.time, None, event.waited, event.calm_wait)
            return replace(record, passes=(*record.passes, began), next_pass=record.plan.purpose)
        case events.SpeedSteady() if (current := record.open_pass) and current.steady_from is None:
            return _with_last_pass(record, replace(current, steady_from=event.time))
        case events.SpeedUnsteady() if current := record.open_pass:
            return _with_last_pass(record, replace(current, steady_to=event.time))
        case events.PassEnded():
            return _with_last_pass(record, replace(record.passes[-1], end=event.time))
        case events.ZeroDue():
            return replace(record, zero_due=True)
        case events.PurgeDue():
            return replace(record, purge_due=True)
        case events.WindowOpened():
            by_point = dict(record.windows_by_point)
            for point in Window(event).points:
                by_point[point] = (*by_point.get(point, ()), event.window)
            return replace(
                record,
                windows=(*record.windows, Window(event)),
                unsealed=(*record.unsealed, event.window),
                windows_by_point=by_point,
            )
        case events.WindowClosed():
            window = replace(
                record.window(event.window), end=event.end, valid=event.valid, reason=event.reason
            )
            zeroed = window.valid and window.opened.kind == "zero"
            return _with_window(replace(record, zero_due=record.zero_due and not zeroed), window)
        case events.WindowSealed():
            window = record.window(event.window)
            window = replace(window, sealed=True, valid=event.valid, reason=event.reason or window.reason)
            unsealed = tuple(number for number in record.unsealed if number != event.window)
            failures = events.NO_BURSTS, events.NO_PAIRS, events.CAME_LATE
            has_failed = not window.valid and window.reason.endswith(failures)
            failed = record.failed_windows + (window.id,) * has_failed
            return _with_window(replace(record, unsealed=unsealed, failed_windows=failed), window)
        case events.PointDone():
            finishes = {**record.finishes, event.point: (*record.finishes.get(event.point, ()), event)}
            return replace(record, finishes=finishes).rechecked([event.point])
        case events.Hole():
            return replace(record, holes=(*record.holes, event))
        case events.Closed():
            return replace(record, closed=event, running=False)
    return record


def _prompt_answered(record: Record, time: int) -> Record:
    match record.paused:
        case events.Paused(prompt="angles"):
            return replace(record, set_by_hand=record.paused.angles)
        case events.Paused(prompt="purge"):
            return replace(record, purge_due=False, purges=(*record.purges, time))
    return record


def _with_last_pass(record: Record, last: Pass) -> Record:
    return replace(record, passes=(*record.passes[:-1], last))


def _with_window(record: Record, window: Window) -> Record:
    windows = (*record.windows[: window.id - 1], window, *record.windows[window.id :])
    record = replace(record, windows=windows)
    return record if window.valid else record.rechecked(window.points)
