"""`contents.json`: how far a folder goes, so that the loss of its last files is seen."""

from dataclasses import asdict, dataclass
from pathlib import Path

from wakesurvey.consumers.folder.files import read_checked, write_checked

CONTENTS = "contents.json"


@dataclass(frozen=True)
class Contents:
    """The list of a folder's files. It is written after them, so a folder may have more, but never fewer."""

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
