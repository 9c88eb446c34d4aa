"""Tells real flow from spurious vectors, among those of one map that are unlike their place's other maps.

At a wake's edge, calm flow is covered now and then by a turbulent bulge. Time alone cannot tell that from a
fault, but the map can: flow disturbs its neighbours too, and joins the flow around it without a cliff.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.validation import neighbours
from wakesurvey.consumers.analysis.piv.vectors import Flags

_WITNESSES = 3 / 8
"""The share of a vector's neighbours that must be disturbed too: as many as at a bulge's corner."""
_MOST_OVER_WITNESS = 3.0
_CLIFF = 0.25
"""The largest step between neighbours in real flow, over the free stream.

At 10 px and 16 px apart, that is near the shear that breaks a correlation.
"""
_LARGEST_PATCH = 25
"""The vectors that one false peak of a first pass can mislead."""
_AT_REST = 3.0
"""The speed under which a vector is at rest, in units of the noise."""


def borne_out(velocity: Floats, usual: Floats, unusual: Flags, noise: float, stream: float) -> Flags:
    """Return which of the `unusual` vectors of a map (2, R, C) are real flow.

    `usual` is each place's median through time, and `stream` the free stream's speed, in the map's unit.
    """
    departure = np.hypot(*(velocity - usual))
    # A reflection, or a frame that was stored twice, is at rest. No eddy outruns the stream that drives it.
    kept = unusual & (np.hypot(*velocity) > _AT_REST * noise) & (departure < stream)
    sound = np.isfinite(departure) & ~unusual
    kept &= _witnessed(departure, sound | kept)
    if kept.any():
        kept &= ~_islands(velocity, sound, kept, _CLIFF * stream)
    return np.asarray(kept)


def _witnessed(departure: Floats, valid: Flags) -> Flags:
    around = np.sort(-neighbours(departure[None], valid)[0], axis=-1)
    rank = np.maximum(np.ceil(_WITNESSES * np.isfinite(around).sum(axis=-1)).astype(np.intp) - 1, 0)
    witness = -np.take_along_axis(around, rank[..., None], axis=-1)[..., 0]
    return np.asarray(departure <= _MOST_OVER_WITNESS * witness)


def _islands(velocity: Floats, sound: Flags, doubted: Flags, cliff: float) -> Flags:
    """Return the small patches that a cliff parts from all sound vectors. One that spans the view is not."""
    patch = _patches(np.where(sound | doubted, velocity, np.nan), cliff)
    real = np.bincount(patch.ravel()) > _LARGEST_PATCH
    real[patch[sound]] = True
    for lines in (patch, patch.T):
        real[np.intersect1d(lines[0], lines[-1])] = True
    return np.asarray(~real[patch])


def _patches(velocity: Floats, cliff: float) -> NDArray[np.intp]:
    """Number the nodes so that those which are joined by steps under `cliff` have the same number."""
    nodes = np.arange(velocity[0].size).reshape(velocity[0].shape)
    down, across = (np.hypot(*np.diff(velocity, axis=axis)) < cliff for axis in (1, 2))
    first = np.concatenate([nodes[:-1][down], nodes[:, :-1][across]])
    second = np.concatenate([nodes[1:][down], nodes[:, 1:][across]])
    links = coo_array((np.ones(first.size), (first, second)), shape=(nodes.size, nodes.size))
    return np.asarray(connected_components(links, directed=False)[1], np.intp).reshape(nodes.shape)
