"""Where a campaign's batches are worked: in this process, on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

MOST_WORKERS = 61
"""The most processes that Windows can wait on."""
_QUEUED_EACH = 2
_CONNECT_S = 10
_FIRST_WORKER_S = 600
"""The longest wait for a first worker, which a batch system may take to start one."""
_KEPT = "What was finished is kept: run the command again"
Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """Return how many this process may use."""
    found = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(found or 1, MOST_WORKERS)


def on_cores(
    work: Callable[[Task], Result], tasks: Iterable[Task], count: int
) -> Iterator[tuple[Task, Result]]:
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
        cause = "a worker process died, perhaps for want of memory"
        raise ValueError(f"{cause}. {_KEPT}, with fewer --workers") from None
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def as_they_end(
    pool: Executor, work: Callable[[Task], Result], tasks: Iterable[Task], workers: Callable[[], int]
) -> Iterator[tuple[Task, Result]]:
    """Yield each task with its result. Only a few tasks wait for each worker, so results never pile up."""
    waiting, running = iter(tasks), dict[Future[Result], Task]()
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


def on_cluster(
    work: Callable[[Task], Result], tasks: Iterable[Task], address: str, folders: list[Path]
) -> Iterator[tuple[Task, Result]]:
    """Yield each task with its result as it ends on a Dask cluster. Every worker must see `folders`."""
    try:
        import distributed
    except ImportError:
        raise ValueError('--scheduler needs Dask: pip install "wakesurvey[cluster]"') from None
    dask: Any = distributed  # It has few types.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # or a lost link prints a traceback
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        _check_workers(client, address, folders)
        pool = client.get_executor(pure=False)
        yield from as_they_end(pool, work, tasks, lambda: sum(client.nthreads().values()))
    except dask.KilledWorker:
        raise ValueError(f"a batch killed several workers, perhaps for want of memory. {_KEPT}") from None
    except (CancelledError, OSError) as error:
        # An OSError may also be a worker's own, such as a full disk.
        cause = str(error) or "its scheduler was lost"
        raise ValueError(f"the job failed on the cluster at {address}: {cause}. {_KEPT}") from None
    finally:
        with suppress(OSError):
            client.close()


def _check_workers(client: Any, address: str, folders: list[Path]) -> None:
    """Raise ValueError unless every worker has this version and sees the folders.

    Otherwise a missing mount would look like thousands of damaged images.
    """
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise ValueError(f"--scheduler: no worker joined {address} in {_FIRST_WORKER_S} s") from None
    ours = version("wakesurvey")
    # The standard library's function, which a worker without wakesurvey can still run.
    for worker, theirs in client.run(version, "wakesurvey", on_error="return").items():
        if theirs != ours:
            has = f"wakesurvey {theirs}" if isinstance(theirs, str) else "no wakesurvey"
            raise ValueError(f"--scheduler: the worker {worker} has {has}; install {ours} there")
    for worker, unseen in client.run(_unseen, folders).items():
        if unseen:
            raise ValueError(
                f"--scheduler: the worker {worker} cannot see {unseen[0]}; mount it there at the same path"
            )


def _unseen(folders: list[Path]) -> list[Path]:
    return [folder for folder in folders if not folder.is_dir()]
