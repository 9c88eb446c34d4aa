"""What a check is, and the board on which checks raise and clear their alerts."""

from collections.abc import Iterable

from wakesurvey.consumers.reduction.buffer import ThinnedSegment
from wakesurvey.daemon.domain.alert import Alert, Severity, rule_of
from wakesurvey.daemon.domain.events import Event
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import Map, Samples


class Board:
    """The standing alerts, and the changes to them that the daemon has yet to be told.

    They begin as the daemon holds them, so a restart raises nothing twice.
    """

    def __init__(self, status: Map) -> None:
        self.settings: Map = status["settings"]
        self._standing = {
            alert["key"]: Alert.model_validate(alert, extra="ignore") for alert in status["alerts"]
        }
        self._changes: list[Alert] = []
        self._runs: dict[str, int] = {}
        """How many looks in a row have spoken for changing an alert's state."""

    def __contains__(self, key: str) -> bool:
        return key in self._standing

    def is_on(self, key: str) -> bool:
        enabled = self.settings.get("enabled", {})
        return bool(enabled.get(key, enabled.get(rule_of(key), True)))

    def standing(self, *rules: str) -> list[str]:
        return [key for key in self._standing if rule_of(key) in rules]

    def windows_of(self, key: str) -> tuple[int, int] | None:
        return self._standing[key].windows if key in self._standing else None

    def changes(self) -> list[Alert]:
        changes, self._changes = self._changes, []
        return changes

    def set(
        self,
        key: str,
        message: str | None,
        advice: str = "",
        severity: Severity = "warning",
        windows: tuple[int, int] | None = None,
    ) -> None:
        """Raise the alert unless it stands, or clear it if there is no message."""
        self._runs.pop(key, None)
        # One that is turned off must not stand unseen, and hide those that it would explain.
        message = message if self.is_on(key) else None
        if message and key not in self._standing:
            alert = Alert(
                key=key,
                state="raised",
                severity=severity,
                message=message[:2000],
                advice=advice[:500],
                windows=windows,
            )
            self._standing[key] = alert
            self._changes.append(alert)
        elif not message and key in self._standing:
            self._changes.append(self._standing.pop(key).model_copy(update={"state": "cleared"}))

    def restate(
        self,
        key: str,
        message: str | None,
        advice: str = "",
        severity: Severity = "warning",
        windows: tuple[int, int] | None = None,
    ) -> None:
        """Raise or clear as `set` does, but let a new message replace the one that stands."""
        standing = self._standing.get(key)
        if message and standing and (standing.message, standing.windows) != (message[:2000], windows):
            del self._standing[key]
        self.set(key, message, advice, severity, windows)

    def weigh(
        self,
        key: str,
        message: str | None,
        advice: str = "",
        severity: Severity = "warning",
        *,
        raise_after: int = 2,
        clear_after: int = 3,
    ) -> None:
        """Raise or clear as `set` does, once so many looks in a row agree."""
        run = 0 if bool(message) == (key in self._standing) else self._runs.get(key, 0) + 1
        self._runs[key] = run
        if run >= (raise_after if message else clear_after):
            self.set(key, message, advice, severity)

    def clear(self, *prefixes: str, but: Iterable[str] = ()) -> None:
        for key in [*self._standing, *self._runs]:
            if key.startswith(prefixes) and key not in but:
                self.set(key, None)


def dotted(part: str, name: str) -> str:
    """Return `r3.top`, or `top` for a probe of one part."""
    return f"{part}.{name}" if part else name


def keyed(rule: str, part: str) -> str:
    """Return the key of a rule's alert about one part."""
    return f"{rule}:{part}" if part else rule


class Check:
    """The base of every check. One lasts for an open survey, and overrides only what it needs."""

    keys: tuple[str, ...] = ()
    """What the keys of its alerts begin with. They are cleared when a survey opens or closes."""
    topics: tuple[str, ...] = ()
    """The streams whose every block it takes: the speed, the traverse's position or an instrument."""
    begins_again_on: tuple[type, ...] = ()
    """The types of event after which `on_begin` is called again."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def on_begin(self, record: Record, time: int) -> None:
        """Judge a survey that has just opened, or was open when the alerts first ran."""

    def on_event(self, record: Record, event: Event) -> None:
        """Take a `survey` event, which the record already holds."""

    def on_device(self, event: Map) -> None:
        """Take a `device` event."""

    def on_samples(self, record: Record, block: Samples) -> None:
        """Take a block of one of its `topics`. It is never empty."""

    def on_window(self, record: Record, segment: ThinnedSegment) -> None:
        """Judge a valid window that has been sealed."""

    def on_point(self, record: Record, result: PointStatistics) -> None:
        """Judge the final statistics of a point just measured. By default they are only noted."""
        self.remember(record, result)

    def remember(self, record: Record, result: PointStatistics) -> None:
        """Note final statistics that are revised or from before a restart, without judging them."""
