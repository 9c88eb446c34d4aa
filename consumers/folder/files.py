"""Files that are whole or absent, and the lock that says who may write them."""

import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from wakesurvey.daemon.domain.topics import Map

FORMAT = 1
DRAFT = ".draft"


class NewerFormat(ValueError):
    """The file is sound, but a later version wrote it."""


def folder_lock(folder: Path) -> filelock.BaseFileLock:
    """Taking it raises `filelock.Timeout` at once if another process has it."""
    return filelock.FileLock(folder / ".lock", timeout=0, thread_local=False)


@contextmanager
def drafting(path: Path, syncs_folder: bool = True) -> Iterator[Path]:
    """Give a name to write under. Once that is on disk it becomes `path`.

    If only the renaming fails, as when a spreadsheet holds `path` on Windows, the draft is left.
    """
    draft = path.with_name(f"{path.name}.{os.getpid()}{DRAFT}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    draft.replace(path)
    if syncs_folder:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make a new name in it survive a power cut. Windows and some network shares cannot be asked."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            with suppress(OSError):
                os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_whole(path: Path, content: bytes | memoryview) -> None:
    with drafting(path) as draft:
        draft.write_bytes(content)


def write_checked(path: Path, content: Map) -> str:
    """Write JSON that carries the format's version and its own checksum, and return the checksum."""
    content = {"format": FORMAT, **content}
    checksum = checksum_of(content)
    write_whole(path, json.dumps({**content, "checksum": checksum}).encode())
    return checksum


def read_checked(path: Path) -> Map:
    try:
        content: Map = json.loads(path.read_bytes())
        version, checksum = int(content["format"]), content.pop("checksum", None)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError(f"{path}: is damaged: it is not the JSON that was written") from None
    if version > FORMAT:
        raise NewerFormat(f"{path}: has format {version}, from a newer wakesurvey; this one reads {FORMAT}")
    if checksum != checksum_of(content):
        raise ValueError(f"{path}: is damaged or has been edited: its checksum does not match")
    return content


def checksum_of(content: Map) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
