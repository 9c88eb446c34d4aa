"""Tells readings that stop at an instrument's limit."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats

_PILE_SHARE, _PILE_RATIO, _PILE_FEWEST, _PILE_LEVELS = 0.01, 4, 8, 8


def piled_at_top(ordered: Floats) -> bool:
    """Say whether rising values stop at a limit, rather than at the last step of a coarse converter."""
    if len(ordered) < _PILE_FEWEST or ordered[-_PILE_FEWEST] != ordered[-1]:
        return False
    counts = np.unique(ordered, return_counts=True)[1]
    least = max(_PILE_SHARE * len(ordered), _PILE_RATIO * counts[-4:-1].max(initial=0))
    return len(counts) >= _PILE_LEVELS and bool(counts[-1] >= least)
