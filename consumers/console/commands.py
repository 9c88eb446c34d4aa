"""Carries out what pages ask for, if they may, and if they asked just now."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Annotated

import filelock
from pydantic import Base64Bytes, Field, StringConstraints, ValidationError

from wakesurvey.consumers.console.consumer import Console
from wakesurvey.consumers.console.control_lease import Seat, Seats
from wakesurvey.consumers.folder.files import folder_lock
from wakesurvey.consumers.operations import surveys
from wakesurvey.consumers.operations.suggestions import suggest_points
from wakesurvey.consumers.operations.surveys import CHECKING_S
from wakesurvey.daemon.bus import BusError, Client
from wakesurvey.daemon.domain.events import PassKind, Point, SurveyId
from wakesurvey.daemon.domain.models import Line, Model, Position, explain, explained
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.plan_text import plan_from_text
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.files.text import decode

PlanWarnings = Callable[[Plan, Sequence[Point]], list[str]]
FRESH_S = 3.0
_USUAL_S = 6.0
_SUGGESTIONS = 10
_RENEW_EVERY_S, _RENEWAL_S = 0.2, 2.0
_UNCHECKED = ("release", "jog", "keep_jogging", "confirm", "pause", "arm", "at_start", "purge", "close")
_QUICK = (*_UNCHECKED, "take", "ack")
_NEED_CONTROL = (*_UNCHECKED, "home", "move", "align", "run", "condition", "resume", "amend")
_NEED_AN_OPERATOR = ("take", "ack", "preview", "suggest")
_NO_SEAT = "none"
"""The seat that asks who has control, and renews nobody's."""
_OVERTAKEN = "a stop overtook this command"

Connect = Callable[[str, str | None, float], Client]
"""Gives a client of the daemon for an author and a seat, with a timeout [s]."""


class PlanFile(Model):
    file: Line
    """The file's name, which is never opened."""
    contents: Base64Bytes

    def plan(self) -> Plan:
        return plan_from_text(decode(self.contents, self.file), self.file)


class _Answered(Model):
    confirmed: bool = False
    """The operator has said yes to the question with which the daemon refused this."""

    async def send(self, client: Client, request: surveys.Request) -> Map:
        return await client.request(
            request.command, **request.arguments, attended=True, confirmed=self.confirmed
        )


class Run(PlanFile, _Answered):
    name: Line = ""
    first_pass: PassKind = "survey"


class Condition(_Answered):
    particulars: Map
    same_datum: bool = False
    first_pass: PassKind = "survey"


class Resume(_Answered):
    survey: SurveyId
    """The survey that the page was showing."""
    reopen: bool = False
    new_datum: bool = False


class Amend(Model):
    survey: SurveyId
    amendment: Map


async def _preview(client: Client, asked: PlanFile, warnings: PlanWarnings) -> Map:
    plan = await asyncio.to_thread(asked.plan)
    found = await client.request("preview", plan=await asyncio.to_thread(plan.model_dump, mode="json"))
    return await asyncio.to_thread(_previewed, plan, found, warnings)


def _previewed(plan: Plan, found: Map, warnings: PlanWarnings) -> Map:
    points = [Point.model_validate(each, extra="ignore") for each in found["points"]]
    # Each head of a rake, and each set-up of an LDV, has a path of its own.
    paths: dict[str | None, list[Position]] = {}
    for point in points:
        paths.setdefault(point.part, []).append(point.position)
    return {
        **found,
        "points": len(points),
        "paths": list(paths.values()),
        "purpose": plan.purpose,
        "particulars": plan.particulars.model_dump(),
        "warnings": warnings(plan, points) if points else [],
    }


async def _run(client: Client, asked: Run) -> Map:
    plan = await asyncio.to_thread(asked.plan)
    name = surveys.survey_name(asked.name or PurePath(asked.file).stem)
    return await asked.send(client, await asyncio.to_thread(surveys.run, name, plan, asked.first_pass))


async def _run_condition(client: Client, first: Record, asked: Condition) -> Map:
    request = await asyncio.to_thread(
        surveys.condition,
        first,
        asked.particulars,
        asked.first_pass,
        await client.request("status"),
        is_aligned=asked.same_datum,
        how_to_align=": align first, or say that nothing has moved",
    )
    return await asked.send(client, request)


async def _resume(client: Client, record: Record, root: Path, asked: Resume) -> Map:
    if asked.survey != record.opened.survey:
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if not asked.reopen:
        return await asked.send(client, surveys.resume())
    if record.closed is None:
        raise ValueError(f"{asked.survey} has been reopened already, so nothing was done")
    return await asked.send(client, await asyncio.to_thread(_reopen, root / asked.survey, asked.new_datum))


def _reopen(folder: Path, new_datum: bool) -> surveys.Request:
    if not folder.is_dir():
        raise ValueError(
            "the survey's folder is not on the console's machine; use `wakesurvey resume FOLDER`"
        )
    try:
        with folder_lock(folder):
            return surveys.reopen(folder, new_datum)
    except filelock.Timeout:
        raise ValueError("the survey's folder is still being written; try again in a moment") from None


class _Command(Model):
    id: int
    command: Annotated[str, StringConstraints(max_length=64)]
    tick: float
    """The time of the last frame that the page had when its user acted."""
    arguments: Map = Field(default_factory=dict)


class Desk:
    """Where every page's commands are admitted and carried out."""

    def __init__(self, console: Console, connect: Connect, root: Path, warnings: PlanWarnings) -> None:
        self.console, self.seats, self.root = console, Seats(), root
        self._connect, self._warnings = connect, warnings
        self._stopped = 0.0
        self._unfinished: set[asyncio.Task[Map]] = set()

    async def stop(self, seat: Seat) -> None:
        """Stop, as anyone who may watch may. It has a connection of its own, and waits for nothing."""
        self._stopped = time.monotonic()
        for task in self._unfinished:
            task.cancel()
        async with self._connect(self.seats.author_of(seat), None, _USUAL_S) as client:
            await client.request("stop")

    async def carry_out(self, seat: Seat, message: Map) -> Map:
        """Return a command's result, or raise a ValueError or BusError whose text is for the page's user."""
        with explained("the command"):
            asked = _Command.model_validate(message)
        self._admit(seat, asked)
        task = asyncio.create_task(self._act(seat, asked.command, asked.arguments))
        self._unfinished.add(task)
        try:
            await asyncio.wait([task])
        finally:
            self._unfinished.discard(task)
            task.cancel()
        if task.cancelled():
            raise ValueError(_OVERTAKEN)
        return task.result()

    async def follow_the_lease(self) -> None:
        """Run until cancelled: learn who has control, and renew it while the holder's page is connected."""
        while True:
            holder = self.seats.holder
            async with self._connect("console", holder.id if holder else _NO_SEAT, _RENEWAL_S) as client:
                while self.seats.holder is holder:
                    with suppress(BusError):
                        await self.seats.ask(client, "renew")
                    await asyncio.sleep(_RENEW_EVERY_S)

    def _admit(self, seat: Seat, asked: _Command) -> None:
        if asked.command not in (*_NEED_CONTROL, *_NEED_AN_OPERATOR):
            raise ValueError(f"there is no command {asked.command!r}")
        if seat.role != "operator":
            raise ValueError("an observer may only watch and stop")
        if self.seats.is_replaced(seat):
            raise ValueError("another copy of this tab has taken its place, so nothing was done")
        if not 0 <= time.monotonic() - asked.tick <= FRESH_S:
            raise ValueError("this command was held up on its way, so nothing was done")
        if not self.console.is_live:
            raise ValueError("the daemon is silent, so nothing was done")
        if asked.command in _NEED_CONTROL:
            self.seats.require_control(seat)
            if asked.tick <= self._stopped:
                raise ValueError(f"{_OVERTAKEN}, so nothing was done")

    async def _act(self, seat: Seat, command: str, arguments: Map) -> Map:
        author = self.seats.author_of(seat)
        if command == "take":
            author = seat.named(arguments.get("name", seat.name)).author
        async with self._connect(author, seat.id, _USUAL_S if command in _QUICK else CHECKING_S) as client:
            try:
                return await self._ask(client, author, command, arguments)
            except ValidationError as error:
                raise explain(error, command) from None
            except OverflowError:
                raise ValueError(f"{command}: a number is too large") from None

    async def _ask(self, client: Client, author: str, command: str, arguments: Map) -> Map:
        match command:
            case "take" | "release":
                await self.seats.ask(client, command, arguments.get("force") is True)
                return {}
            case "home" | "align":
                return await client.request(command, **arguments | {"attended": True})
            case "preview":
                return await _preview(client, PlanFile(**arguments), self._warnings)
            case "run":
                return await _run(client, Run(**arguments))
            case "condition":
                return await _run_condition(client, self._record(), Condition(**arguments))
            case "suggest":
                record, finals = self._record(), await self.console.finals()
                found = await asyncio.to_thread(suggest_points, record, finals, _SUGGESTIONS)
                return {"suggestions": [{"position": each.position, "text": each.text} for each in found]}
            case "resume":
                return await _resume(client, self._record(), self.root, Resume(**arguments))
            case "amend":
                has_key = bool(self.seats.lease and self.seats.lease["key"])
                signature = author.rpartition(" (console)")[0] if has_key else ""
                asked = Amend(**arguments)
                command, arguments = surveys.amend(asked.survey, asked.amendment, signature)
        return await client.request(command, **arguments)

    def _record(self) -> Record:
        if self.console.view.record is None:
            raise ValueError("this daemon has run no survey")
        return self.console.view.record
