"""Puts the daemon's questions and requests to the person at the terminal."""

import asyncio
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Annotated

import typer

from wakesurvey.consumers.formats.terminal import printable, say
from wakesurvey.daemon.bus import BlockingClient, RequestRefused
from wakesurvey.daemon.domain.topics import Map

_BOUNCE_S = 0.3
"""The wait before a request is shown, in which a doubled Enter arrives and is dropped."""
_POLL_S = 0.02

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


class Keyboard:
    """Asks for Enter. It reads all the time, so that one typed before a request cannot confirm it."""

    def __init__(self) -> None:
        self.typed = threading.Event()
        # A daemon thread, or Ctrl-C would wait for Enter.
        self._reader = threading.Thread(target=self._read, daemon=True)

    def ask(self, request: str) -> None:
        """Show the request, for a command that looks at `typed` between other things."""
        self._listen()
        time.sleep(_BOUNCE_S)
        self._show(request)

    async def ask_and_wait(self, request: str) -> None:
        self._listen()
        await asyncio.sleep(_BOUNCE_S)
        self._show(request)
        while not self.typed.is_set():  # noqa: ASYNC110 (a thread sets it)
            await asyncio.sleep(_POLL_S)

    def _listen(self) -> None:
        if self._reader.ident is None:
            self._reader.start()

    def _read(self) -> None:
        with suppress(OSError):  # The terminal has gone.
            while os.read(sys.stdin.fileno(), 4096):
                self.typed.set()

    def _show(self, request: str) -> None:
        self.typed.clear()
        say(f"Please {request}. Then press Enter.")
