"""How the demo's operator gets things done while any process may stall, or die and come back."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import aclosing, asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from wakesurvey.daemon.bus import BusError, Client, DaemonUnreachable, RequestRefused
from wakesurvey.daemon.domain.topics import CONSUMERS, NS, SURVEY, Map
from wakesurvey.devices.sim import control

T = TypeVar("T")

_PATIENCE_S = 300.0
_LOOK_S = 0.05
_RETRY_S = 0.25
_MOST_TRIES = 40
_MOST_IDLE_RESUMES = 20
_BACKING_SPEED, _BACKING_S = 6.0, 3.0
_LASTING = ("model", "remount", "setup", "head", "tell")
"""The tank's commands whose effect a new simulator lacks."""
_SHUTDOWN = "the daemon's shutdown"


class GaveUp(ValueError):
    """Trying again will not help."""


class Attendant:
    """Talks to the daemon and the simulated tank. `tank_starts` counts the simulator's processes so far."""

    def __init__(self, client: Client, control_port: int, tank_starts: Callable[[], int]) -> None:
        self.client, self.control_port, self._tank_starts = client, control_port, tank_starts
        self.is_holding = False
        """While this is set, no pass is begun."""
        self._fittings: dict[str, Map] = {}
        self._fitted_start = tank_starts()
        self._fitting, self._towing = asyncio.Lock(), asyncio.Lock()
        self._progress: tuple[str, int] | None = None
        self._idle_resumes = 0

    async def is_paused_by_mishap(self) -> bool:
        """Say whether the last pause came of a fault or a restart. One that a person asked for is theirs."""

        async def last_pause() -> Map:
            async with aclosing(self.client.history(SURVEY)) as messages:
                return [each.event async for each in messages if each.event["type"] == "paused"][-1]

        pause = await self._persist(last_pause)
        return bool(pause["fault"]) or pause["reason"].endswith(_SHUTDOWN)

    async def resume(self) -> None:
        """Home if need be, and resume. Raises ValueError if the survey only ever pauses again."""
        survey = (await self._status())["survey"]
        progress = survey["id"], survey["done"]
        self._idle_resumes = self._idle_resumes + 1 if progress == self._progress else 0
        self._progress = progress
        if self._idle_resumes >= _MOST_IDLE_RESUMES:
            raise GaveUp(f"the survey keeps pausing: {survey['paused']}")

        async def step() -> None:
            await self._recover()
            # An earlier try may have worked, and lost its answer.
            if (now := (await self._status())["survey"])["open"] and now["paused"] == survey["paused"]:
                await self._request("resume")

        await self._persist(step)

    async def release(self) -> None:
        """Give up control, unless somebody else has it by now."""
        while True:
            with suppress(DaemonUnreachable):
                try:
                    await self.client.request("control", action="release")
                except RequestRefused as refusal:
                    if refusal.code == "stale_token":
                        continue
                return

    async def until_ready(self) -> None:
        await self._wait_for(is_connected)

    async def tow(self) -> None:
        """Order one more pass and no more, so that none is towed for a daemon that has stalled."""
        async with self._towing:
            await (self._tank("hold") if self.is_holding else self._tank("start", passes=1))

    async def back_up(self) -> None:
        """Drive astern a little, for a daemon that did not see the carriage return."""
        await self._tank("drive", speed=-_BACKING_SPEED, seconds=_BACKING_S)

    async def is_carriage_held(self) -> bool:
        return bool((await self._tank("state"))["phase"] == "held")

    async def bring_to_rest(self) -> None:
        """Begin no further pass, and wait for the carriage to come back."""
        self.is_holding = True
        await self.tow()
        async for _ in _looks("the carriage did not come back"):
            if await self.is_carriage_held():
                return

    async def set_tank_rate(self, rate: float) -> None:
        await self._tank("rate", rate=rate)

    async def _home(self) -> None:
        await self._persist(self._home_once)

    async def _home_once(self) -> None:
        await self._wait_for(_is_ready)
        await self._request("home")
        # A daemon that was restarted while homing knows of no action, and of no failure.
        if not (traverse := (await self._wait_for(_is_ready))["traverse"])["homed"]:
            raise ValueError((traverse["action"] or {}).get("failure") or traverse["trouble"])

    async def _recover(self) -> None:
        """Wait for every process, and put back what a new simulator has lost."""
        await self._tank("state")
        if not (await self._wait_for(_is_ready))["traverse"]["homed"]:
            await self._home_once()

    async def _ask(self, command: str, /, **arguments: object) -> Map:
        """Persist in a command that may safely be carried out twice."""
        return await self._persist(partial(self._request, command, **arguments))

    async def _request(self, command: str, /, **arguments: object) -> Map:
        try:
            return await self.client.request(command, **arguments)
        except RequestRefused as refusal:
            if refusal.code != "unconfirmed":
                raise
            return await self.client.request(command, **arguments, confirmed=True)

    async def _persist(self, step: Callable[[], Awaitable[T]]) -> T:
        """Try `step` until it works. It is given up only if it keeps failing with every process in order."""
        tries = 0
        while True:
            try:
                if tries:
                    await self._recover()
                return await step()
            except (BusError, ValueError) as error:
                tries += 1
                is_theirs = isinstance(error, RequestRefused) and error.code == "not_in_control"
                if isinstance(error, GaveUp) or is_theirs:
                    raise
                if tries >= _MOST_TRIES:
                    raise GaveUp(str(error)) from None
            await asyncio.sleep(_RETRY_S)

    async def _tank(self, command: str, /, **arguments: object) -> Map:
        """Send a command to the tank, which is first fitted out again if its simulator is a new one."""
        async for _ in _looks("the simulated tank did not answer"):
            start = self._tank_starts()
            with suppress(OSError):
                if start != self._fitted_start:
                    await self._fit_out()
                reply = await self._send(command, arguments)
                if start == self._tank_starts():
                    if command in _LASTING:
                        self._fittings[command] = arguments
                    return reply
        raise AssertionError("the looks end in an error")

    async def _send(self, command: str, arguments: Map) -> Map:
        return await asyncio.to_thread(control.command, self.control_port, command, **arguments)

    async def _fit_out(self) -> None:
        # Each mounting has errors of its own, so `remount` must not come twice.
        async with self._fitting:
            if (start := self._tank_starts()) != self._fitted_start:
                for command, arguments in list(self._fittings.items()):
                    await self._send(command, arguments)
                self._fitted_start = start

    async def _let_pass(self, seconds: float) -> None:
        then = (await self._status())["time"] + seconds * NS
        await self._wait_for(
            lambda status: all(each["watermark"] > then for each in status["devices"].values())
        )

    async def _at_rest(self) -> None:
        await self._wait_for(_is_still)

    async def _status(self) -> Map:
        return await self._wait_for(lambda _: True)

    async def _wait_for(self, condition: Callable[[Map], object]) -> Map:
        status: Map = {}
        try:
            async for _ in _looks("the simulated rig did not get ready"):
                with suppress(BusError):
                    if condition(status := await self.client.request("status")):
                        break
        except GaveUp as error:
            raise GaveUp(f"{error}: {status.get('devices', 'its daemon did not answer')}") from None
        return status


@asynccontextmanager
async def as_tasks(*work: Coroutine[Any, Any, Any]) -> AsyncIterator[list[asyncio.Task[Any]]]:
    """Run each in a task of its own, and cancel and await them all when the block ends."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield tasks
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _is_still(status: Map) -> bool:
    action = status["traverse"]["action"]
    return not action or bool(action["ended"])


def is_connected(status: Map) -> bool:
    return all(device["up"] for device in status["devices"].values()) and all(
        status["consumers"].get(name, {}).get("alive") for name in CONSUMERS
    )


def _is_ready(status: Map) -> bool:
    return _is_still(status) and is_connected(status)


async def _looks(complaint: str) -> AsyncIterator[None]:
    """Yield at once and then every little while, and raise `GaveUp` when patience has run out."""
    waited = 0.0
    while waited < _PATIENCE_S:
        began = time.monotonic()
        yield
        await asyncio.sleep(_LOOK_S)
        # Longer than any request takes: the demo itself was stalled, or the PC was asleep.
        waited += min(time.monotonic() - began, control.TIMEOUT_S)
    raise GaveUp(f"{complaint} within {_PATIENCE_S:g} s")
