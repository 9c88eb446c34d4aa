"""Puts the daemon's questions and requests to the person at the terminal."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from wakesurvey.consumers.formats.terminal import printable, say
from wakesurvey.daemon.bus import BlockingClient, RequestRefused
from wakesurvey.daemon.domain.topics import Map

_BOUNCE_S = 0.3
"""The wait before a request is shown, in which a doubled Enter arrives and is dropped."""

Yes = Annotated[
    bool, typer.Option("--yes", help="Answer yes to the daemon's question. Read it first, without this.")
]


def request_confirmed(daemon: BlockingClient, command: str, yes: bool, **arguments: object) -> Map:
    """Make a request that may be answered with a question. With no terminal, a question is a refusal."""
    attended = bool(sys.stdin and sys.stdin.isatty())
    try:
        return daemon.request(command, **arguments, attended=attended)
    except RequestRefused as refusal:
        if refusal.code != "unconfirmed":
            raise
        if not (yes or attended):
            raise ValueError(f"{refusal} If so, give --yes. Nothing was done") from None
        print(printable(refusal), end=" Yes.\n" if yes else " Type yes or no: ", file=sys.stderr, flush=True)
    # The whole word, since an Enter or a y may have been typed ahead.
    if not (yes or sys.stdin.readline().strip().lower() == "yes"):
        raise ValueError("not confirmed, so nothing was done")
    return daemon.request(command, **arguments, attended=attended, confirmed=True)


def _watch_for_enter(typed: Callable[[], object]) -> threading.Thread:
    def read() -> None:
        with suppress(OSError, RuntimeError):  # The terminal has gone, or the loop has ended.
            while os.read(sys.stdin.fileno(), 4096):
                typed()

    # A daemon thread, or Ctrl-C would wait for Enter.
    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    return reader


def _show(request: str) -> None:
    say(f"Please {request}. Then press Enter.")


class Keyboard:
    """Waits for Enter. It reads all the time, so that one typed before a request cannot confirm it."""

    def __init__(self) -> None:
        self._typed = asyncio.Event()
        self._reader: threading.Thread | None = None

    async def ask(self, request: str) -> None:
        if self._reader is None:
            loop = asyncio.get_running_loop()
            self._reader = _watch_for_enter(lambda: loop.call_soon_threadsafe(self._typed.set))
        await asyncio.sleep(_BOUNCE_S)
        self._typed.clear()
        _show(request)
        await self._typed.wait()


class PolledKeyboard:
    """A `Keyboard` for a command with no event loop, which looks at `typed` between other things."""

    def __init__(self) -> None:
        self.typed = threading.Event()
        self._reader: threading.Thread | None = None

    def ask(self, request: str) -> None:
        self._reader = self._reader or _watch_for_enter(self.typed.set)
        time.sleep(_BOUNCE_S)
        self.typed.clear()
        _show(request)
