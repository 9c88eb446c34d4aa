"""Keeps a second disk up with the survey folders. Storage never waits for it, or touches that disk.

One thread lists the originals and another copies, so the count of files behind is true while a disk hangs.
"""

import os
import threading
import time
from pathlib import Path

import structlog

from wakesurvey.consumers.folder.files import read_checked, write_checked
from wakesurvey.consumers.formats.drafts import DRAFT
from wakesurvey.consumers.storage.copying import Stamp, copy_file, finished_files, stamp, was_copied
from wakesurvey.daemon.domain.topics import Map

LOOK_EVERY_S = 1.0
RETRY_S = 5.0
RECHECK_S = 60.0
HUNG_S = 30.0
_PARTING_S = 0.5
_REST_PER_WORK = 20
_LONGEST_TEXT = 2000

_NEVER = Stamp(-1, 0)
"""A stamp that no file has, so that one which is noted with it is looked at again in full."""

_File = tuple[str, Path]

log = structlog.get_logger()


class SecondCopy:
    def __init__(self, root: Path, destination: Path) -> None:
        self._root, self._destination = root, destination.absolute()
        self._originals: dict[_File, Stamp] = {}
        self._copied: dict[_File, tuple[Stamp, Stamp | None]] = {}
        """The stamps of each original and its copy, when the two were last known to agree."""
        self._refused: dict[_File, tuple[Stamp, Stamp | None, str]] = {}
        self._unconfirmed: set[_File] = set()
        self._error = self._warning = ""
        self._last_progress: float | None = None
        self._has_listed, self._closing = threading.Event(), threading.Event()
        self._listed_last = False
        # As daemons, so that one which is stuck in a dead disk does not keep the process.
        self._lister = threading.Thread(target=self._keep_listing, name="copy-list", daemon=True)
        self._copier = threading.Thread(target=self._keep_copying, name="copy", daemon=True)
        self._closed = False
        self._lister.start()
        self._copier.start()

    @property
    def detail(self) -> Map:
        """The copy's state, for storage's check-in."""
        since = self._last_progress
        is_hung = since is not None and time.monotonic() - since > HUNG_S
        hung = f"{self._destination} has not answered for over {HUNG_S:g} s" if is_hung else ""
        refusals = [refusal for *_, refusal in self._refused.copy().values()]
        more = f" (and {len(refusals) - 1} more files)" if refusals[1:] else ""
        error = hung or self._error or (refusals[0] + more if refusals else self._warning)
        return {
            "copy_to": _text(self._destination),
            "copy_behind": sum(not self._is_copied(file, own) for file, own in self._originals.items()),
            "copy_error": _text(error) or None,
        }

    def close(self) -> None:
        """Give a sound disk a moment for the last files. The next start copies what is left."""
        self._closing.set()
        self._copier.join(0 if self._error else _PARTING_S)
        self._closed = True
        if behind := self.detail["copy_behind"]:
            log.warning("the second copy is behind until storage runs again", files=behind)

    def _is_copied(self, file: _File, original: Stamp) -> bool:
        return self._copied.get(file, (None,))[0] == original

    def _keep_listing(self) -> None:
        while not self._listed_last:
            began, is_last = time.monotonic(), self._closing.is_set()
            try:
                listed = self._list()
            except OSError as error:
                self._fail(error)
            else:
                if listed != self._originals:
                    self._originals = listed
            self._listed_last = is_last
            self._has_listed.set()
            self._closing.wait(max(LOOK_EVERY_S, _REST_PER_WORK * (time.monotonic() - began)))

    def _list(self) -> dict[_File, Stamp]:
        """Return the originals' stamps. The survey that was written to last comes first."""
        folders = [each.parent for each in self._root.glob("*/events") if DRAFT not in each.parent.name]
        folders.sort(key=lambda folder: (stamp(folder / "events") or Stamp(0, 0)).modified, reverse=True)
        return {(each.name, name): own for each in folders for name, own in finished_files(each).items()}

    def _keep_copying(self) -> None:
        recheck_at = 0.0
        while not self._closed:
            self._has_listed.wait()
            self._has_listed.clear()
            is_last = self._listed_last
            if self._error or time.monotonic() > recheck_at:
                self._unconfirmed, recheck_at = set(self._originals), time.monotonic() + RECHECK_S
            try:
                self._progress()
                self._catch_up()
            except (OSError, ValueError) as error:
                self._fail(error)
            else:
                if self._error:
                    log.info("copying again")
                self._error = ""
            self._last_progress = None
            if is_last:
                return
            if self._error:
                self._closing.wait(RETRY_S)

    def _catch_up(self) -> None:
        """Copy what is behind. Raises the first failure of a disk, having tried every survey."""
        originals, failures = self._originals, dict[str, OSError]()
        self._refused = {file: refusal for file, refusal in self._refused.items() if file in originals}
        self._check_disk()
        for file in [file for file, original in originals.items() if self._needs_work(file, original)]:
            if file[0] not in failures:
                try:
                    self._copy(file, originals[file])
                except OSError as error:
                    failures[file[0]] = error
                if self._originals is not originals:
                    self._has_listed.set()  # A running survey's new files go before a backlog.
                    break
        for failure in failures.values():
            raise failure

    def _needs_work(self, file: _File, original: Stamp) -> bool:
        """Say whether to copy a file, by sizes and times alone, lest a start read every survey again."""
        is_due = file in self._unconfirmed
        if self._is_copied(file, original) and not is_due:
            return False
        self._progress()
        stamps = original, stamp(self._destination.joinpath(*file))
        self._unconfirmed.discard(file)
        if file in self._refused:
            return is_due or self._refused[file][:2] != stamps
        agree = self._copied[file] == stamps if file in self._copied else was_copied(file[1], *stamps)
        self._copied[file] = stamps if agree else (_NEVER, None)
        return not agree

    def _copy(self, file: _File, original: Stamp) -> None:
        survey, name = file
        twin = self._destination / survey
        self._progress()
        self._check_disk()
        try:
            copy_file(self._root / survey, twin, name, self._progress)
        except ValueError as refusal:
            if file not in self._refused:
                log.error("a file is not copied", cause=str(refusal))
            self._refused[file] = original, stamp(twin / name), str(refusal)
        else:
            self._refused.pop(file, None)
            self._copied[file] = original, stamp(twin / name)

    def _check_disk(self) -> None:
        """Raise ValueError unless the first mount seen is there: an unmounted disk leaves a folder."""
        destination, kept = self._destination, self._root / "copy.json"
        if not destination.is_dir():
            raise ValueError(f"{destination} is not there: connect its disk, or make the folder")
        real = destination.resolve()
        if real.is_relative_to(self._root):
            raise ValueError(f"{destination} is within {self._root}, the folder that it is to be a copy of")
        known = read_checked(kept) if kept.exists() else {}
        if known.get("copy_to") == str(destination) and not os.path.ismount(known["mount"]):
            raise ValueError(
                f"nothing is mounted at {known['mount']}: mount the second disk. "
                f"If it is gone for good, delete {kept}"
            )
        mount = next((each for each in (real, *real.parents) if os.path.ismount(each)), real.anchor)
        if (known.get("copy_to"), known.get("mount")) != (str(destination), str(mount)):
            write_checked(kept, {"copy_to": str(destination), "mount": str(mount)})
        is_same = real.stat().st_dev == self._root.stat().st_dev
        warning = (
            f"{destination} is on the same disk as the surveys, so the second disk may not be mounted"
            * is_same
        )
        if warning and not self._warning:
            log.warning(warning)
        self._warning = warning

    def _progress(self) -> None:
        if self._closed:
            raise InterruptedError("storage has stopped")
        self._last_progress = time.monotonic()

    def _fail(self, error: Exception) -> None:
        words = str(error)
        if isinstance(error, OSError) and error.strerror:
            words = f"{error.filename or self._destination}: {error.strerror}"
        if not (self._error or self._closed):
            log.error("cannot copy; trying again", cause=words)
        self._error = words


def _text(words: object) -> str:
    """Return valid Unicode, which a check-in must be and a file's name need not."""
    return str(words).encode(errors="replace").decode()[:_LONGEST_TEXT]
