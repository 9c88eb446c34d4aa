"""The daemon and client against bare pyzmq, turn and turn about."""

import sys
import time
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from wakesurvey.consumers.bench import workers
from wakesurvey.consumers.bench.figure import Figure, Sense
from wakesurvey.consumers.bench.soak import soak
from wakesurvey.consumers.bench.stage import SUBSCRIBERS, Stage, staged, wait_for
from wakesurvey.consumers.bench.workers import Load
from wakesurvey.daemon.bus import BlockingClient

PEER = (
    "The peer is bare blocking pyzmq PUB/SUB: three frames a block, no journal, no merging of blocks.\n"
    f"Both have {SUBSCRIBERS} subscribers and 32-byte samples. Ours commits to disk before it publishes."
)
# By samples in a block: the blocks of a flood, and the goals for CPU and for rate.
_FLOODS = {10: (60_000, 0.5, 1.0), 100: (50_000, 0.8, 1.0), 1000: (15_000, 1.5, 0.5)}
_PACED_RATE = 100_000
_PACED_S = 2.0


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
        yield from soak(stage, soak_s)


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
