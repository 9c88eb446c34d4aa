"""The client for scripts and notebooks: the asyncio one, on a thread of its own."""

import asyncio
import sys
import threading
from collections.abc import AsyncGenerator, Coroutine, Generator, Mapping
from typing import Any, Self, TypeVar

from wakesurvey.daemon.bus.client import Client
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS, Message
from wakesurvey.daemon.domain.topics import Map

T = TypeVar("T")


def new_event_loop() -> asyncio.AbstractEventLoop:
    """Return a loop that can poll ZeroMQ sockets, which the default one on Windows cannot."""
    return asyncio.SelectorEventLoop() if sys.platform == "win32" else asyncio.new_event_loop()


class BlockingClient:
    """The arguments and methods of `Client`, without `await`. Use it with `with`."""

    def __init__(self, address: str = DEFAULT_ADDRESS, **options: Any) -> None:
        self._client = Client(address, **options)
        self._loop = new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._wait(self._shut_down())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def request(self, command: str, /, **arguments: object) -> Map:
        return self._wait(self._client.request(command, **arguments))

    def submit(self, topic: str, event: Mapping[str, object], key: str) -> None:
        self._wait(self._client.submit(topic, event, key))

    def subscribe(self, *topics: str, **options: Any) -> Generator[Message, None, None]:
        return self._iterate(self._client.subscribe(*topics, **options))

    def history(self, *topics: str, **options: Any) -> Generator[Message, None, None]:
        return self._iterate(self._client.history(*topics, **options))

    def _iterate(self, messages: AsyncGenerator[Message, None]) -> Generator[Message, None, None]:
        # An abandoned `messages` is closed by the loop: when it is collected, or in `_shut_down`.
        async def following() -> Message | None:
            return await anext(messages, None)

        while message := self._wait(following()):
            yield message

    def _wait(self, coroutine: Coroutine[Any, Any, T]) -> T:
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            # In short waits, because Ctrl-C cannot interrupt an endless one on Windows.
            while not future.done():
                try:
                    future.exception(0.2)
                except TimeoutError:
                    continue
            return future.result()
        finally:
            future.cancel()

    async def _shut_down(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._loop.shutdown_asyncgens()
        await self._client.__aexit__()
