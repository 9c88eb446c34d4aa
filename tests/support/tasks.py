"""Runs a consumer as a task, which starts far sooner than a process."""

import asyncio
from contextlib import asynccontextmanager

from wakesurvey.consumers.runner import run_consumer
from wakesurvey.daemon.bus import Client


@asynccontextmanager
async def running(day, consumer):
    async with Client(day.address) as client:
        task = asyncio.create_task(run_consumer(consumer, client))
        try:
            await day.wait(lambda s: task.done() or s["consumers"].get(consumer.name, {}).get("alive"))
            yield
            assert not task.done(), task.result()
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
