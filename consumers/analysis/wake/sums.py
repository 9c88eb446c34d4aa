"""Vx at any places and in weighted sums, whose errors average only as far as they are independent."""

from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler


@dataclass(frozen=True)
class AxialSums:
    at_places: Estimate
    """(Q,)"""
    sums: Estimate
    """(S,)"""
    weights: Floats
    """(2, S, K) the weights of the sums, for `Sampler.estimate`."""


def axial_sums(sampler: Sampler, ratio: Floats, theta: Floats, shares: Floats) -> AxialSums:
    """Return Vx at Q places, measured or not, and its sums by `shares` (S, Q). `theta` is in radians."""
    found, total = [], np.zeros(1)
    for piece in sampler.pieces(len(ratio)):
        weights = sampler.weights(ratio[piece], theta[piece], polar=False)[:, :, 0]
        found.append(sampler.estimate(weights, at_places=True))
        total = total + shares[:, piece] @ weights
    at_places, sums = Estimate.join(found), sampler.estimate(total)
    # A sum over a few places near the points is interpolated no worse than its terms are.
    bound = np.abs(shares) @ at_places.interpolation
    return AxialSums(at_places, replace(sums, interpolation=np.minimum(sums.interpolation, bound)), total)
