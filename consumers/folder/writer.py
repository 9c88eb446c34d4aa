"""Adds to a folder while holding its lock."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import tomli_w

from wakesurvey.consumers.folder.files import (
    CONTENTS,
    Contents,
    checksum_of,
    hold_folder,
    read_checked,
    read_contents,
    write_checked,
    write_contents,
)
from wakesurvey.consumers.folder.parts import copies, index_path, part_numbers, samples_path, write_part
from wakesurvey.consumers.formats.drafts import DRAFT, sync_folder, write_whole
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.bus.subscription import JournalWentBack
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.recordings import RECORDINGS
from wakesurvey.daemon.domain.topics import SURVEY, Map


class FolderWriter:
    """A folder's one writer. After an OSError a call may be repeated. A damaged folder raises ValueError."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        for name in ("raw", "events"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        sync_folder(folder)
        sync_folder(folder.parent)
        self._lock = hold_folder(folder).lock
        try:
            self._find_end()
            # What a killed writer left half done is still in the journal, and is written again.
            drafts = (
                *folder.glob(f"{CONTENTS}.*{DRAFT}"),
                *folder.glob(f"*/*{DRAFT}"),
                *folder.glob(f"{RECORDINGS}/*/*{DRAFT}"),
            )
            for leftover in (*drafts, samples_path(folder, self._parts + 1)):
                leftover.unlink(missing_ok=True)
            self._list_contents()
        except BaseException:
            self.close()
            raise

    def _find_end(self) -> None:
        folder = self.folder
        self._parts = max(part_numbers(folder), default=0)
        last = read_checked(index_path(folder, self._parts)) if self._parts else {}
        self._stored = last.get("journal"), last.get("last_index", 0)
        self._last = checksum_of(last) if last else None
        self._last_start = last.get("start", "")
        self._listed = _contents(folder)
        if self._listed.parts > self._parts:
            raise ValueError(f"{index_path(folder, self._parts + 1)}: is missing")

    def close(self) -> None:
        self._lock.release()

    def has(self, message: Message) -> bool:
        """Say whether the message is stored. Raises `JournalWentBack` if another has its number."""
        journal, index = message.cursor
        if journal != self._stored[0] or index > self._stored[1]:
            return False
        start = message.header.get("start", "")
        if start != self._last_start and start not in self._earlier_starts:
            raise JournalWentBack(f"{self.folder} has messages that the journal no longer has")
        return True

    @cached_property
    def _earlier_starts(self) -> set[str]:
        parts = (read_checked(index_path(self.folder, number)) for number in part_numbers(self.folder))
        return {part.get("start", "") for part in parts}

    def describe(self, opened: events.Opened) -> None:
        """Write the files that say what the survey is. They are copies of what its first event holds."""
        if (self.folder / "survey.json").exists():
            return
        for name, text in copies(opened).items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            write_whole(self.folder / name, text.encode())
        plan = opened.plan.model_dump(mode="json", exclude_none=True)
        write_whole(self.folder / "plan.toml", tomli_w.dumps(plan).encode())
        about = {"survey": opened.survey, "simulated": opened.simulated, "software": opened.software}
        write_checked(self.folder / "survey.json", about)

    def write(self, messages: Sequence[Message], lost: Sequence[Map] = (), loss: str = "") -> None:
        """Add a part, leaving out what the folder has already.

        `lost` are the camera's files that the messages name and the folder lacks. `loss` is why any messages
        that are missing before or among these could not be had.
        """
        if index_path(self.folder, self._parts + 1).exists():  # Another folder has been put in its place.
            self._find_end()
        if messages := [each for each in messages if not self.has(each)]:
            about: Map = {"previous": self._last} | ({"lost": list(lost)} if lost else {})
            if loss and self._lacks_any(messages):
                about["loss"] = loss
            part = write_part(self.folder, self._parts + 1, messages, about)
            self._parts += 1
            self._stored, self._last, self._last_start = messages[-1].cursor, checksum_of(part), part["start"]
        self._list_contents()

    def _lacks_any(self, messages: Sequence[Message]) -> bool:
        first, last = messages[0], messages[-1]
        kind = first.event["type"] if first.topic == SURVEY else None
        if self._parts:
            joins = kind == "reopened" or first.cursor == (self._stored[0], self._stored[1] + 1)
        else:
            joins = kind != "reopened"
        return not joins or last.cursor.index - first.cursor.index >= len(messages)

    def _list_contents(self) -> None:
        contents = replace(self._listed, parts=self._parts, last=self._last)
        if contents != self._listed or not (self.folder / CONTENTS).exists():
            write_contents(self.folder, contents)
            self._listed = contents


def write_amendment(folder: Path, amendment: events.Amendment) -> None:
    """File an amendment of a survey that no daemon has. The caller holds the folder's lock."""
    (folder / "amendments").mkdir(exist_ok=True)
    path = folder / "amendments" / f"{amendment.time}-{amendment.id}.json"
    about: Map = {"event": events.dump_event(amendment)}
    with suppress(OSError, ValueError):
        about["survey"] = read_checked(folder / "survey.json").get("survey")
    write_checked(path, about)
    # A list that is lost or damaged stays so, or an amendment would hide what else was lost with it.
    with suppress(ValueError):
        if listed := read_contents(folder):
            write_contents(folder, replace(listed, amendments=tuple(sorted({*listed.amendments, path.name}))))


def _contents(folder: Path) -> Contents:
    """Return the folder's list. One that is missing or damaged is begun again from what is there."""
    with suppress(ValueError):
        if listed := read_contents(folder):
            return listed
    return Contents(amendments=tuple(sorted(path.name for path in folder.glob("amendments/[!.]*.json"))))
