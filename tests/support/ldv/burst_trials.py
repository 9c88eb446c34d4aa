"""Records of bursts whose every statistic is known, and how `ldv stats` fares on them."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from scipy.signal import fftconvolve, lfilter

from wakesurvey.consumers.analysis.ldv.summary import Bursts, summarise

STEPS = 10
"""In a time scale, which is 1 s."""
MEAN, RMS, CORRELATION = np.array([0.6, 0.05]), np.array([0.09, 0.06]), -0.4
BULGE_RMS, BULGE_DEFICIT, BULGE_SCALE = 4.0, 8.0, 2.0
"""A bulge's turbulence and lack of speed, over the calm flow's rms; and the time scale of its edge."""
SECTORS = 4


def gusts(chance, steps, scale=1.0):
    keep = math.exp(-1 / (STEPS * scale))
    kicks = chance.standard_normal(steps)
    kicks[1:] *= math.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], kicks)


def flow(chance, length, bulges):
    """Return u and w: anisotropic, with a shear stress, and in slow bulges for that share of the time."""
    along, other = gusts(chance, length * STEPS), gusts(chance, length * STEPS)
    found = np.array([along, CORRELATION * along + math.sqrt(1 - CORRELATION**2) * other])
    if bulges:
        inside = gusts(chance, length * STEPS, BULGE_SCALE) > NormalDist().inv_cdf(1 - bulges)
        found *= np.where(inside, BULGE_RMS, 1)
        found[0] -= BULGE_DEFICIT * (inside - bulges)
        found /= math.sqrt(1 - bulges + bulges * BULGE_RMS**2 + bulges * (1 - bulges) * BULGE_DEFICIT**2)
    return MEAN[:, None] + RMS[:, None] * found


@cache
def truth(bulges):
    """Return the figures of 400,000 time scales of the flow itself, and u's covariance by step."""
    u, w = flow(np.random.default_rng(0), 400_000, bulges)
    gust, rms = u - u.mean(), u.std()
    covariance = fftconvolve(gust, gust[::-1])[gust.size - 1 :][: 15 * STEPS] / gust.size
    figures = {
        "mean": MEAN[0],
        "rms": rms,
        "skewness": np.mean(gust**3) / rms**3,
        "flatness": np.mean(gust**4) / rms**4,
        "stress": np.mean(gust * w),
        "energy": (u.var() + w.var()) / 2,
        "time scale": (covariance.sum() / covariance[0] - 0.5) / STEPS,
    }
    return figures, covariance


def record(chance, length, density, bulges):
    """Return coincident bursts that arrive in proportion to speed, `density` in a time scale."""
    velocity = flow(chance, length, bulges)
    speed = np.hypot(*velocity)
    step = np.repeat(np.arange(speed.size), chance.poisson(density / STEPS * speed / np.hypot(*MEAN)))
    times = np.sort(step + chance.random(step.size)) / STEPS
    transit, angle = chance.uniform(0.3, 1.7, step.size) / speed[step], chance.uniform(0, math.tau, step.size)
    return [
        Bursts(name, times, each[step], transit, angle) for name, each in zip("uw", velocity, strict=True)
    ]


@cache
def true_rate(bulges):
    return np.hypot(*flow(np.random.default_rng(0), 100_000, bulges)).mean() / np.hypot(*MEAN)


def trial(chance, length, density, bulges):
    """Return each figure's errors and intervals. A curve's are over its own scale."""
    found = summarise(record(chance, length, density, bulges), "transit", shaft_bins=SECTORS)
    (figures, covariance), u = truth(bulges), found.channels[0]
    read = {
        "mean": (u.statistics.mean, u.statistics.u95_mean),
        **u.moments._asdict(),
        "stress": found.stresses[0].covariance,
        "energy": found.kinetic_energy,
        "time scale": u.time_scale,
    }
    errors = {name: [(value - figures[name], u95)] for name, (value, u95) in read.items()}
    errors["rate"] = [(u.rate_hz.value - density * true_rate(bulges), u.rate_hz.u95)]
    errors["sector"] = [(each.mean - MEAN[0], each.u95_mean) for each in u.shaft]
    if u.correlation:
        lags = np.arange(covariance.size) / STEPS
        at, value, u95 = (each[1:] for each in u.correlation.coefficient)
        true = np.interp(at, lags, covariance / covariance[0], right=0)
        errors["correlation"] = np.c_[value - true, u95][at > 0.3]
        at, value, u95 = u.correlation.spectrum
        true = (4 * np.cos(math.tau * np.outer(at, lags)) @ covariance - 2 * covariance[0]) / STEPS
        errors["spectrum"] = (np.c_[value - true, u95] / true[:, None])[at < 1]
    return errors


def study(length, density, bulges, count, seed):
    """Return by figure: coverage, median interval over rms error, and the share with no interval."""
    chance = np.random.default_rng(seed)
    trials, found = [trial(chance, length, density, bulges) for _ in range(count)], {}
    for name in dict.fromkeys(name for each in trials for name in each):
        error, u95 = np.vstack([each[name] for each in trials if name in each]).T
        known = np.isfinite(u95)
        error, u95 = error[known], u95[known]
        figures = (
            (np.mean(abs(error) <= u95), np.median(u95) / np.sqrt(np.mean(error**2))) if known.any() else ()
        )
        found[name] = (*(figures or (math.nan, math.nan)), 1 - known.mean())
    return found
