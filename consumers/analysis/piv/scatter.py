"""Evidence of how far passes differ, and the variance that all of it gives together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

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
