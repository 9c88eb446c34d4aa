"""A daemon's data folder: its disk, its lock, and the opening of its journal and timeline.

A journal that is damaged or has gone back in time is never written again. Its numbers may have been used,
and its notes of the homing and the datum may be stale. It is set aside, where what is sound can be read.
"""

import ctypes
import json
import os
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

import filelock
import structlog

from wakesurvey.daemon.bus.wire import unpack
from wakesurvey.daemon.domain.topics import NS, SURVEY, Map
from wakesurvey.daemon.journal.database import Journal, JournalDamaged
from wakesurvey.devices.clock import TOLERANCE, Clock

NAME = "journal.sqlite"
EARLIER = "earlier_journal"
"""The note of the journal that this one replaced: its `id`, `index`, `starts`, `path` and `fault`."""
ROLLED_BACK = "lacks messages that it had published: it was put back from a copy, or lost its -wal file"
_OPENINGS = {"opened", "reopened"}
_MARK_FORMAT, _MARK_BYTES = 1, 256

log = structlog.get_logger()
_NETWORK_TYPES = (
    "nfs",
    "cifs",
    "smb",
    "afs",
    "ceph",
    "9p",
    "fuse.sshfs",
    "fuse.glusterfs",
    "fuse.rclone",
    "davfs",
)
_WINDOWS_DRIVE_REMOTE = 4
_DOUBTFUL_PAUSE = 30 * 86400 * NS


class Mark(NamedTuple):
    """How far a journal had got."""

    journal: str = ""
    idx: int = 0
    time: int = 0
    lead: int | None = None


class MarkFile:
    """`published.json`, written after each commit, so it can lag but cannot lead. A new id is flushed."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "published.json"
        self._path.touch()
        self._file = self._path.open("r+b", buffering=0)

    def close(self) -> None:
        self._file.close()

    def read(self) -> Mark:
        """Return the mark, or an empty one if a power cut has spoiled it."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(self._path.read_bytes())
            if stored["format"] == _MARK_FORMAT and stored["crc"] == _crc(stored["mark"]):
                return Mark(*stored["mark"])
        return Mark()

    def write(self, mark: Mark, flush: bool = False) -> None:
        text = json.dumps({"format": _MARK_FORMAT, "mark": mark, "crc": _crc(mark)})
        # The messages are committed, and must be published whatever becomes of this.
        with suppress(OSError):
            self._file.seek(0)
            self._file.write(text.encode().ljust(_MARK_BYTES))
            if flush:
                os.fsync(self._file.fileno())


def _crc(mark: object) -> int:
    return zlib.crc32(json.dumps(mark).encode())


def open_journal(folder: Path, marks: MarkFile, fault: str = "") -> Journal:
    """Return a sound journal. `fault` is what the daemon has found wrong with the present one."""
    mark, path = marks.read(), folder / NAME
    earlier: Map = {"id": mark.journal, "index": mark.idx}
    try:
        journal = Journal(path)
    except JournalDamaged as damage:
        fault = fault or damage.fault
    else:
        try:
            earlier |= {"id": journal.id, "starts": journal.notes().get("starts", [])}
            index = earlier["index"] = max((head.idx for head in journal.heads().values()), default=0)
            has_open_survey(journal)
            # A journal with another id and no messages is a new one, in place of one that was deleted.
            is_old = index < mark.idx if journal.id == mark.journal else bool(mark.journal and index)
            fault = fault or (ROLLED_BACK if is_old else "")
        except JournalDamaged as damage:
            fault = fault or damage.fault
        if fault:
            journal.close()
    if fault:
        kept = _set_aside(path)
        log.error(f"the journal {fault}; beginning a new one", set_aside=str(kept))
        journal = Journal(path)
        journal.append([], {EARLIER: earlier | {"path": str(kept.relative_to(folder)), "fault": fault}})
    if journal.id != mark.journal:
        marks.write(mark._replace(journal=journal.id, idx=0), flush=True)
    return journal


def last_survey(journal: Journal) -> Iterator[Map]:
    """Yield the last survey's events, back to its opening. It may raise `JournalDamaged`."""
    for event in map(unpack, journal.newest_first(SURVEY)):
        yield event
        if event["type"] in _OPENINGS:
            return


def has_open_survey(journal: Journal) -> bool:
    """Say whether a survey is open. It reads all that a start needs."""
    kinds = {event["type"] for event in last_survey(journal)}
    return bool(kinds & _OPENINGS) and "closed" not in kinds


def _set_aside(path: Path) -> Path:
    names = (path.parent / "set-aside" / f"{datetime.now(UTC):%Y%m%d}-{number}" for number in count(1))
    folder = next(name for name in names if not name.exists())
    folder.mkdir(parents=True)
    # The journal goes last, so that no new one can meet the old one's log.
    for name in (f"{NAME}-shm", f"{NAME}-wal", NAME):
        with suppress(FileNotFoundError):
            (path.parent / name).replace(folder / name)
    return folder / NAME


def daemon_lock(folder: Path) -> filelock.BaseFileLock:
    """Return the lock that a daemon holds on its folder. Taking it meanwhile raises `filelock.Timeout`."""
    return filelock.FileLock(folder / "daemon.lock", timeout=0)


def refuse_network_share(folder: Path, mounts: Path = Path("/proc/mounts")) -> None:
    """Raise ValueError for a network share, which lacks the shared memory that SQLite's WAL mode needs."""
    folder = folder.resolve()
    if sys.platform == "win32":
        remote = ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _WINDOWS_DRIVE_REMOTE
    else:
        remote = _file_system(folder, mounts).startswith(_NETWORK_TYPES)
    if remote:
        raise ValueError(
            f"{folder} is on a network share, where the journal is not safe; set service.data to a local disk"
        )


def _file_system(folder: Path, mounts: Path) -> str:
    if not mounts.exists():
        return ""
    entries = (line.split() for line in mounts.read_text(errors="replace").splitlines())
    kinds = {Path(entry[1].replace("\\040", " ")): entry[2] for entry in entries if len(entry) > 2}
    return next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")


def starting_clock(rate: float, journal: Journal, marks: MarkFile) -> tuple[int, Clock]:
    """Return the last time that was journalled, and the clock to go on with.

    It is at the PC's time, unless that would disorder an open survey. That time may be wrong, or have been.
    """
    mark = marks.read()
    last_time = max((head.time for head in journal.heads().values()), default=mark.time)
    is_open = has_open_survey(journal)
    wall = time.time_ns()
    ahead = max(last_time - wall, 0)
    lead = min(max(mark.lead, 0), ahead) if mark.lead is not None else ahead if rate != 1 else 0
    due = wall + lead
    if not is_open:
        start = due if last_time - due > TOLERANCE else max(due, last_time + 1)
    elif due - last_time > _DOUBTFUL_PAUSE:
        # A survey's times never go back, so it takes such a date only if it is resumed under it.
        start = last_time + 1
    else:
        start = max(due, last_time + 1)
    return last_time, Clock(rate, start, lead)
