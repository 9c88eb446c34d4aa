"""What a position check finds, and the amendments that follow from it."""

import math
import os
from typing import NamedTuple

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.models import ROTARY_AXES
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

POSITION_CHECK = "position_check"
"""The type of the `device` event by which a check reaches the folders of surveys that have closed."""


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
