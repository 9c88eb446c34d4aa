"""A 95 % interval steady enough to stop on. See docs/ldv/statistics.md.

An interval from a few terms of a cosine series wanders, and a point that watches it stops when it is low
by chance. This one weighs many spectra by how well each explains all the terms. The weights do not depend on
why the record ended, so looking more often costs almost nothing.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student

ORDERS = np.arange(1.0, 65)
_KNEES = np.geomspace(1, 512, 24)
"""The order at which the power has halved: a record's length over π time scales."""
_CHANCE_OF_MEANDER = 0.25
_MEANDERS = [(slower, share) for slower in (4, 8, 16, 32) for share in (0.05, 0.1, 0.2)]
"""Each meander's time scale and variance, over the turbulence's."""
_LOWEST_KNEE = 0.5
"""The knee of the slowest motion that is tried. Slower motion is an offset, which no record shows."""
_TUBES = (0.1, 0.3, 0.9, 3.0, 10.0, 30.0)
"""A tube's time constant, over the turbulence's time scale. None equals a meander's."""
_TUBE_STEP, _STEPS_OFF = 1.15, (-1, 0, 1)
"""The ratio between the lags that are tried, and how many steps each is from the stated one.

A stated lag is taken to hold within about a fifth.
"""
_TUBE_KNEES = 0.01, 1e4
_CHANCE_OF_WRONG_LAG = 0.1


class _Family(NamedTuple):
    powers: Floats
    """(K, orders): each spectrum's, over its variance of the mean."""
    chances: Floats
    """Each spectrum's probability before any sample is seen."""


def _exponential(knees: Floats) -> Floats:
    """Return (K, 1 + orders): the variance of the mean, then each order's power, over white noise's."""
    scales = math.pi * knees[:, None]
    falling = 1 / (1 + (ORDERS / knees[:, None]) ** 2)
    ends = 2 * falling * (1 - (-1) ** ORDERS * np.exp(-scales)) / scales
    return np.hstack([1 + np.expm1(-scales) / scales, falling * (1 - ends)])


def _through_tube(knees: Floats, tube_knees: Floats) -> Floats:
    """Return `_exponential` after a first-order lag. Its correlation is a difference of two exponentials."""
    own, tubes = knees[:, None] ** -2.0, tube_knees[:, None] ** -2.0
    return (own * _exponential(knees) - tubes * _exponential(tube_knees)) / (own - tubes)


def _spectra(knees: Floats, tube_knees: Floats | None = None) -> _Family:
    """Return the turbulence of each knee, alone and with each meander, as seen through its tube."""
    spectra, chances = [], []
    for slower, share in [(1, 0.0), *_MEANDERS]:
        kept = knees / slower > _LOWEST_KNEE
        own, slow = (
            _exponential(each) if tube_knees is None else _through_tube(each, tube_knees[kept])
            for each in (knees[kept], knees[kept] / slower)
        )
        spectra.append(own + share * slower * slow)
        chance = _CHANCE_OF_MEANDER / len(_MEANDERS) if share else 1 - _CHANCE_OF_MEANDER
        chances.append(np.full(len(own), chance))
    table = np.vstack(spectra)
    return _Family(table[:, 1:] / table[:, :1], np.concatenate(chances))


def _joined(families: Sequence[_Family], chance: float) -> _Family:
    powers, chances = (np.concatenate(each) for each in zip(*families, strict=True))
    return _Family(powers, chance * chances / chances.sum())


@cache
def _through_any_tube() -> list[_Family]:
    seen = ((_KNEES[_KNEES / tube > _LOWEST_KNEE], tube) for tube in _TUBES)
    return [_spectra(_KNEES), *(_spectra(knees, knees / tube) for knees, tube in seen)]


@lru_cache(maxsize=32)
def _candidates(is_damped: bool, tube_step: int | None) -> tuple[Floats, Floats]:
    """Return what whitens each spectrum's powers, and its log odds by the number of terms."""
    families = _through_any_tube() if is_damped else [_spectra(_KNEES)]
    if tube_step is not None:
        # Half a step off, so that none equals a knee of the turbulence.
        near = (_TUBE_STEP ** (tube_step + off + 0.5) for off in _STEPS_OFF)
        stated = [_spectra(_KNEES, np.full(_KNEES.size, each)) for each in near]
        families = [_joined(stated, 1 - _CHANCE_OF_WRONG_LAG), _joined(families, _CHANCE_OF_WRONG_LAG)]
    powers, chances = _joined(families, 1.0)
    return 1 / powers, np.log(chances)[:, None] - np.cumsum(np.log(powers), axis=1) / 2


def steady_interval(power: Floats, freedom: float, tube_lag: float | None = None) -> float:
    """Return the half-width for a mean, from the powers of the first cosine terms of its series.

    `tube_lag` is for a series that came through a tube, whose steeper spectrum would otherwise pass for
    slow motion. It is the tube's time constant over the record's length, or 0 if that is not known.
    """
    if not 0 < (whole := float(power.sum())) < math.inf:
        return 0.0 if whole == 0 else math.nan
    step = None
    if tube_lag:
        knee = min(max(1 / (math.pi * tube_lag), _TUBE_KNEES[0]), _TUBE_KNEES[1])
        step = math.floor(math.log(knee, _TUBE_STEP))
    terms, (whitening, log_odds) = power.size, _candidates(tube_lag is not None, step)
    variances = np.einsum("kj,j->k", whitening[:, :terms], power / whole) / terms
    odds = log_odds[:, terms - 1] - terms / 2 * np.log(variances)
    weights = np.exp(odds - odds.max())
    # The 95 % point of a mixture of normal errors is close to that of their deviations' cubic mean.
    deviation = float((weights * variances**1.5).sum() / weights.sum()) ** (1 / 3)
    return student(min(terms, freedom)) * float(deviation) * math.sqrt(whole)
