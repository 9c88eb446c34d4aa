"""A folder's JSON files, which carry their own checksums, and the lock that says who may write them."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import filelock

from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.daemon.domain.topics import Map

FORMAT = 1
CONTENTS = "contents.json"


class NewerFormat(ValueError):
    """The file is sound, but a later version wrote it."""


def folder_lock(folder: Path) -> filelock.BaseFileLock:
    """Return a folder's lock. Taking it raises `filelock.Timeout` at once if another process has it."""
    return filelock.FileLock(folder / ".lock", timeout=0, thread_local=False)


def hold_folder(folder: Path) -> "filelock.AcquireReturnProxy[filelock.BaseFileLock]":
    """Take a folder's lock, for use in `with`. Raises OSError if another process has it."""
    try:
        return folder_lock(folder).acquire()
    except filelock.Timeout:
        raise OSError(f"{folder} is being written by another process") from None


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


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_damage(path: Path, sha256: str) -> str:
    """Return what is wrong with a stored file; empty if nothing is."""
    try:
        matches = sha256_of(path) == sha256
    except OSError as error:
        return f"{path} cannot be read: {error.strerror}"
    return "" if matches else f"{path} is damaged: its checksum does not match"


@dataclass(frozen=True)
class Contents:
    """`contents.json`: how far a folder goes, so that the loss of its last files is seen.

    It is written after them, so a folder may have more, but never fewer.
    """

    parts: int = 0
    last: str | None = None
    """The checksum of the last part's JSON."""
    amendments: tuple[str, ...] = ()
    """The names of the files in `amendments/`."""


def read_contents(folder: Path) -> Contents | None:
    """Return a folder's list, or None if it has none. Raises ValueError if it is damaged."""
    try:
        stored = read_checked(folder / CONTENTS)
        return Contents(stored["parts"], stored["last"], tuple(stored["amendments"]))
    except FileNotFoundError:
        return None
    except KeyError:
        raise ValueError(f"{folder / CONTENTS}: is not a list of a folder's contents") from None


def write_contents(folder: Path, contents: Contents) -> None:
    write_checked(folder / CONTENTS, asdict(contents))
