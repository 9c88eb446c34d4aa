"""Finds the recordings in a folder of exports, and accounts for every file that is not one."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from wakesurvey.devices.burst_files import BurstFile, NotBursts, read_runs
from wakesurvey.devices.burst_files.bursts import natural_order, sharing_times
from wakesurvey.devices.stream import check_channel_names

MAX_FILES = 20_000
MAX_VELOCITIES = 100_000_000
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc", ".ts")
_CHANNEL_FOLDER = re.compile(r"(?:^|(?<=/))ch\.?[ _]?\d/(?=[^/]*$)", re.IGNORECASE)


@dataclass(frozen=True)
class Recording:
    """One run at one position."""

    name: str
    """Its path within the folder, less any channel's folder."""
    run: str
    """What tells it from the others in its file; empty if there are none."""
    bursts: BurstFile
    files: dict[str, str]
    """The SHA-256 of each file that it came from, by path within the folder."""

    def __str__(self) -> str:
        return " and ".join(self.files) + (f", run {self.run}" if self.run else "")


def read_recordings(
    folder: Path,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    inputs: Sequence[Path] = (),
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> tuple[list[Recording], dict[str, str]]:
    """Return the recordings in the order of their names, and why each other file was passed over.

    `exclude` has patterns of paths or names. `inputs` are the caller's own files, which may lie there too.
    """
    recordings: dict[tuple[str, str], Recording] = {}
    passed: dict[str, str] = {}
    seen: dict[str, str] = {}
    own, total = {path.resolve() for path in inputs}, 0
    for path in progress([path for path in _files(folder) if path.resolve() not in own]):
        name = path.relative_to(folder).as_posix().encode(errors="replace").decode()
        if reason := _unwanted(path, name, exclude):
            passed[name] = reason
            continue
        try:
            runs = read_runs(path, columns)
        except ValueError as error:
            if path.suffix.lower() in _TEXT_SUFFIXES and not isinstance(error, NotBursts):
                raise ValueError(f"{error}\nIf it is no part of the survey: --exclude '{name}'") from None
            cause = str(error).removeprefix(str(path)).lstrip(":, ")
            passed[name] = cause if isinstance(error, NotBursts) else f"cannot be read as bursts ({cause})"
            continue
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        count = sum(len(channel.velocity) for run in runs for channel in run.channels)
        if count and seen.setdefault(digest, name) != name:
            raise ValueError(f"{path}: is a copy of {seen[digest]}, and would count twice; --exclude one")
        if (total := total + count) > MAX_VELOCITIES:
            raise ValueError(f"{folder}: has more than the limit of {MAX_VELOCITIES:,} velocities")
        for label, run in zip(run_labels(runs), runs, strict=True):
            found = Recording(_CHANNEL_FOLDER.sub("", name), label, run, {name: digest})
            earlier = recordings.get((found.name, label))
            recordings[found.name, label] = found = _joined(earlier, found) if earlier else found
            try:
                check_channel_names([channel.name for channel in found.bursts.channels])
            except ValueError as error:
                raise ValueError(f"{folder}: {found}: {error}") from None
    if not recordings:
        others = "".join(f"\n{name}: {reason}" for name, reason in list(passed.items())[:5])
        raise ValueError(f"{folder}: has no burst files{others}")
    return sorted(recordings.values(), key=lambda each: natural_order(each.name)), passed


def _files(folder: Path) -> list[Path]:
    """Return the files in order, less hidden ones and surveys that were imported into this folder."""

    def refuse(error: OSError) -> None:
        raise ValueError(f"{error.filename}: cannot be read as a folder: {error.strerror}")

    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        folders[:] = [
            name for name in folders if name[0] != "." and not Path(parent, name, "survey.json").exists()
        ]
        found += [Path(parent, name) for name in names if name[0] != "."]
        if len(found) > MAX_FILES:
            raise ValueError(f"{folder}: has more than the limit of {MAX_FILES:,} files")
    return sorted(found, key=lambda path: (natural_order(path.as_posix()), path))


def _unwanted(path: Path, name: str, exclude: Sequence[str]) -> str:
    forms = [name, path.name, *map(str, PurePosixPath(name).parents[:-1])]
    if any(form == each or fnmatch(form, each.rstrip("/")) for each in exclude for form in forms):
        return "is excluded"
    if path.exists() and not path.is_file():
        return "is not a file"
    whole = path.with_name(path.name.replace("SPEED.MSEBP.FILTERED", "SPEED.MSEBP"))
    return f"is a filtered copy of {whole.name}" if whole != path and whole.exists() else ""


def run_labels(runs: list[BurstFile]) -> list[str]:
    """Return the runs' names, or their numbers if the names do not tell them apart."""
    names = [run.run for run in runs]
    if len(runs) == 1:
        return [""]
    return names if all(names) and len(set(names)) == len(names) else [str(n + 1) for n in range(len(runs))]


def _joined(first: Recording, second: Recording) -> Recording:
    if first.bursts.position != second.bursts.position:
        raise ValueError(f"{first} and {second} seem to be channels of one run, but their positions differ")
    channels = sharing_times([*first.bursts.channels, *second.bursts.channels])
    return replace(first, bursts=replace(first.bursts, channels=channels), files=first.files | second.files)
