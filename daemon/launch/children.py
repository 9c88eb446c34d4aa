"""The daemon and its consumers as children, which are restarted when they die and end with their parent."""

import asyncio
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import structlog

from wakesurvey.daemon.bus.wire import split_address
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.process import SUPERVISED

# -P keeps the working directory off the path, where a lab's own scripts could shadow a library.
COMMAND = (sys.executable, "-P", "-m", "wakesurvey.consumers.cli")
_STOP_S = 6.0
_START_TRIES = 3
_STABLE_S = 30.0
_LONGEST_DELAY_S = 30.0

log = structlog.get_logger()
T = TypeVar("T")


class Child:
    """One `wakesurvey` subcommand. Its log goes to `log_file`, or else to ours."""

    def __init__(self, name: str, arguments: Sequence[object], log_file: Path | None = None) -> None:
        self.name = name
        self.arguments = [str(argument) for argument in arguments]
        self.log_file = log_file
        self.process: subprocess.Popen[bytes] | None = None
        self.starts = 0
        self._started = 0.0
        self._turn = asyncio.Lock()

    def start(self) -> None:
        self._close_pipes()
        self.starts, self._started = self.starts + 1, time.monotonic()
        environment = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        environment[SUPERVISED] = "1"
        # In its own group, so that Ctrl-C reaches only the parent, which then stops each in turn.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        with self.log_file.open("ab") if self.log_file else nullcontext() as errors:
            self.process = subprocess.Popen(
                [*COMMAND, *self.arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
                **apart,
            )

    async def announcement(self) -> Any:
        """Return the line of JSON that a daemon or simulator prints once it is listening.

        If it is killed before that, it is started again.
        """
        for tries_left in reversed(range(_START_TRIES)):
            assert self.process and self.process.stdout
            if line := await asyncio.to_thread(self.process.stdout.readline):
                return json.loads(line)
            if await asyncio.to_thread(self.process.wait) > 0 or not tries_left:
                break
            log.error("a process ended; restarting it", name=self.name, code=self.exit_code)
            self.start()
        raise ValueError(f"the {self.name} did not start{self.last_words()}")

    def last_words(self) -> str:
        if self.log_file is None:
            return "; its own message is above"
        return ":\n" + "\n".join(self.log_file.read_text(errors="replace").splitlines()[-10:])

    @property
    def exit_code(self) -> int | None:
        return self.process.poll() if self.process else None

    async def keep_running(self, most_failures: float = math.inf) -> None:
        """Start it again whenever it ends. Run until cancelled.

        Raises ValueError once it has ended in an error of its own `most_failures` times running, each
        soon after its start. Being killed is no such error.
        """
        delay, failures = 0.25, 0
        while True:
            await asyncio.sleep(0.1)
            async with self._turn:
                if (code := self.exit_code) is None:
                    continue
                was_stable = time.monotonic() - self._started > _STABLE_S
                delay = 0.25 if was_stable else min(2 * delay, _LONGEST_DELAY_S)
                failures = (code > 0) + (0 if was_stable else failures)
                if failures >= most_failures:
                    raise ValueError(f"the {self.name} process keeps ending{self.last_words()}")
                log.error("a process ended; restarting it", name=self.name, code=code, after_s=delay)
                await asyncio.sleep(delay)
                try:
                    self.start()
                except OSError as error:  # A PC that is short of memory may have some in a moment.
                    log.error("a process could not be started", name=self.name, cause=str(error))

    @asynccontextmanager
    async def stopped(self) -> AsyncIterator[None]:
        """Stop it for the length of the block, and then start it. `keep_running` lets it be meanwhile."""
        async with self._turn:
            await self.stop()
            yield
            self.start()

    async def stop(self) -> None:
        """Ask it to end by closing its input, and kill it if it has not within a few seconds."""
        if self.process is None:
            return
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()
        deadline = time.monotonic() + _STOP_S
        while self.exit_code is None and time.monotonic() < deadline:  # noqa: ASYNC110 - Windows has no async wait
            await asyncio.sleep(0.02)
        if self.exit_code is None:
            log.warning("a process did not stop in time, and was killed", name=self.name, waited_s=_STOP_S)
            self.process.kill()
            self.process.wait()
        self._close_pipes()

    def _close_pipes(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout) if self.process else ():
            if pipe:
                with suppress(OSError):
                    pipe.close()


@dataclass(frozen=True)
class Stack:
    address: str
    children: dict[str, Child]
    console: str | None = None
    """The URL of its page."""

    async def keep_running(self) -> None:
        await asyncio.gather(*(child.keep_running() for child in self.children.values()))


def reachable(address: str) -> str:
    """Return the address at which this machine reaches a daemon that listens on `address`."""
    host, port = split_address(address)
    return f"tcp://127.0.0.1:{port}" if host in ("*", "0.0.0.0", "[::]") else address


@asynccontextmanager
async def running_stack(
    rig: Path, logs: Path | None = None, with_console: bool = False
) -> AsyncIterator[Stack]:
    def child(name: str, *arguments: object) -> Child:
        return Child(name, arguments, logs / f"{name}.log" if logs else None)

    daemon = child("daemon", "serve", rig)
    consumers: dict[str, Child] = {}
    try:
        daemon.start()
        bound = (await daemon.announcement())["address"]
        # A restart must come back where the consumers expect it, even if the rig asked for any free port.
        daemon.arguments += ["--port", str(split_address(bound)[1])]
        for name in (*CONSUMERS, "console") if with_console else CONSUMERS:
            consumers[name] = child(name, "consume", name, "--rig", rig, "--address", reachable(bound))
            consumers[name].start()
        page = None
        if with_console:
            page = (await consumers["console"].announcement())["console"]
            consumers["console"].arguments += ["--port", str(urlsplit(page).port)]
        yield Stack(reachable(bound), {"daemon": daemon, **consumers}, page)
    finally:
        # The daemon is told first, since it is what stops the traverse. What storage has not
        # yet seen stays in the journal, and is stored at the next start.
        await asyncio.gather(daemon.stop(), *(consumer.stop() for consumer in consumers.values()))


async def unless_stopped(stopping: asyncio.Event, work: Awaitable[T]) -> T | None:
    """Return the result of `work`, or cancel it and return None once `stopping` is set."""
    task, asked = asyncio.ensure_future(work), asyncio.create_task(stopping.wait())
    try:
        await asyncio.wait([task, asked], return_when=asyncio.FIRST_COMPLETED)
    finally:
        asked.cancel()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
    return None if task.cancelled() else task.result()
