"""Runs the parts of `commission` in turn, with the instruments to itself."""

import asyncio
import errno
import signal
import socket
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import filelock

from wakesurvey.consumers.commissioning.first_connection.axes import Axes
from wakesurvey.consumers.commissioning.first_connection.dialogue import (
    Operator,
    Skipped,
    StandardTerminal,
    Terminal,
)
from wakesurvey.consumers.commissioning.first_connection.drive import LINEAR, ROTARY
from wakesurvey.consumers.commissioning.first_connection.holes import Head
from wakesurvey.consumers.commissioning.first_connection.samples import sampling
from wakesurvey.consumers.commissioning.first_connection.speed import confirm_speed
from wakesurvey.consumers.commissioning.first_connection.verdicts import Verdict
from wakesurvey.consumers.commissioning.wording import unforeseen
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.daemon.bus.client import new_event_loop
from wakesurvey.daemon.bus.wire import split_address
from wakesurvey.daemon.domain.topics import ANGLES, POSITION, SPEED
from wakesurvey.daemon.journal.folder import daemon_lock
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.traverse import HandCranked

_Part = tuple[str, Callable[[], Awaitable[None]]]


class Session:
    """One run of `commission`, of the parts in `only` or else of all.

    Naming one that the rig lacks raises ValueError.
    """

    def __init__(self, rig: Rig, only: Sequence[str], signs: Sequence[int], terminal: Terminal) -> None:
        self.verdicts: list[Verdict] = []
        self._rig, self._signs, self._operator = rig, signs, Operator(terminal)
        self._clock = Clock(rig.rate)
        self._instruments = rig.build(self._clock)
        self._axes = [*(LINEAR.axes if POSITION in rig.devices else ()), *self._instruments.rotary_axes]
        self._heads = [
            (name, each) for name, probe in rig.file.probes.items() for each in planning_for(probe).plumbing()
        ]
        parts = [*self._axes, "speed", *["holes"] * bool(self._heads)]
        if lacking := [name for name in only if name not in (*parts, *["axes"] * bool(self._axes))]:
            raise ValueError(f"--only {lacking[0]}: {rig.path} has only {', '.join(parts)}")
        self._wanted = [
            name for name in parts if not only or name in only or ("axes" in only and name in self._axes)
        ]

    async def run(self) -> None:
        with _alone(self._rig):
            self._operator.say(
                "Ctrl-C stops any move, and ends this. To any question, skip leaves that part out."
            )
            waiting = list(self._parts())
            try:
                while waiting:
                    await self._guarded(*waiting[0])
                    del waiting[0]
            finally:
                self.verdicts += [Verdict(subject, "open", "it was not finished") for subject, _ in waiting]

    async def _guarded(self, subject: str, part: Callable[[], Awaitable[None]]) -> None:
        try:
            await part()
        except EOFError:
            raise
        except Skipped as error:
            self.verdicts.append(Verdict(subject, "open", str(error)))
        except Exception as error:
            cause = str(error) if isinstance(error, DeviceError) else unforeseen(error)
            self._operator.say(f"\n{subject}: {cause}")
            self.verdicts.append(Verdict(subject, "wrong", f"{cause}. See `wakesurvey check`"))

    def _parts(self) -> Iterator[_Part]:
        drives = (POSITION, LINEAR, self._instruments.traverse), (ANGLES, ROTARY, self._instruments.rotary)
        for topic, kind, driver in drives:
            if not (names := [name for name in self._wanted if name in kind.axes]):
                continue
            if isinstance(driver, HandCranked):
                self.verdicts.append(Verdict(kind.table, "none", "it is moved by hand, to its own scales"))
                continue
            signs = self._signs if kind is LINEAR else (1, 1, 1)
            axes = Axes(self._rig, self._rig.devices[topic], kind, signs, self._operator, self.verdicts)
            yield kind.table, partial(axes.run, names, self._clock)
        if "speed" in self._wanted:
            yield "speed", self._speed
        if "holes" in self._wanted:
            yield "holes", self._holes

    async def _speed(self) -> None:
        async with sampling({SPEED: self._instruments.sources[SPEED]}, self._clock) as sampler:
            await confirm_speed(self._rig, sampler, self._operator, self.verdicts)

    async def _holes(self) -> None:
        scanners = {
            topic: each for topic, each in self._instruments.sources.items() if topic.startswith("pressure.")
        }
        async with sampling(scanners, self._clock) as sampler:
            self._operator.say(
                "\nThe holes are named as seen from astern, looking forward. For a light pressure, slip a "
                "tube over the hole and raise 2 to 5 cm of water in it.\nDo not blow or use a syringe: "
                "either can burst a transducer."
            )
            for name, plumbing in self._heads:
                await Head(name, plumbing, sampler, self._operator).run(self.verdicts)


@contextmanager
def _alone(rig: Rig) -> Iterator[None]:
    """Hold the daemon's own lock, so that none runs or starts meanwhile."""
    service, refusal = rig.file.service, "Stop it first: nothing may move beside a survey"
    service.data.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(daemon_lock(service.data))
        except filelock.Timeout:
            raise ValueError(f"a daemon, or another commission, is using {service.data}. {refusal}") from None
        # A copy of the rig in another folder has another lock, but the same address.
        if _is_taken(service.address):
            raise ValueError(f"{service.address} is in use, as by another rig's daemon. {refusal}")
        yield


def _is_taken(address: str) -> bool:
    host, port = split_address(address)
    with socket.socket(socket.AF_INET6 if "[" in host else socket.AF_INET) as trial:
        # On POSIX this passes over closed connections. On Windows it would pass over a live daemon too.
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        try:
            trial.bind((host.strip("[]*"), port))
        except OSError as error:
            return error.errno == errno.EADDRINUSE
    return False


def run_session(rig: Rig, only: Sequence[str], signs: Sequence[int]) -> tuple[list[Verdict], bool]:
    """Return what was found, and whether a signal cut it short."""

    async def run() -> tuple[list[Verdict], bool]:
        terminal, loop = StandardTerminal(), asyncio.get_running_loop()
        session = Session(rig, only, signs, terminal)
        task = asyncio.create_task(session.run())

        def stop() -> None:
            if not task.cancelling():  # A second Ctrl-C must not cancel the first one's stop.
                task.cancel()

        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                before = signal.signal(getattr(signal, name), lambda *_: loop.call_soon_threadsafe(stop))
                handlers.callback(signal.signal, getattr(signal, name), before)
        try:
            await task
        except asyncio.CancelledError:
            terminal.say("\nStopped.")
        except EOFError:
            terminal.say("\nThe input has ended. Answers count only if they are typed after their question.")
        return session.verdicts, task.cancelled()

    with asyncio.Runner(loop_factory=new_event_loop) as runner, ExitStack() as handlers:
        return runner.run(run())
