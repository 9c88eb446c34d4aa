"""A camera whose pairs stop coming while a point is measured."""

import numpy as np

from wakesurvey.consumers.alerts.board import Board
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import NS, Samples

KEYS = ("pairs",)
_LEAST_GAP_S = 3.0
_USUAL_GAPS = 5
_ADVICE = "Check the laser, the trigger, and that the camera's program is recording to its folder."


def judge_pairs(board: Board, window: Window, topic: str, pairs: Samples) -> None:
    """For a sealed window, with the samples that begin in it."""
    if not window.valid:
        if window.reason == events.NO_PAIRS:
            board.set(f"pairs:{topic}", f"{topic} gave point {window.points[0]} no pairs", _ADVICE, "error")
    elif len(pairs):
        times = pairs["time"]
        usual = float(times[-1] - times[0]) / max(len(times) - 1, 1)
        gap = float(np.diff(times, append=window.start + window.duration).max())
        has_stopped = gap > max(_LEAST_GAP_S * NS, _USUAL_GAPS * usual)
        message = f"The pairs of {topic} stopped for about {gap / NS:.0f} s of point {window.points[0]}"
        advice = f"{_ADVICE} `wakesurvey redo` measures the point again."
        board.set(f"pairs:{topic}", message if has_stopped else None, advice, "error")
