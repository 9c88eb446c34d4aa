"""Awaits a library's call without losing a cancellation."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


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
