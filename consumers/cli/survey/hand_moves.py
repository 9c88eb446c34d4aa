"""Puts a hand-cranked traverse's prompts to whoever follows a survey, and confirms them on Enter."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Self

from wakesurvey.consumers.cli.survey.watch import hand_move_text
from wakesurvey.daemon.bus import BusError, Client
from wakesurvey.daemon.domain.topics import Map


class HandMoves:
    """It waits beside the progress, which goes on showing alerts. With no `answer` it only tells."""

    def __init__(
        self, client: Client, answer: Callable[[str], Awaitable[None]] | None, say: Callable[[str], None]
    ) -> None:
        self._client, self._answer, self._say = client, answer, say
        self._prompt: Map | None = None
        self._asking: asyncio.Task[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._asking and self._prompt and self._asking.cancel():
            self._say(f"Still to do: {hand_move_text(self._prompt)}.")

    def follow(self, prompt: Map | None) -> None:
        if prompt == self._prompt:
            return
        self._prompt = prompt
        if self._asking:
            self._asking.cancel()
        if prompt and self._answer:
            self._asking = asyncio.create_task(self._see_to(prompt, self._answer))
        elif prompt:
            self._say(f"Please {hand_move_text(prompt)}.")

    async def _see_to(self, prompt: Map, answer: Callable[[str], Awaitable[None]]) -> None:
        while True:
            await answer(prompt["text"])
            try:
                await self._client.request("confirm", number=prompt["number"])
                return
            except BusError as error:
                self._say(f"Not confirmed: {error}.")
