"""Notices files that come or change in a large folder. A modification time is only compared with itself."""

import os
import re
import stat
from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from wakesurvey.devices.errors import DeviceError

MOST_FILES = 200_000
MOST_REVISITED = 256
"""How many old files are asked after in each look, in turn. To ask after all would take seconds."""

Signature = tuple[int, int]
"""A file's size and modification time."""


class Sighting(NamedTuple):
    signature: Signature
    after: int
    """A time at which the file did not yet have this signature [ns]."""


class Listing:
    """The state of a folder's files from one look to the next. It blocks."""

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
