"""One websocket for each open page: frames of the pages' state go out, and commands come in.

A page gets its next frame only when it has answered the last. So a slow one holds up nobody, costs no
memory, and never shows a backlog as if it were the present.
"""

import asyncio
import json
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from wakesurvey.consumers.console.access import Allowance
from wakesurvey.consumers.console.commands import Desk
from wakesurvey.consumers.console.control_lease import Seat
from wakesurvey.daemon.bus import BusError, RequestRefused
from wakesurvey.daemon.domain.topics import Map

MOST_PAGES = 32
LARGEST_MESSAGE = 2 << 20
_FRAME_EVERY_S = 0.2
_PATIENCE_S = 15.0
_MESSAGES_PER_S = 50
_MOST_IN_HAND = 8


class Page:
    def __init__(self, socket: web.WebSocketResponse, seat: Seat, desk: Desk) -> None:
        self._socket, self._seat, self._desk = socket, seat, desk
        self._answered = asyncio.Event()
        self._allowance = Allowance(_MESSAGES_PER_S, 2 * _MESSAGES_PER_S)
        self._commands: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        """Return when the page has gone, fallen silent, or broken the rules."""
        self._desk.seats.join(self._seat)
        halves = [asyncio.create_task(self._quietly(half)) for half in (self._show(), self._listen())]
        try:
            ended, _ = await asyncio.wait(halves, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._desk.seats.leave(self._seat)
            for task in (tasks := [*halves, *self._commands]):
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        for task in ended:
            task.result()

    @staticmethod
    async def _quietly(work: Coroutine[Any, Any, None]) -> None:
        with suppress(ConnectionError, TimeoutError):
            await work

    async def _show(self) -> None:
        console, seats, version = self._desk.console, self._desk.seats, 0
        while True:
            changes, version = await console.changes_since(version)
            own = json.dumps({"tick": time.monotonic(), "you": seats.shown_to(self._seat)})
            self._answered.clear()
            async with asyncio.timeout(_PATIENCE_S):
                await self._socket.send_str(f'{own[:-1]}, "changes": {changes}}}')
                await asyncio.sleep(_FRAME_EVERY_S)
                await self._answered.wait()

    async def _listen(self) -> None:
        async for message in self._socket:
            if message.type is not WSMsgType.TEXT or not self._allowance.spend():
                return
            if message.data == "next":
                self._answered.set()
                continue
            try:
                asked = json.loads(message.data)
            except (ValueError, RecursionError):
                return
            if not (isinstance(asked, dict) and isinstance(asked.get("id"), int)):
                return
            if len(self._commands) >= _MOST_IN_HAND:
                await self._socket.send_json({"id": asked["id"], "error": "too many commands are waiting"})
                continue
            task = asyncio.create_task(self._quietly(self._answer(asked)))
            self._commands.add(task)
            task.add_done_callback(self._commands.discard)

    async def _answer(self, asked: Map) -> None:
        try:
            reply: Map = {"result": await self._desk.carry_out(self._seat, asked)}
        except (ValueError, OSError, BusError) as error:
            is_question = isinstance(error, RequestRefused) and error.code == "unconfirmed"
            reply = {"error": str(error), "is_question": is_question}
        await self._socket.send_json({"id": asked["id"], **reply})
