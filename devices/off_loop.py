"""Awaits what the event loop cannot be trusted with: a share's calls, and a library's coroutines."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from wakesurvey.devices.errors import LinkLost

T = TypeVar("T")


class OffLoop:
    """A thread for a share's calls. A dead share can hold one for ever, so nobody waits for it at exit."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._thread: threading.Thread | None = None

    async def run(self, work: Callable[[], T], timeout_s: float) -> T:
        if self._thread and self._thread.is_alive():
            raise LinkLost(f"{self._what} does not answer")
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        self._thread = threading.Thread(target=run, name=self._what, daemon=True)
        self._thread.start()
        try:
            async with asyncio.timeout(timeout_s):
                return await asyncio.wrap_future(outcome)
        except OSError as error:
            cause = error.strerror or f"no answer within {timeout_s:g} s"
            raise LinkLost(f"cannot read {self._what}: {cause}") from error
        finally:
            if outcome.done():
                self._thread = None


async def in_own_task(call: Coroutine[Any, Any, T]) -> T:
    """Await a call that uses `asyncio.wait_for`, which in 3.11 swallows a cancel that comes with a reply."""
    task = asyncio.create_task(call)
    try:
        await asyncio.wait([task])
    except asyncio.CancelledError:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        raise
    return task.result()
