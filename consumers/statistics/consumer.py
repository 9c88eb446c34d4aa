"""The statistics process: publishes statistics for each point, which say when it has converged.

After a break it reads back what it has missed: samples gone by, and results that it still owes.
"""

import asyncio
import math
import time
from collections.abc import Iterable, Sequence
from contextlib import aclosing, suppress
from pathlib import Path

import structlog

from wakesurvey.consumers.folder import Survey, open_survey
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.runner import INSTRUMENTS, Session
from wakesurvey.consumers.statistics.live import Blocks, LiveStatistics
from wakesurvey.daemon.bus import Cursor, CursorLost, Message
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.events import parse_event
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import ALERTS, HEARTBEAT, NS, SPEED, STATISTICS, STORAGE, SURVEY, Map

_SHOW_EVERY_REAL_S = 0.5
_REST_PER_WORK = 3
_BEHIND_S = 0.25
_FORGETTING = 0.1
_TOPICS = (HEARTBEAT, SURVEY, SPEED, *INSTRUMENTS)

log = structlog.get_logger()
_CORRECTIONS = ("correct_datum", "correct_calibration")


class EarlierSamples:
    """Fetches the samples of a window that has gone by: from the journal, or once pruned from the folder."""

    def __init__(self, session: Session, so_far: Iterable[Message]) -> None:
        self._session = session
        self._opened: dict[int, Cursor] = {}
        self._folder: Survey | None = None
        for message in so_far:
            self.follow(message)

    def follow(self, message: Message) -> None:
        if message.event["type"] in ("opened", "reopened"):
            self._opened, self._folder = {}, None
        elif message.event["type"] == "window_opened":
            self._opened[message.event["window"]] = message.cursor

    async def samples(self, record: Record, window: Window) -> Blocks | None:
        """Return a window's blocks by topic, or None if neither place has them."""
        topics = (*record.opened.topics, SPEED)
        if window.id in self._opened:
            with suppress(CursorLost):
                return await self._from_journal(topics, window)
        storage = (await self._session.client.request("status"))["consumers"].get(STORAGE, {})
        if root := storage.get("folder"):
            with suppress(ValueError, OSError):
                return await asyncio.to_thread(
                    self._from_folder, Path(root, record.opened.survey), topics, window
                )
        return None

    async def _from_journal(self, topics: tuple[str, ...], window: Window) -> Blocks | None:
        blocks: Blocks = {topic: [] for topic in topics}
        history = self._session.client.history(SURVEY, *topics, start=self._opened[window.id])
        async with aclosing(history) as messages:
            async for message in messages:
                if message.topic in blocks:
                    blocks[message.topic].append(message.samples)
                elif message.event["type"] == "window_sealed" and message.event["window"] == window.id:
                    return blocks
        return None

    def _from_folder(self, folder: Path, topics: tuple[str, ...], window: Window) -> Blocks | None:
        survey = self._folder
        if survey is None or window not in survey.record.windows[window.id - 1 : window.id]:
            survey = self._folder = open_survey(folder)
        if window not in survey.record.windows[window.id - 1 : window.id]:
            return None
        end = window.start + window.duration
        return {
            topic: [survey.samples(topic, window.start, end).copy()] if topic in survey.topics else []
            for topic in topics
        }


async def owed_points(session: Session, record: Record, so_far: Sequence[Message]) -> dict[int, bool]:
    """Return the points that lack current statistics since the opening, and whether each has had any."""
    if record.closed or not (points := reducer_for(record).compared_points()):
        return {}
    corrected = max((m.header["index"] for m in so_far if m.event["type"] in _CORRECTIONS), default=0)
    lacking = {point: [each.id for each in record.windows_of(point)] for point in points}
    # What was finished before a reopening has had its statistics, perhaps in another journal.
    unheard = {m.event["point"] for m in so_far if m.event["type"] == "point_done"}
    async with aclosing(session.client.history(STATISTICS, start=so_far[0].cursor)) as messages:
        async for message in messages:
            event = message.event
            is_ours = event.get("final") and event.get("survey") == record.opened.survey
            point = event.get("point") if is_ours else None
            if isinstance(point, int) and point in lacking and event.get("windows") == lacking[point]:
                unheard.discard(point)
                if message.header["index"] > corrected:
                    del lacking[point]
    return {point: point not in unheard for point in lacking}


class Statistics:
    name = STATISTICS

    def __init__(self) -> None:
        self._rested_at = 0.0
        self._show_at = 0.0
        self._failure = ""
        self._least_delay = math.inf
        self._last_heard = 0.0
        self._rate = 1.0

    def begin(self, session: Session) -> None:
        standing = {alert["key"]: alert["message"] for alert in session.status["alerts"]}
        self._failure = standing.get(STATISTICS, "")
        self._follow_rate(session.status["rate"])

    async def follow(self, session: Session) -> None:
        index = session.saved
        if index is None:
            # Never run before: an open survey is taken from its beginning.
            head = session.status["journal"]["index"]
            so_far = await session.survey_so_far(head)
            is_open = (session.status["survey"] or {}).get("open")
            index = so_far[0].header["index"] - 1 if so_far and is_open else head
        so_far = await session.survey_so_far(index)
        live = LiveStatistics(fold_all(parse_event(message.event) for message in so_far))
        if live.record:
            live.owe(await owed_points(session, live.record, so_far), so_far[0].header["index"])
        earlier = EarlierSamples(session, so_far)
        try:
            async with session.subscribe(*_TOPICS, after=index) as messages:
                async for message in messages:
                    if message.topic == HEARTBEAT:
                        self._follow_rate(message.event["rate"])
                        continue
                    await self._take(session, live, earlier, message)
                    session.saved = (live.needs_from or message.header["index"] + 1) - 1
        except CursorLost:
            # The report does not depend on live statistics, so those of pruned samples are let go.
            await session.skip_to_now(self.name)
            raise

    async def _take(
        self, session: Session, live: LiveStatistics, earlier: EarlierSamples, message: Message
    ) -> None:
        if message.topic == SURVEY:
            earlier.follow(message)
        try:
            await self._publish(session, message, live.take(message))
            if not self._is_behind(message.header["time"] / NS / self._rate):
                for window in live.wanted():
                    assert live.record is not None
                    live.supply(window, await earlier.samples(live.record, window))
                await self._publish(session, message, live.catch_up())
                await self._offer_interim(session, live)
        except ValueError as error:
            await self._report_failure(session, message, f"No live figures: {error}"[:2000])

    async def _publish(self, session: Session, message: Message, finals: list[tuple[str, Map]]) -> None:
        for key, event in finals:
            await session.submit(STATISTICS, event, key)
            await self._report_failure(session, message, "")

    def _follow_rate(self, rate: float) -> None:
        """Take the clock's rate, which may differ when a simulated rig's daemon comes back."""
        if rate != self._rate:
            self._rate, self._least_delay = rate, math.inf

    def _is_behind(self, sent_s: float) -> bool:
        """Say whether messages are coming late. Interim statistics would then only add to the delay."""
        now = time.monotonic()
        # The least delay is forgotten slowly, since a restart of the daemon may move its timeline.
        self._least_delay = min(now - sent_s, self._least_delay + _FORGETTING * (now - self._last_heard))
        self._last_heard = now
        return now - sent_s - self._least_delay > _BEHIND_S

    async def _offer_interim(self, session: Session, live: LiveStatistics) -> None:
        now = time.monotonic()
        if now < self._rested_at or not live.is_due(to_show=now >= self._show_at):
            return
        points = live.interim()
        # A point of millions of bursts must not keep this process from its subscription.
        self._rested_at = time.monotonic() + _REST_PER_WORK * (time.monotonic() - now)
        if points and (points[0]["converged"] or now >= self._show_at):
            self._show_at = now + _SHOW_EVERY_REAL_S
            for each in points:
                await session.submit(STATISTICS, each, f"{each['survey']}:{each['point']}:{each['until']}")

    async def _report_failure(self, session: Session, message: Message, failure: str) -> None:
        if bool(failure) == bool(self._failure):
            return
        if failure:
            log.error(failure)
        alert = Alert(
            key=STATISTICS,
            state="raised" if failure else "cleared",
            severity="error",
            message=failure or self._failure,
            advice="Points get the longest dwell. `wakesurvey correct calibration` replaces a bad one.",
        )
        self._failure = failure
        await session.submit(ALERTS, alert.model_dump(), f"{STATISTICS}:{message.header['index']}")
