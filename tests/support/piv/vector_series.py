"""Series of vector maps with known statistics."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

MEAN = np.array([0.9, 0.1])
MIX = np.array([[0.05, 0.0], [-0.015, 0.03]])
TRUTH = np.array([0.9, 0.1, 0.05**2, 0.015**2 + 0.03**2, -0.05 * 0.015])


def eddies(rng, shape, size):
    """Return noise of variance 1 that is smooth over `size` nodes along its last two axes."""
    spike = np.zeros(shape[-2:])
    spike[0, 0] = 1
    smooth = {"sigma": size, "mode": "wrap", "axes": (-2, -1)}
    return gaussian_filter(rng.normal(size=shape), **smooth) / np.linalg.norm(
        gaussian_filter(spike, **smooth)
    )


def turbulence(rng, maps, shape=(12, 12), memory=0.0, size=1.0):
    """Return (maps, 2, R, C). `memory` is the correlation between one map and the next."""
    kicks = eddies(rng, (maps, 2, *shape), size)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return MEAN[:, None, None] + np.einsum("ij,njrc->nirc", MIX, lfilter([1], [1, -memory], kicks, axis=0))
