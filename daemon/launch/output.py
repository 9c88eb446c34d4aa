"""Standard output and error that never make their writer wait.

A Windows console with text selected, a terminal after Ctrl-S and a full pipe all block a write for as
long as they like. The streams themselves are replaced, so the same holds for the log, for other
libraries' logging, for warnings and tracebacks, and for a driver's `print`.
"""

import atexit
import io
import math
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TextIO

MOST_WAITING = 5000
"""Writes that a stream holds for its reader, each usually one line. Past that the oldest are dropped."""
_EXIT_PATIENCE_S = 2.0
_ATOMIC_BYTES = 4096  # a pipe keeps a write of this size whole among other processes' writes
_LOOK_S = 0.01

_spools: dict[str, tuple[TextIO, "_Spool"]] = {}


def unblock_output(notice: Callable[[int], str]) -> None:
    """Give each of the two streams a thread that writes for it.

    `notice` words the line that stands in for a number of dropped ones.
    """
    if _spools:
        return
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # Beneath Python's own buffer, whose lock a blocked thread would still hold at exit.
        target = getattr(stream.buffer, "raw", stream.buffer)
        if isinstance(target, io.RawIOBase):
            with suppress(OSError):
                stream.flush()
            spool = _Spool(target, notice)
            _spools[name] = stream, spool
            setattr(sys, name, io.TextIOWrapper(spool, stream.encoding, stream.errors, line_buffering=True))
    atexit.register(_wait_until_written, _EXIT_PATIENCE_S)


def restore_output() -> None:
    """Wait for the readers, however long they take, and write directly from here on."""
    _wait_until_written(math.inf)
    for name, (stream, _) in _spools.items():
        setattr(sys, name, stream)
    _spools.clear()


def _wait_until_written(patience_s: float) -> None:
    """Wait until the readers have taken all that was written, or for `patience_s`."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    deadline = time.monotonic() + patience_s
    for written in [spool.mark() for _, spool in _spools.values()]:
        # In short waits, because Ctrl-C cannot interrupt a long one on Windows.
        while not written() and time.monotonic() < deadline:
            time.sleep(_LOOK_S)


class _Spool(io.BufferedIOBase):
    """A bounded queue before a stream. It takes no lock, so a signal handler or a finaliser may write."""

    def __init__(self, target: io.RawIOBase, notice: Callable[[int], str]) -> None:
        self._target, self._notice = target, notice
        self._waiting: SimpleQueue[bytes | threading.Event] = SimpleQueue()
        self._dropped = 0
        self._is_terminal = target.isatty()
        threading.Thread(target=self._keep_writing, name="output", daemon=True).start()

    @property
    def name(self) -> object:
        return getattr(self._target, "name", "")

    def fileno(self) -> int:
        return self._target.fileno()

    def isatty(self) -> bool:
        return self._is_terminal

    def writable(self) -> bool:
        return True

    def write(self, data: bytes, /) -> int:  # type: ignore[override]
        if data := bytes(data):
            self._waiting.put(data)
        # The oldest go, since the last words of a process say why it ended.
        with suppress(Empty):
            while self._waiting.qsize() > MOST_WAITING:
                if isinstance(oldest := self._waiting.get_nowait(), bytes):
                    self._dropped += oldest.count(b"\n")
                else:
                    oldest.set()
        return len(data)

    def mark(self) -> Callable[[], bool]:
        """Return a test of whether all that has been written so far is out of the queue."""
        self._waiting.put(reached := threading.Event())
        return reached.is_set

    def _keep_writing(self) -> None:
        """Write in batches, since a busy event loop lets this thread run only some hundred times a second."""
        batch, reported = b"", 0
        while True:
            item = self._waiting.get()
            if (dropped := self._dropped) > reported:
                batch += f"{self._notice(dropped - reported)}\n".encode()
                reported = dropped
            if isinstance(item, threading.Event):
                self._send(batch)
                batch = b""
                item.set()
                continue
            if len(batch) + len(item) > _ATOMIC_BYTES:
                self._send(batch)
                batch = b""
            batch += item
            if self._waiting.empty():
                self._send(batch)
                batch = b""

    def _send(self, data: bytes) -> None:
        # A log on a full disk or a closed terminal must not stop acquisition.
        with suppress(OSError, ValueError):
            while data:
                if written := self._target.write(data):
                    data = data[written:]
                else:
                    time.sleep(_LOOK_S)  # whoever shares the stream has made it non-blocking
