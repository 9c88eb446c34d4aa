"""The alert about a camera whose pairs stop coming while a point is measured."""

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.alerts.probe_checks import ProbeChecks, topics_in
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

_LEAST_GAP_S = 3.0
_USUAL_GAPS = 5
_ADVICE = "Check the laser, the trigger, and that the camera's program is recording to its folder."


class Pairs(Check):
    keys = ("pairs",)

    def on_event(self, record: Record, event: events.Event) -> None:
        if isinstance(event, events.WindowSealed):
            window = record.window(event.window)
            if not window.valid and window.reason == events.NO_PAIRS:
                (topic,) = topics_in(record, window)
                message = f"{topic} gave point {window.points[0]} no pairs"
                self._board.set(f"pairs:{topic}", message, _ADVICE, "error")

    def on_window(self, record: Record, segment: Segment) -> None:
        ((topic, pairs),) = segment.samples.items()
        if not len(pairs):
            return
        times, point = pairs["time"], segment.window.points[0]
        usual = float(times[-1] - times[0]) / max(len(times) - 1, 1)
        gap = float(np.diff(times, append=segment.end).max())
        has_stopped = gap > max(_LEAST_GAP_S * NS, _USUAL_GAPS * usual)
        message = f"The pairs of {topic} stopped for about {gap / NS:.0f} s of point {point}"
        advice = f"{_ADVICE} `wakesurvey redo` measures the point again."
        self._board.set(f"pairs:{topic}", message if has_stopped else None, advice, "error")


class Checks(ProbeChecks):
    keys = Pairs.keys
    rate_advice = "Check the camera's trigger, and the disk that it writes to."

    def checks(self, board: Board, record: Record) -> list[Check]:
        return [Pairs(board)]
