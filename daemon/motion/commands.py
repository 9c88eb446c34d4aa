"""The only code that commands the traverse and the rotary drive: checked moves, homing, jogs and stop."""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import structlog

from wakesurvey.daemon.domain.models import Angles
from wakesurvey.daemon.domain.topics import DEVICE, Map
from wakesurvey.daemon.motion.drive import Drive
from wakesurvey.daemon.motion.homing import Homing, check_turn_home, check_way_home
from wakesurvey.daemon.motion.last_known import Region
from wakesurvey.daemon.safety.detours import moved
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.volumes import MotionConfig
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace, objection
from wakesurvey.devices.errors import DeviceError, Refused
from wakesurvey.devices.traverse import Position

JOG_QUIET_S = 0.5
UNTURNED: Angles = (0.0, 0.0, 0.0)
# How far a search may go past where its switch should be: for lost steps, a motor's turn, and braking.
_SEARCH_MARGIN = 0.025
_ROTARY_SEARCH_MARGIN = math.radians(10)
_ROTARY_SPARE = math.radians(0.5)

log = structlog.get_logger()


class Motion:
    """Does one action at a time. An action that fails or is cancelled leaves every axis stopping."""

    def __init__(self, config: MotionConfig, traverse: Drive, rotary: Drive | None) -> None:
        self.config, self.traverse, self.rotary = config, traverse, rotary
        self.drives = [traverse, *filter(None, [rotary])]
        spare = max(config.clearance / 2, 4 * config.tolerance)
        margin = _SEARCH_MARGIN + config.clearance
        self.homings = [Homing(traverse, config.limits.spans, margin, spare, config.drift_limit)]
        if rotary:
            spans, drift_limit = config.rotary.spans, math.radians(config.rotary.drift_limit_deg)
            self.homings.append(Homing(rotary, spans, _ROTARY_SEARCH_MARGIN, _ROTARY_SPARE, drift_limit))
        self.last_action: Map = {}
        self._action: asyncio.Task[None] | None = None
        self._stop_reason = ""
        self._jog_expires = 0.0

    @property
    def is_busy(self) -> bool:
        return self._action is not None

    @property
    def trouble(self) -> str:
        """Why no survey can use the drives as they stand; empty if one can."""
        return "; ".join(filter(None, [drive.trouble for drive in self.drives]))

    @property
    def prompt(self) -> Map | None:
        """The move that the operator is to make by hand, if there is one."""
        return next(filter(None, (drive.prompt for drive in self.drives)), None)

    def confirm(self, number: int) -> Map:
        """Confirm a move by hand by its number, so that a late answer is not taken for the next one's."""
        for drive in self.drives:
            if drive.hand and (prompt := drive.prompt) and prompt["number"] == number:
                drive.hand.confirm()
                return prompt
        if prompt := self.prompt:
            raise ValueError(
                f"the move that is awaited is {prompt['number']}, not {number}: {prompt['text']}"
            )
        raise ValueError("no move by hand is awaited")

    @property
    def angles(self) -> Angles:
        """Roll, yaw and pitch [rad]. Raises ValueError unless they are known."""
        return self.rotary.position if self.rotary else UNTURNED

    async def connection(self, drive: Drive) -> None:
        try:
            await drive.connection()
        finally:
            if self._action:
                self._cancel(f"the link to {drive.mechanism.name} was lost")
                await self._stop_quietly()

    def start(self, name: str, action: Callable[[], Awaitable[None]], ended: Callable[[str], None]) -> str:
        """Begin an action and return its id. `ended` gets the cause of its failure, or an empty string."""
        assert self._action is None
        self.last_action = {
            "id": f"{random.getrandbits(48):012x}",
            "name": name,
            "ended": False,
            "failure": "",
        }
        self._action = asyncio.create_task(self._guarded(action))
        self._action.add_done_callback(lambda task: ended(self._conclude(task)))
        return str(self.last_action["id"])

    async def stop(self, reason: str) -> None:
        """Stop every axis. Raises DeviceError or TimeoutError if a controller could not be told."""
        self._cancel(reason)
        await self._stop_all()

    async def move(self, sweep: Sweep, target: Position | None, angles: Angles | None = None) -> None:
        """Go to `target`, and turn there. None leaves that drive as it is."""
        start = await self.traverse.at_rest()
        turned = await self.rotary.at_rest() if self.rotary else None
        here, now = self.traverse.position, self.angles
        legs = await asyncio.to_thread(sweep.route, here, now, target, angles)
        for leg in legs:
            start = await self.traverse.go(start, leg)
        if self.rotary and turned and angles:
            await self.rotary.go(turned, angles)

    async def jog(self, axis: int, distance: float, sweep: Sweep) -> None:
        start = await self.traverse.at_rest()
        if self.traverse.hand and not self.traverse.is_homed:
            raise Refused(self.traverse.mechanism.not_homed)  # A prompt names a place, not a step.
        target = moved(start.position, axis, start.position[axis] + distance)
        if self.traverse.is_homed:
            await asyncio.to_thread(lambda: self._workspace(sweep).check_leg(start.position, target))
        elif region := self.traverse.last_known.region:
            await asyncio.to_thread(self._check_unhomed_jog, sweep, region, start.position, target)
        await self.traverse.go(start, target, self._watch_jog)

    def keep_jogging(self) -> None:
        self._jog_expires = time.monotonic() + JOG_QUIET_S

    async def objection_to_homing(self, sweep: Sweep) -> str:
        """Return what speaks against homing from where the drives were last known to be; else empty."""
        danger = await asyncio.to_thread(objection, self._check_unhomed_ways, sweep)
        return danger and f"from where the probe was last known to be, {danger}"

    @property
    def missing_switch(self) -> str:
        """The axis whose last search for its home switch failed, if there is one."""
        return next(filter(None, (homing.missing_switch for homing in self.homings)), "")

    async def clear_way_home(self, sweep: Sweep) -> None:
        """See that a homed traverse's way to the switches is clear, and go to its start."""
        here = (await self.traverse.at_rest()).position
        workspace = await asyncio.to_thread(self._workspace, sweep)
        self.homings[0].is_clear = lambda region: not workspace.volume_in_the_way(*region)
        if not (self.traverse.home_order and self.traverse.is_homed):
            return
        # The way to the park cannot be checked against volumes that are not placed.
        park = None if sweep.needs_datum else self.config.park
        try:
            await asyncio.to_thread(check_way_home, workspace, Region.around(park or here), self.homings[0])
        except UnsafeMove as error:
            raise UnsafeMove(
                f"{error}: move clear first, or change motion.park or motion.home_order"
            ) from None
        if park:
            start = await self.traverse.at_rest()
            for leg in await asyncio.to_thread(workspace.route, start.position, park):
                start = await self.traverse.go(start, leg)

    async def clear_turn_home(self, sweep: Sweep, is_blind: bool) -> None:
        assert self.rotary
        await self.rotary.at_rest()
        start = None if is_blind and not self.rotary.is_homed else self.rotary.last_known.region
        await asyncio.to_thread(check_turn_home, sweep, self.traverse.position, start, self.homings[1])
        check = partial(sweep.check_turn, self.traverse.position, is_homing=True)
        self.homings[1].is_clear = lambda turn: not objection(check, *turn)

    async def home(self, sweep: Sweep, is_blind: bool) -> None:
        """Home the drives, after `clear_way_home`. The traverse goes first: a rake turns where it ends."""
        for homing in self.homings:
            if homing.drive is self.rotary:
                await self.clear_turn_home(sweep, is_blind)
            if homing.drive.home_order:
                await homing.home(is_blind)

    def report(self, result: Map) -> None:
        """Say what the action under way has found. That stands even if it then fails."""
        self.last_action = {**self.last_action, "result": result}

    def _workspace(self, sweep: Sweep) -> Workspace:
        """Return the workspace for the angles that the rotary axes have, or may have."""
        turn = (self.rotary.last_known.region if self.rotary else None) or Region.around(UNTURNED)
        if not (self.rotary and self.rotary.is_homed):
            turn = turn.reaching(0, -math.pi).reaching(0, math.pi)
        return sweep.between(*turn)

    def _check_unhomed_ways(self, sweep: Sweep) -> None:
        traverse, rotary = self.traverse, self.rotary
        start = traverse.last_known.region or traverse.last_known.former
        if start and not traverse.is_homed:
            check_way_home(self._workspace(sweep), start, self.homings[0])
        if rotary and not rotary.is_homed and (turn := rotary.last_known.region):
            check_turn_home(sweep, traverse.driver.home, turn, self.homings[1])

    def _check_unhomed_jog(self, sweep: Sweep, region: Region, start: Position, target: Position) -> None:
        """Refuse only a jog that would start a danger, since a jog is how an operator gets clear."""
        workspace = self._workspace(sweep)
        volume = workspace.volume_in_the_way(*region.swept(start, target))
        if volume and not workspace.volume_in_the_way(*region):
            raise UnsafeMove(
                "from where the probe was last known to be, "
                f"this jog could come near keep-out volume {volume!r}"
            )

    def _watch_jog(self) -> None:
        if time.monotonic() > self._jog_expires:
            raise Refused("the jog was stopped because its client went quiet")

    def _cancel(self, reason: str) -> None:
        if self._action:
            self._stop_reason = reason
            self._action.cancel()

    async def _stop_all(self) -> None:
        if self.rotary is None:
            # With no task of its own, it is on the wire a turn of the loop sooner.
            await self.traverse.stop()
            return
        for outcome in await asyncio.gather(*(drive.stop() for drive in self.drives), return_exceptions=True):
            if outcome:
                raise outcome

    async def _stop_quietly(self) -> None:
        with suppress(DeviceError, TimeoutError):
            await self._stop_all()

    async def _guarded(self, action: Callable[[], Awaitable[None]]) -> None:
        try:
            await action()
        except Exception:
            await self._stop_quietly()
            raise

    def _conclude(self, task: asyncio.Task[None]) -> str:
        error = None if task.cancelled() else task.exception()
        failure = self._stop_reason if task.cancelled() else str(error or "")
        if error and not isinstance(error, DeviceError | ValueError):
            failure = f"the traverse's driver failed with {error!r}"
        self._action = None
        self.last_action = {**self.last_action, "ended": True, "failure": failure}
        if failure:
            log.warning("the traverse did not finish", action=self.last_action["name"], cause=failure)
        inlet = self.traverse.inlet
        inlet.outbox.add_event(DEVICE, {"type": "action", "device": inlet.topic, **self.last_action})
        return failure
