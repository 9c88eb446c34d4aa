"""Decides which folder each message belongs in, and when to write. Blocking, and knows no socket."""

import os
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import structlog

from wakesurvey.consumers.folder.files import CONTENTS, NewerFormat, hold_folder, read_checked, write_checked
from wakesurvey.consumers.folder.writer import FolderWriter, write_amendment
from wakesurvey.consumers.storage.idle import expired, in_order_of_use
from wakesurvey.consumers.storage.open_folder import Extent, FolderEmptied, extent_of, require_folder
from wakesurvey.consumers.storage.recordings import keep_files, sync_names
from wakesurvey.daemon.bus import Cursor, Message
from wakesurvey.daemon.bus.wire import Fields
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import POSITION_CHECK
from wakesurvey.daemon.domain.recordings import has_references
from wakesurvey.daemon.domain.topics import CONTROL, DEVICE, NS, SURVEY, Map

PART_BYTES = 32 << 20
PART_S = 60.0
"""The longest wait for a part. The journal keeps its messages, so this only sets the number of files."""
_AFTER_A_LULL_S = 1.0
_MESSAGE_OVERHEAD = 2000
_LULLS = ("opened", "reopened", "pass_ended", "paused", "hole")
_IDLE = "idle"
_MOST_UNFILED = 1000
_FOLDER_LOST = "the survey's first folder was lost"

log = structlog.get_logger()


class Store:
    """Survey folders and dated idle folders under `root`.

    A method that raises OSError may be called again with the same message.
    """

    def __init__(self, root: Path, cameras: Mapping[str, Path] | None = None) -> None:
        """`cameras` gives each one's folder, by its topic."""
        self.root, self._cameras = root, cameras or {}
        self._state = root / "storage.json"
        state = _read_state(self._state)
        self.cursor = Cursor(state["journal"], state["index"]) if state else None
        """The last message that is on disk."""
        self.written_by: str | None = state.get("start")
        """The start of the daemon that wrote the last message taken."""
        self.loss = ""
        """Why messages may be missing from those that now come; empty if none should be."""
        self.survey: str | None = state.get("survey")
        self.before_opening = Cursor(*state["before_opening"]) if state.get("before_opening") else None
        """Where the open survey's folder can be filled again from."""
        self._written = Extent(*state.get("written", ()))
        self._unfiled: list[tuple[str, int, list[Map]]] = list(map(tuple, state.get("unfiled", [])))
        """Amendments of closed surveys whose folders were away: the survey, the index and the events."""
        self._idle_days: list[str] = state.get("idle_days", [])
        self.reports_due: list[tuple[str, int]] = list(map(tuple, state.get("reports_due", [])))
        self.losses_due: list[Map] = state.get("losses_due", [])
        """The events that the daemon has yet to be given."""
        self._lost: list[Map] = []
        self._writer: FolderWriter | None = None
        self._held: list[Message] = []
        self._held_bytes = 0
        self._fields: dict[str, Fields] = {}
        self._write_by = float("inf")
        self._seen = self.cursor
        self._reopening: Path | None = None

    @property
    def is_due(self) -> bool:
        return self._held_bytes >= PART_BYTES or time.monotonic() >= self._write_by

    def add_quickly(self, message: Message) -> bool:
        """Take a message if that needs no file to be touched. Otherwise it must go to `add`."""
        if self._names_files(message) or not self._joins_part(message):
            return False
        self._hold(message)
        return True

    def _names_files(self, message: Message) -> bool:
        """Say whether a message names files to store. Those that come outside a survey are left alone."""
        return bool(self.survey and message.has_samples and has_references(message.topic, message.samples))

    def _joins_part(self, message: Message) -> bool:
        if self._writer is None or self._folder_for(message) != self._writer.folder:
            return False
        if _amended_surveys(message) or self._follows_lost_event(message):
            return False
        # The timeline may have been set back between two starts, and a part's times must be in order.
        if message.header.get("start", "") != self.written_by:
            return False
        if message.has_samples:
            fields = message.header["fields"]
            return bool(self._fields.setdefault(message.topic, fields) == fields)
        return message.topic != SURVEY or message.event["type"] not in ("opened", "reopened", "closed")

    def _follows_lost_event(self, message: Message) -> bool:
        seen = self._seen.index if self._seen else 0
        return bool(self.survey and self.loss and message.header["latest"].get(SURVEY, 0) > seen)

    def add(self, message: Message) -> None:
        """Take a message that begins a part, ends one, or names a camera's files."""
        if self._names_files(message) and self._joins_part(message):
            self._keep_files(message)
            self._hold(message)
            return
        if self._follows_lost_event(message):
            log.error(
                "the journal has lost an event of the survey; its folder ends before it", survey=self.survey
            )
            self.write()
            self.survey = None
        for survey in _amended_surveys(message):
            made = message.event["amendments"] if message.topic == CONTROL else [message.event["amendment"]]
            waiting = survey, message.cursor.index, made
            if not self._file_amendments(*waiting) and waiting not in self._unfiled:
                # Such a folder may have been archived, and must not hold up the survey that is running.
                log.error("an amendment waits for its folder, which is gone or read-only", survey=survey)
                self._unfiled = [*self._unfiled[1 - _MOST_UNFILED :], waiting]
                if message.topic == CONTROL:  # The report then fails, which tells whoever wrote it.
                    self.reports_due.append((survey, message.cursor.index))
        kind = message.event["type"] if message.topic == SURVEY else None
        if kind != "closed" or message.header.get("start", "") != self.written_by:
            self.write()
        opened = opening(message) if kind in ("opened", "reopened") else None
        folder = self.root / opened.survey if opened else self._folder_for(message)
        is_retry = self._seen == message.cursor
        if self._writer is None or (self._writer.folder != folder and not is_retry):
            self.release()
            if kind == "reopened" and not is_retry:
                self._require_reopened(folder)
            self._writer = FolderWriter(folder) if opened or self.survey else _idle_writer(folder)
        if opened:
            self._writer.describe(opened)
            self.survey, self._written, self._reopening = opened.survey, Extent(), None
            self.before_opening = Cursor(message.cursor.journal, message.cursor.index - 1)
        if not is_retry:
            self._keep_files(message)
            self._hold(message)
        if kind == "closed":
            self._write_part()
            if self.survey:
                self.reports_due.append((self.survey, message.cursor.index))
                self.survey = None
            self.write()
            self.release()
        elif message.has_samples:
            self._fields[message.topic] = message.header["fields"]

    def _require_reopened(self, folder: Path) -> None:
        """Raise OSError unless a resumed survey's folder is there, with its past, or it would be split."""
        if folder == self._reopening:  # This is a second try, and the first began to fill it.
            return
        try:
            require_folder(folder, Extent())
        except FolderEmptied:
            self.loss, self._reopening = _FOLDER_LOST, folder

    def check(self) -> None:
        """Raise OSError unless the open survey's folder can be added to, and has all that it was given."""
        if self.survey:
            require_folder(self.root / self.survey, self._written)

    def write(self) -> None:
        self._write_part()
        if self._seen:
            # A crash before this line costs nothing: a folder ignores what it already has.
            state = {"journal": self._seen.journal, "index": self._seen.index, "start": self.written_by}
            folders: Map = {
                "survey": self.survey,
                "written": self._written,
                "unfiled": self._unfiled,
                "idle_days": self._idle_days,
            }
            folders["before_opening"] = self.before_opening
            due = {"reports_due": self.reports_due, "losses_due": list(self.losses_due)}
            self.root.mkdir(parents=True, exist_ok=True)
            write_checked(self._state, state | folders | due)
        self.cursor, self._write_by = self._seen, float("inf")

    def start_again(self) -> None:
        """Forget the cursor, because the journal can no longer follow on from it."""
        self.write()
        self.go_to(None, None)

    def go_to(self, cursor: Cursor | None, survey: str | None) -> None:
        """Drop what is held, and carry on after `cursor`, where `survey` is open."""
        self.release()
        self._held, self._held_bytes, self._fields, self._lost = [], 0, {}, []
        self.cursor = self._seen = cursor
        self.survey, self.written_by, self._written = survey, None, Extent()
        self.before_opening = None

    def release(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def drop_old_idle(self, now: int, days: int) -> None:
        present = (folder.name for folder in self.root.glob(f"{_IDLE}/*"))
        self._idle_days = in_order_of_use(self._idle_days, present, _day(now))
        for name in expired(self._idle_days, days):
            folder = self.root / _IDLE / name
            if not (self._writer and self._writer.folder == folder):
                shutil.rmtree(folder, ignore_errors=True)

    def file_waiting(self) -> None:
        """File the amendments whose folders have come back."""
        for survey, index, made in self._unfiled[:]:
            with suppress(OSError):
                # Under another key than the report that failed for want of the folder.
                if survey != self.survey and self._file_amendments(survey, -index, made):
                    self._unfiled.remove((survey, index, made))
                    self._write_by = 0.0

    def _file_amendments(self, survey: str, index: int, made: list[Map]) -> bool:
        """Amend a survey that has closed, and have it reported again. False if its folder is not there."""
        folder = self.root / survey
        if not (folder / "survey.json").is_file() or not os.access(folder, os.W_OK):
            return False
        with hold_folder(folder):
            for each in made:
                amendment = events.parse_event(each)
                assert isinstance(amendment, events.Amended)
                write_amendment(folder, amendment)
        if (survey, index) not in self.reports_due:
            self.reports_due.append((survey, index))
        return True

    def _keep_files(self, message: Message) -> None:
        """Copy a camera's files. Do so before holding the message, lest a part name a file not yet copied."""
        assert self._writer
        if not self._names_files(message):
            return
        if message.topic not in self._cameras:
            raise OSError(f"storage needs the folder of {message.topic}: start it with a --rig that has it")
        if not (self._writer.folder / "survey.json").exists():  # or the copying would make another folder
            self.check()
        lost = keep_files(message, self._cameras[message.topic], self._writer.folder)
        self._lost += [] if self._writer.has(message) else lost
        for each in lost:
            about = {key: each[key] for key in ("camera", "name", "reason")}
            taken = [each["time"], each["seen"]]
            self.losses_due.append({"type": "lost", "survey": self.survey, "taken": taken, **about})

    def _write_part(self) -> None:
        self.check()
        if self._writer and self._held:
            folder = self._writer.folder
            if not self.survey and not (folder / CONTENTS).exists():  # Anyone may clear idle samples away.
                self._writer.close()
                self._writer = FolderWriter(folder)
            try:
                sync_names(folder)
                self._writer.write(self._held, self._lost, self.loss)
            except OSError:
                self.check()  # which has better words, if the folder has only just gone
                raise
            self._written = extent_of(folder) if self.survey else Extent()
        self._held, self._held_bytes, self._fields, self._lost = [], 0, {}, []

    def _folder_for(self, message: Message) -> Path:
        if self.survey:
            return self.root / self.survey
        return self.root / _IDLE / _day(message.header["time"])

    def _hold(self, message: Message) -> None:
        assert self._writer
        is_new = not self._writer.has(message)
        self._seen, self.written_by = message.cursor, message.header.get("start", "")
        is_lull = message.topic == SURVEY and (message.event["type"] in _LULLS or "author" in message.event)
        self._write_by = min(self._write_by, time.monotonic() + (_AFTER_A_LULL_S if is_lull else PART_S))
        if is_new:
            self._held.append(message)
            self._held_bytes += len(message.payload) + _MESSAGE_OVERHEAD


def _amended_surveys(message: Message) -> list[str]:
    kind = {DEVICE: POSITION_CHECK, CONTROL: "amendments"}.get(message.topic)
    return list(message.event["closed_surveys"]) if kind and message.event["type"] == kind else []


def _read_state(path: Path) -> Map:
    """Return the saved state; empty if it is damaged, since storage can find its place from the daemon."""
    try:
        return read_checked(path) if path.exists() else {}
    except NewerFormat:
        raise
    except ValueError as error:
        log.warning("storage has lost its place", cause=str(error))
        return {}


def _idle_writer(folder: Path) -> FolderWriter:
    """Return an idle folder's writer. A damaged folder is renamed, so that it holds up no survey."""
    try:
        return FolderWriter(folder)
    except ValueError as error:
        log.warning("beginning the day's idle folder again", cause=str(error))
        folder.rename(folder.with_name(f"{folder.name}-damaged-{os.urandom(2).hex()}"))
        return FolderWriter(folder)


def _day(time: int) -> str:
    return f"{datetime.fromtimestamp(time // NS, UTC):%Y-%m-%d}"


def opening(message: Message) -> events.Opened:
    """Return the `opened` event that a message is, or that it brings in its history."""
    event = events.parse_event(message.event)
    steps = event.history if isinstance(event, events.Reopened) else (event,)
    return [step for step in steps if isinstance(step, events.Opened)][-1]
