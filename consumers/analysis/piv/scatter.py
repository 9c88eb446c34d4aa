"""Evidence of how far passes differ, the variance that it gives, and the precision limits that follow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri, stdtrit

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.piv.moments import products

_TINY = 1e-14
_ROUNDS = 6
_TERMS_PER_PASS = 4
"""The fewest degrees of freedom that a pass gives its sampling variance."""


class Evidence(NamedTuple):
    """Variances of one pass's mean, for one component."""

    seen: float
    noise: float
    """What sampling alone would make `seen`."""
    degrees: float
    rough: float
    """A variance that is about `noise`, but known well.

    A weight from `noise` would favour what is low by chance.
    """
    share: float = 1.0
    """What its zones keep of one pass's variance."""
    patchy: float = 0.0
    """The share of what is `seen` beyond `noise` that the points of a zone do not have in common."""

    def exceeds(self, excess: float, degrees: float, level: float) -> bool:
        """Say whether it shows more than an `excess` that is known to so many `degrees`, by an F test."""
        expected = max(excess + self.noise, _TINY)
        spread = excess**2 / max(degrees, 1) + self.noise**2 / (_TERMS_PER_PASS * (self.degrees + 1))
        return bool(self.seen > expected * fdtri(self.degrees, expected**2 / max(spread, _TINY**2), level))


class Scatter(NamedTuple):
    variance: float = 0.0
    degrees: float = 0.0
    blur: float = math.inf
    """The standard error that sampling alone gives `variance`: a smaller one cannot be seen."""
    noise: float = 0.0

    def is_plain(self, level: float) -> bool:
        """Say whether it is more than chance."""
        seen = Evidence(self.variance + self.noise, self.noise, self.degrees, self.noise)
        return self.variance > 0 and seen.exceeds(0, 0, level)


def pooled(evidence: Sequence[Evidence]) -> Scatter:
    """Weigh each by what it can show, so that a turbulent zone does not drown a calm one."""
    if not evidence:
        return Scatter()
    seen, noise, degrees, rough, *_ = np.array(evidence).T
    variance = max(float(np.average(seen - noise, weights=degrees)), 0.0)
    for _ in range(_ROUNDS):
        weights = degrees / (variance + rough + _TINY) ** 2
        weights /= weights.sum()
        variance = max(float(weights @ (seen - noise)), 0.0)
    return Scatter(
        variance,
        float(1 / np.sum(weights**2 / degrees)),
        float(np.sqrt(2 * np.sum((weights * noise) ** 2 / degrees))),
        float(weights @ noise),
    )


def limit(sampling: float, *parts: tuple[float, float]) -> float:
    """Return the term that `parts`, each a variance and its degrees of freedom, add to a 95 % limit.

    Student's t is that of the whole, with the `sampling` variance (Welch and Satterthwaite).
    """
    whole = sampling + sum(variance for variance, _ in parts)
    if not (spread := sum(variance**2 / max(degrees, 1) for variance, degrees in parts)):
        return 0.0
    student, normal = stdtrit([whole**2 / spread, math.inf], 0.975)
    return math.sqrt(max(student**2 * whole - normal**2 * sampling, 0))


def skewed(u95: Floats, stress: Floats, count: Floats, of_means: Floats) -> tuple[Floats, Floats]:
    """Return (3, R, C) twice: `u95` widened for uu, vv and uv, and widened for the root of a stress.

    A calm record also seems precise. Edgeworth's series makes up for that with 1 plus the square of the
    interval's relative size, which is half as large for a root. `of_means` are the means' variances.
    """
    scale = np.maximum(products(np.sqrt(stress[:2])), 1e-30)
    least = np.minimum(NORMAL_95 * np.sqrt(2 / np.maximum(count, 1)), 1)
    # The true correlation may be larger than the record's, by its standard error.
    correlation = np.minimum(np.hypot(stress, u95 / NORMAL_95) / scale, 1)
    # The squared skewness of a product of two Gaussian variables, over that of a square.
    skew = (correlation * (3 + correlation**2)) ** 2 / (2 * (1 + correlation**2) ** 3)
    more = skew * np.clip(u95 / scale, least, 1) ** 2
    # Scatter about the record's own mean lacks that mean's variance.
    lacking = correlation * products(np.sqrt(of_means))
    return u95 * (1 + more) + lacking, u95 * (1 + more / 4) + lacking


def of_offsets(variance: Floats, patchy: Floats, noise: Floats, degrees: Floats, share: float) -> Floats:
    """Return (2, 3): what offsets between passes add to the limits of uu, vv and uv, and what could hide.

    The offsets' `variance` is part of a stress, but a zone's few passes hold a poor sample of it. That is
    known beside sampling's `noise` to so many `degrees`, each (2,) for u and v. `share` is 1 over the passes.
    `patchy` is what single nodes add to it, which their number shows well.
    """
    if share >= 1:
        return np.zeros((2, 3))
    degrees, known = np.maximum(degrees, 1), np.maximum(variance, 0)
    # Only too low a variance misses, so its limit is one-sided.
    hidden = np.maximum((variance + noise) * degrees / chdtri(degrees, 0.95) - noise - known, 0)
    known += np.maximum(patchy, 0)
    # Of n passes, the mean square of χ² / n − 1 is (2 n − 1) / n².
    normal = np.hypot(NORMAL_95 * math.sqrt(share * (2 - share)) * known, hidden)
    return np.array([[*normal, NORMAL_95 * math.sqrt(share * known.prod())], [*hidden, 0]])
