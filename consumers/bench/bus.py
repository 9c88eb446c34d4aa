"""The daemon and client against bare pyzmq, turn and turn about, and then under a long load."""

import asyncio
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from wakesurvey.consumers.bench import workers
from wakesurvey.consumers.bench.figure import Figure, Sense
from wakesurvey.consumers.bench.stage import SUBSCRIBERS, Stage, staged, wait_for
from wakesurvey.consumers.bench.workers import Load
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.demo.attendant import is_connected
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.daemon.bus import BlockingClient
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.children import COMMAND, Child

PEER = (
    "The peer is bare blocking pyzmq PUB/SUB: three frames a block, no journal, no merging of blocks.\n"
    f"Both have {SUBSCRIBERS} subscribers and 32-byte samples. Ours commits to disk before it publishes."
)
# By samples in a block: the blocks of a flood, and the goals for CPU and for rate.
_FLOODS = {10: (60_000, 0.5, 1.0), 100: (50_000, 0.8, 1.0), 1000: (15_000, 1.5, 0.5)}
_PACED_RATE = 100_000
_PACED_S = 2.0
_SOAK_RATE = 1e6
_SOAK_BLOCK = 1000
_LEVEL = 1.1
"""The factor within which memory counts as level, given the allocator's own variation."""


def measure(rounds: int, scale: float, soak_s: float) -> Iterator[Figure]:
    """Measure the bus beside bare pyzmq. `scale` shortens every round."""
    with staged() as stage:
        for block, (blocks, cpu_goal, rate_goal) in _FLOODS.items():
            print(f"Blocks of {block}...", file=sys.stderr)
            yield from _floods(stage, Load(block, int(blocks * scale)), rounds, cpu_goal, rate_goal)
            yield from _delays(
                stage, Load(block, int(scale * _PACED_S * _PACED_RATE / block), _PACED_RATE), rounds
            )
        yield _stops(stage, Load(1000, int(40_000 * scale)))
        print(f"A million samples a second for {soak_s:g} s...", file=sys.stderr)
        yield from _soak(stage, soak_s)


def _spread(values: Sequence[float]) -> str:
    return f"{min(values):.3g} to {max(values):.3g}"


def _floods(stage: Stage, load: Load, rounds: int, cpu_goal: float, rate_goal: float) -> Iterator[Figure]:
    bare, ours, replays = [], [], []
    for _ in range(rounds):
        bare.append(_bare_flood(stage, load))
        with stage.daemon() as address:
            began, spent = _send(stage, address, load), [each.answer() for each in stage.receivers]
            stage.sender.tell("cpu")
            ours.append(_costs(load, began, stage.sender.answer(), spent))
            stage.receivers[0].begin(workers.replayer, address)
            replays.append(stage.receivers[0].answer() / 1e6)
    measures: tuple[tuple[str, str, Sense, float], ...] = (
        ("CPU per sample in a flood", "µs", "<=", cpu_goal),
        ("highest lossless rate", "million/s", ">=", rate_goal),
    )
    for column, (name, unit, sense, goal) in enumerate(measures):
        mine, theirs = [each[column] for each in ours], [each[column] for each in bare]
        detail = (
            f"{median(mine):.3g} ({_spread(mine)}) against {median(theirs):.3g} ({_spread(theirs)}) {unit}"
        )
        yield Figure(
            f"{name} over bare pyzmq's, blocks of {load.block}",
            median(mine) / median(theirs),
            sense,
            goal,
            detail,
        )
    if load.block >= 100:
        yield Figure(
            f"replay, million samples/s, blocks of {load.block}", median(replays), ">=", 10, _spread(replays)
        )


def _costs(load: Load, began: float, sender_cpu_s: float, spent: list[workers.Spent]) -> tuple[float, float]:
    """Return the CPU [µs] of all processes per sample, and the rate [million/s] that reached them all."""
    cpu_s = sender_cpu_s + sum(each.cpu_s for each in spent)
    seconds = max(each.ended for each in spent) - began
    return cpu_s / load.samples * 1e6, load.samples / seconds / 1e6


def _bare_flood(stage: Stage, load: Load) -> tuple[float, float]:
    address = stage.sender.begin(workers.bare_publisher, load, SUBSCRIBERS)
    _line_up(stage, workers.bare_subscriber, address, load)
    began = time.perf_counter()
    stage.sender.tell("go")
    spent = [each.answer() for each in stage.receivers]
    stage.sender.tell("end")
    return _costs(load, began, stage.sender.answer().cpu_s, spent)


def _line_up(stage: Stage, job: object, address: str, load: Load) -> None:
    for each in stage.receivers:
        each.tell((job, (address, load)))
    for each in stage.receivers:
        each.answer()


def _send(stage: Stage, address: str, load: Load) -> float:
    _line_up(stage, workers.subscriber, address, load)
    began = time.perf_counter()
    stage.sender.tell(load)
    return began


def _delays(stage: Stage, load: Load, rounds: int) -> Iterator[Figure]:
    found = []
    with stage.daemon() as address:
        for _ in range(rounds):
            _send(stage, address, load)
            found.append(
                np.percentile(np.concatenate([each.answer().delays_ms for each in stage.receivers]), [50, 99])
            )
    for name, goal, values in zip(("p50", "p99"), (10, 25), np.transpose(found).tolist(), strict=True):
        yield Figure(
            f"delay {name} at 100,000 samples/s, ms, blocks of {load.block}",
            median(values),
            "<=",
            goal,
            _spread(values),
        )


def _stops(stage: Stage, load: Load) -> Figure:
    delays: list[float] = []
    with stage.daemon() as address, BlockingClient(address) as client:
        wait_for(client, lambda status: status["traverse"]["position"])
        _send(stage, address, load)
        while not delays or client.request("status")["devices"][workers.TOPIC]["samples"] < load.samples:
            time.sleep(0.05)
            delays.append(stage.stop_delay_ms(client))
        for each in stage.receivers:
            each.answer()
    detail = f"median {median(delays):.3g} of {len(delays)} stops"
    return Figure("slowest `stop` to reach the controller in a flood, ms", max(delays), "<=", 50, detail)


def _soak(stage: Stage, seconds: float) -> Iterator[Figure]:
    """Send a million samples a second through a running survey, to its folder."""
    load = Load(_SOAK_BLOCK, round(seconds * _SOAK_RATE / _SOAK_BLOCK), _SOAK_RATE)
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
