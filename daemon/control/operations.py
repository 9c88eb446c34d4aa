"""What an operator can ask for. Each checks everything first, and raises ValueError to refuse."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments, questions
from wakesurvey.daemon.control.position_check import PositionChecks
from wakesurvey.daemon.control.takeover import NO_DATUM, Takeover, take_over
from wakesurvey.daemon.control.turns import in_turns
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.datum_change import change_in_words
from wakesurvey.daemon.domain.drift import requeuing
from wakesurvey.daemon.domain.models import ROTARY_AXES, Angles, Position
from wakesurvey.daemon.domain.record import Record, checked_record
from wakesurvey.daemon.domain.topics import NS, SPEED, Map
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.motion.commands import UNTURNED
from wakesurvey.daemon.planning.grids import grid_points
from wakesurvey.daemon.planning.preflight import choose_probe
from wakesurvey.daemon.rig.changes import require_same_rig
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.prompts import mounting_wanted
from wakesurvey.devices.traverse import AXES


class Operations:
    """The server runs these one at a time, and cancels the one in hand at a `stop`.

    So each does all its waiting before it changes anything.
    """

    def __init__(self, conductor: Conductor, health: Health) -> None:
        self._conductor = conductor
        self._motion = conductor.motion
        self._health = health
        self._checks = PositionChecks(conductor)
        self._now = conductor.clock.now
        self._software = f"wakesurvey {version('wakesurvey')}"

    async def home(self, asked: arguments.Home, who: str) -> Map:
        self._require_free_traverse()
        if asked.check:
            self._checks.require_possible()
        is_blind = await questions.before_homing(self._conductor, asked)
        if asked.check:
            return self._start("position check", lambda: self._checks.check(who, is_blind))
        return self._start("home", lambda: self._checks.home(is_blind))

    async def move(self, asked: arguments.Move, who: str) -> Map:
        self._require_free_traverse()
        here, turned, sweep = self._motion.traverse.position, self._motion.angles, self._conductor.sweep
        if void := self._conductor.datum_validity.void:
            raise ValueError(void)
        if sweep.needs_datum:
            raise ValueError(
                "the keep-out volumes cannot be placed without a datum: "
                "jog to the target and run `wakesurvey align`, or give `align --origin`"
            )
        target, angles = self._target(asked, here), self._angles(asked, turned)
        if (target, angles) == (None, None):
            raise ValueError("the rig has no motion.park" if asked.park else "give x, y or z, or else park")
        await asyncio.to_thread(sweep.route, here, turned, target, angles)
        return self._start("move", lambda: self._motion.move(sweep, target, angles))

    async def jog(self, asked: arguments.Jog, who: str) -> Map:
        self._require_free_traverse()
        cap = self._motion.config.jog_step
        if abs(asked.distance) > cap:
            raise ValueError(
                f"a jog is at most {cap * 1000:g} mm (motion.jog_step), not {abs(asked.distance) * 1000:g} mm"
            )
        self._motion.keep_jogging()
        axis = AXES.index(asked.axis)
        return self._start("jog", lambda: self._motion.jog(axis, asked.distance, self._conductor.sweep))

    async def confirm(self, asked: arguments.Confirm, who: str) -> Map:
        return {"answered": self._motion.confirm(asked.number)["text"]}

    async def align(self, asked: arguments.Align, who: str) -> Map:
        self._require_free_traverse()
        earlier = self._conductor.state.datum
        self._check_setup(asked, asked.setup or (earlier.setup if earlier else None))
        given = asked.model_dump(include=set(Datum.model_fields), exclude_none=True)
        turned = earlier.changed(given | {"origin": None}) if earlier else given
        origin = asked.origin
        if origin is None:
            x, y, z = asked.at
            origin = Datum(**turned | {"origin": self._motion.traverse.position}).to_traverse((-x, -y, -z))
        datum = Datum(**turned | {"origin": origin})
        questions.before_aligning(self._conductor, datum, asked)
        change, warning = change_in_words(earlier, datum) if earlier else "", ""
        if record := self._conductor.state.survey:
            try:
                await self._check_plan(record.opened, datum, _pending(record))
            except ValueError as error:
                warning = f"the open survey cannot resume with this datum: {error}"
        self._conductor.tell(events.Aligned(time=self._now(), author=who, datum=datum))
        self._checks.note_alignment()
        self._conductor.datum_validity.vouch_for(datum)
        self._conductor.datum_validity.note_alignment(record.plan if record else None)
        return {"datum": datum.model_dump(mode="json"), "change": change, "warning": warning}

    async def run(self, asked: arguments.Run, who: str) -> Map:
        conductor, opened = self._conductor, await self.opening(asked, who)
        questions.before_running(conductor, asked.plan, asked)
        now = self._now()
        survey = f"{asked.name}-{datetime.fromtimestamp(now // NS, UTC):%Y%m%d-%H%M%S}"
        if conductor.state.record and conductor.state.record.opened.time // NS == now // NS:
            raise ValueError("a survey was opened within this second; ask again")
        self._checks.note_change_of_survey()
        conductor.datum_validity.note_use(asked.plan)
        conductor.tell(opened.model_copy(update={"time": now, "survey": survey}))
        if asked.first_pass != "survey":
            conductor.tell(events.Armed(time=now, kind=asked.first_pass))
        conductor.tell(events.Resumed(time=now, author=who))
        return {"survey": survey, "points": len(opened.points)}

    async def opening(self, asked: arguments.Run, who: str) -> events.Opened:
        """Make all the checks of `run`, and change nothing."""
        conductor, rig = self._conductor, self._conductor.rig
        if record := conductor.state.survey:
            raise ValueError(f"the survey {record.opened.survey} is still open: resume or close it first")
        self._require_free_traverse()
        name = choose_probe(asked.plan, rig.file.probes, conductor.instruments.sources)
        probe = rig.file.probes[name]
        points = await asyncio.to_thread(grid_points, asked.plan, probe)
        texts = await asyncio.to_thread(rig.record_texts, probe, asked.plan.purpose)
        self._require_homed()
        datum = self._datum()
        if probe.mountings and all(point.part != datum.setup for point in points):
            names = " or ".join(dict.fromkeys(point.part or "" for point in points))
            raise ValueError(f"say which set-up is mounted: run `wakesurvey align --setup` with {names}")
        opened = events.Opened(
            time=0,
            survey=asked.name,
            author=who,
            plan=asked.plan,
            points=points,
            facility=rig.file.facility,
            probe_name=name,
            probe=probe,
            calibration=texts.pop("calibration", None),
            calibrations=texts,
            rotary=conductor.instruments.rotary_axes if probe.can_turn else (),
            speed_u95=rig.file.speed_u95,
            datum=datum,
            rig=rig.text,
            simulated=rig.file.simulation is not None,
            software=self._software,
            slow=conductor.instruments.slow,
            thermometer=conductor.instruments.thermometer,
        )
        await self._check_ready(opened, points, datum)
        return opened

    async def pause(self, _: arguments.Nothing, who: str) -> Map:
        self._survey()
        self._conductor.pause(f"paused by {who}", fault=False)
        return {}

    async def resume(self, asked: arguments.Resume, who: str) -> Map:
        conductor = self._conductor
        if asked.history is None:
            taken = Takeover(self._survey(), self._survey().datums[-1])
        else:
            history = await asyncio.to_thread(self._checks.with_unfiled, asked.history)
            theirs = await asyncio.to_thread(checked_record, history)
            taken = await asyncio.to_thread(
                take_over, conductor.state, theirs, history, who, self._now(), asked.new_datum
            )
        dumped = await asyncio.to_thread(taken.dumped)
        record, pending = taken.record, _pending(taken.record)
        if not record.running or taken.orders:
            require_same_rig(record, conductor.rig, conductor.instruments.rotary_axes)
            self._require_homed()
            self._datum()
            if wanted := mounting_wanted(replace(record, datums=(*record.datums, taken.datum))):
                raise ValueError(f"first {wanted}")
            # Only the open survey's own move may still be under way, and only if nothing about it changes.
            if taken.orders or not conductor.state.move:
                self._require_free_traverse()
            await self._check_ready(record.opened, pending, taken.datum)
            if not taken.orders:
                self._survey()  # it may have been closing
            else:
                questions.before_taking_over(conductor, record.plan, taken.datum, asked)
            self._checks.note_change_of_survey()
            conductor.datum_validity.note_use(record.plan)
            conductor.clock.catch_up(taken.not_before)
            # A reopening's few orders belong together. A folder's amendments may be thousands.
            async for order, now in in_turns(taken.orders, self._now, at_once=bool(dumped)):
                conductor.tell(taken.timed(order, now), dumped)
            self._survey()
            conductor.tell(events.Resumed(time=self._now(), author=who))
        asked_for = (
            record.paused.reason if record.paused and record.paused.prompt and not taken.orders else None
        )
        return {"survey": record.opened.survey, "pending": len(pending), "answered": asked_for}

    async def close(self, _: arguments.Nothing, who: str) -> Map:
        record = self._survey()
        self._conductor.tell(inputs.Close(self._now()))
        return {"survey": record.opened.survey, "pending": len(_pending(record))}

    async def arm(self, asked: arguments.Arm, who: str) -> Map:
        own = self._survey().plan.purpose
        self._conductor.tell(
            events.Armed(time=self._now(), kind=own if asked.kind == "survey" else asked.kind)
        )
        return {}

    async def at_start(self, _: arguments.Nothing, who: str) -> Map:
        state = self._conductor.state
        if self._conductor.rig.file.facility != "towed":
            raise ValueError("this rig is a tunnel or channel, which has no carriage")
        if state.speed and state.odometer.is_moving:
            raise ValueError("the carriage is moving")
        self._conductor.tell(inputs.AtStart(self._now()))
        return {}

    async def purge(self, _: arguments.Nothing, who: str) -> Map:
        if not self._survey().opened.probe.has_tubes:
            raise ValueError("this survey's probe has no tubes")
        self._conductor.tell(events.PurgeDue(time=self._now()))
        return {}

    async def amend(self, asked: arguments.Amend, who: str) -> Map:
        record = self._survey()
        if asked.amendment.get("type") == "requeue":
            return await self._requeue(record, arguments.Requeue.model_validate(asked.amendment), who)
        if asked.amendment.get("type") == "position_check":
            raise ValueError("a position check is measured, not stated: ask for `home` with `check`")
        amendment = await asyncio.to_thread(draft_amendment, record, asked.amendment, who, self._now())
        if isinstance(amendment, events.CorrectDatum) and amendment.number == len(record.datums):
            self._require_free_traverse()
            questions.before_correcting(self._conductor, amendment.datum, asked)
        if isinstance(amendment, events.CorrectCalibration) and (check := self._conductor.rig.check_records):
            await asyncio.to_thread(check, record.opened.probe, {amendment.key: amendment.calibration}, {})
        if isinstance(amendment, events.Add):
            await self._check_plan(record.opened, record.datums[-1], amendment.points)
        self._survey()
        amendment = amendment.model_copy(update={"time": self._now()})
        self._conductor.tell(amendment)
        pending = len(_pending(self._conductor.state.record or record))
        return {"survey": record.opened.survey, "amendment": events.dump_event(amendment), "pending": pending}

    async def _requeue(self, record: Record, asked: arguments.Requeue, who: str) -> Map:
        """Thousands take seconds, so it lets the instruments in. If it is stopped, the rest stay in doubt."""
        redos = await asyncio.to_thread(requeuing, record, asked.reason, who, self._now())
        async for redo, now in in_turns(redos, self._now):
            self._survey()
            self._conductor.tell(redo.model_copy(update={"time": now}))
        pending = len(_pending(self._conductor.state.record or record))
        return {"survey": record.opened.survey, "requeued": record.doubted_points, "pending": pending}

    async def _check_ready(self, opened: events.Opened, points: Sequence[events.Point], datum: Datum) -> None:
        self._require_homed()
        self._checks.require_sound_datum()
        await self._check_plan(
            opened, datum, points, None if self._motion.is_busy else self._motion.traverse.position
        )
        troubles = [self._motion.trouble, self._health.trouble]
        for topic in (*opened.topics, SPEED):
            channel = self._conductor.channels.get(topic)
            if channel is None or not channel.up:
                troubles.append(
                    f"{topic} is down: {channel.error if channel else 'the rig no longer has it'}"
                )
        if any(troubles):
            raise ValueError("; ".join(filter(None, troubles)))

    async def _check_plan(
        self,
        opened: events.Opened,
        datum: Datum,
        points: Sequence[events.Point],
        start: Position | None = None,
    ) -> None:
        """Another set-up's points are checked once it is aligned, since its datum is not known before."""
        probe = opened.probe
        probe.check_datum(datum)
        mounted = [each for each in points if probe.is_mounted(each.part, datum)]
        await asyncio.to_thread(
            self._conductor.sweep_for(datum, probe, opened.plan).check_plan, start, mounted
        )

    def _check_setup(self, asked: arguments.Align, setup: str | None) -> None:
        probes, record = self._conductor.rig.file.probes.values(), self._conductor.state.survey
        names = [name for probe in probes for name in probe.mountings]
        if asked.setup and asked.setup not in names:
            raise ValueError(f"the rig has no set-up {asked.setup!r}; it has {', '.join(names) or 'none'}")
        if record and record.awaits_alignment and not asked.setup:
            raise ValueError(f"say which set-up is mounted now, with --setup: {', '.join(names)}")
        if asked.origin is None:
            for probe in probes:
                probe.check_target(setup, asked.at)

    def _angles(self, asked: arguments.Move, now: Angles) -> Angles | None:
        if asked.park:
            return UNTURNED if self._motion.rotary else None
        wanted = {axis: angle for axis in ROTARY_AXES if (angle := getattr(asked, axis)) is not None}
        for axis in wanted:
            if axis not in self._conductor.instruments.rotary_axes:
                raise ValueError(f"the rig has no motor for {axis}")
        roll, yaw, pitch = (wanted.get(axis, angle) for axis, angle in zip(ROTARY_AXES, now, strict=True))
        return (roll, yaw, pitch) if wanted else None

    def _target(self, asked: arguments.Move, here: Position) -> Position | None:
        wanted = (asked.x, asked.y, asked.z)
        if asked.park:
            if any(value is not None for value in (*wanted, asked.roll, asked.yaw, asked.pitch)):
                raise ValueError("give x, y or z, or else park")
            return self._motion.config.park
        if all(value is None for value in wanted):
            return None
        datum = self._conductor.datum if asked.frame == "propeller" else Datum(origin=(0, 0, 0))
        if datum is None:
            raise ValueError(f"{NO_DATUM}, or move in the traverse's own frame")
        return datum.to_traverse(
            [now if new is None else new for new, now in zip(wanted, datum.to_propeller(here), strict=True)]
        )

    def _start(self, name: str, action: Callable[[], Awaitable[None]]) -> Map:
        return {"action": self._motion.start(name, action, lambda _: None)}

    def _survey(self) -> Record:
        if self._conductor.state.survey is None:
            raise ValueError("no survey is open")
        return self._conductor.state.survey

    def _datum(self) -> Datum:
        if self._conductor.datum is None:
            raise ValueError(self._conductor.datum_validity.void or NO_DATUM)
        return self._conductor.datum

    def _require_homed(self) -> None:
        if not all(drive.is_homed for drive in self._motion.drives):
            raise ValueError(self._motion.trouble)

    def _require_free_traverse(self) -> None:
        record = self._conductor.state.survey
        if record and record.running:
            raise ValueError("a survey is running: pause it first")
        if not all(drive.reading for drive in self._motion.drives):
            raise ValueError(self._motion.trouble)
        if prompt := self._motion.prompt:
            raise ValueError(f"first {prompt['text']}, and run `wakesurvey confirm {prompt['number']}`")
        if self._motion.is_busy:
            raise ValueError(f"the traverse is busy with: {self._motion.last_action['name']}")


def _pending(record: Record) -> list[events.Point]:
    return [point for point in record.points.values() if record.is_pending(point.id)]
