"""The storage process: the bus into folders, and a report when a survey closes."""

import asyncio
import json
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from functools import partial
from pathlib import Path
from typing import Self

import filelock
import structlog

from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.files import folder_lock
from wakesurvey.consumers.folder.gaps import rejections
from wakesurvey.consumers.folder.parts import part_numbers
from wakesurvey.consumers.runner import Session, report_stale
from wakesurvey.consumers.storage.open_folder import FolderEmptied
from wakesurvey.consumers.storage.second_copy import SecondCopy
from wakesurvey.consumers.storage.store import Store, opening
from wakesurvey.daemon.bus import BusError, Cursor, CursorLost, Message
from wakesurvey.daemon.bus.subscription import JournalWentBack, Salvaging
from wakesurvey.daemon.domain.events import dump_event
from wakesurvey.daemon.domain.recordings import LOST
from wakesurvey.daemon.domain.topics import HEARTBEAT, NS, STORAGE, Map

_RETRY_S = _CHECK_EVERY_S = 1.0
HUNG_S = 60.0
_CATCHING_UP = "it is still storing what it can read of the earlier journal"
_REFILLING = "it is filling the open survey's folder again from the journal"
_FINDING_PLACE = "it is finding its place in the journal"
_COPY_NEWS_S = 0.5
_LOSS_NEWS_S, _LOSSES_AT_ONCE = 0.1, 32
_HOUR = 3600 * NS

log = structlog.get_logger()


class Storage:
    """The storage consumer, for use in `with`. `report_command` is given a folder, and prints JSON."""

    name = STORAGE

    def __init__(
        self,
        root: Path,
        report_command: Sequence[str],
        copy_to: Path | None = None,
        cameras: Mapping[str, Path] | None = None,
    ) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self._lock = folder_lock(root)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise ValueError(f"{root} is in use by another storage process") from None
        self._store = Store(root.resolve(), cameras)
        self._report_command = report_command
        # One thread, so that a write which outlives its cancelled caller is over before the next begins.
        self._disk = ThreadPoolExecutor(1, "disk")
        self._has_closed = asyncio.Event()
        self._hold_up = ""
        """Why no survey may go on until storage has caught up."""
        self._copy = SecondCopy(self._store.root, copy_to) if copy_to else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._disk.shutdown()
        try:
            self._store.write()
        except (OSError, ValueError) as error:
            log.error("the last samples were not stored; they are still in the journal", cause=str(error))
        self._store.release()
        if self._copy:
            self._copy.close()
        self._lock.release()

    def begin(self, session: Session) -> None:
        session.detail = {"folder": str(self._store.root)} | (self._copy.detail if self._copy else {})
        cursor = self._store.cursor
        if cursor and cursor.journal != session.journal:
            self._hold_up = _CATCHING_UP
        elif cursor is None and any(alert["key"] == "recording" for alert in session.status["alerts"]):
            self._hold_up = _FINDING_PLACE  # An earlier complaint may be of a folder that it has yet to miss.
        try:
            self._store.check()
        except OSError as error:
            self._complain(session, str(error))
        else:
            self._complain(session, "")

    def _complain(self, session: Session, error: str) -> None:
        """Have the daemon stop measuring, or with no `error` let it go on."""
        text = (error or self._hold_up).encode(errors="replace").decode()[:2000] or None
        if text != session.detail.get("error"):
            session.detail["error"] = text
            session.has_news.set()
            if error:
                log.error("cannot store; trying again", cause=text)

    async def follow(self, session: Session) -> None:
        jobs = self._report_closed_surveys, self._tell_of_copy, self._tell_of_losses
        helpers = [asyncio.create_task(job(session)) for job in jobs]
        try:
            while True:
                try:
                    await self._store_or_recover(session)
                except BusError:
                    raise
                except Exception as error:
                    # To die would tell the daemon only that storage is late, and it would go on measuring.
                    self._hold_up = f"it failed with {error!r}"
                    if session.detail.get("error") != self._hold_up[:2000]:
                        log.exception("storage failed")
                    self._complain(session, "")
                    await asyncio.sleep(_RETRY_S)
        finally:
            for helper in helpers:
                helper.cancel()
            await asyncio.gather(*helpers, return_exceptions=True)

    async def _tell_of_copy(self, session: Session) -> None:
        while self._copy:
            session.detail |= self._copy.detail
            await asyncio.sleep(_COPY_NEWS_S)

    async def _tell_of_losses(self, session: Session) -> None:
        """Submit lost files apart from storing, which must keep up with a camera that deletes them."""
        due = self._store.losses_due
        while True:
            await asyncio.sleep(_LOSS_NEWS_S)
            batch = due[:_LOSSES_AT_ONCE]
            for each in batch:
                log.error("a camera's file is lost", name=each["name"], cause=each["reason"])
            keys = [f"{each['camera']}:{each['taken'][0]}:{each['name']}" for each in batch]
            await asyncio.gather(*map(partial(session.submit, LOST), batch, keys))
            del due[: len(batch)]

    async def _store_or_recover(self, session: Session) -> None:
        store = self._store
        try:
            if store.cursor is None and session.saved:
                await self._find_place(session, session.saved)
            await self._on_disk(session, store.write)
            await self._store_messages(session)
        except FolderEmptied:
            await self._refill(session)
        except CursorLost as error:
            if (await session.client.request("hello"))["journal"] != session.journal:
                raise
            if isinstance(error, JournalWentBack) and (store.cursor is None or self._is_in_journal(session)):
                log.error("the journal has gone back", cause=str(error))
                await self._go_to_unstored_survey(session)
                finding = {"type": "rolled_back", "journal": session.journal}
                await session.submit(STORAGE, finding, "rolled_back")
                await asyncio.sleep(_RETRY_S)
                return
            log.warning("storing from the new journal's beginning", unfinished=store.survey)
            await self._on_disk(session, store.start_again)

    async def _go_to_unstored_survey(self, session: Session) -> None:
        """Go to a survey that was opened since the journal went back: it is sound, and in no folder yet."""
        store, head = self._store, (await session.client.request("hello"))["index"]
        for first in (await session.survey_so_far(head))[:1]:
            if first.event["type"] == "opened" and not (store.root / opening(first).survey).exists():
                before = Cursor(session.journal, first.cursor.index - 1)
                await self._on_disk(session, partial(store.go_to, before, None))

    def _is_in_journal(self, session: Session) -> bool:
        return self._store.cursor is not None and self._store.cursor.journal == session.journal

    async def _find_place(self, session: Session, saved: int) -> None:
        """Take up from where the daemon says that storage had got, for want of `storage.json`."""
        so_far = await session.survey_so_far(saved)
        kinds = [message.event["type"] for message in so_far]
        if kinds and kinds[0] in ("opened", "reopened") and "closed" not in kinds:
            place = so_far[0].cursor, opening(so_far[0]).survey
            await self._on_disk(session, partial(self._store.go_to, *place))
        else:
            await self._on_disk(session, partial(self._store.go_to, Cursor(session.journal, saved), None))

    async def _refill(self, session: Session) -> None:
        """Go back to the open survey's opening, which makes its folder again."""
        store, cursor = self._store, self._store.before_opening
        if cursor is None and store.cursor and self._is_in_journal(session):
            for message in (await session.survey_so_far(store.cursor.index))[:1]:
                cursor = Cursor(session.journal, message.cursor.index - 1)
        log.warning("filling the folder again from the journal", survey=store.survey)
        self._hold_up = _REFILLING
        await self._on_disk(session, partial(store.go_to, cursor, None))

    async def _store_messages(self, session: Session) -> None:
        store, tidied_hour, check_at = self._store, None, None
        start = Salvaging(store.cursor or Cursor(session.journal, 0), store.written_by, self._note_loss)
        subscription = session.client.subscribe("", HEARTBEAT, start=start, on_stale=report_stale)
        async with aclosing(subscription) as messages:
            async for message in messages:
                if message.topic != HEARTBEAT:
                    await self._take(session, message)
                    continue
                # A heartbeat comes only after all that went before it.
                if check_at is None or store.loss:
                    await self._finish_catching_up(session)
                if time.monotonic() >= (check_at or 0):
                    check_at = time.monotonic() + _CHECK_EVERY_S
                    await self._on_disk(session, partial(self._look_at_disk, session))
                    self._has_closed.set()
                if (now := message.event["time"]) // _HOUR != tidied_hour:
                    tidied_hour, days = now // _HOUR, message.event["settings"]["idle_retention_days"]
                    await self._on_disk(session, partial(store.drop_old_idle, now, days))
                if store.is_due:
                    await self._on_disk(session, store.write)

    async def _take(self, session: Session, message: Message) -> None:
        if not self._store.add_quickly(message):
            await self._on_disk(session, partial(self._store.add, message))
            self._has_closed.set()
        if self._store.is_due:
            await self._on_disk(session, self._store.write)

    def _note_loss(self, cause: str) -> None:
        if cause != self._store.loss:
            log.warning("some messages cannot be had", cause=cause)
        self._store.loss = cause

    def _look_at_disk(self, session: Session) -> None:
        self._store.check()
        self._store.file_waiting()
        with suppress(OSError):
            session.detail["free_bytes"] = shutil.disk_usage(self._store.root).free

    async def _finish_catching_up(self, session: Session) -> None:
        """Have the daemon reject the windows that the folder lacks, before it measures any more."""
        store, findings = self._store, list[Map]()

        def find() -> None:
            store.write()
            if store.survey and part_numbers(store.root / store.survey):
                survey = open_survey(store.root / store.survey)
                findings[:] = map(dump_event, rejections(survey.parts, survey.history))

        await self._on_disk(session, find)
        for each in findings:
            await session.submit(STORAGE, {"type": "unstored", "survey": store.survey, "amendment": each}, "")
        store.loss = self._hold_up = ""
        self._complain(session, "")

    async def _on_disk(self, session: Session, work: Callable[[], None]) -> None:
        """Try until it works. Meanwhile the journal keeps everything, and the daemon pauses the survey."""
        loop, failure = asyncio.get_running_loop(), None
        while True:
            hung = f"the disk of {self._store.root} has not answered for {HUNG_S:g} s"
            alarm = loop.call_later(HUNG_S, self._complain, session, hung)
            try:
                await loop.run_in_executor(self._disk, work)
                break
            except (OSError, ValueError) as error:
                # A folder that is being copied back is also empty, but only for a moment.
                if isinstance(error, FolderEmptied) and isinstance(failure, FolderEmptied):
                    raise
                failure = error
                self._complain(session, str(error))
            finally:
                alarm.cancel()
            await asyncio.sleep(_RETRY_S)
        if failure:
            log.info("storing again")
        self._complain(session, "")
        if (cursor := self._store.cursor) and cursor.journal == session.journal:
            session.saved = cursor.index

    async def _report_closed_surveys(self, session: Session) -> None:
        due = self._store.reports_due
        self._has_closed.set()
        while True:
            await self._has_closed.wait()
            self._has_closed.clear()
            while due:
                survey, index = due[0]
                outcome = await self._report(self._store.root / survey)
                (log.error if "error" in outcome else log.info)("report", **outcome)
                await session.submit(
                    STORAGE, {"type": "report", "survey": survey, **outcome}, f"{survey}:{index}"
                )
                due.pop(0)

    async def _report(self, folder: Path) -> Map:
        """Return the outcome of a report, made in another process to keep its memory and failures out."""
        outcome: Map = {"folder": str(folder)}
        try:
            process = subprocess.Popen(  # noqa: ASYNC220 - the loop that ZeroMQ needs on Windows starts no processes
                [*self._report_command, str(folder)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        except OSError as error:
            return outcome | {"error": str(error)}
        try:
            printed, complaint = await asyncio.to_thread(process.communicate)
        finally:
            process.kill()
        with suppress(ValueError, KeyError):
            summary = json.loads(printed)
            outcome |= {
                key: summary[key] for key in ("report", "points_unconverged", "w_nominal", "u95_w_nominal")
            }
            outcome["records"] = summary["records"]
        if process.returncode:
            outcome["error"] = (
                complaint.decode(errors="replace").strip()[-1000:] or f"exit code {process.returncode}"
            )
        return outcome
