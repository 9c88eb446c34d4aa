"""Prints the coverage of every PIV figure that has a ±, for docs/piv/coverage.md.

Name any of campaigns, single, zones, narrow, maps and images to run only those, and a number for other seeds.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from support.piv.surveys import edge_of_a_wake
from support.piv.trials import GRID, PEAK_Z, WINDOW, Trial, flow, scores
from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.validation import map_mean, noise
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.bench.piv import errors, synthetic_pair

SEED = next((int(each) for each in sys.argv[1:] if each.isdigit()), 200)
CAMPAIGNS = {
    "3 passes of 40 maps": (Trial(), 100),
    "the same, with the paper's bias limits": (Trial(biased=True), 100),
    "6 passes of 200, offsets of 0.005": (Trial((6, 6, 6, 6), 200, offset=0.005), 40),
    "2 passes of 50, offsets of 0.02": (Trial((2, 2, 2, 2), 50, offset=0.02), 100),
    "the same, in 28 zones": (Trial((2,) * len(GRID), 50, offset=0.02, places=GRID), 40),
    "the same, patchy offsets": (Trial((2,) * len(GRID), 50, offset=0.02, patchy=True, places=GRID), 20),
    "calm: rms 0.005": (Trial(rms=0.005), 100),
    "bulges 8 % of the time, 3 passes of 130": (Trial(maps=130, bulges=0.08), 40),
    "calm, lens not given": (Trial(rms=0.005, lens_given=False), 100),
    "calm, vertical cuts only": (Trial((3, 0, 3, 0), rms=0.005), 100),
    "the same, lens not given": (Trial((3, 0, 3, 0), rms=0.005, lens_given=False), 100),
}
ONE_PASS = Trial((1,) * len(GRID), 20, 0.02, 0.02, places=GRID)
SINGLE = {
    "offsets of 0.02": ONE_PASS,
    "the same, with the paper's bias limits": replace(ONE_PASS, biased=True),
    "patchy offsets of 0.02": replace(ONE_PASS, patchy=True),
    "offsets of 0.005, the size of the sampling error": replace(ONE_PASS, offset=0.005),
    "no offsets": replace(ONE_PASS, offset=0.0),
    "offsets of 0.02, and the default plan's repeats": replace(
        ONE_PASS, repeats=8, places=(GRID[0], GRID[-1], *GRID[1:-1])
    ),
}
ZONES = {
    "one pass, beside zones of eight": Trial((8, 8, 1, 1), 20, 0.02, 0.02),
    "the same, patchy offsets": Trial((8, 8, 1, 1), 20, 0.02, 0.02, patchy=True),
    "the same, no offsets": Trial((8, 8, 1, 1), 20, 0.02),
    "two passes in each of four zones": Trial((2, 2, 2, 2), 20, 0.02, 0.02),
    "one pass, beside eight repeats": Trial((1, 1, 1, 1), 20, 0.02, 0.02, repeats=8),
    "three passes in each, offsets the size of the sampling error": Trial((3, 3, 3, 3), 20, 0.02, 0.005),
}


def row(name, *columns):
    def cell(pairs):
        misses, limits = (np.concatenate([np.ravel(each[k]) for each in pairs] or [[]]) for k in (0, 1))
        if not np.isfinite(misses + limits).any():
            return ""
        none = np.isnan(limits[np.isfinite(misses)]).mean()
        return "{:.1%}, {:.2f}".format(*scores(misses, limits)) + f"; none at {100 * none:.0f} %" * int(
            none >= 0.005
        )

    print("|", " | ".join([name, *map(cell, columns)]).replace("%,", " %,"), "|", flush=True)


def campaigns():
    print("vx, vy and vz, rms, normal stress, shear stress, vertical less horizontal")
    for name, (stated, count) in CAMPAIGNS.items():
        rng, found = np.random.default_rng([SEED, 1]), defaultdict(list)
        for _ in range(count):
            plane = (trial := stated.drawn(rng)).plane(rng)
            field, u95 = plane.field, np.hypot(plane.stress_bias, plane.stress_precision)
            miss = field.velocity - flow(field.position)
            found[0].append((miss[:, 0], field.u95[:, 0]))
            found[1].append((miss[:, 1:], field.u95[:, 1:]))
            rms = np.hypot(trial.rms, trial.offset)
            found[2].append((field.rms - rms, field.u95_rms))
            miss = plane.stress - [*[rms**2] * 3, *np.multiply(trial.correlations, trial.rms**2)]
            found[3].append((miss[:, :3], u95[:, :3]))
            found[4].append((miss[:, 3:], u95[:, 3:]))
            found[5] += [(plane.crossing.mean, plane.crossing.u95_mean)] if plane.crossing else []
        row(name, *found.values())


def single():
    """One pass in each zone. The flow is linear, so its wake fraction is that at the shaft."""
    print("vx, vy and vz, wake fraction, between two zones, vertical less horizontal, rms")
    for name, trial in SINGLE.items():
        rng, found = np.random.default_rng([SEED, 3]), defaultdict(list)
        for _ in range(120 if trial.offset == 0.02 and not trial.patchy and trial.repeats == 1 else 40):
            field = (plane := trial.drawn(rng).plane(rng)).field
            miss = field.velocity - flow(field.position)
            fraction = nominal_wake_fraction(field, 0.06, 0.012)
            found[0].append((miss[:, 0], field.u95[:, 0]))
            found[1].append((miss[:, 1:], field.u95[:, 1:]))
            found[2].append((fraction.value - 1 + flow(np.zeros(3))[0], fraction.u95))
            found[3] += [(each.mean, each.u95_mean) for each in plane.overlaps]
            found[4].append((plane.crossing.mean, plane.crossing.u95_mean))
            found[5].append((field.rms - trial.rms, field.u95_rms))
        row(name, *found.values())


def zones():
    """Of the last two zones, at the middle of their views, where there is no perspective."""
    print("u, v")
    for name, trial in ZONES.items():
        rng, found = np.random.default_rng([SEED, 2]), ([], [])
        for _ in range(150):
            for cut in trial.cuts(rng)[-2:]:
                true = np.array([cut.right, cut.down]) @ flow(cut.origin)
                for k, each in enumerate(found):
                    each.append((cut.statistics.values[k, 4, 1] - true[k], cut.statistics.u95[k, 4, 1]))
        row(name, *found)


def narrow():
    """Vx within 2 σ of a narrow wake's middle, on nodes and between them."""
    print("vx, at the peak; the mean error at the peak without the correction, and with it")
    for rms in (0.04, 0.005):
        for wake in (2, 1, 0.75, 0.5):
            rng, trial = np.random.default_rng([SEED, 4]), Trial((3, 0, 3, 0), 100, rms, wake=wake)
            near, peak, raw = [], [], []
            # In calm flow the window's size rules, and a trial draws it only once.
            for _ in range(40 if rms > 0.01 else 150):
                field = (plane := trial.drawn(rng).plane(rng)).field
                miss, z = (field.velocity - trial.flow(field.position))[:, 0], field.position[:, 2] - PEAK_Z
                for found, within in ((near, 2 * wake * WINDOW), (peak, 0.0025)):
                    found.append((miss[abs(z) < within], field.u95[abs(z) < within, 0]))
                place = field.position[[abs(z).argmin()]]
                raw.append(plane.readings[0].cut.values(place)[0] - trial.flow(place)[:, 0])
            left = np.mean([each for each, _ in peak])
            row(f"{wake:g} | {rms:g} | {np.mean(raw):.4f} | {left:.4f}", near, peak)


def maps():
    print("a map's mean, one vector")
    stream = lambda x, y: (8.3 + 0 * x, -1.2 + 0 * y)  # noqa: E731
    for lost in (0.1, 0.4):
        means, vectors = [], []
        for seed in range(100):
            found = correlate(*synthetic_pair(seed, stream, lost=lost, shape=(288, 288)), Correlation())
            miss = errors(found, stream)
            means += map(map_mean, miss)
            vectors.append((miss, 0 * miss + 1.96 * noise(found, 32)))
        row(f"{100 * lost:g} % of the particles lost", means, vectors)


def images():
    """The simulated camera's, in intermittent flow, against the very gusts that moved its particles."""
    for name, values in edge_of_a_wake(1000).items():
        mean, rms, valid = np.nanmean(values), np.nanstd(values), np.isfinite(values).mean()
        print(f"| {name} | {mean:.4f} | {rms:.4f} | {valid:.1%} |")


if __name__ == "__main__":
    for study in (campaigns, single, zones, narrow, maps, images):
        if study.__name__ in sys.argv[1:] or all(map(str.isdigit, sys.argv[1:])):
            study()
