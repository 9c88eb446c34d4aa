"""The request `preview`: a plan's points, its forecast, and why `run` would refuse it. Nothing changes."""

import asyncio
from collections.abc import Sequence

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments
from wakesurvey.daemon.control.running import Running
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.forecaster import equipment_of
from wakesurvey.daemon.planning.forecast import forecast_plan, prices
from wakesurvey.daemon.planning.preflight import probe_named

_MOST_WAITING = 4


class Previews:
    """Makes previews one at a time, since anyone may ask and a large grid takes seconds."""

    def __init__(self, conductor: Conductor, running: Running) -> None:
        self._conductor, self._running = conductor, running
        self._turn, self._waiting = asyncio.Lock(), 0

    async def preview(self, asked: arguments.Preview, who: str) -> Map:
        if self._waiting >= _MOST_WAITING:
            raise RequestRefused("busy", f"{_MOST_WAITING} other previews are being made; ask again")
        self._waiting += 1
        try:
            async with self._turn:
                run = arguments.Run(name="preview", plan=asked.plan)
                try:
                    points, problem = (await self._running.opening(run, who)).points, ""
                except (ValueError, OSError) as error:
                    points, problem = (), str(error)
                return await asyncio.to_thread(self._answer, asked.plan, points, problem)
        finally:
            self._waiting -= 1

    def _answer(self, plan: Plan, points: Sequence[events.Point], problem: str) -> Map:
        rig = self._conductor.rig.file
        try:
            probe = rig.probes[probe_named(plan, rig.probes)]
            points = points or grid_points(plan, probe)
        except ValueError as error:
            return {"points": [], "order": [], "forecast": None, "prices": [], "problem": str(error)}
        equipment = equipment_of(rig, self._conductor.instruments, probe)
        return {
            "points": [point.model_dump(mode="json") for point in points],
            "order": [point.id for point in points],
            "forecast": forecast_plan(plan, points, equipment).published(),
            "prices": prices(plan, points, equipment),
            "problem": problem,
        }
