"""Makes recordings of the files that come, each with the span of time in which it must have been taken."""

import hashlib
import os
import re
import stat
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from wakesurvey.devices.errors import DeviceError

MOST_FILES = 200_000
MOST_REVISITED = 256
"""How many old files are asked after in each look, in turn. To ask after all would take seconds."""

Signature = tuple[int, int]
"""A file's size and modification time."""
MOST_BYTES = 256 << 20
MOST_NAME_BYTES = 128
_READING_BYTES = 32 << 20
"""The most that is read in one look, so that a backlog does not make the camera seem silent."""
_PLAIN_NAME = re.compile(r"[^/\\:\x00-\x1f\ud800-\udfff]+")


class Sighting(NamedTuple):
    signature: Signature
    after: int
    """A time at which the file did not yet have this signature [ns]."""


class Listing:
    """Notices files that come or change in a large folder, from one look to the next. It blocks.

    A modification time is only compared with itself.
    """

    def __init__(self, folder: Path, names: re.Pattern[str]) -> None:
        self.looked = 0
        """When the last look began [ns]."""
        self._folder, self._names = folder, names
        self._listed: set[str] = set()
        # A name is never forgotten, so files that return with their share are not taken for new ones.
        self._signatures: dict[str, Signature] = {}
        self._asked: OrderedDict[str, int] = OrderedDict()
        """When each file that is there was last asked after, the longest ago first."""

    def look(self, now: int, watched: Iterable[str]) -> dict[str, Sighting | None]:
        """Return what has changed, with None for a file that has gone. What the first look finds is old."""
        listed = set(os.listdir(self._folder))  # noqa: PTH208 - a Path for each name takes ten times as long
        if len(listed) > MOST_FILES:
            raise DeviceError(f"{self._folder} holds more than {MOST_FILES:,} files; move the old ones away")
        new = filter(self._names.fullmatch, listed - self._listed)
        names = {*new, *watched, *islice(self._asked, MOST_REVISITED), *(self._listed - listed)}
        # Nothing is noted until all have answered, so a look that fails leaves its news for the next.
        found = {name: signature_of(self._folder / name) if name in listed else None for name in names}
        changes: dict[str, Sighting | None] = {}
        for name, signature in found.items():
            after = self._asked.pop(name, self.looked)
            if signature is None:
                changes[name] = None
                continue
            if self.looked and signature != self._signatures.get(name):
                changes[name] = Sighting(signature, after)
            self._signatures[name], self._asked[name] = signature, now
        self._listed, self.looked = listed, now
        return changes


def signature_of(path: Path) -> Signature | None:
    """Return a plain file's signature, or else None. A link could lead out of the folder."""
    try:
        status = path.lstat()
    except FileNotFoundError:
        return None
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


class Recording(NamedTuple):
    earliest: int
    latest: int
    names: tuple[str, ...]
    sha256: tuple[str, ...]


@dataclass
class _File:
    signature: Signature
    earliest: int
    first_seen: int
    last_seen: int
    """When it was last seen to change [ns]."""
    is_spoilt: bool = False
    sha256: str = ""


class Arrivals:
    """A folder's new recordings. It blocks. `patterns` name a recording's files, each with one `*`."""

    def __init__(
        self, folder: Path, patterns: Sequence[str], lag: int, quiet: int, now: Callable[[], int]
    ) -> None:
        self.complete_to = 0
        """The time before which no recording is still to be given [ns]."""
        self._folder, self._lag, self._quiet, self._now = folder, lag, quiet, now
        self._ends = [tuple(pattern.split("*")) for pattern in patterns]
        self._frames = [re.compile(r"(?!\.)" + "(.*)".join(map(re.escape, ends))) for ends in self._ends]
        self._listing = Listing(folder, re.compile("|".join(each.pattern for each in self._frames)))
        self._waiting: dict[str, _File] = {}
        self._ready: list[Recording] = []
        self._read: dict[str, tuple[int, str]] = {}
        """The size and checksum of each name when it was last read."""
        self._known: set[str] = set()
        self._missed = 0

    def look(self) -> None:
        changes = self._listing.look(self._now(), self._waiting)
        ended = self._now()
        for name, change in changes.items():
            file = self._waiting.get(name)
            if change is None:
                if file:
                    self._spoil(self._waiting.pop(name))
            elif file:
                file.signature, file.last_seen, file.sha256 = change.signature, ended, ""
                if change.after - file.first_seen > self._lag:
                    self._spoil(file)
            else:
                file = self._waiting[name] = _File(change.signature, change.after - self._lag, ended, ended)
                # A name that was used again may be noticed too late to be placed.
                if file.earliest < self.complete_to or not _fits_the_bus(name):
                    self._spoil(file)
        self._read_those_at_rest()
        for name in list(self._waiting):
            if name in self._waiting:
                self._settle(name)
        unsettled = (each.earliest for each in self._waiting.values() if not each.is_spoilt)
        self.complete_to = min(unsettled, default=self._listing.looked - self._lag)

    def take(self) -> tuple[list[Recording], int]:
        """Return the recordings that are due, in order, and how many files have been given up."""
        due = sorted(each for each in self._ready if each.earliest <= self.complete_to)
        self._ready = [each for each in self._ready if each.earliest > self.complete_to]
        missed, self._missed = self._missed, 0
        return due, missed

    def _spoil(self, file: _File) -> None:
        self._missed += not file.is_spoilt
        file.is_spoilt = True

    def _read_those_at_rest(self) -> None:
        budget = _READING_BYTES
        for name, file in list(self._waiting.items()):
            rest, size = self._listing.looked - file.last_seen, file.signature[0]
            if file.sha256 or rest < self._quiet or budget <= 0:
                continue
            if 0 < size <= MOST_BYTES and self._checksum(name, file):
                budget -= size
            elif rest > self._lag:
                self._spoil(self._waiting.pop(name))

    def _checksum(self, name: str, file: _File) -> bool:
        """Take the file's checksum. Return False if it is locked, or has changed since it was listed."""
        path = self._folder / name
        try:
            content = path.read_bytes()
        except (FileNotFoundError, PermissionError):
            return False
        if signature_of(path) != file.signature:
            return False
        file.sha256 = hashlib.sha256(content).hexdigest()
        size, before = self._read.get(name, (0, ""))
        has_only_grown = 0 < size < len(content) and hashlib.sha256(content[:size]).hexdigest() == before
        # Either is an old recording, whenever it came.
        if has_only_grown or file.sha256 in self._known:
            self._spoil(file)
        self._read[name] = len(content), file.sha256
        self._known.add(file.sha256)
        return True

    def _settle(self, name: str) -> None:
        """Join the file to its partner, give it up, or leave it waiting."""
        own = self._waiting[name]
        stem = next(match[1] for each in self._frames if (match := each.fullmatch(name)))
        names = tuple(stem.join(ends) for ends in self._ends)
        files = [file for each in names if (file := self._waiting.get(each)) and not file.is_spoilt]
        # A partner that surely came after this one's time was up is of a later exposure.
        files = [each for each in files if each.earliest <= own.first_seen]
        if len(files) < len(names):
            if self._listing.looked - own.first_seen > self._lag:
                self._spoil(own)
        elif all(each.sha256 and own.earliest <= each.first_seen for each in files):
            earliest, latest = min(each.earliest for each in files), max(each.last_seen for each in files)
            self._ready.append(Recording(earliest, latest, names, tuple(each.sha256 for each in files)))
            for each in names:
                del self._waiting[each]
        if own.is_spoilt and own.sha256:
            del self._waiting[name]


def _fits_the_bus(name: str) -> bool:
    return bool(_PLAIN_NAME.fullmatch(name)) and len(name.encode()) <= MOST_NAME_BYTES
