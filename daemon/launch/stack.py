"""The daemon and its consumers, started and stopped together."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from wakesurvey.daemon.bus.wire import split_address
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.children import Child

T = TypeVar("T")


@dataclass(frozen=True)
class Stack:
    address: str
    children: dict[str, Child]
    console: str | None = None
    """The URL of its page."""

    async def keep_running(self) -> None:
        await asyncio.gather(*(child.keep_running() for child in self.children.values()))


def reachable(address: str) -> str:
    """Return the address at which this machine reaches a daemon that listens on `address`."""
    host, port = split_address(address)
    return f"tcp://127.0.0.1:{port}" if host in ("*", "0.0.0.0", "[::]") else address


@asynccontextmanager
async def running_stack(
    rig: Path, logs: Path | None = None, with_console: bool = False
) -> AsyncIterator[Stack]:
    def child(name: str, *arguments: object) -> Child:
        return Child(name, arguments, logs / f"{name}.log" if logs else None)

    daemon = child("daemon", "serve", rig)
    consumers: dict[str, Child] = {}
    try:
        daemon.start()
        bound = (await daemon.announcement())["address"]
        # A restart must come back where the consumers expect it, even if the rig asked for any free port.
        daemon.arguments += ["--port", str(split_address(bound)[1])]
        for name in (*CONSUMERS, "console") if with_console else CONSUMERS:
            consumers[name] = child(name, "consume", name, "--rig", rig, "--address", reachable(bound))
            consumers[name].start()
        page = None
        if with_console:
            page = (await consumers["console"].announcement())["console"]
            consumers["console"].arguments += ["--port", str(urlsplit(page).port)]
        yield Stack(reachable(bound), {"daemon": daemon, **consumers}, page)
    finally:
        # The daemon is told first, since it is what stops the traverse. What storage has not
        # yet seen stays in the journal, and is stored at the next start.
        await asyncio.gather(daemon.stop(), *(consumer.stop() for consumer in consumers.values()))


async def unless_stopped(stopping: asyncio.Event, work: Awaitable[T]) -> T | None:
    """Return the result of `work`, or cancel it and return None once `stopping` is set."""
    task, asked = asyncio.ensure_future(work), asyncio.create_task(stopping.wait())
    try:
        await asyncio.wait([task, asked], return_when=asyncio.FIRST_COMPLETED)
    finally:
        asked.cancel()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
    return None if task.cancelled() else task.result()
