"""The statistics of all maps of one view, with sampling intervals and their convergence.

Within a pass, the variance of a mean comes from the slowest terms of a cosine series, which allows for
correlation between maps. Whatever passes differ by beyond that is added. See docs/piv/reduction.md.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import fdtri, stdtrit

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.piv.memory import cosines, memory
from wakesurvey.consumers.analysis.piv.moments import MOST_BATCHES, Batch, Moments, Tally, products
from wakesurvey.consumers.analysis.piv.scatter import limit, of_offsets, skewed

FEWEST_VECTORS = 4
_FEWEST_TERMS, _USUAL_TERMS, _MOST_TERMS, _MAPS_PER_TERM = 4, 12, 20, 10
_FEWEST_FOR_MEMORY = 12
"""The fewest maps in which memory is looked for.

In fewer maps chance looks like memory, so they are taken as independent.
"""
_DIFFERENCES = (1, 2, 4, 6)
_INDEPENDENT_NEIGHBOURS = 4
_LEVEL = 0.99
"""The confidence at which the nodes' scatter between passes is more than chance."""
_NEIGHBOURHOOD = (1, 5, 5)
_STEP = 1.4
"""The ratio between the numbers of maps at which convergence is noted."""


@dataclass(frozen=True)
class Convergence:
    """How the statistics settle as maps are added.

    Each is (K, 5): an rms over the nodes, of u, v, uu, vv and uv, after the first `maps`.
    """

    maps: tuple[int, ...]
    change: Floats
    """The distance from the final value."""
    expected: Floats
    """What `change` would be if the flow were steady, with the correlation found within passes."""
    u95: Floats
    """The final sampling interval, scaled to that many maps."""


@dataclass(frozen=True)
class PassScatter:
    """How a view's passes differ. Each array is (2, 2): variances of the means of u and v, over the whole
    map [0] and at a typical node [1]."""

    degrees: int
    share: float
    """What is left of one pass's variance in the mean of all: 1 over their number, if they are alike."""
    sampling: Floats
    """The variances as the scatter within passes gives them."""
    excess: Floats
    """What the passes differ by beyond that, which chance may put below 0. A node's lacks the map's."""


@dataclass(frozen=True)
class MapStatistics:
    """The statistics of one view, in the maps' unit and axes. NaN where a node has too few valid vectors."""

    maps: int
    passes: int
    count: Floats
    """(R, C) valid vectors."""
    values: Floats
    """(5, R, C) u, v, uu, vv and uv."""
    u95_sampling: Floats
    """(5, R, C), without `u95_passes`."""
    u95_roots: Floats
    """(3, R, C) the stresses' `u95_sampling` as an rms needs it, which is less skewed."""
    u95_passes: Floats
    """(2,) the means' limits from offsets of the whole map between passes.

    One pass cannot show any, and gives 0.
    """
    of_offsets: Floats
    """(2, 3) the same for the stresses, and how much more of them those offsets could hide."""
    variance: Floats
    """(2, R, C) the variance behind the means' `u95_sampling`."""
    roughness: Floats
    """(2, 4, 2): that of the differences of order 1, 2, 4 and 6, down columns [0] and rows [1], over it."""
    coherence: Floats
    """(2, 2): the part of the sampling error of u and v that a whole column [0] or row [1] shares."""
    drifting: Flags
    """(R, C) where its only pass is too short to show the flow's slowest motion."""
    convergence: Convergence
    scatter: PassScatter

    @property
    def u95(self) -> Floats:
        """(5, R, C) the precision limit."""
        means = np.hypot(self.u95_sampling[:2], self.u95_passes[:, None, None])
        return np.concatenate([np.where(self.drifting, np.nan, means), self.stress_precision[0]])

    @property
    def stress_precision(self) -> Floats:
        """(2, 3, R, C) the precision limit of the stresses, and the same for their roots.

        NaN where they are unsure.
        """
        limits = np.hypot([self.u95_sampling[2:], self.u95_roots], self.of_offsets[0, :, None, None])
        hidden = (self.of_offsets[1, :2, None, None] > self.values[2:4] + 1e-14).any(axis=0)
        return np.where(hidden | self.drifting, np.nan, limits)


@dataclass(frozen=True)
class _Within:
    """Variances of sums over maps, which add up over passes."""

    nodes: Floats
    """(5, R, C)"""
    spread: Floats
    """(5, R, C) Σ variance² / terms, for Satterthwaite's degrees of freedom."""
    count: Floats
    """(R, C) the vectors that `nodes` is for."""
    whole: Floats
    """(2,) the variance of the sum over all nodes too."""
    lines: Floats
    """(2, 2, 2) covariances between the nodes of columns and rows: as found, and if they moved as one."""
    differences: Floats
    """(2, 4, 2, 2) for `MapStatistics.roughness`: of the differences, and of the nodes in their middles."""
    drifting: Floats
    """(R, C) the passes that are too short for the flow's time scale."""

    def __add__(self, other: "_Within") -> "_Within":
        return _Within(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def statistics(passes: Iterable[Tally], least_valid: float = 0.5) -> MapStatistics:
    """Return the statistics of one view from the tally of each pass, taken one at a time and in order.

    A node that is valid in less than `least_valid` of the maps is left empty: what survives there is
    no fair sample.
    """
    groups, number = Tally(), 0
    total: Moments | None = None
    within: _Within | None = None
    early: list[Moments] = []
    for each in passes:
        if not each.batches:
            continue
        for batch in each.batches:
            total = total + batch.moments if total else batch.moments
            if total.maps >= (_STEP * early[-1].maps if early else 2):
                early.append(total)
        own = each.total
        within = within + _within(each, own) if within else _within(each, own)
        # Counting a pass as one map lets a tally keep their number bounded too.
        groups += Tally((Batch(number, Moments(1, own.count, own.mean, own.scatter)),))
        number += 1
    if total is None or within is None:
        raise ValueError("there are no maps")
    kept = total.count >= max(least_valid * total.maps, 1)
    judged = kept & (total.count >= FEWEST_VECTORS)
    variance = np.where(judged, _over(within.nodes, within.count * total.count, math.nan), np.nan)
    freedom = _over(within.nodes**2, within.spread, 1.0)
    excess, pooled, scatter = _between(groups, total, kept, variance, within)
    degrees = scatter.degrees
    of_map = zip(scatter.sampling[0], scatter.excess[0], strict=True)
    u95_passes = np.array([limit(noise, (max(more, 0), degrees)) for noise, more in of_map])
    # With one map in each pass, the scatter between passes is all that there is.
    known = np.where(judged & (within.count == 0) & (degrees > 0), 0.0, variance)
    freedom = _over((known + excess) ** 2, known**2 / freedom + excess**2 / (max(degrees, 1) * pooled), 1.0)
    u95 = np.asarray(stdtrit(freedom, 0.975) * np.sqrt(known + excess), np.float64)
    values = np.where(kept, total.values, np.nan)
    u95[2:], u95_roots = skewed(u95[2:], values[2:], total.count, (known + excess)[:2])
    of_pass = scatter.excess[0] / scatter.share, scatter.excess[1] / scatter.share
    roughness = _over(within.differences[:, :, 0], within.differences[:, :, 1])
    coherence = np.sqrt(_over(within.lines[0], within.lines[1], 1.0).clip(0, 1))
    history = _convergence([each for each in early if each.maps < total.maps], total, values, variance, u95)
    return MapStatistics(
        total.maps,
        number,
        total.count,
        values,
        u95,
        u95_roots,
        u95_passes,
        of_offsets(*of_pass, scatter.sampling[0] / scatter.share, np.full(2, degrees), scatter.share),
        (known + excess)[:2],
        roughness,
        coherence,
        kept & (within.drifting > 0) & (number == 1),
        history,
        scatter,
    )


def _over(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def _within(one: Tally, total: Moments) -> _Within:
    counts = np.array([batch.moments.count for batch in one.batches])
    excess = np.array([batch.moments.excess(total) for batch in one.batches])
    filled, share = np.count_nonzero(counts, axis=0), _over(counts, total.count)
    orders = np.arange(max(min(len(counts), MOST_BATCHES) - 1, 1))
    has = 1.0 * (orders[:, None, None] < filled - 1)
    waves = np.array([np.einsum("brc,bqrc->qrc", cosines(share, k + 1), excess) for k in range(len(has))])
    waves *= has[:, None]
    wanted = min(max(total.maps // _MAPS_PER_TERM, _USUAL_TERMS), _MOST_TERMS, len(orders))
    terms, slow = has[:wanted].sum(axis=0), np.zeros_like(filled, bool)
    log_variance, amplitudes = np.zeros(excess.shape[1:]), waves[:wanted] / np.sqrt(np.maximum(terms, 1))
    if total.maps >= _FEWEST_FOR_MEMORY:
        gains, log_variance, slow = memory(
            tuple(batch.moments.maps for batch in one.batches),
            waves[:, :2] / np.sqrt(np.maximum(total.count, 1)),
            np.sum([batch.moments.scatter[:2] for batch in one.batches], axis=0),
            np.concatenate([has, [total.count - filled]]),
            wanted,
        )
        amplitudes *= gains
    nodes, means = (amplitudes**2).sum(axis=0), amplitudes[:, :2]
    sums = [
        [(means.sum(axis=axis) ** 2).sum(axis=(0, 2)) for axis in (-2, -1)],
        [(np.sqrt(nodes[:2]).sum(axis=axis) ** 2).sum(axis=1) for axis in (-2, -1)],
    ]
    lines = np.array(sums) - nodes[:2].sum(axis=(1, 2))
    whole = (means.sum(axis=(2, 3)) ** 2).sum(axis=0)
    errors = np.where(terms > 0, means / np.sqrt(np.maximum(total.count, 1)), np.nan)
    differences = [[_differences(errors, order, axis) for order in _DIFFERENCES] for axis in (2, 3)]
    spread, count = _over(nodes**2, terms) + nodes**2 * log_variance / 2, total.count * (terms > 0)
    return _Within(nodes, spread, count, whole, lines, np.array(differences), 1.0 * slow)


def _differences(errors: Floats, order: int, axis: int) -> Floats:
    steps = np.diff(errors, order, axis)
    middles = errors.take(np.arange(steps.shape[axis]) + order // 2, axis) + 0 * steps
    return np.asarray(np.nansum(np.square([steps, middles]), axis=(1, 3, 4)))


def _between(
    groups: Tally, total: Moments, kept: Flags, variance: Floats, within: _Within
) -> tuple[Floats, Floats, PassScatter]:
    """Return each node's further variance, the independent nodes behind that, and the view's scatter."""
    counts = np.array([batch.moments.count * kept for batch in groups.batches])
    sizes = counts.sum(axis=(1, 2))
    sampling = np.array([within.whole / max(sizes.sum(), 1) ** 2, _typical(variance, np.isfinite(variance))])
    if (degrees := int(np.count_nonzero(sizes)) - 1) < 1:
        of_one_pass = PassScatter(0, 1.0, sampling, np.zeros((2, 2)))
        return np.zeros_like(variance), np.ones_like(variance), of_one_pass
    excess = np.array([batch.moments.excess(total) * kept for batch in groups.batches])
    offsets = _over(excess[:, :2].sum(axis=(2, 3)), sizes[:, None])
    of_map = _clustered(offsets * sizes[:, None], sizes[:, None])
    unexplained = np.maximum(of_map - sampling[0], 0)
    # Only the part that is reported for the whole map is taken out of the nodes.
    offsets *= 1 - np.sqrt(1 - _over(unexplained, of_map))
    steps, shifts = _over(excess[:, :2], counts[:, None]), offsets[:, :, None, None]
    excess[:, :2] -= shifts * counts[:, None]
    squares = np.array([products(step) - products(step - by) for step, by in zip(steps, shifts, strict=True)])
    squares -= _over((squares * counts[:, None]).sum(axis=0), counts.sum(axis=0))
    excess[:, 2:] -= squares * counts[:, None]
    of_nodes, expected = _clustered(excess, counts[:, None]), np.nan_to_num(variance)
    shown = np.isfinite(variance) & (np.count_nonzero(counts, axis=0) > 1)
    # One node's few passes show an excess poorly, so its neighbours have a say.
    found, due = (uniform_filter(each * shown, _NEIGHBOURHOOD) for each in (of_nodes, expected))
    # Chance would widen half of the intervals and narrow none, so it takes more, nearby or over the map.
    apart = max(float(_over(sampling[1], sampling[0], 1.0).min()), 1.0)
    near, far = (
        fdtri(degrees * each, _FEWEST_TERMS * (degrees + 1) * each, _LEVEL)
        for each in (min(apart, _INDEPENDENT_NEIGHBOURS), apart)
    )
    overall = _over(*((each * shown).sum(axis=(1, 2), keepdims=True) for each in (of_nodes, expected)))
    ratio = np.where((found > near * due) | (overall > far), _over(found, due), 1.0)
    further = np.where(np.isfinite(variance), np.maximum(ratio - 1, 0) * expected, of_nodes)
    beyond = np.array([of_map - sampling[0], _typical(of_nodes - expected, shown)])
    beyond[1] -= np.minimum(beyond[0], 0)
    steps = _over(excess, np.sqrt(expected) * total.count)
    nearby = uniform_filter(steps, (1, *_NEIGHBOURHOOD))
    pooled = _over(*((each**2).sum(axis=(0, 2, 3))[:, None, None] for each in (steps, nearby)))
    pooled = np.where(np.isfinite(variance), np.maximum(pooled, 1), 1.0)
    return further, pooled, PassScatter(degrees, float((sizes**2).sum() / sizes.sum() ** 2), sampling, beyond)


def _typical(variance: Floats, known: Flags) -> Floats:
    """Return (2,) the mean over the nodes, for u and v."""
    return _over(np.where(known, variance, 0)[:2].sum(axis=(1, 2)), 1.0 * known[:2].sum(axis=(1, 2)))


def _clustered(excess: Floats, counts: Floats) -> Floats:
    """Return the variance of a mean from its groups' excess sums, unbiased for groups of unequal size."""
    whole = counts.sum(axis=0)
    return _over(_over(excess**2, 1 - _over(counts, whole)).sum(axis=0), whole**2)


def _convergence(
    early: list[Moments], total: Moments, values: Floats, variance: Floats, u95: Floats
) -> Convergence:
    stages = [*early, total]
    ratios = [_over(total.count, each.count, math.nan) for each in stages]
    return Convergence(
        tuple(each.maps for each in stages),
        np.array([_rms((each.values - values) ** 2) for each in stages]),
        np.array([_rms(variance * (ratio - 1)) for ratio in ratios]),
        np.array([_rms(u95**2 * ratio) for ratio in ratios]),
    )


def _rms(squares: Floats) -> Floats:
    return np.sqrt(_over(np.nansum(squares, axis=(1, 2)), np.isfinite(squares).sum(axis=(1, 2)), math.nan))
