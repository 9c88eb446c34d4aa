"""What a five-hole head's free-stream passes say of its aim, and of the speed that it reads."""

import math
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.calibration.cited import Texts, cited
from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.probes.pitot.leaks import MOST_SPEED_ERROR
from wakesurvey.consumers.reduction.free_stream import date_of
from wakesurvey.daemon.domain.record import Record

_MOST_MISALIGNMENT = 0.2


class Stream(NamedTuple):
    """The free stream as a head saw it, in its own frame and over the speed."""

    seen: Floats
    u95: Floats

    @property
    def speed(self) -> float:
        return math.hypot(*self.seen)


def free_stream_channel(part: str, axis: int) -> str:
    return f"{part}.{'xyz'[axis]}".lstrip(".")


def stream_of(part: str, texts: Texts) -> Stream | None:
    passes = cited(texts, "free_stream", FreeStreamCalibration)
    if passes is None:
        return None
    names = [free_stream_channel(part, axis) for axis in range(3)]
    if missing := [name for name in names if name not in passes.channels]:
        raise ValueError(f"the probe's free_stream has no channel {missing[0]}")
    seen, u95 = np.array([(passes.channels[name].slope, passes.channels[name].u95) for name in names]).T
    if math.dist(seen, (1, 0, 0)) > _MOST_MISALIGNMENT:
        raise ValueError(
            f"the probe's free_stream is too far from a free stream to correct by: {passes.summary()}"
        )
    return Stream(seen, u95)


def speed_fault(part: str, texts: Texts) -> str:
    """Return why the head's speed cannot be corrected; empty if it can."""
    stream = stream_of(part, texts)
    if stream is None or abs(stream.speed - 1) <= MOST_SPEED_ERROR:
        return ""
    return (
        f"{f'head {part}' if part else 'the probe'} read {100 * stream.speed:.1f} % of the speed in its "
        f"free-stream passes, and only {100 * MOST_SPEED_ERROR:g} % either way is corrected"
    )


def has_closing_passes(record: Record) -> bool:
    """Say whether a record of the survey's last day, or later, has been cited since it opened."""
    passes = cited(record.calibrations, "free_stream", FreeStreamCalibration)
    first = record.opened.calibrations.get("free_stream")
    if passes is None or first == record.calibrations["free_stream"] or not record.windows:
        return False
    return passes.date >= date_of(record.windows[-1].start)
