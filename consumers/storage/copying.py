"""Copies one file of a survey folder to another disk, and proves the copy. It destroys nothing sound."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from glob import escape
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wakesurvey.consumers.folder.files import CONTENTS, Contents, read_checked, read_contents, write_contents
from wakesurvey.consumers.folder.parts import index_path
from wakesurvey.consumers.folder.reader import open_survey
from wakesurvey.consumers.formats.drafts import DRAFT, drafting, sync_folder
from wakesurvey.daemon.domain.recordings import RECORDINGS

_CHUNK = 1 << 20
_COARSEST_CLOCK_NS = 2 * 10**9  # FAT's
_CHECKSUMMED = ("raw", "events", "amendments", "survey.json", RECORDINGS)
_WRITTEN_ONCE = (*_CHECKSUMMED, "rig.toml", "plan.toml", "calibration.csv", "calibrations", "sources.csv")


class Stamp(NamedTuple):
    size: int
    modified: int


def stamp(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return Stamp(found.st_size, found.st_mtime_ns)


def finished_files(folder: Path) -> dict[Path, Stamp]:
    """Return the files by their paths in it, in an order that leaves a copy whole as far as it has got."""
    found = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            path = Path(parent, name)
            if not name.startswith(".") and not name.endswith(DRAFT) and (own := stamp(path)):
                found[path.relative_to(folder)] = own
    # Until its events are written, a file of samples may yet be written again.
    finished = [name for name in found if name.parts[0] != "raw" or _index_of(name) in found]
    return {name: found[name] for name in sorted(finished, key=_order)}


def was_copied(name: Path, original: Stamp, copy: Stamp | None) -> bool:
    """Say whether the stamps agree. A copy gets its original's time only once it has been read back."""
    slack = _COARSEST_CLOCK_NS if name.parts[0] in _WRITTEN_ONCE else 0
    return copy is not None and copy.size == original.size and abs(copy.modified - original.modified) <= slack


def copy_file(folder: Path, twin: Path, name: Path, progress: Callable[[], None]) -> None:
    """Make `twin / name` the same as `folder / name`, calling `progress` as it goes.

    Raises ValueError if that would not be right, and OSError if a disk fails.
    """
    source, target = folder / name, twin / name
    original, copy = stamp(source), stamp(target)
    if original is None:
        return
    if name == Path(CONTENTS):
        _copy_contents(folder, twin, original)
        return
    digest = _digest(source, progress)
    if damage := _damage(folder, name, digest):
        raise ValueError(f"{damage}; " + ("its copy is kept" if copy else "it is not copied"))
    if copy:
        theirs = _digest(target, progress)
        if theirs == digest:
            return
        if name.parts[0] in _WRITTEN_ONCE:
            if not _damage(twin, name, theirs):
                raise ValueError(f"{target} differs from its original and is kept; delete whichever is wrong")
        elif copy.modified - original.modified > _COARSEST_CLOCK_NS:
            return  # a later work, as when `report` has been run on the copy
        else:
            _require_sound_samples(folder, target, progress)
    for parent in (twin, target.parent):
        if not parent.is_dir():
            parent.mkdir(parents=parent != twin)
            sync_folder(parent.parent)
    for leftover in target.parent.glob(f"{escape(target.name)}.[0-9]*{DRAFT}"):
        leftover.unlink()
    if name.parts[0] == "events" and (folder / CONTENTS).exists() and not (twin / CONTENTS).exists():
        write_contents(twin, Contents())  # so that the copy is whole as far as it has got
    with drafting(target) as draft:
        with source.open("rb") as reading, draft.open("wb") as writing:
            writing.writelines(_chunks(reading, progress))
            writing.flush()
            os.fsync(writing.fileno())
            if sys.platform == "linux":  # or it would be read back from memory
                os.posix_fadvise(writing.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if _digest(draft, progress) != digest:
            raise OSError(f"{target} did not read back as it was written")
        with suppress(PermissionError):  # some shares keep their own times
            os.utime(draft, ns=(original.modified, original.modified))
        if copy:
            _set_aside(twin, name, copy)


def _copy_contents(folder: Path, twin: Path, original: Stamp) -> None:
    """Copy the list of contents. It changes with every part, so the old one stays only if it goes further."""
    listed, theirs = read_contents(folder), None
    with suppress(ValueError):
        theirs = read_contents(twin)
    if listed is None:
        return
    if theirs and theirs.parts > listed.parts:
        raise ValueError(f"{twin} has more files than its original, and is kept; delete whichever is wrong")
    lacks_part = listed.parts and not index_path(twin, listed.parts).exists()
    if lacks_part or not all((twin / "amendments" / name).exists() for name in listed.amendments):
        return  # The folder has grown since its files were listed, and the next round will see to it.
    twin.mkdir(exist_ok=True)
    write_contents(twin, listed)
    with suppress(PermissionError):
        os.utime(twin / CONTENTS, ns=(original.modified, original.modified))


def _require_sound_samples(folder: Path, target: Path, progress: Callable[[], None]) -> None:
    """Raise ValueError if samples are damaged, lest a report made from them replace a good one."""
    survey = open_survey(folder)
    for part in survey.parts:
        progress()
        if part["sha256"] and (damage := survey.damage(part)):
            raise ValueError(f"{damage}; so {target} is kept as it was")


def _set_aside(twin: Path, name: Path, copy: Stamp) -> None:
    """Move the old copy to `replaced/`. A derived file has no checksum to prove the new one better."""
    kept = twin / "replaced" / f"{copy.modified}-{'-'.join(name.parts)}"
    kept.parent.mkdir(exist_ok=True)
    (twin / name).replace(kept)


def _damage(folder: Path, name: Path, digest: str) -> str:
    """Return what a file's own checksum, if it has one, shows to be wrong with it."""
    kind = name.parts[0]
    try:
        if kind in ("raw", RECORDINGS):
            expected = read_checked(folder / _index_of(name)).get("sha256") if kind == "raw" else name.stem
            return "" if expected == digest else f"{folder / name} is damaged: its checksum does not match"
        if kind in _CHECKSUMMED and name.suffix == ".json":
            read_checked(folder / name)
    except (ValueError, FileNotFoundError) as error:
        return str(error)
    return ""


def _index_of(samples: Path) -> Path:
    return index_path(Path(), int(samples.stem) if samples.stem.isdecimal() else 0)


def _order(name: Path) -> tuple[int, str, bool]:
    kind = name.parts[0]
    rank = (
        1 if kind in ("raw", "events") else 2 if kind == "amendments" else 0 if kind in _WRITTEN_ONCE else 3
    )
    return rank, name.stem, kind == "events"


def _digest(path: Path, progress: Callable[[], None]) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for chunk in _chunks(file, progress):
            digest.update(chunk)
    return digest.hexdigest()


def _chunks(file: BinaryIO, progress: Callable[[], None]) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK):
        progress()
        yield chunk
