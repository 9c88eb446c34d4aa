"""How long the flow remembers, and so how far a pass's cosine terms fall short of its mean's variance.

One node's few terms cannot show that, but its neighbours' together do. The flow is taken for a part that
forgets exponentially and a part that is new in each map. See docs/piv/reduction.md.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from wakesurvey.consumers.analysis.field import Flags, Floats, Indices

FEWEST_TIME_SCALES = 4
"""The length of the shortest pass that gives an interval.

A shorter pass holds under two independent samples, and its spectrum does not level off.
"""
_SURE = 0.9
_LARGE_GAIN = 2.0
_SHORTEST, _RATIO = 0.5, 1.3
"""The shortest time scale that is tried, in maps, and the ratio of each to the last."""
_SLOW_SHARES = (1.0, 0.9, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01)
_NEIGHBOURHOOD = 9


class Memory(NamedTuple):
    gains: Floats
    """(K, 5, R, C) take each term to the size of the mean's error."""
    log_variance: Floats
    """(5, R, C) the variance of the logarithm of their square."""
    drifting: Flags
    """(R, C) where the pass is plainly under `FEWEST_TIME_SCALES` long."""


class _Flows(NamedTuple):
    """The flows that are tried, along the first axis."""

    levels: Floats
    """(F, K + 1) the variance of each term, and then that within batches."""
    gains: Floats
    """(F, K, 2) the logarithm of a mean's [0] and a stress's [1] variance over each term's."""
    kind: Indices
    """0 has no memory, 1 has a fresh part beside its slow one, and 2 has none."""
    too_slow: Flags


def cosines(share: Floats, order: int) -> Floats:
    """Return that half wave at batches that have each `share` of a pass, with no mean and an rms of 1."""
    wave = np.cos(order * np.pi * (np.cumsum(share, axis=0) - share / 2))
    wave -= (share * wave).sum(axis=0)
    return np.asarray(wave / np.sqrt(np.maximum((share * wave**2).sum(axis=0), 1e-12)))


def memory(sizes: tuple[int, ...], terms: Floats, rest: Floats, degrees: Floats, used: int) -> Memory:
    """Return that of a pass whose batches have `sizes`, for its slowest `used` terms.

    `terms` (K, 2, R, C) are the cosine terms of u and v, and `rest` (2, R, C) their sums of squares within
    batches. `degrees` (K + 1, R, C) are the degrees of freedom of each of these.
    """
    flows, squares = _flows(sizes, len(terms)), np.concatenate([terms**2, rest[None]])
    gains, log_variance = np.empty((used, 5, *rest.shape[1:])), np.empty((5, *rest.shape[1:]))
    drifting = np.zeros(rest.shape[1:], bool)
    overall = flows.gains[:, :used].mean(axis=1)
    for k in range(2):
        chance = _chances(flows, squares[:, k], degrees, _independent(terms[:used, k]))
        gains[:, [k, 2 + k]] = np.exp(np.tensordot(flows.gains[:, :used], chance, (0, 0)) / 2)
        first, second = (np.tensordot(overall**power, chance, (0, 0)) for power in (1, 2))
        log_variance[[k, 2 + k]] = np.maximum(second - first**2, 0)
        plain, slow = chance[flows.too_slow].sum(axis=0) > _SURE, first[0] > np.log(_LARGE_GAIN)
        # Where it is plain at most slow nodes, the rest are those whose slowest motion is small by chance.
        drifting |= plain | (slow & (2 * plain.sum() > slow.sum()))
    gains[:, 4], log_variance[4] = np.sqrt(gains[:, 2] * gains[:, 3]), log_variance[2:4].mean(axis=0)
    return Memory(gains, log_variance, drifting)


def _chances(flows: _Flows, squares: Floats, degrees: Floats, independent: float) -> Floats:
    """Return (F, R, C), by Whittle's likelihood. Each node has a variance of its own."""
    moves = squares.sum(axis=0) > 0
    fit = degrees.sum(axis=0) * np.log(np.tensordot(1 / flows.levels, squares, 1) + ~moves)
    fit += np.tensordot(np.log(flows.levels), degrees, 1)
    fit = _nearby(fit - fit[0], moves) * independent / 2
    chance = np.exp(fit.min(axis=0) - fit)
    # Only the kind that fits best on average counts. What is merely not ruled out would widen every interval.
    best = np.argmax([chance[flows.kind == each].mean(axis=0) for each in range(3)], axis=0)
    chance *= flows.kind[:, None, None] == best
    return np.asarray(chance / chance.sum(axis=0))


def _independent(terms: Floats) -> float:
    """Return how many independent nodes a neighbourhood is worth, for a sum of squares."""
    # Products of two terms are correlated between nodes as their squares are, but have no mean.
    terms = terms[1:] * terms[:-1]
    size = np.sqrt((terms**2).sum(axis=0))
    if not (moves := size > 0).any():
        return 1.0
    shared = (_nearby(terms / (size + ~moves), moves) ** 2).sum(axis=0)[moves].mean()
    return float(1 / max(shared, 1 / min(moves.sum(), _NEIGHBOURHOOD**2)))


def _nearby(values: Floats, known: Flags) -> Floats:
    """Return the mean over each node's known neighbours."""
    sums, count = (
        uniform_filter(each, _NEIGHBOURHOOD, mode="constant", axes=(-2, -1))
        for each in (values * known, 1.0 * known)
    )
    return np.asarray(sums / np.maximum(count, 1 / _NEIGHBOURHOOD**2))


@lru_cache(maxsize=16)
def _flows(sizes: tuple[int, ...], terms: int) -> _Flows:
    maps = sum(sizes)
    times = _SHORTEST * _RATIO ** np.arange(np.log(maps / _SHORTEST) / np.log(_RATIO))
    time, slow = (np.append(0, each) for each in np.meshgrid(times, _SLOW_SHARES))
    # A product of two fluctuations forgets twice as fast, and has the square of their slow share.
    means, stresses = (
        1 + slow[:, None] ** power * (_levels(sizes, terms, np.maximum(time, _SHORTEST) / power) - 1)
        for power in (1, 2)
    )
    gains = np.log(np.stack([each[:, :1] / each[:, 1:-1] for each in (means, stresses)], axis=-1))
    kind = np.digitize(slow, [min(_SLOW_SHARES), 1])
    return _Flows(means[:, 1:], gains, kind, time * FEWEST_TIME_SCALES > maps)


def _levels(sizes: tuple[int, ...], terms: int, times: Floats) -> Floats:
    """Return (F, K + 2): the variance of the mean, of each term and within batches. No memory gives 1."""
    edges, maps = np.cumsum([0, *sizes]), sum(sizes)
    apart, kept = np.abs(edges - edges[:, None]), np.exp(-1 / times)[:, None, None]
    of_sums = apart * (1 + kept) / (1 - kept) - 2 * kept * (1 - kept**apart) / (1 - kept) ** 2
    covariance = -np.diff(np.diff(of_sums, axis=1), axis=2) / 2
    waves = np.array([np.ones(len(sizes)), *(cosines(np.divide(sizes, maps), k + 1) for k in range(terms))])
    inside = maps - np.einsum("fbb,b->f", covariance, 1 / np.array(sizes))
    rest = inside / (maps - len(sizes)) if maps > len(sizes) else np.ones(len(times))
    return np.column_stack([((waves @ covariance) * waves).sum(axis=2) / maps, rest])
