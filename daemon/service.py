"""The daemon: opens the journal and the sockets, runs its tasks, and shuts down cleanly."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import filelock
import structlog
import zmq
import zmq.asyncio

from wakesurvey.daemon.acquisition.supervision import pump
from wakesurvey.daemon.alerts.webhook import Webhook, webhook_url
from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.bus.keyfile import KeyFile
from wakesurvey.daemon.bus.wire import HEARTBEAT_S, split_address
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control.dispatch import Dispatcher
from wakesurvey.daemon.control.keyring import Keyring, drop_revoked
from wakesurvey.daemon.control.server import LARGEST_REQUEST, RequestServer
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.journal.folder import (
    MarkFile,
    daemon_lock,
    open_journal,
    refuse_network_share,
    starting_clock,
)
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.journal.pruning import Pruning
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.daemon.survey import inputs
from wakesurvey.devices import wire_log

_TICK_S = 0.02
_PRUNE_EVERY_S = 2.0
_LAST_SEAL_S = 0.5
_LAST_COMMIT_S = 2.0
# Messages held for a slow subscriber: 16 MiB at most, shared among them. Replay makes up the rest.
_PUBLISH_QUEUE = 64

log = structlog.get_logger()
Job = Coroutine[Any, Any, None]


@dataclass(frozen=True)
class _Lasting:
    """What outlasts a fresh start within the process, so that no client's connection breaks."""

    router: zmq.asyncio.Socket
    publisher: zmq.asyncio.Socket
    keyring: Keyring | None
    jobs: list[Callable[[], Job]]
    marks: MarkFile
    webhook: Webhook | None


async def serve(
    rig: Rig, stopping: asyncio.Event, ready: Callable[[str], None], port: int | None = None
) -> None:
    """Run until `stopping` is set. `ready` gets the request socket's address once it is bound.

    It starts afresh, as if restarted, to replace a faulty journal or to bring its timeline to the PC's clock.
    """
    service = rig.file.service
    with prefixed(rig.path):
        url = webhook_url(rig.file.alerts)
    with ExitStack() as stack:
        _claim(service.data, stack)
        marks = stack.enter_context(closing(MarkFile(service.data)))
        context = zmq.asyncio.Context()
        stack.callback(context.destroy, linger=200)
        keyring = Keyring(service.keys) if service.keys else None
        jobs: list[Callable[[], Job]] = []
        if keyring:
            zap = context.socket(zmq.REP)
            zap.bind("inproc://zeromq.zap.01")
            jobs.append(partial(keyring.authenticate, zap))
        key = keyring.prepare() if keyring else None
        host, rig_port = split_address(service.address)
        port = rig_port if port is None else port
        router = _bind(
            context, zmq.ROUTER, host, port, key, sndhwm=16, rcvhwm=4, maxmsgsize=2 * LARGEST_REQUEST
        )
        publisher = _bind(
            context, zmq.PUB, host, service.publish_port, key, sndhwm=_PUBLISH_QUEUE, maxmsgsize=1024
        )
        if keyring:
            jobs.append(partial(drop_revoked, keyring, publisher))

        webhook = stack.enter_context(closing(Webhook(url, rig.file.name))) if url else None
        lasting = _Lasting(router, publisher, keyring, jobs, marks, webhook)
        fault = await _serve_once(rig, lasting, "", stopping, ready)
        while not stopping.is_set():
            fault = await _serve_once(rig, lasting, fault, stopping, lambda _: None)
    log.info("stopped")


async def _serve_once(
    rig: Rig, lasting: _Lasting, fault: str, stopping: asyncio.Event, ready: Callable[[str], None]
) -> str:
    """Return what is wrong with the journal, if that is why it ended."""
    service, router, publisher = rig.file.service, lasting.router, lasting.publisher
    with ExitStack() as stack:
        journal = stack.enter_context(closing(open_journal(service.data, lasting.marks, fault)))
        last_time, clock = starting_clock(rig.rate, journal, lasting.marks)
        sender: zmq.Socket[bytes] = zmq.Socket.shadow(publisher.underlying)
        outbox = stack.enter_context(closing(Outbox(journal, sender, clock, lasting.marks)))
        _keep_apart(outbox, rig)
        conductor = Conductor(rig, clock, outbox)
        conductor.tell(inputs.Interrupted(clock.now(), last_time, "the daemon was not running"))
        for topic, device in rig.devices.items():
            if device.table in service.wire_log:
                writing = wire_log.writing_to(service.data / "wire" / f"{device.table}.log")
                conductor.inlets[topic].wire = stack.enter_context(writing)
        health = Health(conductor, lasting.webhook, set_back=last_time - clock.now())
        dispatcher = Dispatcher(conductor, health, split_address(_endpoint(publisher))[1])
        stack.callback(dispatcher.feeds.close)

        jobs: list[Callable[[], Job]] = [
            *lasting.jobs,
            partial(_until_start_is_due, health),
            RequestServer(router, dispatcher, lasting.keyring).run,
            partial(_every, _TICK_S, conductor.tick),
            partial(_every, _TICK_S, health.show_prompts),
            partial(_every, _TICK_S, health.alerting.tick),
            partial(_every, HEARTBEAT_S, partial(_beat, health, outbox, dispatcher)),
            partial(_housekeep, conductor, health),
        ]
        for drive in conductor.motion.drives:
            jobs.append(partial(drive.inlet.supervise, partial(conductor.motion.connection, drive)))
        for topic, source in conductor.instruments.sources.items():
            inlet = conductor.inlets[topic]
            jobs.append(partial(inlet.supervise, partial(pump, source, inlet, service.silence_s)))
        log.info(
            "serving",
            address=_endpoint(router),
            journal=str(journal.path),
            simulated=bool(rig.file.simulation),
        )
        ready(_endpoint(router))
        await _run(jobs, conductor, dispatcher, stopping)
        return outbox.fault


async def _until_start_is_due(health: Health) -> None:
    while not (reason := health.need_to_start_afresh()):  # noqa: ASYNC110
        await asyncio.sleep(_TICK_S)
    log.warning("starting afresh", cause=reason)


async def _run(
    jobs: list[Callable[[], Job]], conductor: Conductor, dispatcher: Dispatcher, stopping: asyncio.Event
) -> None:
    """Run the jobs until one ends or fails, or a stop is asked for. Then stop the traverse first."""
    outbox = conductor.outbox
    writer = asyncio.create_task(outbox.run())
    tasks = [asyncio.create_task(job()) for job in jobs]
    asked = asyncio.create_task(stopping.wait())
    try:
        ended, _ = await asyncio.wait([asked, writer, *tasks], return_when=asyncio.FIRST_COMPLETED)
    finally:
        dispatcher.is_closing = True
        with suppress(RequestRefused):
            await dispatcher.stop("the daemon's shutdown")
        # The window that the stop has just closed is worth the moment that it takes to seal it.
        deadline = time.monotonic() + _LAST_SEAL_S
        while (survey := conductor.state.survey) and survey.unsealed and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(_TICK_S)
        for task in (asked, *tasks):
            task.cancel()
        await asyncio.gather(asked, *tasks, return_exceptions=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(outbox.committed(), _LAST_COMMIT_S)
        writer.cancel()
        await asyncio.gather(writer, return_exceptions=True)
    for task in ended:
        task.result()


def _claim(folder: Path, stack: ExitStack) -> None:
    refuse_network_share(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(daemon_lock(folder))
    except filelock.Timeout:
        raise ValueError(f"{folder} is in use by another daemon") from None


def _keep_apart(outbox: Outbox, rig: Rig) -> None:
    """Keep real and simulated journals apart, lest a made-up datum place real keep-out volumes."""
    simulated = rig.file.simulation is not None
    if outbox.notes.get("simulated", simulated) != simulated:
        kind = "real" if simulated else "simulated"
        raise ValueError(f"{outbox.journal.path} is a {kind} rig's journal: give service.data another folder")
    outbox.note("simulated", simulated)


def _bind(
    context: zmq.asyncio.Context, kind: int, host: str, port: int, key: KeyFile | None, **options: int
) -> zmq.asyncio.Socket:
    socket = context.socket(kind)
    # Keepalive, so that a peer whose machine lost power does not hold its queue for ever.
    options |= {"ipv6": "[" in host, "tcp_keepalive": 1, "tcp_keepalive_idle": 60}
    for name, value in options.items():
        setattr(socket, name, value)
    if key:
        socket.curve_secretkey, socket.curve_server = key.secret.encode(), True
    try:
        socket.bind(f"tcp://{'127.0.0.1' if host == 'localhost' else host}:{port or '*'}")
    except zmq.ZMQError as error:
        socket.close()
        hint = "; is another daemon running?" if error.errno == zmq.EADDRINUSE else ""
        raise ValueError(
            f"cannot listen on tcp://{host}:{port}: {zmq.strerror(error.errno or 0)}{hint}"
        ) from None
    return socket


def _endpoint(socket: zmq.asyncio.Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _beat(health: Health, outbox: Outbox, dispatcher: Dispatcher) -> None:
    health.review()
    outbox.heartbeat(dispatcher.status())


async def _every(seconds: float, work: Callable[[], None]) -> None:
    while True:
        work()
        await asyncio.sleep(seconds)


async def _housekeep(conductor: Conductor, health: Health) -> None:
    pruning = Pruning(conductor.outbox, conductor.inlets, conductor.rig.file.service.journal_retention_s)
    while True:
        await asyncio.to_thread(health.measure_disk)
        more = await pruning.prune(conductor.state.survey, may_prune=health.storage_is_sound)
        await asyncio.sleep(_TICK_S if more else _PRUNE_EVERY_S)
