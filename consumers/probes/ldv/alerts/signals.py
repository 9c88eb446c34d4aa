"""What one LDV channel's bursts say about its signal, apart from the flow."""

import math
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.alerts.saturation import piled_at_top
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.outliers import outliers

_SIGMAS_PER_QUARTILES = 1 / 1.349
_SIGMAS_PER_MEDIAN_STEP = 1.4826 / math.sqrt(2)
_ONE_PERCENT_SIGMAS = 2.326
_FEWEST_PAIRS = 20
_EDGE_RANKS = (1, 15, 150)
_CLIFF = 0.25
"""The limit on the outer gap between those ranks over the inner: 0.1 at a cut, 0.7 in a normal tail."""


class Edge(NamedTuple):
    value: float
    within: float
    """How near another window's edge must be, to be the same."""
    piled: bool


def reach(values: Floats) -> tuple[float, float]:
    """Return where 1 % of a normal histogram with these quartiles lies beyond, below and above."""
    low, middle, high = np.percentile(values, [25, 50, 75])
    spread = _ONE_PERCENT_SIGMAS * _SIGMAS_PER_QUARTILES * (high - low)
    return float(middle - spread), float(middle + spread)


def top_edge(ordered: Floats) -> Edge | None:
    """Return the top of rising values, if they pile up there or end at a cliff."""
    if piled_at_top(ordered):
        return Edge(float(ordered[-1]), 1e-3 * float(ordered[-1] - ordered[0]), True)
    if len(ordered) < 2 * _EDGE_RANKS[-1]:
        return None
    outer, middle, inner = (float(ordered[-1 - rank]) for rank in _EDGE_RANKS)
    is_fine = len(np.unique(ordered[-_EDGE_RANKS[-1] :])) >= _EDGE_RANKS[1]
    if is_fine and outer - middle < _CLIFF * (middle - inner):
        return Edge(outer, (middle - inner) / 20, False)
    return None


def white_noise(steps: Floats, gaps: Floats) -> float:
    """Return the rms that is not flow, from the steps between successive bursts `gaps` [s] apart.

    The flow cannot change between bursts that all but coincide. NaN if too few do.
    """
    order = np.argsort(gaps)[: np.count_nonzero(np.isfinite(gaps))]
    tenth = len(order) // 10
    if tenth < _FEWEST_PAIRS:
        return math.nan
    near, far = order[:tenth], order[3 * tenth : 6 * tenth]
    share = gaps[near].mean() / gaps[far].mean() if gaps[far].mean() > 0 else 1.0
    if share > 1 / 3:
        return math.nan  # evenly sampled
    close, apart = ((_SIGMAS_PER_MEDIAN_STEP * np.median(np.abs(steps[each]))) ** 2 for each in (near, far))
    # The flow's part grows at most in proportion to the gap.
    return math.sqrt(max(close - max(apart - close, 0) * share / (1 - share), 0))


def spike_share(values: Floats, before: Floats) -> float:
    """Return the share of bursts that are outliers on their own. A wake's edge gives them in runs."""
    marked = outliers(np.concatenate([values, before]), "robust").reshape(2, -1)
    alone, pairs = np.mean(marked[0] & ~marked[1]), np.mean(marked[0] & marked[1])
    return float(alone) if alone > pairs else 0.0
