"""Turns an operator's request or a position check into amendments, for the daemon and for a folder alike."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.models import ROTARY_AXES, Model, Position, explained
from wakesurvey.daemon.domain.plan import MAX_POINTS
from wakesurvey.daemon.domain.points import numbered
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

POSITION_CHECK = "position_check"
"""The type of the `device` event by which a check reaches the folders of surveys that have closed."""


class _Added(Model):
    positions: tuple[Position, ...]


def draft_amendment(record: Record, asked: Mapping[str, Any], author: str, time: int) -> events.Amendment:
    """Return the amendment, or raise ValueError if it does not fit this survey.

    `asked` is the event without its id, time and author. `add` gives bare positions, and a
    correction of the datum or the steady cut gives only the values that change.
    """
    with explained("the amendment"):
        event = events.parse_strictly(_completed(record, dict(asked)) | signature(author, time))
    if not isinstance(event, events.Amended):
        raise ValueError(f"{event.type} is not an amendment")
    check_amendment(record, event)
    sets_aside = isinstance(event, events.Reject | events.Restore | events.Skip)
    if sets_aside and _set_aside(fold(record, event) or record) == _set_aside(record):
        raise ValueError(f"there is nothing to {event.type} there")
    return event


def check_amendment(record: Record, event: events.Amendment) -> None:
    match event:
        case events.Reject() | events.Restore():
            _require(record, event.target, event.number)
            for number in event.also if isinstance(event, events.Reject) else ():
                _require(record, "window", number)
        case events.Skip() | events.Redo():
            _require(record, "point", event.point)
        case events.CorrectDatum():
            _require(record, "datum", event.number)
            record.opened.probe.check_datum(event.datum)
        case events.Add() if len(record.points) + len(event.points) > MAX_POINTS:
            raise ValueError(f"a survey has at most {MAX_POINTS:,} points")
        case events.CorrectCalibration():
            require_key(record.opened.probe, event.key)


def require_key(probe: Probe, key: str) -> None:
    if not (keys := probe.cited()):
        raise ValueError("this survey's probe cites no calibration file to correct")
    if key not in keys:
        raise ValueError(f"this survey's probe has no {key} file to correct; --as takes {', '.join(keys)}")


def _set_aside(record: Record) -> tuple[set[int], ...]:
    return set(record.skipped), set(record.rejected_passes), set(record.rejected_windows)


def _completed(record: Record, asked: Map) -> Map:
    match asked:
        case {"type": "add", "points": [*positions]}:
            if record.plan.purpose != "survey":
                raise ValueError(f"points cannot be added to a {record.plan.purpose} plan")
            places = _Added(positions=positions[: MAX_POINTS + 1]).positions
            fields = [
                each for place in places for each in record.opened.probe.points_at(place, record.plan.setup)
            ]
            return {**asked, "points": numbered(fields, len(record.points) + 1)}
        case {"type": "correct_datum", "datum": {**changes}}:
            number = len(record.datums) if asked.get("number") is None else asked["number"]
            _require(record, "datum", number)
            return {**asked, "number": number, "datum": record.datums[number - 1].changed(changes)}
        case {"type": "correct_steady", "steady": {**changes}}:
            return {**asked, "steady": {**record.steady.model_dump(), **changes}}
    return asked


def _require(record: Record, kind: str, number: object) -> None:
    count = len(
        {"pass": record.passes, "window": record.windows, "datum": record.datums}.get(kind, record.points)
    )
    if not (isinstance(number, int) and 1 <= number <= count):
        known = f"they run from 1 to {count}" if count else "there is none yet"
        raise ValueError(f"this survey has no {kind} {number!r:.20}: {known}")


class Drift(NamedTuple):
    """What an axis read less where it was, its 95 % uncertainty, and the most that passes [m or rad]."""

    value: float
    u95: float
    limit: float

    @property
    def is_within(self) -> bool:
        return abs(self.value) <= self.limit

    def in_words(self, axis: str) -> str:
        scale, unit = (math.degrees(1), "°") if axis in ROTARY_AXES else (1000, " mm")
        u95 = max(math.ceil(round(self.u95 * scale * 1000, 1)), 1) / 1000
        verdict = f"{'within' if self.is_within else 'beyond'} the limit of {self.limit * scale:g}{unit}"
        return f"{self.value * scale:+z.3f} ± {u95:.3f}{unit}, {verdict}"


def signature(author: str, time: int) -> Map:
    return {"id": os.urandom(8).hex(), "author": author, "time": time}


def requeuing(record: Record, reason: str, author: str, time: int) -> list[events.Redo]:
    """Return a `redo` for each point in doubt, or raise ValueError if none is."""
    if not record.doubted_points:
        raise ValueError(f"no point of {record.opened.survey} is in doubt")
    reason = reason.strip() or "a position check put it in doubt"
    return [
        events.Redo(point=point, reason=reason, **signature(author, time)) for point in record.doubted_points
    ]
