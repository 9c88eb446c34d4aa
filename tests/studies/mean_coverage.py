"""Measure how often the 95 % interval holds the true mean. Prints the tables of docs/ldv/statistics.md.

python tests/studies mean_coverage [RUNS [SEED]]
"""

import sys

import numpy as np
from scipy.signal import lfilter

from support.ldv.series import biased_bursts, correlated
from wakesurvey.consumers.analysis.ldv.correlation import autocorrelation
from wakesurvey.consumers.analysis.ldv.moments import moments, reynolds_stress
from wakesurvey.consumers.analysis.uncertainty import series_statistics

DENSITIES = [0.1, 0.5, 2, 10, 50]
# Time scales in a record, and the time scale [s].
RECORDS = [(50, 0.5), (200, 0.05), (1000, 0.002)]
# Name, seconds, samples a second, time scale [s], options.
FIXED = [
    ("wake core, 30 s", 30, 100, 0.05, {}),
    ("wake core, 2 s", 2, 100, 0.05, {}),
    ("wake core with meander, 30 s", 30, 100, 0.05, {"meander": 0.1}),
    ("wake core with meander, 5 s", 5, 100, 0.05, {"meander": 0.1}),
    ("0.4 s at 5 kHz, T = 2 ms", 0.4, 5000, 0.002, {}),
    ("0.4 s at 5 kHz, T = 50 ms", 0.4, 5000, 0.05, {}),
    ("sparse: 10 s at 2 Hz", 10, 2, 0.05, {}),
    ("pressures: 10 s at 100 Hz, T = 0.2 s", 10, 100, 0.2, {"even": True}),
    ("pressures: 2 s at 100 Hz, T = 0.2 s", 2, 100, 0.2, {"even": True}),
    ("pressures: 10 s, T = 50 ms, through a tube of 0.2 s", 10, 100, 0.05, {"even": True, "tube": 0.2}),
    ("wake core, three passes of 5 s", 5, 100, 0.05, {"passes": 3}),
]


def true_half_width(means):
    return 1.96 * np.sqrt(np.mean(np.square(means)))


def series(rng, duration, rate, time_scale, *, tube=None, passes=1, **options):
    if tube:
        times, values, _ = correlated(rng, duration + 10 * tube, rate, time_scale, **options)
        memory, settled = np.exp(-1 / (rate * tube)), times >= 10 * tube
        return times[settled], lfilter([1 - memory], [1, -memory], values)[settled], None
    if passes == 1:
        return correlated(rng, duration, rate, time_scale, **options)
    # The seeding thins from pass to pass.
    parts = [np.array(correlated(rng, duration, rate / 2**k, time_scale)) for k in range(passes)]
    return np.hstack([part + np.array([[900 * k], [0], [0]]) for k, part in enumerate(parts)])


def by_density(rng, runs, length, time_scale, density, weighted):
    """Return the coverage over `runs` points that have an interval, and the share that had none."""
    held, tried, shape = [], 0, (length * time_scale, density / time_scale, time_scale)
    while len(held) < runs:
        tried += 1
        found = series_statistics(
            *(biased_bursts(rng, *shape)[:3] if weighted else correlated(rng, *shape)[:2])
        )
        if np.isfinite(found.u95_mean):
            held.append(abs(found.mean - 0.45 * weighted) <= found.u95_mean)
    return np.mean(held), 1 - runs / tried


def other_figures(rng, runs, length, density):
    """Return the coverage of skewness, flatness, a stress, the time scale and the spectrum's bands."""
    held = []
    for _ in range(runs):
        times, vx, transit, _ = biased_bursts(rng, length, density, 1.0)
        other = correlated(rng, length + 1, 10, 1.0, even=True)[1][(10 * times).astype(int)]
        found = autocorrelation(times, vx, transit)
        value, u95 = np.array(
            [*moments(vx, transit)[1:], reynolds_stress(vx, 0.12 * other - vx / 2, transit), found.time_scale]
        ).T
        frequency, power, band = found.spectrum
        spectrum = np.mean(np.abs(power - 4 * 0.12**2 / (1 + (2 * np.pi * frequency) ** 2)) <= band)
        held.append([*(np.abs(value - [0, 3, -(0.12**2) / 2, 1]) <= u95), spectrum])
    return np.mean(held, axis=0)


def fixed_length(rng, runs, duration, rate, time_scale, options):
    found = [series_statistics(*series(rng, duration, rate, time_scale, **options)) for _ in range(runs)]
    means, u95 = np.array([(s.mean, s.u95_mean) for s in found]).T
    return np.mean(np.abs(means) <= u95), np.nanmedian(u95) / true_half_width(means)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def main(runs=1000, seed=7):
    rng = np.random.default_rng(seed)
    heading("record, and bursts per T", *DENSITIES)
    for length, time_scale in RECORDS:
        for weighted in (False, True):
            cells = [by_density(rng, runs, length, time_scale, density, weighted) for density in DENSITIES]
            row(
                f"{length} T, T = {1e3 * time_scale:g} ms, {'transit weights' if weighted else 'no weights'}",
                *(
                    f"{100 * held:.1f}" + (f" ({100 * none:.0f} % none)" if none > 0.005 else "")
                    for held, none in cells
                ),
            )
    heading("fixed length", "coverage, %", "median interval over the true one")
    for name, *case in FIXED:
        coverage, width = fixed_length(rng, runs, *case)
        row(name, f"{100 * coverage:.1f}", f"{width:.2f}")
    heading("record", "skewness", "flatness", "stress", "time scale", "spectrum")
    for length, density in [(100, 5), (600, 0.5), (600, 5), (5000, 2)]:
        coverage = other_figures(rng, runs, length, density)
        row(f"{length} T, {density} bursts per T", *(f"{100 * each:.0f}" for each in coverage))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
