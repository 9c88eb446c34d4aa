"""A million samples a second through a running survey, to its folder."""

import asyncio
import subprocess
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import psutil

from wakesurvey.consumers.bench import workers
from wakesurvey.consumers.bench.figure import Figure
from wakesurvey.consumers.bench.stage import Stage, wait_for
from wakesurvey.consumers.bench.workers import Load
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.demo.attendant import is_connected
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.daemon.bus import BlockingClient
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.children import COMMAND, Child

RATE = 1e6
_BLOCK = 1000
_LEVEL = 1.1
"""The factor within which memory counts as level, given the allocator's own variation."""


def soak(stage: Stage, seconds: float) -> Iterator[Figure]:
    load = Load(_BLOCK, round(seconds * RATE / _BLOCK), RATE)
    with ExitStack() as stack:
        # A new process, whose memory no earlier round has touched.
        worker = stack.enter_context(closing(workers.Worker()))
        address = stack.enter_context(stage.daemon(worker))
        client = stack.enter_context(BlockingClient(address))
        for name in CONSUMERS:
            child = Child(
                name,
                ["consume", name, "--rig", stage.rig, "--address", address],
                stage.folder / f"{name}.log",
            )
            stack.callback(lambda each: asyncio.run(each.stop()), child)
            child.start()
        survey = _open_survey(client)

        daemon, memory = psutil.Process(worker.process.pid), []
        status_s: list[float] = []
        unloaded_s = median(_status_s(address) for _ in range(5))
        worker.tell(load)
        began = time.monotonic()
        while (status := client.request("status"))["devices"][workers.TOPIC]["samples"] < load.samples:
            memory.append(daemon.memory_info().rss / 1e6)
            if time.monotonic() - began > seconds * (len(status_s) + 2) / 8 and len(status_s) < 5:
                status_s.append(_status_s(address))
            time.sleep(0.1)
        overrun = time.monotonic() - began - seconds
        points = status["survey"]["done"]
        client.request("close")
        folder = stage.folder / "data" / "surveys" / survey
        behind = time.monotonic()
        wait_for(client, lambda _: '"type": "closed"' in _last_part(folder))
        behind = time.monotonic() - behind
        verdict = verify(open_survey(folder))

    lost = load.samples - verdict.samples[workers.TOPIC] + len(verdict.faults)
    detail = f"{points} points; the source ended {overrun:.1f} s late, and storage {behind:.1f} s after it"
    yield Figure(f"samples lost of {load.samples:,} sent at 1 million/s to the folder", lost, "<=", 0, detail)
    yield Figure("rate held meanwhile, million samples/s", seconds / (seconds + overrun), ">=", 0.99)
    yield Figure("the daemon's most memory meanwhile, MB", max(memory), "<=", 200)
    # Ten minutes are needed to compare a minute with ten times its length.
    first_s = min(60.0, seconds / 2)
    early = max(memory[: max(1, round(len(memory) * first_s / seconds))])
    yield Figure(f"the same over its most in the first {first_s:g} s", max(memory) / early, "<=", _LEVEL)
    yield Figure("`wakesurvey status` before the load, s", unloaded_s, "<=", 0.5)
    if status_s:
        yield Figure(
            "`wakesurvey status` meanwhile, s",
            median(status_s),
            "<=",
            0.5,
            f"{min(status_s):.2f} to {max(status_s):.2f}",
        )


def _status_s(address: str) -> float:
    asked = time.perf_counter()
    subprocess.run([*COMMAND, "status", "--address", address], check=True, capture_output=True)
    return time.perf_counter() - asked


def _open_survey(client: BlockingClient) -> str:
    wait_for(client, is_connected)
    client.request("home")
    wait_for(client, lambda status: status["traverse"]["action"]["ended"])
    client.request("align", origin=[0, 0, 0])
    return str(client.request("run", name="soak", plan=tomllib.loads(examples.plan_text()))["survey"])


def _last_part(folder: Path) -> str:
    return max(folder.glob("events/*.json")).read_text()
