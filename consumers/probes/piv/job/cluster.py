"""A Dask cluster as the place where a campaign's batches are worked. It needs the extra `cluster`."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from wakesurvey.consumers.probes.piv.job.workers import as_they_end

_CONNECT_S = 10
_FIRST_WORKER_S = 600
"""The longest wait for a first worker, which a batch system may take to start one."""
_KEPT = "What was finished is kept: run the command again"
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def on_cluster(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], address: str, folders: list[Path]
) -> Iterator[tuple[_Task, _Result]]:
    """Yield each task with its result as it ends. Every worker must see `folders`."""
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
