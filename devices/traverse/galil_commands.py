"""Pairs a Galil DMC's replies with its commands.

Replies carry no id, so each command keeps its place in a queue until it is answered, even if its
caller has gone. Once the pairing is in any doubt the connection is closed for good.
"""

import asyncio
from collections import deque
from typing import NamedTuple

from wakesurvey.devices import tcp
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError, Refused
from wakesurvey.devices.traverse.galil_replies import ReplyParser, parse_integers


class _Pending(NamedTuple):
    reply: asyncio.Future[str | DeviceError | None]
    deadline: asyncio.TimerHandle


class CommandQueue:
    """The commands in flight. Each method writes its command before it first waits. `listen` must run."""

    def __init__(self, connection: tcp.Connection, timeout_s: float) -> None:
        self.name = connection.name
        self._connection = connection
        self._timeout_s = timeout_s
        self._pending: deque[_Pending] = deque()
        self._failure: DeviceError | None = None

    async def listen(self) -> None:
        parser = ReplyParser()
        try:
            while True:
                data = await self._connection.receive(None)
                with tcp.naming(self._connection):
                    for reply in parser.feed(data):
                        if not self._pending:
                            raise ProtocolError("sent a reply that no command asked for")
                        self._answer(reply)
                    if parser.rest.strip() and not self._pending:
                        raise ProtocolError(f"sent {parser.rest[:40]!r} unasked")
        except DeviceError as error:
            self.fail(error)

    def fail(self, error: DeviceError) -> DeviceError:
        """Close the connection, and give this error to every waiting and later call."""
        self._failure = self._failure or error
        self._connection.close()
        while self._pending:
            self._answer(self._failure)
        return error

    async def order(self, command: str) -> None:
        """Send a command whose reply holds no data."""
        if reply := await self.ask(command):
            raise self.fail(ProtocolError(f"{self.name} answered {command} with {reply[:80]!r}"))

    async def integers(self, operands: list[str]) -> list[int]:
        reply = await self.ask("MG " + ",".join(operands))
        try:
            return parse_integers(reply, len(operands))
        except ProtocolError as error:
            raise self.fail(ProtocolError(f"{self.name} {error}")) from None

    async def ask(self, command: str) -> str:
        reply = await self._exchange(command)
        if reply is None:
            reason = await self._exchange("TC 1")
            raise Refused(f"{self.name} refused {command}: {reason or 'it gives no reason'}")
        return reply

    async def _exchange(self, command: str) -> str | None:
        reply: str | DeviceError | None = self._failure
        if reply is None:
            self._connection.send(f"{command}\r".encode("ascii"))
            loop = asyncio.get_running_loop()
            pending = _Pending(loop.create_future(), loop.call_later(self._timeout_s, self._expire, command))
            self._pending.append(pending)
            reply = await pending.reply
        if isinstance(reply, DeviceError):
            raise type(reply)(*reply.args)
        # Echo is on until EO 0 has been sent, and again after a reset.
        return reply and reply.removeprefix(command).strip()

    def _expire(self, command: str) -> None:
        self.fail(LinkLost(f"{self.name} did not answer {command[:24]} within {self._timeout_s:g} s"))

    def _answer(self, reply: str | DeviceError | None) -> None:
        pending = self._pending.popleft()
        pending.deadline.cancel()
        if not pending.reply.cancelled():
            pending.reply.set_result(reply)
