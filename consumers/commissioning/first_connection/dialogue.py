"""Questions to the operator, asked while the instruments' links stay alive."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity

T = TypeVar("T")
_BOUNCE_S = 0.05
_WAKE_S = 0.2
_LONGEST_LINE = 200


class Skipped(Exception):
    """The operator has left this part out, or has said no to a move."""


class Terminal(Protocol):
    def say(self, text: str) -> None: ...

    async def ask(self, prompt: str) -> str:
        """Return a line that was typed after the prompt was shown. Raises EOFError."""
        ...


class StandardTerminal:
    """The terminal, read all the time, so that nothing typed or piped in ahead can agree to a move."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._typed = asyncio.Event()
        self._ended = False
        # A daemon thread, or Ctrl-C would wait for Enter.
        threading.Thread(target=self._read, args=[asyncio.get_running_loop()], daemon=True).start()

    def say(self, text: str) -> None:
        say(text)

    async def ask(self, prompt: str) -> str:
        await asyncio.sleep(_BOUNCE_S)
        self._lines.clear()
        say(prompt, end=" ")
        while not self._lines:
            if self._ended:
                raise EOFError
            self._typed.clear()
            # Windows runs a signal's handler only when the loop wakes.
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAKE_S):
                    await self._typed.wait()
        return self._lines[0]

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        rest = b""
        with suppress(RuntimeError):  # The loop has ended.
            with suppress(OSError, AttributeError):  # There is no terminal, or it has gone.
                while data := os.read(sys.stdin.fileno(), 4096):
                    *lines, rest = (rest[:_LONGEST_LINE] + data).split(b"\n")
                    if lines:
                        self._lines[1:] = []
                        self._lines.append(lines[0][:_LONGEST_LINE].decode(errors="replace"))
                    loop.call_soon_threadsafe(self._typed.set)
            self._ended = True


class Operator:
    """Asks until the answer can be used. To any question, `skip` raises `Skipped`."""

    def __init__(self, terminal: Terminal) -> None:
        self.say, self._ask = terminal.say, terminal.ask

    async def answer(self, prompt: str, parse: Callable[[str], T]) -> T:
        while True:
            text = (await self._ask(prompt)).strip()
            if text.casefold() == "skip":
                raise Skipped("it was skipped")
            try:
                return parse(text)
            except ValueError as error:
                self.say(f"  Not taken: {error}")

    async def enter(self, request: str) -> None:
        await self.answer(f"{request} Then press Enter.", str)

    async def choose(self, question: str, words: Sequence[str]) -> str:
        def word(text: str) -> str:
            fitting = [each for each in words if text and each.startswith(text.casefold())]
            if len(fitting) != 1:
                raise ValueError(f"type one of {', '.join(words)}")
            return fitting[0]

        return await self.answer(f"{question} [{'/'.join(words)}]", word)

    async def agrees(self, question: str) -> bool:
        """Ask for yes or no. A bare Enter is no answer."""
        return await self.choose(question, ("yes", "no")) == "yes"

    async def quantity(self, question: str, quantity: Quantity) -> float:
        return await self.answer(question, quantity.parse)
