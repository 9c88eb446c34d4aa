"""The requests that preview, open, steer, amend and close a survey."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments, questions
from wakesurvey.daemon.control.large import in_turns
from wakesurvey.daemon.control.position_check import PositionChecks
from wakesurvey.daemon.control.takeover import NO_DATUM, Takeover, take_over
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment, requeuing
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.fold import checked_record
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import CONTROL, NS, SPEED, Map
from wakesurvey.daemon.forecaster import equipment_of
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.planning.forecast import forecast_plan, prices
from wakesurvey.daemon.planning.preflight import choose_probe, probe_named
from wakesurvey.daemon.rig.changes import require_same_rig
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.prompts import mounting_wanted

_MOST_PREVIEWS = 4
# The others change where the probe may go, which only an open survey or a folder's own checks can judge.
_WHILE_CLOSED = ("note", "reject", "restore", "skip", "redo", "requeue")


class Running:
    """The handlers of these requests. Each checks everything first, and raises ValueError to refuse."""

    def __init__(self, conductor: Conductor, health: Health, checks: PositionChecks) -> None:
        self._conductor, self._motion = conductor, conductor.motion
        self._health, self._checks = health, checks
        self._now = conductor.clock.now
        self._preview_turn, self._previews = asyncio.Lock(), 0
        self._software = f"wakesurvey {version('wakesurvey')}"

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
        conductor.require_free_traverse()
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

    async def preview(self, asked: arguments.Preview, who: str) -> Map:
        """Return a plan's points, its forecast, and why `run` would refuse it. Nothing changes.

        Previews are made one at a time, since anyone may ask and a large grid takes seconds.
        """
        if self._previews >= _MOST_PREVIEWS:
            raise RequestRefused("busy", f"{_MOST_PREVIEWS} other previews are being made; ask again")
        self._previews += 1
        try:
            async with self._preview_turn:
                run = arguments.Run(name="preview", plan=asked.plan)
                try:
                    points, problem = (await self.opening(run, who)).points, ""
                except (ValueError, OSError) as error:
                    points, problem = (), str(error)
                return await asyncio.to_thread(self._previewed, asked.plan, points, problem)
        finally:
            self._previews -= 1

    def _previewed(self, plan: Plan, points: Sequence[events.Point], problem: str) -> Map:
        rig = self._conductor.rig.file
        try:
            probe = rig.probes[probe_named(plan, rig.probes)]
            points = points or grid_points(plan, probe)
        except ValueError as error:
            return {"points": [], "order": [], "forecast": None, "prices": [], "problem": str(error)}
        equipment = equipment_of(rig, self._conductor.instruments, probe)
        return {
            "points": [point.model_dump(mode="json") for point in points],
            "order": [point.id for point in points],
            "forecast": forecast_plan(plan, points, equipment).published(),
            "prices": prices(plan, points, equipment),
            "problem": problem,
        }

    async def pause(self, _: arguments.Nothing, who: str) -> Map:
        self._conductor.open_survey()
        self._conductor.pause(f"paused by {who}", fault=False)
        return {}

    async def resume(self, asked: arguments.Resume, who: str) -> Map:
        conductor = self._conductor
        if asked.history is None:
            taken = Takeover(conductor.open_survey(), conductor.open_survey().datums[-1])
        else:
            history = await asyncio.to_thread(self._checks.with_unfiled, asked.history)
            theirs = await asyncio.to_thread(checked_record, history)
            taken = await asyncio.to_thread(
                take_over, conductor.state, theirs, history, who, self._now(), asked.new_datum
            )
        dumped = await asyncio.to_thread(taken.dumped)
        record, pending = taken.record, taken.record.pending
        if not record.running or taken.orders:
            require_same_rig(record, conductor.rig, conductor.instruments.rotary_axes)
            self._require_homed()
            self._datum()
            if wanted := mounting_wanted(replace(record, datums=(*record.datums, taken.datum))):
                raise ValueError(f"first {wanted}")
            # Only the open survey's own move may still be under way, and only if nothing about it changes.
            if taken.orders or not conductor.state.move:
                conductor.require_free_traverse()
            await self._check_ready(record.opened, pending, taken.datum)
            if not taken.orders:
                conductor.open_survey()  # it may have been closing
            else:
                questions.before_taking_over(conductor, record.plan, taken.datum, asked)
            self._checks.note_change_of_survey()
            conductor.datum_validity.note_use(record.plan)
            conductor.clock.catch_up(taken.not_before)
            # A reopening's few orders belong together. A folder's amendments may be thousands.
            async for order, now in in_turns(taken.orders, self._now, at_once=bool(dumped)):
                conductor.tell(taken.timed(order, now), dumped)
            conductor.open_survey()
            conductor.tell(events.Resumed(time=self._now(), author=who))
        asked_for = (
            record.paused.reason if record.paused and record.paused.prompt and not taken.orders else None
        )
        return {"survey": record.opened.survey, "pending": len(pending), "answered": asked_for}

    async def close(self, _: arguments.Nothing, who: str) -> Map:
        record = self._conductor.open_survey()
        self._conductor.tell(inputs.Close(self._now()))
        return {"survey": record.opened.survey, "pending": len(record.pending)}

    async def arm(self, asked: arguments.Arm, who: str) -> Map:
        own = self._conductor.open_survey().plan.purpose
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
        if not self._conductor.open_survey().opened.probe.has_tubes:
            raise ValueError("this survey's probe has no tubes")
        self._conductor.tell(events.PurgeDue(time=self._now()))
        return {}

    async def _check_ready(self, opened: events.Opened, points: Sequence[events.Point], datum: Datum) -> None:
        self._require_homed()
        self._checks.require_sound_datum()
        await self._conductor.check_plan(
            opened, datum, points, None if self._motion.is_busy else self._motion.traverse.position
        )
        troubles = [self._motion.trouble, self._health.trouble]
        for topic in (*opened.topics, SPEED):
            inlet = self._conductor.inlets.get(topic)
            if inlet is None or not inlet.up:
                troubles.append(f"{topic} is down: {inlet.error if inlet else 'the rig no longer has it'}")
        if any(troubles):
            raise ValueError("; ".join(filter(None, troubles)))

    def _datum(self) -> Datum:
        if self._conductor.datum is None:
            raise ValueError(self._conductor.datum_validity.void or NO_DATUM)
        return self._conductor.datum

    def _require_homed(self) -> None:
        if not all(drive.is_homed for drive in self._motion.drives):
            raise ValueError(self._motion.trouble)


async def amend(conductor: Conductor, asked: arguments.Amend, who: str) -> Map:
    """Record an amendment. Requeuing thousands takes seconds, and a stop leaves the rest in doubt.

    One that names the daemon's closed survey amends it, and leaves it closed.
    """
    record, now = conductor.state.record, conductor.clock.now
    if asked.survey is not None and (record is None or record.opened.survey != asked.survey):
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if record is None or asked.survey is None:
        record = conductor.open_survey()
    drafts = await asyncio.to_thread(_drafted, record, asked.amendment, who, now())
    await _check_draft(conductor, record, drafts[0], asked)
    survey, made = record.opened.survey, list[Map]()
    try:
        async for draft, time in in_turns(drafts, now):
            if not record.closed:
                conductor.open_survey()  # It may have been closing.
            conductor.tell(amendment := draft.model_copy(update={"time": time}))
            made.append(events.dump_event(amendment))
    finally:
        if record.closed:  # Storage then files them, and reports again.
            filing = {"type": "amendments", "amendments": made, "closed_surveys": [survey]}
            conductor.outbox.add_event(CONTROL, filing)
    is_requeue = asked.amendment["type"] == "requeue"
    return {
        "survey": survey,
        **({"requeued": record.doubted_points} if is_requeue else {"amendment": made[0]}),
        "pending": len((conductor.state.record or record).pending),
        **({"closed": True} if record.closed else {}),
    }


def _drafted(record: Record, asked: Map, who: str, now: int) -> Sequence[events.Amendment]:
    if record.closed and asked.get("type") not in _WHILE_CLOSED:
        raise ValueError(f"{record.opened.survey} has closed, and takes only: {', '.join(_WHILE_CLOSED)}")
    if asked.get("type") == "position_check":
        raise ValueError("a position check is measured, not stated: ask for `home` with `check`")
    if asked.get("type") == "requeue":
        return requeuing(record, arguments.Requeue.model_validate(asked).reason, who, now)
    return [draft_amendment(record, asked, who, now)]


async def _check_draft(
    conductor: Conductor, record: Record, draft: events.Amendment, asked: arguments.Amend
) -> None:
    """Refuse an amendment that is unsafe, or whose calibration is unfit."""
    if isinstance(draft, events.CorrectDatum) and draft.number == len(record.datums):
        conductor.require_free_traverse()
        questions.before_correcting(conductor, draft.datum, asked)
    if isinstance(draft, events.CorrectCalibration) and (check := conductor.rig.check_records):
        await asyncio.to_thread(check, record.opened.probe, {draft.key: draft.calibration}, {})
    if isinstance(draft, events.Add):
        await conductor.check_plan(record.opened, record.datums[-1], draft.points)
