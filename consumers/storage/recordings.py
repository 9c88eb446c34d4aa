"""Brings a camera's files into a survey folder. Blocking."""

import hashlib
import os
import stat
from pathlib import Path

from wakesurvey.consumers.folder.files import file_damage
from wakesurvey.consumers.formats.drafts import drafting, sync_folder
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.recordings import RECORDINGS, Reference, references
from wakesurvey.daemon.domain.topics import Map

_MOST_BYTES = 256 << 20
_GONE = "was gone before it could be stored"
_CHANGED = "had changed before it could be stored"
# Windows has neither, nor the links and pipes that they guard against.
_PLAINLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def keep_files(message: Message, source: Path, folder: Path) -> list[Map]:
    """Copy the files that a camera's block names from its folder, and return those that are lost.

    Raises OSError for a failure that may pass. It may then be called again.
    """
    lost = []
    for sample in message.samples:
        for reference in references(sample):
            if reason := _keep(reference, source, folder):
                times = {key: int(sample[key]) for key in ("time", "seen")}
                lost.append({"camera": message.topic, **times, "name": reference.name, "reason": reason})
    return lost


def sync_names(folder: Path) -> None:
    """Flush the files' folders, once for each part. To do it for each file would double the flushes."""
    if (recordings := folder / RECORDINGS).is_dir():
        for each in (*filter(Path.is_dir, recordings.iterdir()), recordings, folder):
            sync_folder(each)


def _keep(reference: Reference, source: Path, folder: Path) -> str:
    if not reference.is_sound:
        return "is not the name of a file in the camera's folder"
    target, path = folder / reference.stored, source / reference.name
    if not file_damage(target, reference.sha256):
        return ""
    try:
        if not stat.S_ISREG(path.lstat().st_mode):
            return _CHANGED
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | _PLAINLY)) as file:
            content = file.read(min(os.fstat(file.fileno()).st_size, _MOST_BYTES) + 1)
    except FileNotFoundError:
        if not source.is_dir():
            raise OSError(f"the camera's folder {source} is not there: connect it, or make it") from None
        return _GONE
    if hashlib.sha256(content).hexdigest() != reference.sha256:
        return _CHANGED
    target.parent.mkdir(parents=True, exist_ok=True)
    with drafting(target, syncs_folder=False) as draft:
        draft.write_bytes(content)
        if file_damage(draft, reference.sha256):
            raise OSError(f"{target} did not read back as it was written")
    return ""
