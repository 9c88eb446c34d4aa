"""The console's one subscription, which keeps the pages' state current however many pages read it.

A large survey takes seconds to fold and to draw. So one worker thread does all that touches the view model
and the pages' state, and the event loop stays free for STOP.
"""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

import structlog

from wakesurvey.consumers.console.page_state import PageState
from wakesurvey.consumers.console.view_model import ViewModel, stated
from wakesurvey.consumers.formats.rounding import without_nan
from wakesurvey.consumers.runner import INSTRUMENTS, Session
from wakesurvey.daemon.bus import Cursor, Message
from wakesurvey.daemon.bus.subscription import STALE_S
from wakesurvey.daemon.domain.amendments import Drift
from wakesurvey.daemon.domain.slow import reading_text
from wakesurvey.daemon.domain.topics import HEARTBEAT, SPEED, STATISTICS, STORAGE, SURVEY, VERDICTS, Map
from wakesurvey.devices.units import speed_text

_TOPICS = (HEARTBEAT, SURVEY, STATISTICS, VERDICTS, STORAGE, SPEED, *INSTRUMENTS)
_MOST_REPORTS = 10
_BATCH = 64
_DRAW_EVERY_S = 0.2
_REST_PER_WORK = 10

log = structlog.get_logger()
T = TypeVar("T")


class Console:
    name = "console"

    def __init__(self) -> None:
        self.page_state = PageState()
        self.view = ViewModel()
        self.status: Map | None = None
        """The daemon's status, from the last heartbeat."""
        self._heard = -math.inf
        self._reports: dict[str, Map] = {}
        self._draw_at = 0.0
        self._last_fault = ""
        self._worker = ThreadPoolExecutor(1, "view")

    @property
    def is_live(self) -> bool:
        """Whether heartbeats are coming. While it catches up, they wait behind the rest."""
        return time.monotonic() - self._heard < STALE_S

    def begin(self, session: Session) -> None:
        """Do nothing. It keeps no cursor: each start reads the latest survey again."""

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    async def follow(self, session: Session) -> None:
        while True:
            head = (await session.client.request("hello"))["index"]
            await self._recall(session, head)
            held: list[Message] = []
            async with session.subscribe(*_TOPICS, after=head) as messages:
                async for message in messages:
                    held.append(message)
                    # Samples wait for the next event, since each turn of the worker costs a thread switch.
                    if message.has_samples and len(held) < _BATCH:
                        continue
                    batch, held = held, []
                    if not await self._on_worker(partial(self._take, batch)):
                        break
                    if message.topic == HEARTBEAT:
                        await self.view.write_logbook()

    async def changes_since(self, version: int) -> tuple[str, int]:
        """Return the JSON of what has changed for the pages after that version, and the present version."""

        def read() -> tuple[str, int]:
            self._draw()
            return self.page_state.since(version), self.page_state.version

        return await self._on_worker(read)

    async def finals(self) -> dict[int, Map]:
        """Return the final `statistics` event of each point that is done."""
        return await self._on_worker(lambda: self.view.finals)

    async def _on_worker(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, work)

    def _take(self, messages: Iterable[Message]) -> bool:
        """Take messages. Return False at a reopening, whose points' statistics lie further back."""
        for message in messages:
            if message.topic == SURVEY and message.event["type"] == "reopened":
                return False
            with self._forgiving():
                if message.topic == HEARTBEAT:
                    self.status, self._heard = without_nan(message.event), time.monotonic()
                elif message.topic == STORAGE:
                    self._take_report(message.event)
                else:
                    self.view.take(message)
        return True

    def _draw(self) -> None:
        """Update the pages' state. A slow view model is drawn less often, but the status never lags."""
        with self._forgiving():
            self.page_state.put("live", self.is_live)
            self.page_state.put("status", self.status and _with_words(self.status))
        if (began := time.monotonic()) < self._draw_at:
            return
        used = time.thread_time()
        with self._forgiving():
            self.page_state.put("reports", list(self._current_reports()))
            self.view.draw(self.page_state)
        self._draw_at = began + max(_DRAW_EVERY_S, _REST_PER_WORK * (time.thread_time() - used))

    async def _recall(self, session: Session, head: int) -> None:
        """Build a view model from the journal and swap it in whole, so that no page sees the replay."""
        view = ViewModel()
        first_seen: dict[str, Cursor] = {}
        latest: list[Message] = []
        reports: list[Message] = []
        async for message in session.history(SURVEY, STORAGE, through=head):
            if message.topic == STORAGE:
                reports.append(message)
            elif message.event["type"] in ("opened", "reopened"):
                opened = message.event.get("history", [message.event])[0]
                first_seen.setdefault(opened["survey"], message.cursor)
                latest = [message]
            else:
                latest.append(message)
        await self._on_worker(partial(self._take, reports))
        await asyncio.to_thread(self._replay, view, latest)
        if view.record:
            start, results = first_seen[view.record.opened.survey], []
            async for message in session.history(STATISTICS, VERDICTS, start=start, through=head):
                results.append(message)
                if len(results) == _BATCH:
                    await asyncio.to_thread(self._replay, view, results)
                    results = []
            await asyncio.to_thread(self._replay, view, results)
        await view.write_logbook()
        self.view = view

    def _replay(self, view: ViewModel, messages: Iterable[Message]) -> None:
        for message in messages:
            with self._forgiving():
                view.take(message)

    def _current_reports(self) -> Iterator[Map]:
        """Yield the reports, newest first. A reopened survey's is left out, since it will be made again."""
        record = self.view.record
        for report in reversed(self._reports.values()):
            if record is None or record.opened.survey != report["survey"]:
                yield report
            elif record.closed and report["time"] >= record.closed.time:
                yield {**report, "is_outdated": self.view.last_amended > report["time"]}

    def _take_report(self, event: Map) -> None:
        if event.get("type") != "report":
            return
        fraction = event.get("w_nominal")
        self._reports.pop(event["survey"], None)
        self._reports[event["survey"]] = {
            "survey": event["survey"],
            "time": event["time"],
            "made": "report" in event,
            "error": event.get("error"),
            "fraction": None if fraction is None else stated(fraction, event.get("u95_w_nominal")),
        }
        if len(self._reports) > _MOST_REPORTS:
            del self._reports[next(iter(self._reports))]

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        """Log a malformed message and go on. Any operator may submit one, and STOP must outlast it."""
        try:
            yield
        except (LookupError, TypeError, ValueError) as error:
            if repr(error) != self._last_fault:
                self._last_fault = repr(error)
                log.warning("something could not be shown", cause=self._last_fault)


def _with_words(status: Map) -> Map:
    """Return the status with its measurements also in words, as the command line gives them."""
    speed, result = status["speed"], (status["traverse"]["action"] or {}).get("result") or {}
    return {
        **status,
        "speed_text": None if speed is None else speed_text(speed, status["speed_u95"]),
        "slow_texts": {
            topic: reading_text(slow["value"], slow["u95"], slow["unit"])
            for topic, slow in status.get("slow", {}).items()
            if slow["value"] is not None
        },
        "findings": [
            f"{axis}: {Drift(**each).in_words(axis)}" for axis, each in sorted(result.get("axes", {}).items())
        ],
    }
