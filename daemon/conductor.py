"""Runs the state machine: gives it its inputs, and carries out what it asks."""

import asyncio
import math
from collections.abc import Iterable, Sequence
from functools import partial

import structlog

from wakesurvey.daemon.acquisition.flow_watch import FlowWatch
from wakesurvey.daemon.acquisition.slow_channels import longest_pause_s
from wakesurvey.daemon.acquisition.speed_gaps import SpeedGaps
from wakesurvey.daemon.acquisition.supervision import MOST_LAGS, Inlet
from wakesurvey.daemon.acquisition.water import Water
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import ANGLES, NS, POSITION, SURVEY, Map
from wakesurvey.daemon.forecaster import Forecaster
from wakesurvey.daemon.journal.folder import last_survey
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.motion.commands import UNTURNED, Motion
from wakesurvey.daemon.motion.drive import ROTARY, TRAVERSE, Drive
from wakesurvey.daemon.rig.changes import DatumValidity, drive_changes
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.machine import step
from wakesurvey.daemon.survey.odometer import Odometer
from wakesurvey.daemon.survey.runs import usual_length
from wakesurvey.daemon.survey.state import Run, Settings, restored, travel_of
from wakesurvey.daemon.survey.tank_settings import Towing
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.stream import Recorder

_SEAL_SILENCES = 5
# At a high rate an ordinary scheduling delay would otherwise count as a gap in the readings.
_LEAST_GAP_REAL_S = 0.1

log = structlog.get_logger()


class Conductor:
    """Owns the instruments' inlets, the drives and the state machine's state."""

    def __init__(self, rig: Rig, clock: Clock, outbox: Outbox) -> None:
        self.rig, self.clock, self.outbox = rig, clock, outbox
        self.instruments = rig.build(clock)
        silence_s = rig.file.service.silence_s
        streams = {topic: source.stream for topic, source in self.instruments.sources.items()}
        drives = {POSITION: TRAVERSE.stream} | ({ANGLES: ROTARY.stream} if self.instruments.rotary else {})
        self.inlets = {
            topic: Inlet(topic, stream, clock, outbox, self.tell)
            for topic, stream in (drives | streams).items()
        }
        for slow in self.instruments.slow:
            self.inlets[slow.topic].pause_s = longest_pause_s(rig.devices[slow.topic].config, clock.rate)
        self.speed_gaps = SpeedGaps(silence_s, clock.rate)
        self.water = None
        if (thermometer := self.instruments.thermometer) and (named := rig.file.water_temperature):
            self.water = Water(thermometer, self.inlets[thermometer.topic], named.tolerance)
        self.motion = self._build_motion()
        lags = {topic: int(stream.lag_s * NS) for topic, stream in streams.items() if stream.lag_s}
        settings = Settings(
            # A move may end a tolerance to one side, and the reading then wander to the other.
            position_tolerance=2 * rig.file.motion.tolerance,
            angle_tolerance=2 * math.radians(rig.file.motion.rotary.tolerance_deg),
            longest_gap=int(max(silence_s, _LEAST_GAP_REAL_S * clock.rate) * NS),
            seal_timeout=int(_SEAL_SILENCES * silence_s * clock.rate * NS)
            + MOST_LAGS * max(lags.values(), default=0),
            lags=lags,
            late={topic: int(stream.late_s * NS) for topic, stream in streams.items() if stream.late_s},
            towing=rig.file.towing if rig.file.facility == "towed" else Towing(),
            travel=travel_of(self.instruments.traverse, self.instruments.rotary),
        )
        self.forecaster = Forecaster()
        self._samples_at_opening = 0
        history = [events.parse_event(event) for event in last_survey(outbox.journal)]
        self.state = restored(settings, reversed(history))
        self._recall_carriage()
        self._flow_watch = FlowWatch(lambda: self.state, clock.now, self.tell)
        for probe in rig.file.probes.values():
            for topic in probe.topics:
                self.inlets[topic].listener = partial(self._flow_watch.take, topic)
        if self.state.datum is None and rig.file.traverse is None:
            # A rake on the shaft is aligned by its mounting.
            self.state.datum = Datum(origin=(0.0, 0.0, 0.0))
        self.datum_validity = DatumValidity(rig, outbox, self.state)
        for homing in self.motion.homings:
            if changed := drive_changes(rig, homing.drive.mechanism.table, outbox, self.state.record):
                log.warning("the rig has changed, so the position is unknown", keys=changed)
                homing.distrust()
        self._unplaced = Workspace(rig.file.motion)
        self._placed: tuple[tuple[object, ...], Sweep] | None = None
        self._recording: list[Recorder] = []

    def _recall_carriage(self) -> None:
        if last_run := self.outbox.notes.get("last_run"):
            end, wait = last_run
            self.state.last_run = Run(min(end, self.clock.now()), wait or 0.0)
        if noted := self.outbox.notes.get("odometer"):
            position, run_length, was_going_ahead = noted
            odometer = Odometer(position, run_length)
            self.state.odometer = (
                odometer.at_far_end(usual_length(self.state)) if was_going_ahead else odometer
            )

    def _note_carriage(self) -> None:
        """Note the carriage's last run and place in the journal, since a run may be in no survey."""
        if run := self.state.last_run:
            self.outbox.note("last_run", [run.end, run.wait])
        odometer = self.state.odometer
        self.outbox.note(
            "odometer", [round(odometer.position), round(odometer.run_length), odometer.is_going_ahead]
        )

    def _build_motion(self) -> Motion:
        file, instruments = self.rig.file, self.instruments
        config, silence_s = file.motion, file.service.silence_s
        order = () if file.traverse is None else config.home_order
        traverse = Drive(
            TRAVERSE, instruments.traverse, self.inlets[POSITION], config.tolerance, order, silence_s
        )
        if instruments.rotary is None:
            return Motion(config, traverse, None)
        tolerance, axes = math.radians(config.rotary.tolerance_deg), instruments.rotary_axes
        rotary = Drive(ROTARY, instruments.rotary, self.inlets[ANGLES], tolerance, axes, silence_s)
        return Motion(config, traverse, rotary)

    @property
    def datum(self) -> Datum | None:
        """The last alignment, unless a change to the rig has voided it."""
        return None if self.datum_validity.void else self.state.datum

    @property
    def sweep(self) -> Sweep:
        return self.sweep_under(self.datum)

    def sweep_under(self, datum: Datum | None) -> Sweep:
        """Return the sweep of the open survey's probe, or else of any that the rig has."""
        record, survey = self.state.record, self.state.survey
        probe, plan = survey.opened.probe if survey else None, record.plan if record else None
        hub_radius = None
        if record and plan and plan.purpose != "survey" and not survey:
            # The model may be back, unless the probe has been left where its shaft would be.
            if datum != record.datums[-1]:
                plan = None
            if not (plan and any(point.position[0] < 0 for point in record.points.values())):
                hub_radius = self.datum_validity.hub_radius
        key = datum, probe, plan, hub_radius
        if self._placed is None or self._placed[0] != key:
            probes, motors = [probe] if probe else self.rig.file.probes.values(), self.instruments.rotary_axes
            self._placed = key, Sweep(self._unplaced, datum, probes, motors, plan, hub_radius)
        return self._placed[1]

    async def check_plan(
        self,
        opened: events.Opened,
        datum: Datum,
        points: Sequence[events.Point],
        start: Position | None = None,
    ) -> None:
        """Raise ValueError unless the points are safe. Another set-up's wait until its datum is known."""
        probe = opened.probe
        probe.check_datum(datum)
        mounted = [each for each in points if probe.is_mounted(each.part, datum)]
        sweep = Sweep(self._unplaced, datum, [probe], self.instruments.rotary_axes, opened.plan)
        await asyncio.to_thread(sweep.check_plan, start, mounted)

    def require_free_traverse(self) -> None:
        """Raise ValueError unless a request may command the drives now."""
        record = self.state.survey
        if record and record.running:
            raise ValueError("a survey is running: pause it first")
        if not all(drive.reading for drive in self.motion.drives):
            raise ValueError(self.motion.trouble)
        if prompt := self.motion.prompt:
            raise ValueError(f"first {prompt['text']}, and run `wakesurvey confirm {prompt['number']}`")
        if self.motion.is_busy:
            raise ValueError(f"the traverse is busy with: {self.motion.last_action['name']}")

    def open_survey(self) -> Record:
        """Return the open survey's record, or raise ValueError."""
        if self.state.survey is None:
            raise ValueError("no survey is open")
        return self.state.survey

    def tell(self, given: inputs.Input, dumped: Map | None = None) -> None:
        """Give the machine an input. `dumped` is a reopening's published form, too large to make here."""
        if isinstance(given, events.Hole) and not self.state.survey:
            return
        if isinstance(given, inputs.SpeedRead):
            self.speed_gaps.follow(self.state.speed, given)
        self.state, actions = step(self.state, given)
        if self.rig.file.facility == "towed":
            self._note_carriage()
        for action in actions:
            if isinstance(action, inputs.Move):
                self._move(action)
                continue
            if dumped and isinstance(action, events.Reopened):
                self.outbox.add_event(SURVEY, dumped | {"time": action.time})
            else:
                self.outbox.add_event(SURVEY, events.dump_event(self._with_water(action)))
            self._follow(action)

    def pause(self, reason: str, fault: bool) -> None:
        self.tell(events.Paused(time=self.clock.now(), reason=reason, fault=fault))

    def tick(self) -> None:
        if self.state.survey and self.state.survey.unsealed:
            watermarks = {topic: inlet.sealed_to for topic, inlet in self.inlets.items()}
            # A recording that has been played to its end is not a dark probe.
            is_empty = not self._recording and self._probe_samples() == self._samples_at_opening
            self.tell(inputs.Tick(self.clock.now(), watermarks, is_empty))
        for inlet in self.inlets.values():
            inlet.report_missed()
        if self.water:
            self.water.follow()
        self._flow_watch.tick()

    def _with_water(self, event: events.Event) -> events.Event:
        """Add the water's temperature to a window's opening, so that live and final results share it."""
        water, survey = self.water, self.state.survey
        if isinstance(event, events.WindowOpened) and water and survey:
            # A survey that began with another thermometer would report these under that one's name.
            is_same = survey.opened.thermometer == water.thermometer
            return event.model_copy(update={"water_temperature": water.temperature}) if is_same else event
        return event

    def _probe_samples(self) -> int:
        topics = self.state.survey.opened.topics if self.state.survey else ()
        return sum(self.inlets[topic].samples for topic in topics if topic in self.inlets)

    def _move(self, move: inputs.Move) -> None:
        self.motion.start(
            f"point {move.point}",
            lambda: self._go(move),
            lambda failure: self.tell(inputs.MoveEnded(self.clock.now(), failure)),
        )

    async def _go(self, move: inputs.Move) -> None:
        try:
            await self.motion.move(self.sweep, move.target, move.angles)
        except UnsafeMove:
            if not move.via:
                raise
            sweep = self.sweep
            await asyncio.to_thread(lambda: sweep.workspace.check_point(move.target))
            for place in move.via:
                await self.motion.move(self.sweep, place)
            await self.motion.move(self.sweep, move.target, move.angles)

    def _follow(self, event: events.Event) -> None:
        match event:
            case events.WindowOpened(point=int(point)) if self.state.survey:
                self._samples_at_opening = self._probe_samples()
                sources: Iterable[object] = map(self.instruments.sources.get, self.state.survey.opened.topics)
                self._recording = [source for source in sources if isinstance(source, Recorder)]
                for recorder in self._recording:
                    recorder.start_recording(point)
            case events.WindowClosed():
                while self._recording:
                    self._recording.pop().stop_recording()
            case events.WindowSealed(valid=False) if record := self.state.record:
                if (reason := record.window(event.window).reason) != events.TOO_SHORT:
                    log.warning("window invalid", window=event.window, reason=reason)
            case events.Skip():
                log.info("point skipped", point=event.point, by=event.author, reason=event.reason)
            case events.Opened():
                log.info("survey opened", survey=event.survey, points=len(event.points))
            case events.PassEnded() if record := self.state.record:
                log.info("pass ended", number=event.pass_id, done=len(record.done), of=len(record.points))
            case events.Paused():
                (log.warning if event.fault else log.info)("survey paused", reason=event.reason)
            case events.Closed():
                log.info("survey closed", complete=event.complete)
                if event.complete and not (self.motion.is_busy or self.state.closing):
                    self._park()

    def _park(self) -> None:
        """Send the probe to its park, and turn it back, which unwinds a rake's tubes."""
        park = self.rig.file.motion.park
        angles = UNTURNED if self.state.record and self.state.record.opened.rotary else None
        if park or angles:
            self.motion.start("park", lambda: self.motion.move(self.sweep, park, angles), lambda _: None)
