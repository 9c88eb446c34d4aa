"""Turns a lossy SUB socket into every message, once and in journal order."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass
from functools import cache
from typing import Literal

import zmq
import zmq.asyncio

from wakesurvey.daemon.bus.errors import CursorLost, DaemonUnreachable, RequestRefused
from wakesurvey.daemon.bus.requests import Requester
from wakesurvey.daemon.bus.wire import HEARTBEAT_S, Cursor, Message, is_under, topic_frame
from wakesurvey.daemon.domain.topics import HEARTBEAT, Map

STALE_S = 5 * HEARTBEAT_S
_BUSY_WAIT_S = 0.05
_OTHER_JOURNAL = "the daemon's journal is not the one that this cursor was taken from"
_WENT_BACK = "the daemon's journal has gone back to before this cursor"


class JournalWentBack(CursorLost):
    """The journal has the cursor's id, but no longer the message that the cursor was taken from."""


@dataclass(frozen=True)
class Salvaging:
    """Storage's start, which passes over pruned or damaged messages and tells `on_loss` why."""

    cursor: Cursor
    written_by: str | None
    """The `start` in the header of the cursor's message, if that is known."""
    on_loss: Callable[[str], None]


Start = Cursor | Salvaging | Literal["now", "beginning"]


class Subscription:
    def __init__(
        self,
        requester: Requester,
        topics: Sequence[str],
        start: Start,
        fill_gaps: bool = True,
        on_stale: Callable[[bool], None] | None = None,
        publish_address: str | None = None,
    ) -> None:
        self._requester = requester
        self._topics = list(topics)
        self._wanted = cache(lambda topic: is_under(topic, topics))
        self._with_heartbeats = any(topic and is_under(HEARTBEAT, [topic]) for topic in topics)
        self._written_by: str | None = None
        self._on_loss: Callable[[str], None] | None = None
        if isinstance(start, Salvaging):
            self._written_by, self._on_loss = start.written_by, start.on_loss
            start = start.cursor
        self._start = start
        self._journal, self._index = start if isinstance(start, Cursor) else ("", 0)
        self._fill_gaps = fill_gaps
        self._on_stale = on_stale
        self._stale = False
        self._publish_address = publish_address
        # From the beginning means from whatever is left of it.
        self._forgive_pruned_to = 0

    async def follow(self) -> AsyncGenerator[Message, None]:
        """Yield for ever, through gaps, dead links and restarts of the daemon."""
        while True:
            try:
                hello = await self._greet()
                if hello["journal"] != self._journal:
                    async for message in self._last_of_journal():
                        yield message
                address = self._publish_address or f"tcp://{self._requester.host}:{hello['publish_port']}"
                with self._requester.open(zmq.SUB, address) as subscriber:
                    for topic in [*(self._topics or [""]), HEARTBEAT]:
                        subscriber.subscribe(topic_frame(topic))
                    async with aclosing(self._listen(subscriber, hello["index"])) as messages:
                        async for message in messages:
                            yield message
            except DaemonUnreachable:
                pass
            self._report_stale(True)

    async def history(self) -> AsyncGenerator[Message, None]:
        """Yield what the journal holds now, and end."""
        hello = await self._greet()
        if hello["journal"] != self._journal:
            raise CursorLost(_OTHER_JOURNAL)
        async for message in self._replay(hello["index"]):
            yield message
        if self._index < hello["index"]:  # it was replaced meanwhile, and its end cannot be read
            raise CursorLost(_OTHER_JOURNAL)

    async def _greet(self) -> Map:
        hello, _ = await self._requester.exchange("hello", {})
        if not self._journal:
            self._journal = hello["journal"]
            if self._start == "now":
                self._index = hello["index"]
            else:
                self._forgive_pruned_to = hello["index"]
        if hello["journal"] == self._journal and hello["index"] < self._index:
            raise JournalWentBack(_WENT_BACK)
        return hello

    async def _last_of_journal(self) -> AsyncGenerator[Message, None]:
        """Yield what can still be read of a journal that the daemon has replaced, and raise `CursorLost`."""
        reached = None
        while reached != self._index:
            reached = self._index
            async for message in self._replay(reached + 1):
                yield message
        raise CursorLost(_OTHER_JOURNAL)

    async def _listen(self, subscriber: zmq.asyncio.Socket, head: int) -> AsyncGenerator[Message, None]:
        """Yield until the publisher has been silent for too long."""
        async for message in self._replay(head):
            yield message
        ready: zmq.Socket[bytes] = zmq.Socket.shadow(subscriber.underlying)
        while True:
            try:
                topic = ready.recv(zmq.NOBLOCK)
                message = Message.from_frames(topic, ready.recv(), ready.recv(copy=False).buffer)
                await asyncio.sleep(0)  # a socket that is always ready must not starve other tasks
            except zmq.Again:
                if await subscriber.poll(int(STALE_S * 1000)):
                    continue
                return
            self._report_stale(False)
            header = message.header
            if header["journal"] != self._journal:
                return
            if self._written_by not in (None, header.get("start", "")) and header["index"] >= self._index:
                await self._ask_replay([HEARTBEAT])  # for its check of the cursor alone
            is_heartbeat = message.topic == HEARTBEAT
            before = header["index"] if is_heartbeat else header["index"] - 1
            if before > self._index and any(
                index > self._index and self._wanted(topic) for topic, index in header["latest"].items()
            ):
                async for missed in self._replay(header["index"]):
                    yield missed
                if self._fill_gaps and self._index < before:
                    return
            if is_heartbeat:
                if header["index"] >= self._index:
                    self._reach(header)
                    if self._with_heartbeats:
                        yield message
            elif header["index"] > self._index:
                self._reach(header)
                yield message

    async def _replay(self, through: int) -> AsyncGenerator[Message, None]:
        while self._fill_gaps and self._index < through:
            result, frames = await self._ask_replay(self._topics)
            self._notice_losses(result)
            if result["through"] == self._index:
                return
            for at in range(0, len(frames), 3):
                message = Message.from_frames(*frames[at : at + 3])
                self._reach(message.header)
                yield message
                if at % 96 == 93:
                    await asyncio.sleep(0)
            if result["through"] != self._index:
                self._index, self._written_by = result["through"], result.get("through_start")

    async def _ask_replay(self, topics: Sequence[str]) -> tuple[Map, list[memoryview]]:
        while True:
            asked = time.monotonic()
            try:
                result, frames = await self._requester.exchange(
                    "replay", {"journal": self._journal, "after": self._index, "topics": topics}
                )
            except RequestRefused as refusal:
                if refusal.code == "other_journal":
                    raise CursorLost(_OTHER_JOURNAL) from None
                if refusal.code not in ("busy", "unavailable"):
                    raise
                await asyncio.sleep(asked + _BUSY_WAIT_S - time.monotonic())
                continue
            if None not in (starts := {self._written_by, result.get("start")}) and len(starts) > 1:
                raise JournalWentBack(_WENT_BACK)
            return result, frames

    def _notice_losses(self, result: Map) -> None:
        for topic, index in result["pruned"].items():
            if self._on_loss:
                self._on_loss("the journal was damaged" if result.get("lost") else "the journal was pruned")
            elif topic in result.get("lost", ()):
                raise CursorLost(f"messages of {topic} after this cursor were lost to damage in the journal")
            elif index > self._forgive_pruned_to:
                raise CursorLost(f"samples of {topic} after this cursor have been pruned")

    def _reach(self, header: Map) -> None:
        self._index, self._written_by = header["index"], header.get("start", "")

    def _report_stale(self, stale: bool) -> None:
        if stale != self._stale:
            self._stale = stale
            if self._on_stale:
                self._on_stale(stale)
