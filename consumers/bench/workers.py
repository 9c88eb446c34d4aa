"""The benchmark's processes. Each job says when it is ready, and then returns what it measured."""

import asyncio
import dataclasses
import logging
import multiprocessing
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np
import structlog
import zmq

from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.bus.client import new_event_loop
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.daemon.service import serve
from wakesurvey.devices.stream import Block, Column, Stream

# With the daemon's two time fields, a sample is 32 bytes.
_STREAM = Stream(
    (
        Column("number", "<u4", "1"),
        Column("transit", "<f4", "s"),
        Column("u", "<f4", "m/s"),
        Column("w", "<f4", "m/s"),
    )
)
_POOL = 1_000_000
TOPIC = "ldv.a"
_BARE_SAMPLE = np.dtype([("time", "<i8"), ("rest", "V24")])
_PATIENCE_S = 120.0


@dataclass(frozen=True)
class Load:
    block: int
    """Samples in a block."""
    blocks: int
    rate: float | None = None
    """Samples a second; as fast as possible if None."""

    @property
    def samples(self) -> int:
        return self.block * self.blocks


class LoadSource:
    """An LDV that costs almost nothing, so that what is measured is the bus.

    It sends each load that is put in its queue. A block's own time is `perf_counter_ns` when it fell due.
    """

    stream = _STREAM

    def __init__(self) -> None:
        self.loads: list[Load] = []
        self._pool, chance = np.zeros(_POOL, _STREAM.dtype), np.random.default_rng(0)
        self._pool["number"], self._pool["transit"] = np.arange(_POOL), 5e-5
        self._pool["u"], self._pool["w"] = chance.normal(1.5, 0.1, _POOL), chance.normal(0, 0.1, _POOL)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        while True:
            yield Block(self._pool[:0], np.empty(0, np.int64), time.perf_counter_ns())
            if not self.loads:
                await asyncio.sleep(0.002)
                continue
            load, began = self.loads.pop(), time.perf_counter_ns()
            ahead = np.zeros(load.block, np.int64)
            for number in range(load.blocks):
                due = time.perf_counter_ns()
                if load.rate:
                    now, due = due, began + int((number + 1) * load.block / load.rate * 1e9)
                    if due > now:
                        await asyncio.sleep((due - now) / 1e9)
                at = number * load.block % _POOL
                yield Block(self._pool[at : at + load.block], ahead + due, due)


class Spent(NamedTuple):
    cpu_s: float
    ended: float
    """The time by `perf_counter`, which all processes of a machine share."""
    delays_ms: Any = None


class Worker:
    """A process that runs one job after another, so that none pays for starting Python."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=[theirs], daemon=True)
        self.process.start()
        theirs.close()

    def begin(self, job: Callable[..., object], *arguments: object) -> Any:
        """Return what the job says once it is ready."""
        self.tell((job, arguments))
        return self.answer()

    def tell(self, word: object) -> None:
        self._pipe.send(word)

    def answer(self) -> Any:
        with suppress(EOFError):
            if self._pipe.poll(_PATIENCE_S):
                return self._pipe.recv()
        raise ValueError("a process of the benchmark failed or hung")

    def close(self) -> None:
        self.process.kill()
        self.process.join()


def _work(pipe: Connection) -> None:
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    with suppress(EOFError, KeyboardInterrupt):
        while True:
            job, arguments = pipe.recv()
            result = job(pipe, *arguments)
            if asyncio.iscoroutine(result):
                with asyncio.Runner(loop_factory=new_event_loop) as runner:
                    result = runner.run(result)
            pipe.send(result)


async def daemon(pipe: Connection, rig_path: Path) -> None:
    """The real daemon, whose LDV is a `LoadSource`. It takes loads, "cpu" and "end" from the pipe."""
    rig, source, stopping = load_rig(rig_path), LoadSource(), asyncio.Event()
    device = dataclasses.replace(rig.devices[TOPIC], driver=lambda *_: source)  # type: ignore[arg-type]
    rig = dataclasses.replace(rig, devices={**rig.devices, TOPIC: device})
    serving = asyncio.create_task(serve(rig, stopping, pipe.send))
    began = 0.0
    while (word := await asyncio.to_thread(pipe.recv)) != "end":
        if isinstance(word, Load):
            began = time.process_time()
            source.loads.append(word)
        else:
            pipe.send(time.process_time() - began)
    stopping.set()
    await serving


async def subscriber(pipe: Connection, address: str, load: Load) -> Spent:
    count, began, delays = 0, None, []
    async with Client(address) as client, aclosing(client.subscribe(TOPIC, "heartbeat")) as messages:
        async for message in messages:
            if began is None:
                began = time.process_time()
                pipe.send("ready")
            if message.topic == TOPIC:
                count += len(message.samples)
                if load.rate:
                    delays.append(
                        (time.perf_counter_ns() - message.samples["device_time"][:: load.block]) / 1e6
                    )
                if count >= load.samples:
                    break
        return Spent(time.process_time() - (began or 0), time.perf_counter(), np.concatenate(delays or [[]]))


async def replayer(pipe: Connection, address: str) -> float:
    """Return the samples a second at which the whole journal is replayed."""
    pipe.send("ready")
    async with Client(address) as client:
        await client.request("hello")
        began, count = time.perf_counter(), 0
        async for message in client.history(TOPIC):
            count += len(message.samples)
        return count / (time.perf_counter() - began)


def bare_publisher(pipe: Connection, load: Load, subscribers: int) -> Spent:
    """Publish with no limit on the queues, so that nothing is lost however fast it sends."""
    block = np.zeros(load.block, _BARE_SAMPLE)
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.sndhwm, publisher.xpub_verbose = 0, True
        pipe.send(f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}")
        for _ in range(subscribers):
            publisher.recv()
        pipe.recv()
        began = time.process_time()
        for number in range(load.blocks):
            header = msgpack.packb({"seq": number, "count": load.block, "time": time.perf_counter_ns()})
            publisher.send_multipart([b"ldv.a.", header, block.tobytes()])
        pipe.recv()
        return Spent(time.process_time() - began, time.perf_counter())


def bare_subscriber(pipe: Connection, address: str, load: Load) -> Spent:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm = 0
        socket.subscribe(b"ldv.a.")
        socket.connect(address)
        socket.poll(200)  # lets the subscription reach the publisher
        pipe.send("ready")
        began, count = time.process_time(), 0
        while count < load.samples:
            _, header, payload = socket.recv_multipart()
            msgpack.unpackb(header)
            count += len(np.frombuffer(payload, _BARE_SAMPLE))
        return Spent(time.process_time() - began, time.perf_counter())
