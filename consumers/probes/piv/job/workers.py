"""Where a campaign's batches are worked: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

MOST_WORKERS = 61
"""The most processes that Windows can wait on."""
_QUEUED_EACH = 2
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def cores() -> int:
    """Return how many this process may use."""
    found = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(found or 1, MOST_WORKERS)


def on_cores(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], count: int
) -> Iterator[tuple[_Task, _Result]]:
    """Yield each task with its result as it ends. Closing the iterator ends every worker at once."""
    if count == 1:
        yield from ((task, work(task)) for task in tasks)
        return
    context = multiprocessing.get_context("spawn")
    # Only this process holds the writing end, so the workers see it close even after a kill.
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_serve_while, initargs=(lifeline,))
    try:
        yield from as_they_end(pool, work, tasks, lambda: count)
    except BrokenProcessPool:
        raise ValueError(
            "a worker process died, perhaps for want of memory. What was finished is kept: "
            "run the command again, with fewer --workers"
        ) from None
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def as_they_end(
    pool: Executor, work: Callable[[_Task], _Result], tasks: Iterable[_Task], workers: Callable[[], int]
) -> Iterator[tuple[_Task, _Result]]:
    """Yield each task with its result. Only a few tasks wait for each worker, so results never pile up."""
    waiting, running = iter(tasks), dict[Future[_Result], _Task]()
    while True:
        for _ in range(_QUEUED_EACH * max(workers(), 1) - len(running)):
            if (task := next(waiting, None)) is not None:
                with _interrupts_held():
                    running[pool.submit(work, task)] = task
        if not running:
            return
        # With no timeout, Windows would not see Ctrl-C.
        for ended in wait(running, 1.0, FIRST_COMPLETED).done:
            yield running.pop(ended), ended.result()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C. A worker inherits this, so Ctrl-C cannot catch it starting and print its traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve_while(lifeline: Connection) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
