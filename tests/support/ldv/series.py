"""Series with a true mean of zero and a known correlation, for measuring an interval's coverage."""

import numpy as np
from scipy.signal import lfilter


def correlated(rng, duration, rate, time_scale, *, even=False, meander=0.0):
    """Return times, values of unit variance, and weights (transit times, or None if `even`).

    The correlation decays exponentially. `meander` is the share of the variance at 0.5 s.
    """
    step = min(time_scale / 10, 1 / rate) if even else time_scale / 10
    steps = int(duration / step) + 2

    def process(scale):
        memory = np.exp(-step / scale)
        kicks = rng.standard_normal(steps) * np.sqrt(1 - memory**2)
        kicks[0] = rng.standard_normal()
        return lfilter([1], [1, -memory], kicks)

    signal = np.sqrt(1 - meander) * process(time_scale) + np.sqrt(meander) * process(0.5)
    if even:
        times = np.arange(0, duration, 1 / rate)
        return times, signal[np.round(times / step).astype(int)], None
    times = np.sort(rng.uniform(0, duration, rng.poisson(duration * rate)))
    return times, signal[(times / step).astype(int)], rng.uniform(0.3, 1.7, times.size)


def biased_bursts(rng, duration, rate, time_scale):
    """Return times, Vx, transit times and speeds of bursts that arrive in proportion to speed.

    Vx is Gaussian, of mean 0.45 and rms 0.12, beside a steady cross flow of 0.05. A transit time is the
    length of a particle's path through the volume, which varies, over its speed.
    """
    step = time_scale / 10
    vx = 0.45 + 0.12 * correlated(rng, duration, 1 / step, time_scale, even=True)[1]
    speed = np.hypot(vx, 0.05)
    moment = np.repeat(np.arange(vx.size), rng.poisson(rate * step * speed / 0.453))
    times = np.sort(moment + rng.random(moment.size)) * step
    return times, vx[moment], rng.uniform(0.3, 1.7, moment.size) / speed[moment], speed[moment]
