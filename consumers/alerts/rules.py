"""Hands each message to the checks that need it. No sockets. docs/alerts.md lists the alerts."""

from collections.abc import Iterable
from contextlib import suppress

from wakesurvey.consumers.alerts import calibrations, carriage, encoders, progress, reference
from wakesurvey.consumers.alerts.board import Board
from wakesurvey.consumers.alerts.buffer import Gathered
from wakesurvey.consumers.alerts.passes import Passes
from wakesurvey.consumers.alerts.point_statistics import Final, final_of
from wakesurvey.consumers.alerts.service import Service
from wakesurvey.consumers.probes.ldv.alerts import bursts, noise
from wakesurvey.consumers.probes.pitot.alerts import heads, holes, tightness, zeros
from wakesurvey.consumers.probes.piv.alerts import pairs
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.record import Record, Window, fold
from wakesurvey.daemon.domain.recordings import LOST
from wakesurvey.daemon.domain.topics import (
    DEVICE,
    HEARTBEAT,
    POSITION,
    SPEED,
    STATISTICS,
    STORAGE,
    SURVEY,
    Map,
)
from wakesurvey.daemon.domain.verdict import Verdict

TOPICS = (HEARTBEAT, DEVICE, SURVEY, STORAGE, STATISTICS, SPEED, POSITION, LOST, "ldv", "pressure", "camera")
_OF_A_SURVEY = tuple(
    key
    for checks in (
        bursts,
        calibrations,
        carriage,
        encoders,
        heads,
        holes,
        noise,
        pairs,
        progress,
        reference,
        tightness,
        zeros,
    )
    for key in checks.KEYS
)


class Watch:
    """Turns messages into alerts that are raised or cleared, each change once, and into verdicts."""

    def __init__(self, status: Map, record: Record | None) -> None:
        self._board = Board(status)
        self._service = Service(self._board)
        self._record, self._rate = record, status.get("rate", 1.0)
        self._survey = self._checks_of(record)
        self._verdicts: list[Verdict] = []

    def begin(self, time: int) -> list[Alert]:
        """Judge a survey that was open before this consumer first ran."""
        if self._survey:
            self._survey.begin(time)
        return self._board.changes()

    def recall(self, figures: Map) -> None:
        """Take an event of `statistics` from before a restart, which later points are compared with."""
        if self._survey and (final := final_of(self._survey.record, figures)):
            self._survey.remember(final)

    def recall_verdict(self, verdict: Verdict) -> None:
        if self._survey and verdict.survey == self._survey.record.opened.survey:
            self._survey.passes.recall(self._survey.record, verdict)

    def recall_pass(self, messages: Iterable[Message]) -> None:
        """Take the `survey` events and the speeds of the last pass before a restart."""
        for message in messages:
            if self._survey and message.topic == SURVEY:
                self._survey.passes.follow(events.parse_event(message.event))
            elif self._survey:
                self._survey.passes.take_speeds(message.samples)

    def verdicts(self) -> list[Verdict]:
        """Return those that have fallen due since the last call."""
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def take(self, message: Message) -> list[Alert]:
        if message.topic == HEARTBEAT:
            self._board.settings = message.event["settings"]
            self._service.review(message.event)
        elif message.topic == STORAGE:
            self._service.follow_storage(message.event)
        elif message.topic == LOST:
            self._service.follow_loss(message.event, self._survey is not None)
        elif message.topic == SURVEY:
            self._follow(events.parse_event(message.event))
        else:
            if message.topic == DEVICE:
                self._service.follow_device(message.event)
            if self._survey:
                self._survey.take(message)
        if self._survey and message.topic in (SURVEY, STATISTICS, SPEED):
            self._verdicts += self._survey.passes.due(self._survey.record, message.header.get("time", 0))
        return self._board.changes()

    def _checks_of(self, record: Record | None) -> "_Survey | None":
        return _Survey(self._board, record, self._rate) if record and not record.closed else None

    def _follow(self, event: events.Event) -> None:
        record = self._record = fold(self._record, event)
        if isinstance(event, events.Closed) and self._survey and record:
            self._verdicts += self._survey.passes.due(record, event.time)
        if isinstance(event, events.Opened | events.Reopened | events.Closed):
            self._board.clear(*_OF_A_SURVEY)
            self._board.set("prompt", None)
            if not isinstance(event, events.Closed):
                self._board.clear("lost:")
            self._survey = self._checks_of(record)
            if self._survey:
                self._survey.begin(event.time)
        elif self._survey and record:
            self._survey.follow(record, event)


class _Survey:
    """The checks of one open survey."""

    def __init__(self, board: Board, record: Record, clock_rate: float) -> None:
        self.record, self._board, probe = record, board, record.opened.probe
        self.passes = Passes(board, clock_rate)
        self._progress, self._carriage = progress.Progress(board), carriage.Carriage(board)
        self._encoders, self._reference = encoders.Encoders(board), reference.Reference(board)
        self._gathered: dict[int, Gathered] = {}
        self._bursts = bursts.Bursts(board, probe) if probe.kind == "ldv" else None
        self._zeros = zeros.Zeros(board, probe) if probe.kind == "pitot" else None
        self._tightness = tightness.Tightness(board) if probe.kind == "pitot" else None
        self._heads = [holes.Holes(board, probe, part) for part in probe.parts if probe.kind == "pitot"]

    def begin(self, time: int) -> None:
        calibrations.judge_records(self._board, self.record, time)
        self._progress.show_prompt(self.record)
        if self._tightness:
            self._tightness.review_plan(self.record)

    def remember(self, final: Final, is_fresh: bool = False) -> None:
        self._reference.remember(self.record, final)
        self.passes.remember(final)
        if self._tightness and not is_fresh:
            self._tightness.remember(final)
        if self._bursts:
            self._bursts.noise.remember(self.record, final)

    def take(self, message: Message) -> None:
        record = self.record
        if message.topic == DEVICE:
            if message.event["device"] == POSITION:
                self._encoders.moved(message.event["time"])
        elif message.topic == STATISTICS:
            if final := final_of(record, message.event):
                self.remember(final, is_fresh=not final.revised)
                if final.revised:  # It says nothing of the probe as it is now.
                    return
                self._reference.judge(record, final)
                if self._tightness:
                    self._tightness.judge(record, final)
                    heads.judge_head(self._board, record, final)
        elif not len(message.samples):
            return
        elif message.topic == SPEED:
            self._carriage.take(record, message.samples)
            self.passes.take_speeds(message.samples)
        elif message.topic == POSITION:
            self._encoders.take(record, message.samples)
        else:
            for gathered in self._gathered.values():
                gathered.take(message.topic, message.samples)

    def follow(self, record: Record, event: events.Event) -> None:
        purged, self.record = len(record.purges) > len(self.record.purges), record
        for checks in (self._progress, self._carriage, self._encoders):
            checks.follow(record, event)
        self.passes.follow(event)
        corrected = isinstance(event, events.CorrectCalibration)
        if corrected or isinstance(event, events.Resumed):
            calibrations.judge_records(self._board, record, event.time)
        if self._tightness and (corrected or isinstance(event, events.Add)):
            self._tightness.review_plan(record)
        if self._tightness and isinstance(event, events.Restore):
            self._tightness.follow_restore(record)
        if self._zeros and (purged or corrected):
            self._zeros.forget()
        if isinstance(event, events.CorrectCalibration) and event.key.endswith("transducers"):
            self._board.set("span", None)
        if purged:
            self._board.clear("bubble:")
        if self._zeros and (corrected or isinstance(event, events.CorrectDatum)):
            self._reference.forget()
        if isinstance(event, events.WindowOpened):
            self._gathered[event.window] = Gathered(record, record.window(event.window))
        elif isinstance(event, events.WindowSealed):
            gathered = self._gathered.pop(event.window, None)
            if gathered and (probe := record.opened.probe).kind == "piv":
                window, topic = record.window(event.window), probe.camera_topic(gathered.part)
                pairs.judge_pairs(self._board, window, topic, gathered.rows[topic].within(window))
            # A record that cannot be read is the statistics consumer's to report.
            with suppress(ValueError):
                if gathered and event.valid:
                    self._judge(record.window(event.window), gathered)

    def _judge(self, window: Window, gathered: Gathered) -> None:
        self.passes.rates.take(self.record, window, gathered)
        if self._bursts:
            self._bursts.judge(self.record, window, gathered)
            return
        frames = {topic: share.within(window) for topic, share in gathered.rows.items()}
        for head in self._heads:
            if len(frames[head.topic]):
                head.judge(self.record, window, frames[head.topic])
        if self._zeros and not window.points:
            self._zeros.judge(
                self.record, Segment(window, window.start, window.start + window.duration, frames)
            )
