"""Rules that mark bursts too far from the rest to be flow: reflections, bubbles and noise."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from wakesurvey.consumers.analysis.field import Flags

Rule = Literal["none", "chauvenet", "robust"]

_SIGMAS_PER_MEDIAN_DEVIATION = 1.482602
_NEAREST_ROBUST_SIGMAS = 3.5
_FEWEST_BURSTS = 5
_SURE_SIGMAS = 4


def outliers(values: ArrayLike, rule: Rule) -> Flags:
    """Return True for each outlier. Values that are not finite are neither marked nor counted.

    - "chauvenet": so far from the mean that a normal sample of this size would hold fewer than half
      a burst there. It is applied once, so large spikes can hide smaller ones.
    - "robust": the same limit, but at least 3.5 standard deviations, from the median and the median
      absolute deviation, which spikes cannot inflate.
    """
    if rule not in ("none", "chauvenet", "robust"):
        raise ValueError(f"unknown outlier rule {rule!r}: choose none, chauvenet or robust")
    v = np.asarray(values, np.float64)
    marked, finite = np.zeros(v.shape, np.bool_), np.isfinite(v)
    if rule == "none" or (known := v[finite]).size < _FEWEST_BURSTS:
        return marked
    sigmas = -float(ndtri(0.25 / known.size))
    if rule == "chauvenet":
        distance, sigma = np.abs(known - known.mean()), known.std(ddof=1)
    else:
        sigmas = max(sigmas, _NEAREST_ROBUST_SIGMAS)
        distance = np.abs(known - np.median(known))
        # A coarse processor may give one reading to over half the bursts, and so no median deviation.
        sigma = _SIGMAS_PER_MEDIAN_DEVIATION * np.median(distance) or np.sqrt(np.mean(distance**2))
    marked[finite] = distance > sigmas * sigma
    return marked


def spikes(values: ArrayLike, rule: Rule) -> Flags:
    """Return True for each of `outliers` that is not flow, for `values` in their order of arrival.

    A wake's intermittent edge gives outliers in runs. If there are more runs than chance explains, those
    bursts are kept, and so is any other that would be no outlier among them.
    """
    v = np.asarray(values, np.float64)
    marked, rows = outliers(v, rule), np.flatnonzero(np.isfinite(v))
    own = marked[rows]
    pairs = np.flatnonzero(own[1:] & own[:-1])
    by_chance = own.sum() ** 2 / max(own.size, 1)
    if pairs.size < _FEWEST_BURSTS or pairs.size < by_chance + _SURE_SIGMAS * np.sqrt(by_chance):
        return marked
    in_runs = v[rows[np.union1d(pairs, pairs + 1)]]
    middle = np.median(in_runs)
    # They may lie on both sides of the rest, so the reach is from the rest's own middle too.
    reach = _SURE_SIGMAS * _SIGMAS_PER_MEDIAN_DEVIATION * np.median(np.abs(in_runs - middle))
    ends = np.sort([middle, np.median(v[rows])])
    return np.asarray(marked & ((v < ends[0] - reach) | (v > ends[1] + reach)))
