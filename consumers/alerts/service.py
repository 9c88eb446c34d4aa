"""Alerts that outlast a survey: instruments down or skipping, disks filling, files lost, reports failed."""

from wakesurvey.consumers.alerts.check import Board
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain.recordings import CAMERA
from wakesurvey.daemon.domain.slow import is_slow
from wakesurvey.daemon.domain.topics import NS, STORAGE, Map

_MISSED_STANDS_FOR = 60 * NS
_DISK_CLEARS_AT = 1.2


class ServiceHealth:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._knows_devices = False
        self._missed: dict[str, tuple[int, int]] = {}

    def review(self, status: Map) -> None:
        board = self._board
        if not self._knows_devices:
            self._knows_devices = True
            for topic, device in status["devices"].items():
                self._set_down(topic, device["error"])
        for rule in ("down:", "sensor:"):
            board.clear(rule, but=[f"{rule}{topic}" for topic in status["devices"]])
        self._missed = {
            key: last for key, last in self._missed.items() if status["time"] - last[0] < _MISSED_STANDS_FOR
        }
        board.clear("missed:", but=self._missed)
        disks = {"journal": status["journal"], "surveys": status["consumers"].get(STORAGE, {})}
        for name, disk in disks.items():
            free, warn = disk.get("free_bytes"), board.settings["disk_warn_gb"] * 1e9
            if free is not None and not warn <= free < _DISK_CLEARS_AT * warn:
                low = f"Only {free / 1e9:.1f} GB is free for the {name}" if free < warn else None
                advice = "Move finished surveys to another disk before the survey has to pause."
                board.set(f"disk:{name}", low, advice)

    def follow_device(self, event: Map) -> None:
        topic = event["device"]
        if event["type"] in ("up", "down"):
            self._set_down(topic, event.get("reason", ""))
        elif event["type"] == "missed":
            key = f"missed:{topic}"
            total = self._missed.get(key, (0, 0))[1] + event["count"]
            self._missed[key] = event["time"], total
            advice = "Check its network, or lower its data rate."
            message = f"{topic} skipped {total} samples"
            if is_under(topic, [CAMERA]):
                message = f"{total} files of {topic} were left out: unpaired, unfinished, repeated or late"
                advice = "Check the camera's program, and the rig's patterns and lag_s."
            self._board.restate(key, message, advice)

    def follow_loss(self, event: Map, is_open: bool) -> None:
        """Raise the alert for a lost file. It stands until the next survey, as it may come after closing."""
        remedy = (
            "A point that counted it is measured again."
            if is_open
            else "The survey had closed: `wakesurvey verify` names the points to redo."
        )
        self._board.set(
            f"lost:{event['camera']}",
            f"{event['name']} of {event['camera']} {event['reason']}. {remedy}",
            "Keep the camera's program from deleting files or using their names again, and storage running.",
            "error",
        )

    def follow_storage(self, event: Map) -> None:
        failure = event.get("error")
        message = failure and f"The report failed: {failure}"
        self._board.set("report", message, "Run `wakesurvey report FOLDER`.", "error")

    def _set_down(self, topic: str, reason: str) -> None:
        advice = "Unless that gives the cause, check its power and cable. The daemon reconnects by itself."
        message = reason and f"{topic} is down: {reason}"
        # A rule of its own, so that a pause on `down` never stops a survey for a thermometer.
        if is_slow(topic):
            self._board.set(f"sensor:{topic}", message, f"{advice} The survey goes on.", "warning")
        else:
            self._board.set(f"down:{topic}", message, advice, "error")
