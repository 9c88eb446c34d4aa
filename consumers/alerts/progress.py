"""Alerts about a survey that is paused, waiting for the operator or a zero, or wasting its passes."""

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS

_FAILURES_IN_A_ROW = 3
_IDLE_IN_A_ROW = 2
_ZERO_ADVICE = {
    "continuous": "Stop the flow until it is taken.",
    "towed": "Rest for zero.wait and zero.duration, with the speed reading within zero.rest.",
}


class Progress(Check):
    keys = ("paused", "zero", "windows", "dwell", "idle")

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._failures = 0
        self._closed_at = 0
        self._cuts: list[Window] = []
        self._could_measure = False
        self._idle_passes = 0

    def on_begin(self, record: Record, time: int) -> None:
        self._show_prompt(record)

    def on_event(self, record: Record, event: events.Event) -> None:
        board = self._board
        match event:
            case events.Paused(fault=True):
                advice = "See to the cause, then `wakesurvey resume`."
                board.set("paused", f"The survey has paused: {event.reason}", advice, "error")
            case events.Resumed():
                board.set("paused", None)
            case events.ZeroDue():
                advice = _ZERO_ADVICE[record.opened.facility]
                board.set("zero", "The pressure transducers are due a zero", advice)
            case events.WindowClosed():
                self._closed_at = event.time
            case events.SpeedUnsteady() if event.time == self._closed_at:
                self._judge_cut(record, record.windows[-1])
            case events.PointDone():
                self._cuts = []
                board.set("dwell", None)
            case events.WindowSealed():
                self._judge_window(record.window(event.window))
                if not record.zero_due:
                    board.set("zero", None)
        self._follow_idling(record, event)
        self._show_prompt(record)

    def _show_prompt(self, record: Record) -> None:
        paused = None if record.closed else record.paused
        asked = f"The survey is waiting: {paused.reason}" if paused and paused.prompt else None
        self._board.restate("prompt", asked, "Then `wakesurvey resume`.")

    def _follow_idling(self, record: Record, event: events.Event) -> None:
        match event:
            case events.PassBegan():
                self._could_measure = False
            case events.SpeedSteady() if current := record.open_pass:
                is_used = any(each.opened.pass_id == current.id for each in record.windows[-1:])
                self._could_measure = record.running and current.kind == record.plan.purpose and not is_used
            case events.Paused() | events.Reject():
                self._could_measure = False
            case events.WindowOpened(kind="point"):
                self._could_measure, self._idle_passes = False, 0
                self._board.set("idle", None)
            case events.PassEnded() if self._could_measure and record.next_point is not None:
                self._idle_passes += 1
                if self._idle_passes >= _IDLE_IN_A_ROW:
                    self._board.set(
                        "idle",
                        f"{self._idle_passes} steady passes in a row measured no point",
                        "Has the probe reached its point, or is a move by hand awaited? Is the steady run "
                        "longer than dwell.settle, and than the tubes take to settle?",
                        "error",
                    )

    def _judge_window(self, window: Window) -> None:
        if window.opened.kind != "point":
            return
        self._failures = 0 if window.valid else self._failures + 1
        if window.valid or self._failures >= _FAILURES_IN_A_ROW:
            message = f"{self._failures} windows in a row were spoilt, the last by: {window.reason}"
            advice = "Passes are being wasted. See to the cause."
            self._board.set("windows", None if window.valid else message, advice, "error")

    def _judge_cut(self, record: Record, window: Window) -> None:
        """Raise an alert if a recorder's dwell fits no pass. It cannot be split, so would recur for ever."""
        is_recorded = not set(record.opened.topics).isdisjoint(self._board.settings["late"])
        if window.opened.kind == "zero" or not is_recorded:
            return
        self._cuts = [*(each for each in self._cuts if each.points == window.points), window]
        # The first cut is usual: the point began late in a pass.
        if len(self._cuts) >= (2 if len({each.opened.pass_id for each in self._cuts}) > 1 else 3):
            self._board.set(
                "dwell",
                f"Point {window.points[0]} was cut short {len(self._cuts)} times: its recording needs "
                f"{record.plan.dwell.longest:g} s in one piece, and the steady run gave at most "
                f"{max(each.duration for each in self._cuts) / NS:.1f} s",
                "Lengthen the run; or `wakesurvey close`, and shorten both dwell.longest and the recording.",
                "error",
            )
