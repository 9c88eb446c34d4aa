"""Takes a parsed request to its result: rights, tokens, arguments, acting once, and the audit trail."""

import asyncio
import secrets
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal
from weakref import WeakSet

from pydantic import BaseModel, ValidationError

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.bus.wire import FORMAT
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments
from wakesurvey.daemon.control.feeds import Feeds
from wakesurvey.daemon.control.large import bad_arguments, packs_within, validated
from wakesurvey.daemon.control.lease import Caller, Lease
from wakesurvey.daemon.control.moving import Moving
from wakesurvey.daemon.control.position_check import PositionChecks
from wakesurvey.daemon.control.running import Running, amend
from wakesurvey.daemon.domain.topics import CONTROL, Map
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.status import status
from wakesurvey.devices.errors import DeviceError

MAY_BE_LARGE = frozenset({"run", "resume", "amend", "preview"})
TOKEN_LIFE_S = 5.0
_ENVELOPE = ("command", "id", "token", "author", "seat")
_OVERTAKEN = "a stop overtook this request; nothing was done"
_OUSTED = "control was taken over while this request was in hand"
_REMEMBERED = 1024
_AUDITED_BYTES = 2000


@dataclass(frozen=True)
class _Command:
    arguments: type[BaseModel]
    handler: Callable[[Any, Any], Awaitable[Map]]
    """Called with the arguments and the caller's name; or the `Caller`, if it `minds_the_lease`."""
    needs: Literal["nothing", "operator", "control"]
    minds_the_lease: bool = False


class Tokens:
    """Proof that a request was written moments ago, for this start of the daemon."""

    def __init__(self) -> None:
        self._start = secrets.token_hex(6)

    def issue(self) -> str:
        return f"{self._start}-{int(time.monotonic() * 1000)}"

    def check(self, token: object) -> None:
        start, _, issued = str(token)[:64].partition("-")
        if not (
            start == self._start
            and issued.isdecimal()
            and 0 <= time.monotonic() - int(issued) / 1000 <= TOKEN_LIFE_S
        ):
            raise RequestRefused(
                "stale_token",
                f"this needs a token of the last {TOKEN_LIFE_S:g} s from this daemon; nothing was done",
            )


class Dispatcher:
    """Runs the requests that need control one at a time, and cancels the one in hand at a `stop`.

    So each handler does all its waiting before it changes anything.
    """

    def __init__(self, conductor: Conductor, health: Health, publish_port: int) -> None:
        self.tokens = Tokens()
        self.stops = 0
        self.is_closing = False
        self.feeds = Feeds(conductor, health)
        self._conductor, self._health, self._publish_port = conductor, health, publish_port
        self.lease = Lease(conductor.outbox)
        self._one_at_a_time = asyncio.Lock()
        self._acts: OrderedDict[tuple[str, str], asyncio.Task[Map]] = OrderedDict()
        self._unfinished: dict[asyncio.Task[Map], Caller] = {}
        """The requests that need control, and whose they are."""
        self._ousted: WeakSet[asyncio.Task[Map]] = WeakSet()
        checks = PositionChecks(conductor)
        moving, running = Moving(conductor, checks), Running(conductor, health, checks)
        self._commands = {
            "hello": _Command(arguments.Nothing, self._hello, "nothing"),
            "status": _Command(arguments.Nothing, self._status, "nothing"),
            "replay": _Command(arguments.Replay, self.feeds.replay, "nothing"),
            "preview": _Command(arguments.Preview, running.preview, "nothing"),
            "submit": _Command(arguments.Submit, self.feeds.submit, "operator"),
            "check_in": _Command(arguments.CheckIn, self.feeds.check_in, "operator"),
            "ack": _Command(arguments.Ack, self._ack, "operator"),
            "keep_jogging": _Command(arguments.Nothing, self._keep_jogging, "operator", True),
            "control": _Command(arguments.Control, self._control, "operator", True),
            "home": _Command(arguments.Home, moving.home, "control"),
            "move": _Command(arguments.Move, moving.move, "control"),
            "jog": _Command(arguments.Jog, moving.jog, "control"),
            "confirm": _Command(arguments.Confirm, moving.confirm, "control"),
            "align": _Command(arguments.Align, moving.align, "control"),
            "run": _Command(arguments.Run, running.run, "control"),
            "pause": _Command(arguments.Nothing, running.pause, "control"),
            "resume": _Command(arguments.Resume, running.resume, "control"),
            "close": _Command(arguments.Nothing, running.close, "control"),
            "arm": _Command(arguments.Arm, running.arm, "control"),
            "at_start": _Command(arguments.Nothing, running.at_start, "control"),
            "purge": _Command(arguments.Nothing, running.purge, "control"),
            "amend": _Command(arguments.Amend, partial(amend, conductor), "control"),
        }

    def status(self) -> Map:
        return {**status(self._conductor, self._health), **self.lease.status()}

    async def stop(self, who: str, audit: bool = True) -> Map:
        """Pause the survey and stop the drives. Anyone may, and it waits only for the controller."""
        reason = f"stopped by {who}"
        self.stops += 1
        for act in self._unfinished:
            act.cancel()
        self._conductor.pause(reason, fault=False)
        failure = ""
        try:
            await self._conductor.motion.stop(reason)
        except (DeviceError, TimeoutError) as error:
            failure = (
                f"the controller could not be told to stop ({error or 'no reply'}). Use the emergency stop"
            )
        if audit:
            self._audit(who, {"command": "stop"}, failure)
        if failure:
            raise RequestRefused("unavailable", failure)
        return {}

    async def dispatch(self, request: Map, caller: Caller, is_operator: bool, stops: int) -> Map:
        """Return a request's result, or refuse it. `stops` is their count when it came, still unread."""
        name = request["command"]
        command = self._commands.get(name)
        if command is None:
            raise RequestRefused(
                "unknown_command", f"{name!r} is not one of: stop, {', '.join(self._commands)}"
            )
        if command.needs == "nothing":
            return await self._carry_out(command, request, caller)
        if not is_operator:
            raise RequestRefused(
                "forbidden", f"the key {caller.name} is an observer's, which may only watch and stop"
            )
        act = self._acts.get((caller.name, request["id"]))
        if act is None:
            self.tokens.check(request.get("token"))
            changes_control = name == "control" and request.get("action") != "renew"
            if command.needs == "operator" and not changes_control:
                return await self._carry_out(command, request, caller)
            act = self._begin(command, request, caller, stops)
        await asyncio.wait([act])
        if act in self._ousted and act.cancelled():
            raise RequestRefused("not_in_control", _OUSTED)
        if act.cancelled():
            raise RequestRefused("refused", _OVERTAKEN)
        outcome = act.result()
        if "refusal" in outcome:
            raise RequestRefused(*outcome["refusal"])
        return outcome

    def _begin(self, command: _Command, request: Map, caller: Caller, stops: int) -> asyncio.Task[Map]:
        if self.is_closing:
            raise RequestRefused("unavailable", "the daemon is shutting down")
        if command.needs != "control":  # A take-over does not wait for the holder's requests.
            act = asyncio.create_task(self._act(command, request, caller))
        elif stops != self.stops:
            raise RequestRefused("refused", _OVERTAKEN)
        else:
            act = asyncio.create_task(self._act_in_turn(command, request, caller))
            self._unfinished[act] = caller
            act.add_done_callback(self._unfinished.pop)
        self._acts[caller.name, request["id"]] = act
        if len(self._acts) > _REMEMBERED:
            self._acts.popitem(last=False)
        return act

    async def _act_in_turn(self, command: _Command, request: Map, caller: Caller) -> Map:
        async with self._one_at_a_time:
            return await self._act(command, request, caller)

    async def _act(self, command: _Command, request: Map, caller: Caller) -> Map:
        """Carry out and audit a request. A refusal is returned as text, lest it keep the request alive."""
        try:
            if command.needs == "control":
                self.lease.use(caller)
            result = await self._carry_out(command, request, caller)
        except RequestRefused as refusal:
            self._audit(caller.name, request, str(refusal))
            return {"refusal": (refusal.code, str(refusal))}
        self._audit(caller.name, request, "")
        return result

    async def _carry_out(self, command: _Command, request: Map, caller: Caller) -> Map:
        name = request["command"]
        validate = partial(validated, command.arguments, _arguments(request), name)
        try:
            asked = await asyncio.to_thread(validate) if name in MAY_BE_LARGE else validate()
            return await command.handler(asked, caller if command.minds_the_lease else caller.name)
        except ValidationError as error:
            raise bad_arguments(error, name) from None
        except (ValueError, OSError) as error:
            raise RequestRefused("refused", str(error)) from None

    def _audit(self, who: str, request: Map, refusal: str) -> None:
        small = {
            key[:64]: value
            for key, value in list(_arguments(request).items())[:16]
            if packs_within(value, _AUDITED_BYTES)
        }
        event = {"type": "command", "command": request["command"], "who": who, "arguments": small}
        self._conductor.outbox.add_event(CONTROL, {**event, "refusal": refusal[:_AUDITED_BYTES]})

    async def _hello(self, _: arguments.Nothing, who: str) -> Map:
        outbox = self._conductor.outbox
        return {
            "format": FORMAT,
            "journal": outbox.journal.id,
            "index": outbox.index,
            "publish_port": self._publish_port,
        }

    async def _status(self, _: arguments.Nothing, who: str) -> Map:
        return self.status()

    async def _ack(self, asked: arguments.Ack, who: str) -> Map:
        return {"acknowledged": self._health.alerting.acknowledge(asked.key, who)}

    async def _keep_jogging(self, _: arguments.Nothing, caller: Caller) -> Map:
        self.lease.use(caller)
        self._conductor.motion.keep_jogging()
        return {}

    async def _control(self, asked: arguments.Control, caller: Caller) -> Map:
        if asked.action == "renew":
            self.lease.renew(caller)
        elif asked.action == "take":
            if loser := self.lease.take(caller, asked.force):
                await self._end_work_of(loser, f"{caller.name} took control")
        else:
            self.lease.release(caller)
            await self._end_work_of(caller, f"{caller.name} released control")
        return self.lease.status()

    async def _end_work_of(self, former: Caller, reason: str) -> None:
        """Cancel a former holder's requests, and stop a jog. A checked move or a survey goes on."""
        for act, caller in self._unfinished.items():
            if caller.is_same(former) and act.cancel():
                self._ousted.add(act)
        motion = self._conductor.motion
        # A jog by hand is only a prompt, and stopping it would lose the position.
        if motion.is_busy and motion.last_action["name"] == "jog" and not motion.prompt:
            with suppress(DeviceError, TimeoutError):  # The lost link is reported by its own supervisor.
                await motion.stop(reason)


def _arguments(request: Map) -> Map:
    return {key: value for key, value in request.items() if key not in _ENVELOPE}
