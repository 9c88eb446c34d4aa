"""Notices files that come or change in a folder, and when, by the daemon's clock alone.

A share's own clock may be anywhere, so a modification time is only ever compared with itself.
"""

import contextlib
import fnmatch
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.burst_files import NotBursts, burst_rows, read_bursts
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.off_loop import OffLoop
from wakesurvey.devices.stream import Samples

MOST_FILES = 20_000
MOST_BYTES = 16 << 20
"""The largest file that is read. Parsing holds the interpreter's lock, which the traverse needs too."""
_READING_S = 60.0
_TELLING_ROWS = 32

Signature = tuple[int, int]
"""A file's size and modification time."""


class Bursts(NamedTuple):
    times: NDArray[np.int64]
    """The arrival times [ns] from the start of the recording."""
    rows: Samples
    position: tuple[float, float, float] | None

    @property
    def span(self) -> int:
        return int(self.times.max(initial=0))

    @property
    def beginning(self) -> bytes:
        """Bytes that identify a recording, however far its file has grown. Empty if it has no bursts."""
        return self.times[:_TELLING_ROWS].tobytes() + self.rows[:_TELLING_ROWS].tobytes()


@dataclass
class Change:
    """A file's latest state. It came to be so between `after` and `before` [ns]."""

    name: str
    after: int
    before: int
    was_growing: bool
    """Whether it was also changing just before the mark."""
    bursts: Bursts | None = None
    is_summary: bool = False
    fault: str = ""
    tried: int = 0

    @property
    def is_understood(self) -> bool:
        return self.is_summary or self.bursts is not None


class FolderWatch:
    def __init__(self, folder: Path, glob: str, clock: Clock, quiet: int, timeout_s: float) -> None:
        self.changes: dict[str, Change] = {}
        """The changes since the mark, by the file's name."""
        self.looked = 0
        """The time before which all changes are known [ns]."""
        self._folder, self._glob, self._clock = folder, glob, clock
        self._quiet, self._timeout_s = quiet, timeout_s
        # A name is never forgotten, so files that return with their share are not taken for new ones.
        self._signatures: dict[str, Signature] = {}
        self._growing: set[str] = set()
        self._off_loop = OffLoop(f"the export folder {folder}")

    def mark(self) -> None:
        """Call every file that has been seen so far old."""
        self._growing = {name for name, each in self.changes.items() if not self._is_quiet(each.before)}
        self.changes = {}

    async def look(self) -> None:
        began = self._clock.now()
        found = await self._off_loop.run(self._list, self._timeout_s)
        ended = self._clock.now()
        self.changes = {name: change for name, change in self.changes.items() if name in found}
        for name, signature in found.items():
            if self.looked and self._signatures.get(name) != signature:
                self.changes[name] = Change(name, self.looked, ended, name in self._growing)
        self._signatures |= found
        self.looked = began

    async def read(self, columns: Sequence[str] | None) -> None:
        """Read the changed files that are at rest. One that is locked or half written is tried again."""
        for change in self.changes.values():
            if not change.is_understood and self._is_quiet(max(change.before, change.tried)):
                await self._read(change, columns)

    async def _read(self, change: Change, columns: Sequence[str] | None) -> None:
        path, signature = self._folder / change.name, self._signatures[change.name]
        change.tried = self.looked
        try:
            change.bursts = await self._off_loop.run(lambda: _read(path, signature, columns), _READING_S)
        except NotBursts:
            change.is_summary = True
        except ValueError as error:
            change.fault = str(error)

    def _is_quiet(self, since: int) -> bool:
        return self.looked - since >= self._quiet

    def _list(self) -> dict[str, Signature]:
        paths = [path for path in self._folder.iterdir() if fnmatch.fnmatch(path.name, self._glob)]
        if len(paths) > MOST_FILES:
            raise DeviceError(f"{self._folder} holds more than {MOST_FILES} files; move the old ones away")
        found = {}
        for path in paths:
            # Asked of each file, because a Windows listing is stale for one that is open.
            with contextlib.suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.stat()).st_mode):
                    found[path.name] = status.st_size, status.st_mtime_ns
        return found


def _read(path: Path, signature: Signature, columns: Sequence[str] | None) -> Bursts | None:
    """Return the bursts; None if the file has changed since it was listed, as they would seem too old."""
    if signature[0] > MOST_BYTES:
        raise ValueError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MiB")
    file = read_bursts(path, columns)
    status = path.stat()
    if (status.st_size, status.st_mtime_ns) != signature:
        return None
    arrival, rows = burst_rows(file)
    # Clipped to fit an integer. So long a recording is refused anyway.
    seconds = np.minimum(arrival - arrival.min(initial=0), 1e9)
    return Bursts(np.rint(seconds * 1e9).astype(np.int64), rows, file.position)
