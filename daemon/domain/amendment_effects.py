"""What each amendment does to a record."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record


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
    return {
        *(point for each in windows for point in each.points),
        *[event.number] * (event.target == "point"),
    }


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
