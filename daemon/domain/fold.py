"""The one fold from events to a survey's record. The daemon, the consumers and the report all use it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Pass, Record, Window


def fold_all(history: Iterable[events.Event]) -> Record | None:
    return reduce(fold, history, None)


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


def amended(record: Record, event: events.Amendment) -> Record:
    """Return the record with the amendment applied. It must be the last of `record.amendments`."""
    match event:
        case events.Reject(target="pass"):
            record = replace(record, rejected_passes={**record.rejected_passes, event.number: event.reason})
        case events.Restore(target="pass"):
            record = replace(record, rejected_passes=_without(record.rejected_passes, [event.number]))
        case events.Reject():
            record = _set_aside(record, _windows_named(record, event), event.reason)
        case events.Restore(target="point") if event.number in record.skipped:
            record = replace(record, skipped=_without(record.skipped, [event.number]))
        case events.Restore(target="window"):
            kept = _without(record.rejected_windows, _windows_named(record, event))
            return replace(record, rejected_windows=kept).rechecked(_points_named(record, event))
        case events.Restore():
            # Only the last act is undone: what an earlier one set aside was set aside for its own reason.
            own = {
                n: record.rejected_by[n]
                for n in _windows_named(record, event)
                if n in record.rejected_windows
            }
            last = [number for number, act in own.items() if act == max(own.values())]
            record = replace(record, rejected_windows=_without(record.rejected_windows, last))
        case events.Redo():
            replaced = record.windows_by_point.get(event.point, ())
            record = _set_aside(record, replaced, f"redone: {event.reason}")
            record = replace(record, skipped=_without(record.skipped, [event.point]))
            sharing = (point for number in replaced for point in record.window(number).points)
            return record.rechecked({event.point, *sharing})
        case events.Skip():
            skipped = {**record.skipped, event.point: event.reason}
            return replace(record, skipped=skipped).rechecked([event.point])
        case events.Add():
            added = {point.id: point for point in event.points if point.id not in record.points}
            return replace(record, points={**record.points, **added})
        case events.CorrectDatum():
            at = event.number
            return replace(record, datums=(*record.datums[: at - 1], event.datum, *record.datums[at:]))
        case events.CorrectCalibration():
            return replace(record, calibrations={**record.calibrations, event.key: event.calibration})
        case events.CorrectSteady():
            return replace(record, steady=event.steady)
        case events.PositionCheck():
            since = () if event.good else range(record.checked_windows + 1, len(record.windows) + 1)
            doubted = record.doubted_windows.union(since)
            return replace(record, checked_windows=len(record.windows), doubted_windows=doubted)
        case _:
            return record
    return record.rechecked(_points_named(record, event))


def _set_aside(record: Record, windows: Iterable[int], reason: str) -> Record:
    new = [number for number in windows if number not in record.rejected_windows]
    return replace(
        record,
        rejected_windows={**record.rejected_windows, **dict.fromkeys(new, reason)},
        rejected_by={**record.rejected_by, **dict.fromkeys(new, len(record.amendments))},
    )


def _points_named(record: Record, event: events.Reject | events.Restore) -> set[int]:
    """Return the points that the amendment may finish or queue again."""
    if event.target == "pass":
        windows = [each for each in record.windows if each.opened.pass_id == event.number]
    else:
        windows = [record.window(number) for number in _windows_named(record, event)]
    points = {point for each in windows for point in each.points}
    return points | {event.number} if event.target == "point" else points


def _windows_named(record: Record, event: events.Reject | events.Restore) -> tuple[int, ...]:
    if event.target != "window":
        return record.windows_by_point.get(event.number, ())
    if isinstance(event, events.Reject):
        return event.number, *event.also
    act = record.rejected_by.get(event.number)
    undone = record.amendments[act - 1] if act else None
    also = undone.also if isinstance(undone, events.Reject) and undone.number == event.number else ()
    # A proof that fails again also names what the failures before it set aside.
    is_proof = record.failed_proof(event.number)
    own = (
        each
        for each in also
        if record.rejected_by.get(each) == act or (is_proof and record.failed_proof(each))
    )
    return event.number, *own


def _without(reasons: Mapping[int, str], numbers: Iterable[int]) -> dict[int, str]:
    dropped = set(numbers)
    return {number: reason for number, reason in reasons.items() if number not in dropped}
