"""The statistics process: publishes statistics for each point, which say when it has converged."""

import math
import time

import structlog

from wakesurvey.consumers.runner import INSTRUMENTS, Session
from wakesurvey.consumers.statistics.live import LiveStatistics
from wakesurvey.consumers.statistics.recovery import EarlierSamples, owed_points
from wakesurvey.daemon.bus import CursorLost, Message
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.events import parse_event
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.domain.topics import ALERTS, HEARTBEAT, NS, SPEED, STATISTICS, SURVEY, Map

_SHOW_EVERY_REAL_S = 0.5
_REST_PER_WORK = 3
_BEHIND_S = 0.25
_FORGETTING = 0.1
_TOPICS = (HEARTBEAT, SURVEY, SPEED, *INSTRUMENTS)

log = structlog.get_logger()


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
