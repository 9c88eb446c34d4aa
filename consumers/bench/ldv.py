"""The statistics of many bursts, and the reading of a burst file, beside plain numpy."""

import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from wakesurvey.consumers.analysis.uncertainty import series_statistics
from wakesurvey.consumers.bench.figure import Figure, timed
from wakesurvey.devices.burst_files import read_bursts

PEER = f"Peer: numpy {np.__version__}: average, for the weighted mean and again for the variance; loadtxt."
_READING_GOAL = 1.2
_READING_CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time
"""The CPU time, or the wall time where its clock is too coarse, as on Windows."""
_COLUMNS = ("row", "arrival_ms", "transit_us", "u", "w")
_DANTEC = (
    "DXEX v3",
    r"C:\Projects\wake.lda",
    "11:24:58",
    "0.000 mm;10.000 mm;30.000 mm",
    "Region1",
    '"Row#"\t"AT [ms]"\t"TT [us]"\t"U [m/s]"\t"W [m/s]"\t',
)


def measure(quick: bool) -> list[Figure]:
    return [measure_statistics(quick), *_measure_reading(quick)]


def measure_statistics(quick: bool) -> Figure:
    bursts, rounds = (1_000_000, 1) if quick else (10_000_000, 9)
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(1e-4, bursts))
    values, weights = rng.normal(1.0, 0.2, bursts), rng.uniform(5e-6, 50e-6, bursts)
    summary = partial(series_statistics, times, values, weights)

    def plain() -> object:
        return np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)

    # The two take turns, so that a busy machine slows both. The first round only warms up.
    taken = [(timed(summary, time.perf_counter), timed(plain, time.perf_counter)) for _ in range(rounds + 1)]
    ours, peer = np.array(taken[1:]).T
    ratio = ours / peer
    return Figure(
        f"mean, rms and interval of {bursts:,} bursts: time over numpy's",
        float(np.median(ratio)),
        "<=",
        2.0,
        f"{1e3 * np.median(ours):.1f} ms against {1e3 * np.median(peer):.1f} ms; "
        f"ratios {ratio.min():.2f} to {ratio.max():.2f}",
    )


def _measure_reading(quick: bool) -> list[Figure]:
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
                times = [(timed(ours, _READING_CLOCK), timed(peer, _READING_CLOCK)) for _ in range(rounds)]
                ratios = [mine / theirs for mine, theirs in times]
                mine, theirs = (median(each) * 1e3 for each in zip(*times, strict=True))
                low, high = np.percentile(ratios, [25, 75])
                detail = f"{mine:.3g} ms against {theirs:.3g} ms; quartiles {low:.2f} to {high:.2f}"
                name = f"reading {count:,} {layout} bursts over numpy.loadtxt's time"
                figures.append(Figure(name, median(ratios), "<=", _READING_GOAL, detail))
    return figures


def _write(path: Path, count: int, header: tuple[str, ...]) -> None:
    random = np.random.default_rng(0)
    arrival, transit = np.cumsum(random.exponential(4, count)), random.uniform(10, 40, count)
    rows = np.column_stack([np.arange(count) + 1, arrival, transit, random.normal((2, 0), 0.4, (count, 2))])
    separator, ending = ("\t", "\r\n") if header else (" ", "\n")
    with path.open("w", newline=ending) as file:
        file.writelines(f"{line}\n" for line in header)
        np.savetxt(file, rows, ["%d", "%.3f", "%.1f", "%.3f", "%.3f"], separator)
