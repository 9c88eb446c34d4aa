"""A record of what passes between a driver and its instrument, for a bug report."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path

FILE_BYTES = 16 << 20
SHOWN_BYTES = 4096
_MOST_WAITING = 2000
_HEADING = "wakesurvey wire log, format 1: UTC, > sent or < received, the count of bytes, text or hex"
_TEXT = frozenset(range(32, 127)) | frozenset(b"\r\n\t")

_Entry = tuple[float, str, int, bytes | str]


class WireLog:
    """A log that keeps nothing, and the base of others. Its methods never block or fail, in any thread."""

    def sent(self, data: bytes) -> None:
        self._add(">", data)

    def received(self, data: bytes) -> None:
        self._add("<", data)

    def note(self, text: str) -> None:
        """Record what has no bytes: a connection, its end, a call to a maker's library."""
        self._add("#", text)

    def _add(self, mark: str, data: bytes | str) -> None:
        pass


class _Files(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Do nothing: a full disk is the journal's to report."""


class _WrittenLog(WireLog):
    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._files = _Files(path, maxBytes=FILE_BYTES, backupCount=1, encoding="utf-8")
        except OSError as error:
            raise ValueError(f"cannot write the wire log {path}: {error.strerror}") from None
        self._waiting: queue.SimpleQueue[_Entry | None] = queue.SimpleQueue()
        self._left_out = 0
        self._writer = threading.Thread(target=self._write, name="wire log", daemon=True)
        self._writer.start()
        self.note(_HEADING)

    def close(self) -> None:
        self._waiting.put(None)
        self._writer.join(2.0)

    def _add(self, mark: str, data: bytes | str) -> None:
        if self._waiting.qsize() >= _MOST_WAITING:
            self._left_out += 1
            return
        if left_out := self._left_out:
            self._left_out = 0
            self._waiting.put((time.time(), "#", 0, f"{left_out} entries came too fast to be written"))
        self._waiting.put((time.time(), mark, len(data), data[:SHOWN_BYTES]))

    def _write(self) -> None:
        with contextlib.closing(self._files):
            while entry := self._waiting.get():
                self._files.emit(logging.makeLogRecord({"msg": _line(*entry)}))


def _line(when: float, mark: str, size: int, data: bytes | str) -> str:
    stamp = f"{datetime.fromtimestamp(when, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
    if isinstance(data, str):
        return f"{stamp} {mark} {' '.join(data.split())}"
    shown = repr(data.decode()) if _TEXT.issuperset(data) else data.hex(" ")
    return f"{stamp} {mark} {size} {shown}{' …' * (size > len(data))}"


_OFF = WireLog()
_current = ContextVar("wire_log", default=_OFF)


def current() -> WireLog:
    """Return the log of the instrument whose task this is. Take it on connecting, and keep it."""
    return _current.get()


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[WireLog]:
    """Open a log, or raise ValueError. When the file is full it replaces `<name>.1`, and starts again."""
    with contextlib.closing(_WrittenLog(path)) as log:
        yield log


@contextlib.contextmanager
def using(log: WireLog) -> Iterator[None]:
    """Make it the current one for this task, and for those that it starts."""
    token = _current.set(log)
    try:
        yield
    finally:
        _current.reset(token)
