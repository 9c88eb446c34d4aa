"""The asyncio client of the daemon."""

import os
from collections.abc import AsyncGenerator, Callable, Mapping
from pathlib import Path
from typing import Self

from wakesurvey.daemon.bus.keyfile import KeyFile
from wakesurvey.daemon.bus.requests import Requester, local_user
from wakesurvey.daemon.bus.subscription import Start, Subscription
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS, Message
from wakesurvey.daemon.domain.topics import Map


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
