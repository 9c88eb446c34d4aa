"""Alerts about the reference speed: wrong, unsteady, varying within a pass, or read too seldom."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.reduction.pass_speed import FEWEST_READINGS, ripple_of, steady_readings
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Pass, Record
from wakesurvey.daemon.domain.topics import NS, SPEED, Samples
from wakesurvey.devices.units import speed_text

_WRONG_SPEED_FOR = 5 * NS
_MOST_BLOCKS = 20_000
UNREAD_ADVICE = "Look for a busy PC, or a fault in the speed's link."
_MOST_SILENT_SHARE = 0.25


class Carriage(Check):
    keys = ("speed", "ripple")
    topics = (SPEED,)

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._steady_runs = 0
        self._saw_pass_begin = False
        self._dipped = False
        self._holding: tuple[int, float] | None = None
        self._steady_since: int | None = None
        self._readings: deque[Samples] = deque(maxlen=_MOST_BLOCKS)
        self._before_steady: deque[Samples] = deque(maxlen=_MOST_BLOCKS)

    def on_event(self, record: Record, event: events.Event) -> None:
        number = len(record.passes)
        match event:
            case events.PassBegan():
                self._steady_runs, self._dipped, self._saw_pass_begin = 0, False, True
                self._before_steady.clear()
            case events.SpeedUnsteady():
                self._dipped = event.speed is not None
                self._judge_ripple(record, event.time)
            case events.SpeedSteady():
                self._steady_runs += 1
                self._steady_since = event.time if record.opened.facility == "towed" else None
                # Every pass ends by leaving the band. Only a return to it shows that this was no braking.
                if self._dipped:
                    self._set(f"The speed was unsteady in pass {number}: it left the band and came back")
                elif self._steady_runs == 1:
                    self._set(None)
            case events.PassEnded() if (
                self._saw_pass_begin and not self._steady_runs and _should_measure(record)
            ):
                self._explain_empty_pass(record)

    def _explain_empty_pass(self, record: Record) -> None:
        run, blocks = record.passes[-1], list(self._before_steady)
        if blocks and went_unread(record, run, np.concatenate(blocks)):
            message = f"The speed was read too seldom in pass {run.id}, so nothing was measured"
            self._board.set("speed", message, UNREAD_ADVICE)
        else:
            self._set(f"The speed was never steady in pass {run.id}, so nothing was measured")

    def on_samples(self, record: Record, block: Samples) -> None:
        """Tell the driver during the run, not after it, that the carriage is holding another speed."""
        if self._steady_since is not None:
            self._readings.append(block)
        if not (record.open_pass and _should_measure(record)):
            self._holding = None
            return
        if not self._steady_runs:
            self._before_steady.append(block)
        time, speed = int(block["time"][-1]), float(block["speed"][-1])
        nominal, tolerance = record.plan.particulars.speed, record.steady.tolerance
        if abs(speed / nominal - 1) <= tolerance:
            self._holding = None
        elif self._holding is None or abs(speed - self._holding[1]) > tolerance * nominal:
            self._holding = time, speed
        elif time - self._holding[0] > _WRONG_SPEED_FOR:
            self._set(
                f"The speed is holding at {speed_text(speed, speed * record.opened.speed_u95)}, "
                f"outside the plan's {nominal:g} m/s ± {tolerance:.1%}"
            )

    def _set(self, message: str | None) -> None:
        self._board.set("speed", message, "Check the drive's set speed. Only steady stretches are measured.")

    def _judge_ripple(self, record: Record, end: int) -> None:
        start, blocks = self._steady_since, list(self._readings)
        self._steady_since = None
        self._readings.clear()
        if start is None or not blocks or record.passes[-1].kind != record.plan.purpose:
            return
        speeds = steady_readings(record, np.concatenate(blocks), (start, end))
        if len(speeds) < FEWEST_READINGS:
            return
        low, high = np.percentile(speeds, [5, 95])
        ripple, limit = ripple_of(speeds), self._board.settings["speed_ripple"]
        message = (
            f"The speed varied by ±{ripple * 100:.2f} % in pass {len(record.passes)}, "
            f"from {low:.4f} to {high:.4f} m/s; the limit is ±{limit * 100:g} %"
        )
        advice = "Check the drive and the speed wheel, or lengthen steady.lead_in."
        self._board.weigh("ripple", message if ripple > limit else None, advice, raise_after=1, clear_after=2)


def _should_measure(record: Record) -> bool:
    return record.running and record.next_point is not None and record.passes[-1].kind == record.plan.purpose


def went_unread(record: Record, run: Pass, readings: Samples) -> bool:
    """Say whether a pass was never steady for want of readings, so that the drive is not blamed."""
    if run.end is None or not len(readings):
        return False
    times = np.clip(readings["time"], run.start, run.end)
    if np.diff([run.start, *times, run.end]).max() > _MOST_SILENT_SHARE * (run.end - run.start):
        return True
    # Readings that were on time would have made it steady long before they left the band.
    in_band = np.abs(readings["speed"] / record.plan.particulars.speed - 1) <= record.steady.tolerance
    edges = np.flatnonzero(np.diff(in_band, prepend=False, append=False))
    held = times[edges[1::2] - 1] - times[edges[::2]]
    return bool(held.max(initial=0) > 2 * record.steady.lead_in * NS)


def has_dipped(history: Sequence[events.Event]) -> bool:
    """Say whether a pass's speed was seen to leave its band and come back."""
    return any(
        isinstance(left, events.SpeedUnsteady)
        and left.speed is not None
        and isinstance(back, events.SpeedSteady)
        for left, back in pairwise(each for each in history if not isinstance(each, events.Hole))
    )
