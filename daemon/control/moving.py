"""The requests that move or align the probe outside a survey's own moves: home, move, jog and align."""

import asyncio
from collections.abc import Awaitable, Callable

from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments, questions
from wakesurvey.daemon.control.position_check import PositionChecks
from wakesurvey.daemon.control.takeover import NO_DATUM
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum, change_in_words
from wakesurvey.daemon.domain.models import ROTARY_AXES, Angles, Position
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.motion.commands import UNTURNED
from wakesurvey.devices.traverse import AXES


class Moving:
    """The handlers of these requests. Each checks everything first, and raises ValueError to refuse."""

    def __init__(self, conductor: Conductor, checks: PositionChecks) -> None:
        self._conductor, self._motion, self._checks = conductor, conductor.motion, checks

    async def home(self, asked: arguments.Home, who: str) -> Map:
        self._conductor.require_free_traverse()
        if asked.check:
            self._checks.require_possible()
        is_blind = await questions.before_homing(self._conductor, asked)
        if asked.check:
            return self._start("position check", lambda: self._checks.check(who, is_blind))
        return self._start("home", lambda: self._checks.home(is_blind))

    async def move(self, asked: arguments.Move, who: str) -> Map:
        self._conductor.require_free_traverse()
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
        self._conductor.require_free_traverse()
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
        self._conductor.require_free_traverse()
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
                await self._conductor.check_plan(record.opened, datum, record.pending)
            except ValueError as error:
                warning = f"the open survey cannot resume with this datum: {error}"
        self._conductor.tell(events.Aligned(time=self._conductor.clock.now(), author=who, datum=datum))
        self._checks.note_alignment()
        self._conductor.datum_validity.vouch_for(datum)
        self._conductor.datum_validity.note_alignment(record.plan if record else None)
        return {"datum": datum.model_dump(mode="json"), "change": change, "warning": warning}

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
