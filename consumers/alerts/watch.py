"""Hands each message to the checks that need it. No sockets. docs/alerts.md lists the alerts."""

from collections.abc import Iterable
from contextlib import suppress

from pydantic import ValidationError

from wakesurvey.consumers.alerts.calibrations import Calibrations
from wakesurvey.consumers.alerts.carriage import Carriage
from wakesurvey.consumers.alerts.check import Board
from wakesurvey.consumers.alerts.encoders import Encoders
from wakesurvey.consumers.alerts.passes import Passes
from wakesurvey.consumers.alerts.probe_checks import checks_for, keys_of_every_kind
from wakesurvey.consumers.alerts.progress import Progress
from wakesurvey.consumers.alerts.service import ServiceHealth
from wakesurvey.consumers.reduction.buffer import WindowBuffer
from wakesurvey.consumers.runner import INSTRUMENTS
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.recordings import LOST
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import (
    DEVICE,
    HEARTBEAT,
    POSITION,
    SPEED,
    STATISTICS,
    STORAGE,
    SURVEY,
    Map,
    Samples,
)
from wakesurvey.daemon.domain.verdict import Verdict

TOPICS = (HEARTBEAT, DEVICE, SURVEY, STORAGE, STATISTICS, SPEED, POSITION, LOST, *INSTRUMENTS)
_SHARED = (Progress, Carriage, Encoders, Calibrations)


class Watch:
    """Turns messages into alerts that are raised or cleared, each change once, and into verdicts."""

    def __init__(self, status: Map, record: Record | None) -> None:
        self._board = Board(status)
        self._service = ServiceHealth(self._board)
        self._survey_keys = [key for check in _SHARED for key in check.keys] + keys_of_every_kind()
        self._record, self._rate = record, status.get("rate", 1.0)
        self._survey = self._checks_of(record)
        self._verdicts: list[Verdict] = []

    def begin(self, time: int) -> list[Alert]:
        """Judge a survey that was open before this consumer first ran."""
        if self._survey:
            self._survey.begin(time)
        return self._board.changes()

    def recall(self, event: Map) -> None:
        """Take an event of `statistics` from before a restart, which later points are compared with."""
        if self._survey:
            self._survey.take_statistics(event, is_old=True)

    def recall_verdict(self, verdict: Verdict) -> None:
        if self._survey and verdict.survey == self._survey.record.opened.survey:
            self._survey.passes.recall(self._survey.record, verdict)

    def recall_pass(self, messages: Iterable[Message]) -> None:
        """Take the `survey` events and the speeds of the last pass before a restart."""
        for message in messages:
            if self._survey and message.topic == SURVEY:
                self._survey.passes.on_event(self._survey.record, events.parse_event(message.event))
            elif self._survey:
                self._survey.passes.on_samples(self._survey.record, message.samples)

    def verdicts(self) -> list[Verdict]:
        """Return the verdicts that have fallen due since the last call."""
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def take(self, message: Message) -> list[Alert]:
        topic = message.topic
        if topic == HEARTBEAT:
            self._board.settings = message.event["settings"]
            self._service.review(message.event)
        elif topic == STORAGE:
            self._service.follow_storage(message.event)
        elif topic == LOST:
            self._service.follow_loss(message.event, self._survey is not None)
        elif topic == SURVEY:
            self._follow(events.parse_event(message.event))
        elif topic == DEVICE:
            self._service.follow_device(message.event)
            for check in self._survey.checks if self._survey else ():
                check.on_device(message.event)
        elif self._survey and topic == STATISTICS:
            self._survey.take_statistics(message.event)
        elif self._survey and len(message.samples):
            self._survey.take_samples(topic, message.samples)
        if self._survey and topic in (SURVEY, STATISTICS, SPEED):
            self._verdicts += self._survey.passes.due(self._survey.record, message.header.get("time", 0))
        return self._board.changes()

    def _checks_of(self, record: Record | None) -> "_Survey | None":
        return _Survey(self._board, record, self._rate) if record and not record.closed else None

    def _follow(self, event: events.Event) -> None:
        record = self._record = fold(self._record, event)
        if isinstance(event, events.Closed) and self._survey and record:
            self._verdicts += self._survey.passes.due(record, event.time)
        if isinstance(event, events.Opened | events.Reopened | events.Closed):
            self._board.clear(*self._survey_keys)
            self._board.set("prompt", None)  # Not by its prefix: `prompt:DEVICE` is the daemon's own.
            if not isinstance(event, events.Closed):
                self._board.clear("lost:")
            self._survey = self._checks_of(record)
            if self._survey:
                self._survey.begin(event.time)
        elif self._survey and record:
            self._survey.follow(record, event)


class _Survey:
    """The checks of one open survey: the shared ones, and then those of its kind of probe."""

    def __init__(self, board: Board, record: Record, clock_rate: float) -> None:
        self.record, self._kind = record, checks_for(record.opened.probe.kind)
        self.passes = Passes(board, self._kind, clock_rate)
        self.checks = [*(check(board) for check in _SHARED), self.passes, *self._kind.checks(board, record)]
        topics = {topic for check in self.checks for topic in check.topics}
        self._takers = {topic: [each for each in self.checks if topic in each.topics] for topic in topics}
        self._buffers: dict[int, WindowBuffer] = {}

    def begin(self, time: int) -> None:
        for check in self.checks:
            check.on_begin(self.record, time)

    def take_samples(self, topic: str, block: Samples) -> None:
        for check in self._takers.get(topic, ()):
            check.on_samples(self.record, block)
        for buffer in self._buffers.values():
            buffer.take(topic, block)

    def take_statistics(self, event: Map, is_old: bool = False) -> None:
        if result := _final_statistics(self.record, event):
            for check in self.checks:
                (check.remember if is_old or result.revised else check.on_point)(self.record, result)

    def follow(self, record: Record, event: events.Event) -> None:
        self.record = record
        for check in self.checks:
            check.on_event(record, event)
            if isinstance(event, check.begins_again_on):
                check.on_begin(record, event.time)
        if isinstance(event, events.WindowOpened):
            self._buffers[event.window] = self._kind.buffer(record, record.window(event.window))
        elif isinstance(event, events.WindowSealed):
            buffer = self._buffers.pop(event.window, None)
            if buffer and event.valid:
                segment = buffer.segment(record.window(event.window))
                # A record that cannot be read is the statistics consumer's to report.
                with suppress(ValueError):
                    for check in self.checks:
                        check.on_window(record, segment)


def _final_statistics(record: Record, event: Map) -> PointStatistics | None:
    """Return a finished point's statistics, or None if they prove nothing or are malformed."""
    if not event.get("final") or event.get("survey") != record.opened.survey:
        return None
    try:
        result = PointStatistics.model_validate(event)
    except ValidationError:
        return None
    is_known = result.point in record.points and result.part in record.opened.probe.parts
    is_known &= all(1 <= number <= len(record.windows) for number in result.windows)
    return result if is_known and not _lacks_a_zero(record, result.point) else None


def _lacks_a_zero(record: Record, point: int) -> bool:
    """Say whether a point's live statistics hold the probe's offsets. The report uses a later zero."""
    if not (record.opened.probe.takes_zeros and record.plan.zero.duration):
        return False
    last = max(record.windows_by_point.get(point, ()), default=len(record.windows))
    return not any(each.opened.kind == "zero" and record.counts(each) for each in record.windows[:last])
