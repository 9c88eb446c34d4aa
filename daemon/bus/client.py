"""The clients of the daemon: one for asyncio, and one for scripts and notebooks."""

import asyncio
import os
import sys
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Mapping
from concurrent import futures
from pathlib import Path
from typing import Any, Self, TypeVar

from wakesurvey.daemon.bus.keyfile import KeyFile
from wakesurvey.daemon.bus.requests import Requester, local_user
from wakesurvey.daemon.bus.subscription import Start, Subscription
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS, Message
from wakesurvey.daemon.domain.topics import Map

T = TypeVar("T")


class Client:
    """Commands, and subscriptions that lose nothing. Use it with `async with`.

    `key` is a file from `wakesurvey keys add`. `timeout` [s] bounds each request.
    `publish_address` is needed only where a tunnel or relay changes the publisher's port.
    `seat`, any text of this client's own, makes its control its own: no other client with its name or
    key shares it. It must then `take` control, and `renew` it at least every 30 s.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        key: str | os.PathLike[str] | None = None,
        author: str | None = None,
        timeout: float = 6.0,
        publish_address: str | None = None,
        seat: str | None = None,
    ) -> None:
        key_file = KeyFile.read(Path(key)) if key else None
        self._requester = Requester(address, key_file, author or local_user(), timeout, seat)
        self._publish_address = publish_address

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self._requester.close()

    async def request(self, command: str, /, **arguments: object) -> Map:
        """Send a command of docs/protocol.md. Raises `RequestRefused` or `DaemonUnreachable`."""
        result, _ = await self._requester.exchange(command, arguments)
        return result

    async def submit(self, topic: str, event: Mapping[str, object], key: str) -> None:
        """Have a result journalled and published. A second one with the same key is ignored."""
        await self.request("submit", topic=topic, event=event, key=key)

    def subscribe(
        self,
        *topics: str,
        start: Start = "now",
        fill_gaps: bool = True,
        on_stale: Callable[[bool], None] | None = None,
    ) -> AsyncGenerator[Message, None]:
        """Yield each message under `topics` (none means all) once, in journal order, for ever.

        `start` is "now" (when iteration begins), "beginning", or the cursor of the last message
        dealt with. Heartbeats come only if their topic is named. A live view may turn `fill_gaps`
        off. `on_stale` is called with True when the daemon falls silent, and False when it is back.
        Raises `CursorLost` rather than skip anything.
        """
        return Subscription(
            self._requester, topics, start, fill_gaps, on_stale, self._publish_address
        ).follow()

    def history(self, *topics: str, start: Start = "beginning") -> AsyncGenerator[Message, None]:
        """Yield what the journal already holds under `topics`, and end."""
        return Subscription(self._requester, topics, start).history()


def new_event_loop() -> asyncio.AbstractEventLoop:
    """Return a loop that can poll ZeroMQ sockets, which the default one on Windows cannot."""
    return asyncio.SelectorEventLoop() if sys.platform == "win32" else asyncio.new_event_loop()


class BlockingClient:
    """The arguments and methods of `Client`, without `await`: it runs one on a thread. Use it with `with`."""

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
                futures.wait([future], 0.2)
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
