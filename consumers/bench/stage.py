"""The simulated tank, the workers, and a fresh daemon for each round."""

import asyncio
import shutil
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from wakesurvey.consumers.bench import workers
from wakesurvey.consumers.commissioning import examples
from wakesurvey.daemon.bus import BlockingClient
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.launch.children import Child
from wakesurvey.devices.sim import control

SUBSCRIBERS = 3


@dataclass(frozen=True)
class Stage:
    folder: Path
    control_port: int
    sender: workers.Worker
    receivers: list[workers.Worker]

    @property
    def rig(self) -> Path:
        return self.folder / "rig.toml"

    @contextmanager
    def daemon(self, worker: workers.Worker | None = None) -> Iterator[str]:
        """Give the address of a daemon with an empty journal."""
        worker = worker or self.sender
        yield worker.begin(workers.daemon, self.rig)
        worker.tell("end")
        worker.answer()
        shutil.rmtree(self.folder / "data")

    def stop_delay_ms(self, client: BlockingClient) -> float:
        """Return the time from just before the request to the controller's reading of `ST`."""
        asked = time.time_ns()
        client.request("stop")
        return float(control.command(self.control_port, "state")["last_stop_ns"] - asked) / 1e6


@contextmanager
def staged() -> Iterator[Stage]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wakesurvey-bench-")))
        settings = ["facility=continuous", "homed=true", "acceleration=5", "origin=[0,0,0]"]
        tank = Child("simulated tank", ["sim", *(f"--set={each}" for each in settings)], folder / "sim.log")
        stack.callback(lambda: asyncio.run(tank.stop()))
        tank.start()
        crew = [stack.enter_context(closing(workers.Worker())) for _ in range(1 + SUBSCRIBERS)]
        ports = asyncio.run(tank.announcement())["ports"]
        service = {"address": "tcp://127.0.0.1:0", "publish_port": 0, "journal_retention_s": 10}
        rig = tomllib.loads(examples.rig_text("ldv", ports, service=service))
        rig["facility"] = "continuous"
        del rig["ldv"]["b"], rig["probes"]["ldv"]["components"]["y"]
        stage = Stage(folder, ports["control"], crew[0], crew[1:])
        stage.rig.write_text(tomli_w.dumps(rig), encoding="utf-8")
        yield stage


def wait_for(client: BlockingClient, condition: Callable[[Map], object], patience_s: float = 120.0) -> Map:
    deadline = time.monotonic() + patience_s
    while not condition(status := client.request("status")):
        if time.monotonic() > deadline:
            raise ValueError(f"the benchmark's daemon is stuck: {status['phase']}, {status['alerts']}")
        time.sleep(0.1)
    return status
