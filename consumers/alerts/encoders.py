"""Fry's check of the encoders before and after a pass, made over every spell between two moves."""

from collections import deque

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, POSITION, Map, Samples

_RECENT_BLOCKS = 16
_QUIET_WINDOWS_IN_A_TUNNEL = 10


class Encoders(Check):
    """Compares the traverse's readings only at a window's ends, when no move can be under way."""

    keys = ("encoder",)
    topics = (POSITION,)

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._moved_at: int | None = None
        self._held: Position | None = None
        self._recent: deque[Samples] = deque(maxlen=_RECENT_BLOCKS)
        self._quiet = False
        """Whether a pass has begun since the last slip."""

    def on_device(self, event: Map) -> None:
        if event["device"] == POSITION:  # A commanded move has ended, or the controller came or went.
            self._moved_at, self._held = event["time"], None

    def on_samples(self, record: Record, block: Samples) -> None:
        self._recent.append(block)
        if self._held is None and self._moved_at is not None:
            # Until then a servo may still be closing on its target.
            settled = block["time"] >= self._moved_at + int(record.plan.dwell.settle * NS)
            if settled[-1]:
                self._held = _place(block[settled.argmax()])

    def on_event(self, record: Record, event: events.Event) -> None:
        match event:
            case events.WindowOpened():
                self._compare(record, event.position, f"before window {event.window}")
            case events.WindowClosed():
                start = record.window(event.window).start
                for block in reversed(self._recent):
                    if len(inside := block[(start <= block["time"]) & (block["time"] <= event.end)]):
                        self._compare(record, _place(inside[-1]), f"in window {event.window}")
                        break
            case events.PassBegan():
                self._quiet = True
            case events.PassEnded() if self._quiet:
                self._board.set("encoder", None)

    def _compare(self, record: Record, place: Position, when: str) -> None:
        self._held = self._held or place
        slips, limit = np.subtract(place, self._held), self._board.settings["encoder_slip"]
        axis = int(np.abs(slips).argmax())
        if abs(slips[axis]) > limit:
            self._held, self._quiet = place, False
            self._board.set(
                "encoder",
                f"The traverse's {'xyz'[axis]} encoder changed by {slips[axis] * 1000:+.3f} mm with no "
                f"command, {when}; the limit is {limit * 1000:g} mm",
                "Check that axis's brake and coupling. If the encoder itself slipped, `wakesurvey home`.",
            )
        elif record.opened.facility == "continuous":
            self._board.weigh("encoder", None, clear_after=2 * _QUIET_WINDOWS_IN_A_TUNNEL)


def _place(reading: Samples) -> Position:
    return float(reading["x"]), float(reading["y"]), float(reading["z"])
