"""Writes a file whole or not at all, by way of a draft that is renamed once it is on disk."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

DRAFT = ".draft"


@contextmanager
def drafting(path: Path, syncs_folder: bool = True) -> Iterator[Path]:
    """Yield a name to write under. Once that is on disk it becomes `path`.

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
