"""Shows how far a PIV campaign's job has come: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wakesurvey.consumers.reduction.reducer import Job

_PLAIN_LINE_EVERY_S = 10.0
_STEADY_OVER_S = 300


@contextmanager
def shown_job(workers: int | None = None, scheduler: str | None = None) -> Iterator["Job"]:
    """Yield a job whose progress is shown once it has work to do."""
    from rich import progress
    from rich.console import Console

    from wakesurvey.consumers.reduction.reducer import Job

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        speed_estimate_period=_STEADY_OVER_S,
    )
    tasks: dict[str, progress.TaskID] = {}
    next_line = time.monotonic() + _PLAIN_LINE_EVERY_S

    def show(what: str, done: int, total: int) -> None:
        nonlocal next_line
        if what not in tasks:
            if done == total:
                return
            tasks[what] = bar.add_task(what, total=total, completed=done)
        bar.update(tasks[what], completed=done)
        if console.is_terminal:
            bar.start()
        elif time.monotonic() >= next_line:
            next_line = time.monotonic() + _PLAIN_LINE_EVERY_S
            print(f"{done}/{total} {what}", file=sys.stderr, flush=True)

    try:
        yield Job(workers, scheduler, show)
    except KeyboardInterrupt:
        if tasks:
            console.print("Stopped. What was finished is kept: the same command carries on.")
        raise
    finally:
        if bar.live.is_started:
            bar.stop()
