"""How long a burst file takes to read, beside numpy.loadtxt on the same file."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from wakesurvey.consumers.bench.figure import Figure
from wakesurvey.devices.burst_files import read_bursts

_GOAL = 1.2
_COLUMNS = ("row", "arrival_ms", "transit_us", "u", "w")
_DANTEC = (
    "DXEX v3",
    r"C:\Projects\wake.lda",
    "11:24:58",
    "0.000 mm;10.000 mm;30.000 mm",
    "Region1",
    '"Row#"\t"AT [ms]"\t"TT [us]"\t"U [m/s]"\t"W [m/s]"\t',
)


def measure_reading(quick: bool) -> list[Figure]:
    """Time the reading of a usual file, which shows the fixed costs, and of a long one."""
    sizes = {5_000: 15} if quick else {5_000: 101, 500_000: 7}
    figures = []
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "bursts.txt")
        for count, rounds in sizes.items():
            for layout, header in (("Dantec", _DANTEC), ("headerless", ())):
                _write(path, count, header)
                ours = partial(read_bursts, path, None if header else _COLUMNS)
                peer = partial(np.loadtxt, path, skiprows=len(header))
                if not np.array_equal(ours().channels[1].velocity, peer()[:, 4]):
                    raise AssertionError("the two readers disagree")
                # In turns, so that a change in the machine's load falls on both.
                times = [(_seconds(ours), _seconds(peer)) for _ in range(rounds)]
                ratios = [mine / theirs for mine, theirs in times]
                mine, theirs = (median(each) * 1e3 for each in zip(*times, strict=True))
                low, high = np.percentile(ratios, [25, 75])
                detail = f"{mine:.3g} ms against {theirs:.3g} ms; quartiles {low:.2f} to {high:.2f}"
                name = f"reading {count:,} {layout} bursts over numpy.loadtxt's time"
                figures.append(Figure(name, median(ratios), "<=", _GOAL, detail))
    return figures


def _write(path: Path, count: int, header: tuple[str, ...]) -> None:
    random = np.random.default_rng(0)
    arrival, transit = np.cumsum(random.exponential(4, count)), random.uniform(10, 40, count)
    rows = np.column_stack([np.arange(count) + 1, arrival, transit, random.normal((2, 0), 0.4, (count, 2))])
    separator, ending = ("\t", "\r\n") if header else (" ", "\n")
    with path.open("w", newline=ending) as file:
        file.writelines(f"{line}\n" for line in header)
        np.savetxt(file, rows, ["%d", "%.3f", "%.1f", "%.3f", "%.3f"], separator)


def _seconds(read: Callable[[], object]) -> float:
    """Return the CPU time, or the wall time where its clock is too coarse, as on Windows."""
    clock = time.perf_counter if sys.platform == "win32" else time.process_time
    began = clock()
    read()
    return clock() - began
