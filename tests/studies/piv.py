"""Prints the coverage table of docs/piv/reduction.md, and what the median through time does.

python tests/studies piv [SEED]
"""

import sys

import numpy as np

from support.piv.trials import scores
from support.piv.vector_series import MEAN, TRUTH, eddies, turbulence
from wakesurvey.consumers.analysis.piv.moments import tally
from wakesurvey.consumers.analysis.piv.series import statistics
from wakesurvey.consumers.analysis.piv.time_median import through_time

CASES = [
    # passes, maps in each, correlation between maps, offset of a pass, is it the same over the map, invalid
    (1, 12, 0.0, 0, True, 0),
    (1, 30, 0.0, 0, True, 0),
    (1, 30, 0.5, 0, True, 0),
    (1, 200, 0.0, 0, True, 0.3),
    (1, 200, 0.8, 0, True, 0),
    (1, 200, 0.95, 0, True, 0),
    (1, 200, 0.98, 0, True, 0),
    (1, 200, 0.995, 0, True, 0),
    (6, 200, 0.0, 0, True, 0),
    (6, 200, 0.8, 0, True, 0),
    (6, 50, 0.5, 0.02, True, 0),
    (6, 50, 0.5, 0.02, False, 0),
    (2, 50, 0.5, 0.02, True, 0),
    (2, 50, 0.5, 0.02, False, 0),
    (1, 50, 0.5, 0.02, True, 0),
]


def coverage(rng, passes, maps, memory, offset, uniform, invalid, trials):
    """Return a cell for each quantity: its scores, and the share of nodes with no interval."""
    errors, limits = [], []
    for _ in range(trials):
        tallies = []
        for _ in range(passes):
            series = turbulence(rng, maps, (16, 16), memory)
            series[:, 0] += offset * (rng.normal() if uniform else eddies(rng, (16, 16), 2))
            tallies.append(tally(np.where(rng.random((maps, 1, 16, 16)) < invalid, np.nan, series)))
        found = statistics(tallies)
        truth = TRUTH + np.array([0, 0, offset**2, 0, 0])
        errors.append(np.abs(found.values - truth[:, None, None]))
        limits.append(found.u95)
    errors, limits = np.array(errors), np.array(limits)
    return [cell(errors[:, k], limits[:, k]) for k in range(5)]


def cell(errors, limits):
    none = np.isnan(limits).mean()
    scored = ["{:.0%}, {:.1f}".format(*scores(errors, limits))] if none < 1 else []
    return "; ".join(scored + [f"none at {none:.0%}"] * int(none >= 0.005)).replace("%", " %")


def main():
    rng = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 200)
    for case in CASES:
        cells = coverage(rng, *case, trials=150 if case[3] and case[4] else 25)
        print("|", " | ".join([str(case), *cells]), "|", flush=True)
    for maps, size in ((200, 0.5), (200, 3), (12, 3)):
        series = np.array([10 * turbulence(rng, maps, (24, 24), size=size) for _ in range(1200 // maps)])
        kept = np.array([list(through_time(each, 0.05, 10)) for each in series])
        loss = 1 - np.nanmean((kept[:, :, 0] - 10 * MEAN[0]) ** 2) / np.mean(
            (series[:, :, 0] - 10 * MEAN[0]) ** 2
        )
        print(f"{maps} maps, eddies of {size}: {np.isnan(kept).mean():.3%} rejected, uu {loss:.2%} lower")


if __name__ == "__main__":
    main()
