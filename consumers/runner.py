"""What every consumer process does: find the daemon, keep checking in, and carry on after any break."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, aclosing, suppress
from dataclasses import dataclass, field
from typing import Protocol

import structlog

from wakesurvey.daemon.bus import Client, Cursor, CursorLost, DaemonUnreachable, Message, RequestRefused
from wakesurvey.daemon.domain.topics import SURVEY, Map

INSTRUMENTS = ("ldv", "pressure", "camera")
"""The topics under which the rig's tables of devices stream a probe's samples."""
_CHECK_IN_S = 1.0
_RETRY_S = 0.25
_PASSING = ("stale_token", "busy", "unavailable")

log = structlog.get_logger()


@dataclass
class Session:
    """One consumer's dealings with one journal."""

    client: Client
    status: Map
    """The daemon's status, as the session began."""
    saved: int | None = None
    """The index to carry on after. The daemon keeps it for the next session."""
    detail: Map = field(default_factory=dict)
    has_news: asyncio.Event = field(default_factory=asyncio.Event)
    """The event to set, to have `detail` sent at once."""

    @property
    def journal(self) -> str:
        return str(self.status["journal"]["id"])

    async def submit(self, topic: str, event: Mapping[str, object], key: str) -> None:
        """Submit an event until the daemon has it. The key keeps a repeat from doubling it."""
        while True:
            try:
                return await self.client.submit(topic, event, key)
            except DaemonUnreachable:
                continue
            except RequestRefused as refusal:
                if refusal.code not in _PASSING:
                    raise
                await asyncio.sleep(_RETRY_S)

    async def skip_to_now(self, name: str) -> None:
        """Have the next session begin at the journal's end, since this one's place has been pruned."""
        self.saved = (await self.client.request("hello"))["index"]
        await self.client.request("check_in", name=name, journal=self.journal, saved=self.saved)

    def subscribe(self, *topics: str, after: int) -> AbstractAsyncContextManager[AsyncIterator[Message]]:
        """Return, for `async with`, the messages on these topics that follow an index."""
        start = Cursor(self.journal, after)
        return aclosing(self.client.subscribe(*topics, start=start, on_stale=report_stale))

    async def history(
        self, *topics: str, through: int, start: Cursor | None = None
    ) -> AsyncIterator[Message]:
        """Yield the journal's messages on these topics, after `start` and up to an index."""
        async with aclosing(self.client.history(*topics, start=start or "beginning")) as messages:
            async for message in messages:
                if message.header["index"] > through:
                    break
                yield message

    async def survey_so_far(self, through: int) -> list[Message]:
        """Return the `survey` messages up to an index, from the last opening before it."""
        found: list[Message] = []
        async for message in self.history(SURVEY, through=through):
            if message.event["type"] in ("opened", "reopened"):
                found.clear()
            found.append(message)
        return found


class Consumer(Protocol):
    name: str

    def begin(self, session: Session) -> None:
        """Set the session's `detail`, and `saved` if the consumer keeps its own cursor."""

    async def follow(self, session: Session) -> None:
        """Run until cancelled."""


def report_stale(stale: bool) -> None:
    if stale:
        log.warning("the daemon has gone quiet; waiting for it")
    else:
        log.info("the daemon is back")


async def run_consumer(consumer: Consumer, client: Client) -> None:
    """Run until cancelled, through restarts of the daemon and changes of its journal."""
    waiting = False
    while True:
        try:
            session = Session(client, await client.request("status"))
            consumer.begin(session)
            session.saved = (await _check_in(consumer, session))["saved"]
            waiting = False
            log.info("following", journal=session.journal)
            await _follow(consumer, session)
        except DaemonUnreachable as error:
            if not waiting:
                log.warning(str(error))
            waiting = True
        except CursorLost as error:
            log.warning("starting afresh", cause=str(error))
            await asyncio.sleep(_RETRY_S)
        except RequestRefused as refusal:
            if refusal.code not in (*_PASSING, "other_journal"):
                raise
            await asyncio.sleep(_RETRY_S)


async def _follow(consumer: Consumer, session: Session) -> None:
    tasks = [
        asyncio.create_task(consumer.follow(session)),
        asyncio.create_task(_keep_checking_in(consumer, session)),
    ]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()


async def _keep_checking_in(consumer: Consumer, session: Session) -> None:
    last_time = session.status["time"]
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(_CHECK_IN_S):
                await session.has_news.wait()
        session.has_news.clear()
        try:
            with suppress(DaemonUnreachable):
                now = (await _check_in(consumer, session)).get("time", last_time)
                if now < last_time:
                    raise CursorLost("the daemon's clock has been set back")
                last_time = now
        except RequestRefused as refusal:
            if refusal.code not in _PASSING:
                raise


async def _check_in(consumer: Consumer, session: Session) -> Map:
    return await session.client.request(
        "check_in", name=consumer.name, journal=session.journal, detail=session.detail, saved=session.saved
    )
