"""How each long-running process starts, logs and ends, on POSIX and Windows alike."""

import asyncio
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from wakesurvey.daemon.bus.client import new_event_loop
from wakesurvey.daemon.launch.output import unblock_output

SUPERVISED = "WAKESURVEY_SUPERVISED"
"""The variable that has a child of `up` or `demo` stop when its input closes, so that it is no orphan."""
_ORPHAN_GRACE_S = 20.0


def configure_logging(name: str) -> None:
    """Log readable lines to a terminal and JSON anywhere else. From here on, no output blocks.

    Call it before loading a rig: a driver's library may keep hold of the streams when it is imported.
    """
    processors: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
    ]
    if sys.stderr and sys.stderr.isatty():
        processors += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback, pad_level=False),
        ]
    else:
        processors += [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ]
    structlog.configure(
        processors,
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: _StandardError(),
    )
    structlog.contextvars.bind_contextvars(process=name)
    worded = structlog.wrap_logger(structlog.ReturnLogger(), process=name)
    unblock_output(lambda lines: worded.warning("output was not being read; lines dropped", lines=lines))


class _StandardError:
    """A logger that writes each line whole, to whatever standard error is at the time."""

    def _write(self, line: str) -> None:
        print(line + "\n", end="", file=sys.stderr)

    info = warning = error = critical = exception = _write


def notify(state: str) -> None:
    """Tell systemd, if it is listening (sd_notify)."""
    if sys.platform != "win32" and (address := os.environ.get("NOTIFY_SOCKET")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
            listener.setblocking(False)
            listener.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def run_until_stopped(main: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `main`, whose event is set by Ctrl-C, SIGTERM or the end of the supervising process."""

    async def run() -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()

        def stop(*_: object) -> None:
            notify("STOPPING=1")
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(stopping.set)

        for signal_name in ("SIGINT", "SIGTERM", "SIGBREAK"):
            if hasattr(signal, signal_name):
                signal.signal(getattr(signal, signal_name), stop)
        if os.environ.pop(SUPERVISED, None):
            threading.Thread(target=_watch_parent, args=[_take_input(), stop], daemon=True).start()
        watchdog = asyncio.create_task(_feed_watchdog())
        try:
            await main(stopping)
        finally:
            watchdog.cancel()

    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        runner.run(run())


def _take_input() -> int:
    """Move standard input aside. On Windows, a read that blocks on it can hang the loading of a DLL."""
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _watch_parent(pipe: int, stop: Callable[[], None]) -> None:
    with suppress(OSError):
        while os.read(pipe, 1024):
            pass
    stop()
    threading.Event().wait(_ORPHAN_GRACE_S)
    os._exit(1)


async def _feed_watchdog() -> None:
    """Tell systemd that we are alive. That also wakes the loop, so that Windows runs signal handlers."""
    while True:
        notify("WATCHDOG=1")
        await asyncio.sleep(0.5)
