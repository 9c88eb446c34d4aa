"""The demo's processes: the simulated tank, and the daemon and consumers as `up` keeps them."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from wakesurvey.consumers.demo.attendant import as_tasks
from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.launch.children import Child, Stack, running_stack
from wakesurvey.devices.sim.settings import TankSettings

_MOST_FAILURES = 5


@dataclass
class Processes:
    simulator: Child
    settings: Map
    """The simulator's settings, with the ports that it must come back on."""
    stack: Stack
    rig: Path
    tables: Map
    """The rig's tables."""

    def __str__(self) -> str:
        return ", ".join(f"{each.name} {each.process.pid}" for each in self._children if each.process)

    @property
    def _children(self) -> list[Child]:
        return [self.simulator, *self.stack.children.values()]

    @property
    def control_port(self) -> int:
        return int(self.settings["ports"]["control"])

    def tank_starts(self) -> int:
        return self.simulator.starts

    async def keep_running(self) -> None:
        """Restart any that dies, until cancelled. Raises ValueError if one keeps failing by itself."""
        async with as_tasks(*(each.keep_running(_MOST_FAILURES) for each in self._children)) as tasks:
            await asyncio.gather(*tasks)

    @asynccontextmanager
    async def changing_rate(self, rate: float) -> AsyncIterator[None]:
        """Restart the daemon, whose clock has one rate for life. The block gives the tank the same rate."""
        async with self.stack.children["daemon"].stopped():
            self.settings["rate"] = self.tables["simulation"]["rate"] = rate
            self.simulator.arguments = _arguments(self.settings)
            _write_rig(self.rig, self.tables)
            yield


@asynccontextmanager
async def running_demo(
    tank: TankSettings, rig_for: Callable[[dict[str, int]], Map], work: Path
) -> AsyncIterator[Processes]:
    """Start the processes, and yield them. `rig_for` makes the rig's tables from the tank's ports."""
    settings = tank.model_dump(mode="json", exclude_unset=True)
    simulator = Child("simulator", _arguments(settings), work / "sim.log")
    try:
        simulator.start()
        settings["ports"] = (await simulator.announcement())["ports"]
        simulator.arguments = _arguments(settings)
        _write_rig(rig := work / "rig.toml", tables := rig_for(settings["ports"]))
        async with running_stack(rig, work, "console" in tables) as stack:
            yield Processes(simulator, settings, stack, rig, tables)
    finally:
        await simulator.stop()


def _arguments(settings: Map) -> list[str]:
    return ["sim", *(f"--set={key}={json.dumps(value)}" for key, value in settings.items())]


def _write_rig(path: Path, tables: Map) -> None:
    """Replace the rig in one step, since a consumer that is starting may be reading it."""
    write_whole(path, tomli_w.dumps(tables).encode())
