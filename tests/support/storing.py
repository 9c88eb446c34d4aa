"""A day in a tunnel with storage as a task, which starts at once and makes no report."""

import asyncio
import sys
from contextlib import suppress

from support import until
from support.day import Day, merged, plan
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.runner import run_consumer
from wakesurvey.consumers.storage.consumer import Storage
from wakesurvey.daemon.bus import Client, RequestRefused
from wakesurvey.daemon.domain.events import dump_event


def close_plan(points, dwell=3.0):
    """Its points are 2 mm apart, so that little time goes on moves."""
    return plan(dwell=dwell, grid={"points": [[0.0, 0.002 * n, 0.09] for n in range(points)]})


class StoringDay(Day):
    def __init__(self, folder, rig=None):
        tank = {"facility": "continuous", "burst_rate": 200}
        # All share one event loop, whose delays on a busy machine must not count as gaps in the speed.
        rig = merged({"service": {"silence_s": 10}}, rig or {})
        super().__init__(folder, rate=10.0, tank=tank, rig=rig, consumers=["storage"], in_process=True)
        self.journal, self._storage = folder / "data" / "journal.sqlite", None

    async def start(self, name):
        if name != "storage":
            return await super().start(name)

        async def store():
            async with Client(self.address) as client:
                with Storage(self.surveys, [sys.executable, "-S", "-c", ""]) as storage:
                    await run_consumer(storage, client)

        self._storage = asyncio.create_task(store())
        return None

    async def stop(self, name):
        if name == "storage" and (task := self._storage):
            self._storage = None
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
        await super().stop(name)

    async def _stop_all(self):
        await self.stop("storage")
        await super()._stop_all()

    async def pause_at(self, done):
        """Return how many points are done, once no window is open."""
        await self.wait(lambda s: s["survey"]["done"] >= done)
        await self.client.request("pause")

        async def is_sealed():
            kinds = [event["type"] for event in await self.events("survey")]
            return kinds.count("window_opened") == kinds.count("window_sealed")

        await until(is_sealed)
        return (await self.status())["survey"]["done"]

    async def stored(self, condition):
        """Return the folder's survey, once its record meets the condition."""

        async def met():
            await asyncio.sleep(0.1)
            with suppress(ValueError):
                return condition((survey := open_survey(self.survey)).record) and survey

        return await until(met, 60)

    async def resume_from_folder(self):
        """As `wakesurvey resume FOLDER`, asked until storage has caught up."""

        async def agreed():
            history = [dump_event(step) for step in open_survey(self.survey).history]
            with suppress(RequestRefused):
                return await self.client.request("resume", history=history)

        await self.wait(
            lambda s: s["consumers"]["storage"]["alive"] and "error" not in s["consumers"]["storage"]
        )
        return await until(agreed)

    async def finished(self):
        return await self.stored(lambda record: record.closed and record.closed.complete)
