"""Software coincidence: which bursts of two channels came from one particle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats, Indices


def coincident(times_a: ArrayLike, times_b: ArrayLike, window_s: float) -> tuple[Indices, Indices]:
    """Return the indices of the pairs of bursts at most `window_s` apart, in the order of `times_a` [s].

    The nearest are paired first, and no burst is used twice. Times that are not finite are passed over.
    """
    if not 0 <= window_s < math.inf:
        raise ValueError(f"a coincidence window must be 0 s or more, not {window_s:g} s")
    a, b = np.asarray(times_a, np.float64), np.asarray(times_b, np.float64)
    times = np.concatenate([a, b])
    # Bursts that share a timestamp take turns by channel, so that they pair in their own order.
    waiting = np.lexsort((np.concatenate([_repeats(a), _repeats(b)]), times))
    waiting = waiting[np.isfinite(times[waiting])]
    partner = np.full(a.size, -1, np.intp)
    # Each round pairs those that are each other's nearest, which are neighbours where the channel changes.
    while True:
        t, of_a = times[waiting], waiting < a.size
        change = np.flatnonzero(of_a[:-1] != of_a[1:])
        early, late = t[change], t[change + 1]
        gap, rival = late - early, np.minimum(np.diff(early, prepend=-np.inf), np.diff(late, append=np.inf))
        first = change[(gap <= window_s) & ((gap < rival) | ((gap == rival) & of_a[change]))]
        if first.size == 0:
            break
        one, other = waiting[first], waiting[first + 1]
        partner[np.minimum(one, other)] = np.maximum(one, other) - a.size
        waiting = np.delete(waiting, np.concatenate([first, first + 1]))
    paired = np.flatnonzero(partner >= 0)
    return paired, partner[paired]


def _repeats(times: Floats) -> Indices:
    """Return, for each burst, how many just before it have the same time."""
    index = np.arange(times.size)
    return index - np.maximum.accumulate(np.where(times == np.append(np.nan, times)[:-1], 0, index))
