"""Reads back what the statistics process has missed: samples gone by, and results that it still owes."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import aclosing, suppress
from pathlib import Path

from wakesurvey.consumers.folder import Survey, open_survey
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.runner import Session
from wakesurvey.consumers.statistics.live import Blocks
from wakesurvey.daemon.bus import Cursor, CursorLost, Message
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import SPEED, STATISTICS, STORAGE, SURVEY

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
