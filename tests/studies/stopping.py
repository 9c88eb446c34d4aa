"""Measure the stopping rule on single series. Prints the tables of docs/measured/tank-time-bench.md.

python tests/studies stopping [RUNS [SEED]]
"""

import sys

import numpy as np
from mean_coverage import biased_bursts, heading, row, series

from wakesurvey.consumers.analysis.uncertainty import series_statistics
from wakesurvey.daemon.domain.plan import Dwell
from wakesurvey.daemon.planning.expected_dwell import dwell_needed

TOLERANCE = 0.01
# Name, rms over the tolerance, samples a second, time scale [s], options.
CASES = [
    ("free stream", 1, 500, 0.02, {}),
    ("edge of the wake", 4, 300, 0.03, {}),
    ("wake core", 8, 100, 0.05, {}),
    ("sparse bursts", 3, 10, 0.05, {}),
    ("edge of the wake with meander", 4, 300, 0.03, {"meander": 0.1}),
    ("wake core with meander", 8, 100, 0.05, {"meander": 0.1}),
    ("pressures, T = 0.2 s", 3, 100, 0.2, {"even": True}),
]
# Rms before the tube over the tolerance, and the tube's lag [s], for T = 50 ms at 100 Hz.
TUBES = [(2, 0.1), (6, 0.2), (3, 0.5), (3, 1.0)]
STATED = {"not stated": 0, "stated": 1, "stated as half": 0.5, "as double": 2}
LOOKS_S = [0.05, 0.25, 1.0, 4.0]
# Time scales in a record, and bursts in a time scale.
RECORDS = [(20, 5), (40, 5), (100, 0.5), (100, 5), (600, 0.5), (600, 5)]


def ideal_dwell(ratio, rate, time_scale, options):
    meander, gaps = options.get("meander", 0), 0 if options.get("even") else 1 / rate
    return (1.96 * ratio) ** 2 * (2 * (time_scale * (1 - meander) + 0.5 * meander) + gaps)


def stopped(rng, case, every, lag):
    """Return the statistics and the dwell of a point that is looked at from 2 s on."""
    ratio, rate, time_scale, options = case
    longest = 4 * ideal_dwell(*case) + 10
    times, values, weights = series(rng, longest, rate, time_scale, **options)
    for dwell in np.arange(2, longest, every):
        n = np.searchsorted(times, times[0] + dwell)
        heft = None if weights is None else weights[:n]
        found = series_statistics(times[:n], values[:n], heft, tube_lag=lag)
        if found.u95_stopping <= 1 / ratio:
            break
    return found, dwell


def figures(rng, runs, case, every, stated=0.0):
    """Return the coverage of the mean and of the rms, the interval over the rms error, and the dwell."""
    lag = stated if case[3].get("even") else None
    found, dwells = zip(*(stopped(rng, case, every, lag) for _ in range(runs)), strict=True)
    mean, u95, rms, u95_rms = np.array([(s.mean, s.u95_stopping, s.rms, s.u95_rms) for s in found]).T
    return (
        f"{100 * np.mean(np.abs(mean) <= u95):.1f}",
        "" if case[3].get("even") else f"{100 * np.mean(np.abs(rms - 1) <= u95_rms):.1f}",
        f"{np.median(u95) / np.sqrt(np.mean(mean**2)):.2f}",
        f"{np.mean(dwells):.1f}",
    )


def rms_figures(rng, runs, length, density):
    found = [series_statistics(*biased_bursts(rng, length, density, 1.0)[:3]) for _ in range(runs)]
    error, u95 = np.array([(s.rms - 0.12, s.u95_rms) for s in found]).T
    return f"{100 * np.mean(np.abs(error) <= u95):.1f}", f"{np.median(u95) / np.sqrt(np.mean(error**2)):.2f}"


def tube_table(rng, runs):
    heading("tube's lag, and ideal dwell", *STATED)
    for ratio, lag in TUBES:
        case = ratio, 100, 0.05, {"even": True, "tube": lag}
        found = (figures(rng, runs, case, 0.5, lag * factor) for factor in STATED.values())
        cells = (f"{covered} %, {width}, {dwell} s" for covered, _, width, dwell in found)
        row(f"{lag:g} s, {ideal_dwell(*case):.1f} s", *cells)


def main(runs=1000, seed=7):
    rng, dwell = np.random.default_rng(seed), Dwell(longest=3600, tolerance=TOLERANCE)
    titles = "mean covered, %", "rms covered, %", "median interval / rms error", "mean dwell, s"
    heading("point", *titles, "foreseen, s", "ideal, s")
    for name, *case in CASES:
        ratio, rate, time_scale, _ = case
        foreseen, ideal = dwell_needed(ratio * TOLERANCE, time_scale, rate, dwell), ideal_dwell(*case)
        row(name, *figures(rng, runs, case, max(0.25, ideal / 40)), f"{foreseen:.1f}", f"{ideal:.1f}")
    heading("edge of the wake, looked at every", *titles)
    for every in LOOKS_S:
        row(f"{every:g} s", *figures(rng, runs, CASES[1][1:], every))
    heading("record of fixed length", "rms covered, %", "median interval / rms error")
    for length, density in RECORDS:
        row(f"{length} T, {density} bursts per T", *rms_figures(rng, runs, length, density))
    tube_table(rng, runs // 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
