"""Sampling errors of statistics that several channels make together.

Channels that see the same eddies err together, whether or not their bursts coincide. So each one's error
is split over common stretches of time, and a sum of statistics gets its interval from the sum of their parts.
"""

from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.uncertainty import series_statistics

_STRETCHES = 256


class Joint:
    """Common stretches of time for several channels.

    `times` has each channel's bursts. With `stopping`, the record ended on its own interval.
    """

    def __init__(self, times: Sequence[Floats], stopping: bool) -> None:
        # By the sparsest channel's bursts, so that every stretch has some, and a pause counts for nothing.
        fewest = min(times, key=len)
        count = min(_STRETCHES, len(fewest))
        self._edges = fewest[np.arange(1, count) * len(fewest) // count]
        self._stopping = stopping

    def parts(self, times: Floats, values: Floats, weights: Floats) -> Floats:
        """Return each stretch's part in the error of the weighted mean of `values`."""
        kept = np.isfinite(values) & (weights > 0)
        share = weights[kept] / weights[kept].sum()
        deviation = values[kept] - np.einsum("i,i", values[kept], share)
        stretch = np.searchsorted(self._edges, times[kept], "right")
        return np.bincount(stretch, share * deviation, len(self._edges) + 1).astype(np.float64)

    def interval(self, parts: Floats) -> float:
        """Return the 95 % interval of a statistic whose error has these parts."""
        found = series_statistics(np.arange(len(parts)), parts * len(parts))
        return found.u95_stopping if self._stopping else found.u95_mean
