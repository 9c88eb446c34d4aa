"""What zones that measured the same points in different passes show of the scatter between passes."""

import itertools
from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, Indices
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.observations import Key
from wakesurvey.consumers.analysis.piv.readings import PRECISION, Readings
from wakesurvey.consumers.analysis.piv.scatter import Evidence

_LEAST_LEFT = 0.2
"""The share of the passes' offsets that must be left once all that a bias could explain is taken out.

Less shows nothing.
"""
_ROUNDS = 3
_LEVEL = 0.99
_MOST_DIFFERENCES = 4000


def mismatch(readings: Sequence[Readings], axis: int) -> Evidence | None:
    """Return the evidence on component `axis`. Give each view once: its repeats are counted elsewhere."""
    k = int(axis > 0)
    readings = [each for each in readings if axis in (0, each.cut.axis)]
    if not readings:
        return None
    zone = np.concatenate([np.full(each.rows.size, at) for at, each in enumerate(readings)])
    occasions = {each: at for at, each in enumerate(dict.fromkeys(each.cut.occasion for each in readings))}
    occasion = np.array([occasions[each.cut.occasion] for each in readings])[zone]
    share = np.array([each.cut.statistics.scatter.share for each in readings])[zone]
    value, noise, rough = np.hstack([_means(each, k) for each in readings])

    at_point: dict[int, list[int]] = {}
    for at, row in enumerate(np.concatenate([each.rows for each in readings])):
        if np.isfinite(noise[at] + rough[at]):
            at_point.setdefault(row, []).append(at)
    pairs = [
        (a, b)
        for here in at_point.values()
        for a, b in itertools.combinations(here, 2)
        if occasion[a] != occasion[b]
    ]
    if not pairs:
        return None
    first, second = np.array(pairs[:: 1 + len(pairs) // _MOST_DIFFERENCES]).T
    offsets = np.zeros((first.size, len(occasions)))
    for sign, side in ((1, first), (-1, second)):
        offsets[np.arange(first.size), occasion[side]] = sign * np.sqrt(share[side])
    biases: dict[Key, Floats] = {}
    for at, each in enumerate(readings):
        for key, error in each.shared.items():
            if key[0] not in PRECISION:
                biases.setdefault(key, np.zeros(zone.size))[zone == at] = error[k] / NORMAL_95
    patterns = np.array(list(biases.values())).T
    found = _beyond_biases(
        value[first] - value[second],
        noise[first] + noise[second],
        rough[first] + rough[second],
        offsets,
        patterns[first] - patterns[second],
    )
    if not found:
        return None
    excess = max(found.seen - found.noise, 0.0)
    weight = 1 / np.sqrt(excess * (share[first] + share[second]) + rough[first] + rough[second] + 1e-14)
    fitted = np.hstack([offsets, _visible(weight, patterns[first] - patterns[second]) / weight[:, None]])
    distinct = min(sum(len(set(occasion[here])) - 1 for here in at_point.values()), first.size)
    patchy = _patchy(np.array([value, noise, share]), first, second, weight, fitted, distinct)
    return found._replace(
        share=float(np.mean(share[[first, second]])), patchy=min(patchy / excess, 1.0) if excess else 0.0
    )


def _patchy(
    means: Floats,
    first: Indices,
    second: Indices,
    weight: Floats,
    fitted: Floats,
    distinct: int,
) -> float:
    """Return the variance that no offsets of whole zones explain, or 0 unless it is more than chance.

    `means` (3, N) are the readings, their noise and their share. So many of their differences are `distinct`.
    """
    value, noise, share = means
    shapes, sizes, _ = np.linalg.svd(weight[:, None] * fitted, full_matrices=False)
    shapes = shapes[:, sizes > 1e-8 * sizes[0]]
    if (degrees := distinct - shapes.shape[1]) < 1:
        return 0.0
    difference = weight * (value[first] - value[second])
    # How much of each reading's own error is left once the shapes are fitted.
    kept, taken = np.zeros(value.size), np.zeros((value.size, shapes.shape[1]))
    for sign, side in ((1, first), (-1, second)):
        np.add.at(kept, side, weight**2)
        np.add.at(taken, side, sign * weight[:, None] * shapes)
    kept -= (taken**2).sum(axis=1)
    left, size = difference - shapes @ (shapes.T @ difference), max(float(kept @ share), 1e-14)
    seen, chance = float(left @ left) / size, float(kept @ np.nan_to_num(noise)) / size
    return seen - chance if Evidence(seen, chance, degrees, chance).exceeds(0, 0, _LEVEL) else 0.0


def _visible(weight: Floats, patterns: Floats) -> Floats:
    """Return the orthonormal shapes of the weighted biases that are large enough to be seen."""
    shapes, sizes, _ = np.linalg.svd(weight[:, None] * patterns, full_matrices=False)
    return np.asarray(shapes[:, sizes > 1])


def _means(each: Readings, k: int) -> Floats:
    """Return (3, N): the mean, its variance within its pass, and that of independent maps."""
    placed = sum(error[k] ** 2 for cause, error in each.own.items() if cause not in PRECISION)
    placed = placed / NORMAL_95**2
    return np.array([each.values[k], each.variance[k] + placed, each.values[2 + k] / each.count + placed])


def _beyond_biases(
    difference: Floats, noise: Floats, rough: Floats, offsets: Floats, patterns: Floats
) -> Evidence | None:
    """Return the evidence that the biases cannot explain.

    A bias limit is a bound, so subtracting its square could hide a real scatter. Instead, each pattern of the
    biases that is large enough to be seen is fitted and taken out.
    """
    loading = (offsets**2).sum(axis=1)
    variance = max(float((difference**2 - noise).sum() / loading.sum()), 0.0)
    for _ in range(_ROUNDS):
        weight = 1 / np.sqrt(variance * loading + rough + 1e-14)
        shapes = _visible(weight, patterns)
        every = weight[:, None] * np.column_stack([difference, offsets])
        left = every - shapes @ (shapes.T @ every)
        gram, kept = left[:, 1:].T @ left[:, 1:], weight**2 * (1 - (shapes**2).sum(axis=1))
        if (size := float(np.trace(gram))) < _LEAST_LEFT * (weight**2 @ loading):
            return None
        seen, chance = float(left[:, 0] @ left[:, 0]) / size, float(kept @ noise) / size
        variance = max(seen - chance, 0.0)
    return Evidence(seen, chance, size**2 / float(np.sum(gram**2)), float(kept @ rough) / size)
