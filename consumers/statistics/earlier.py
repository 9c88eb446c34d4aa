"""Fetches the samples of a window that has gone by: from the journal, or once pruned from the folder."""

import asyncio
from collections.abc import Iterable
from contextlib import aclosing, suppress
from pathlib import Path

from wakesurvey.consumers.folder import Survey, open_survey
from wakesurvey.consumers.runner import Session
from wakesurvey.consumers.statistics.live import Blocks
from wakesurvey.daemon.bus import Cursor, CursorLost, Message
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import SPEED, STORAGE, SURVEY


class Earlier:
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
        """Return None if neither has them."""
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
