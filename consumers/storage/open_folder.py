"""Checks that an open survey's folder is still where it was, with all that was written to it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wakesurvey.consumers.folder.files import read_checked
from wakesurvey.consumers.folder.parts import index_path, part_numbers, samples_path

_START_OVER = "make an empty folder of that name, which storage will fill with what the journal still has"


class FolderEmptied(OSError):
    """An empty folder stands in its place, which is how an operator asks for it to be filled again."""


class Extent(NamedTuple):
    """A folder's first parts and their size, which shows a file that is gone, cut short or another's."""

    parts: int = 0
    size: int = 0


def extent_of(folder: Path, most_parts: int | None = None) -> Extent:
    """Return the folder's extent. A file of samples counts only once its JSON exists."""
    numbers = part_numbers(folder)[:most_parts]
    size = 0
    for path in (each(folder, number) for number in numbers for each in (index_path, samples_path)):
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return Extent(len(numbers), size)


def require_folder(folder: Path, written: Extent) -> None:
    """Raise OSError, with what to do, unless the survey can go on in it."""
    _require_present(folder)
    try:
        _require_whole(folder, written)
    except OSError:
        _require_present(folder)  # It may have been moved while it was being looked at.
        raise


def _require_present(folder: Path) -> None:
    if not folder.is_dir():
        if other := _renamed(folder):
            raise OSError(f"the open survey's folder has been renamed {other}: rename it {folder.name} again")
        raise OSError(
            f"the open survey's folder {folder} is gone: put it back. If it is lost for good, {_START_OVER}"
        )


def _require_whole(folder: Path, written: Extent) -> None:
    if not any(folder.iterdir()):
        raise FolderEmptied(f"the open survey's folder {folder} is empty")
    if _survey_in(folder) != folder.name or extent_of(folder, written.parts) != written:
        raise OSError(
            f"{folder} lacks files that were written to it, or has others in their place: "
            f"put back the folder that was last written to, whole. "
            f"If there is none, move this one away and {_START_OVER}"
        )
    for each in (folder, folder / "raw", folder / "events"):
        if each.exists() and not os.access(each, os.W_OK):
            raise OSError(f"{each} is read-only, and its survey is open: make it writable")


def _renamed(folder: Path) -> Path | None:
    others = (path.parent for path in folder.parent.glob("*/survey.json"))
    return next((each for each in others if _survey_in(each) == folder.name), None)


def _survey_in(folder: Path) -> object:
    with suppress(OSError, ValueError):
        return read_checked(folder / "survey.json").get("survey")
    return None
