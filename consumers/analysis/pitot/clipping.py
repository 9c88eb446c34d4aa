"""Finds the readings in which a transducer stands at the end of its range."""

import numpy as np
from scipy.special import pdtrc

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import Mask

_CHANCE = 1e-3
_NEXT_LEVELS = 5
_MOVED_STEPS = 5
"""The logger's steps by which the other pressures must change.

Rounding alone moves the sum of four pressures by up to four steps of the logger.
"""


def clipped(pressures: Floats, are_differences: bool = False) -> Mask:
    """Return (N, channel): which of `pressures` stand at one extreme value while the flow changes.

    A channel that never moves is taken for the reference of the others.
    """
    found, whole = np.zeros(pressures.shape, bool), np.isfinite(pressures).all(axis=1)
    step = np.diff(np.unique(pressures[whole])).min(initial=np.inf)
    step = max(step, 1e-9 * np.abs(pressures[whole]).max(initial=0.0))
    for channel, own in enumerate(pressures.T):
        levels, counts = np.unique(own[whole], return_counts=True)
        for end in (1, -1) if len(levels) > 1 else ():
            near, rows = levels[::end][: _NEXT_LEVELS + 1], counts[::end][: _NEXT_LEVELS + 1]
            stuck = whole & (own == near[0])
            # Their sum is the same for a repeat of a flow, and for its mirror image.
            others = np.delete(pressures[stuck], channel, axis=1)
            sums = (np.abs(others) if are_differences else others).sum(axis=1)
            if np.ptp(sums) <= _MOVED_STEPS * step:
                continue
            # A coarse logger gives the levels next to it as many rows.
            per_step = rows[1:].sum() * step / abs(near[-1] - near[0])
            if rows[0] > rows[1:].max() and pdtrc(rows[0] - 2, per_step) < _CHANCE:
                found[:, channel] |= stuck
    return found
