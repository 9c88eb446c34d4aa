"""How fast a pass was, and how steady. The verdict, the alerts and the report all ask here."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, Samples

Span = tuple[int, int]
FEWEST_READINGS = 10
_BRAKING = NS
"""The end of a steady run, in which the carriage may be slowing but still within the band."""
_PLATEAU = 0.97


@dataclass(frozen=True)
class PassSpeed:
    mean: float
    u95: float
    ripple: float | None
    """The speed's swing either way, as a share of it."""


def steady_spans(history: Iterable[events.Event]) -> dict[int, list[Span]]:
    """Return each pass's steady runs."""
    spans: dict[int, list[Span]] = {}
    began = None
    for event in history:
        if isinstance(event, events.SpeedSteady):
            began = event
        elif began and isinstance(event, events.SpeedUnsteady | events.PassEnded | events.Hole):
            if isinstance(event, events.Hole) and event.topic is not None:
                continue
            end = event.start if isinstance(event, events.Hole) else event.time
            spans.setdefault(began.pass_id, []).append((began.time, max(end, began.time)))
            began = None
    return spans


def steady_readings(record: Record, readings: Samples, span: Span) -> Floats:
    times, speeds = readings["time"], readings["speed"]
    in_band = np.abs(speeds / record.plan.particulars.speed - 1) <= record.steady.tolerance
    inside = in_band & (span[0] <= times) & (times <= span[1])
    # The reading that ended the steady run was taken some time before the event that says so.
    return np.asarray(speeds[inside & (times < times[inside].max(initial=span[0]) - _BRAKING)])


def ripple_of(speeds: Floats) -> float:
    """Return the swing as a share of the speed: a sine's amplitude within 2 %, despite stray readings."""
    low, middle, high = np.percentile(speeds, [5, 50, 95])
    return float((high - low) / 2 / middle)


def pass_speed(record: Record, readings: Samples, spans: list[Span]) -> PassSpeed | None:
    """Return a pass's speed over its steady runs; or, if it had none, where it was near its top speed."""
    if not len(readings):
        return None
    speeds = np.concatenate([np.empty(0), *(steady_readings(record, readings, span) for span in spans)])
    ripple = ripple_of(speeds) if len(speeds) >= FEWEST_READINGS else None
    if not len(speeds):
        speeds = readings["speed"][readings["speed"] > 0]
        if not len(speeds):
            return None
        speeds = speeds[speeds >= _PLATEAU * np.percentile(speeds, 95)]
    mean = float(speeds.mean())
    u95 = np.hypot(mean * record.opened.speed_u95, 2 * speeds.std() / np.sqrt(len(speeds)))
    return PassSpeed(mean, float(u95), ripple)
