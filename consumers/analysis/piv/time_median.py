"""The median test whose third dimension is the sequence of maps (Gui, Longo and Stern, section 3).

It finds what no test within one map can: a patch of wrong vectors that agree with each other. But at a wake's
edge, calm flow is covered now and then by a turbulent bulge, which time alone cannot tell from a fault. So
each vector's own map has the last word: flow disturbs its neighbours too, and joins them without a cliff.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wakesurvey.consumers.analysis.field import Flags, Floats, Indices
from wakesurvey.consumers.analysis.piv.validation import known_median, neighbours

REACH = 7
"""The maps on either side that a vector is held against.

Part of a pass, given this many more at each end, is judged as in the whole.
"""
_THRESHOLD = 7.0
"""The distance of a spurious vector, in median deviations: 4.7 σ.

The 2 of the test within a map would cut the tails off the turbulence.
"""
FEWEST_MAPS = 5
Singles = NDArray[np.float32]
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


def through_time(maps: Iterable[ArrayLike], noise: float, stream: float) -> Iterator[Floats]:
    """Yield each map (2, R, C) of one pass with its spurious vectors made NaN. None is replaced.

    A vector is held against the 3 × 3 around it in the 15 nearest maps. `noise` is the scatter of a good
    vector in steady flow, about 0.05 px, and `stream` the free stream, both in the maps' unit. Where under
    5 maps have a vector, it is kept.
    """
    if not (noise > 0 and stream > 0):
        raise ValueError(f"the noise and the stream must be above 0, not {noise:g} and {stream:g}")
    window: deque[Singles | None] = deque(maxlen=2 * REACH + 1)
    waiting: deque[Floats] = deque()
    for step, each in enumerate(itertools.chain(maps, [None] * REACH)):
        if each is None:
            window.append(None)
        else:
            velocity = np.asarray(each, np.float64)
            if velocity.ndim != 3 or len(velocity) != 2 or (waiting and velocity.shape != waiting[-1].shape):
                raise ValueError(f"maps must share one shape (2, rows, columns), and one is {velocity.shape}")
            waiting.append(np.where(np.isfinite(velocity).all(axis=0), velocity, np.nan))
            window.append(_around(waiting[-1]))
        if step >= REACH:
            yield _judged(waiting.popleft(), [held for held in window if held is not None], noise, stream)


def _around(velocity: Floats) -> Singles:
    """Return (2, R, C, 9); the vector itself is in the middle."""
    padded = np.pad(velocity.astype(np.float32), ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    return sliding_window_view(padded, (3, 3), axis=(1, 2)).reshape(*velocity.shape, 9)


def _judged(velocity: Floats, window: Sequence[Singles], noise: float, stream: float) -> Floats:
    near = np.concatenate(window, axis=-1)
    present = np.isfinite(near[0])
    count, maps = present.sum(axis=-1), present[..., 4::9].sum(axis=-1)
    median = known_median(near, count)
    spread = known_median(np.abs(near - median[..., None]), count) + noise
    distance = np.hypot(*((velocity - median) / spread))
    # Few maps show the spread poorly, so they must show a greater distance.
    limit = _THRESHOLD * np.sqrt((2 * REACH + 1) / np.maximum(maps, 1))
    spurious = (maps >= FEWEST_MAPS) & (distance > limit)
    if spurious.any():
        spurious &= ~borne_out(velocity, median.astype(np.float64), spurious, noise, stream)
    return np.where(spurious, np.nan, velocity)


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


def _patches(velocity: Floats, cliff: float) -> Indices:
    """Number the nodes so that those which are joined by steps under `cliff` have the same number."""
    nodes = np.arange(velocity[0].size).reshape(velocity[0].shape)
    down, across = (np.hypot(*np.diff(velocity, axis=axis)) < cliff for axis in (1, 2))
    first = np.concatenate([nodes[:-1][down], nodes[:, :-1][across]])
    second = np.concatenate([nodes[1:][down], nodes[:, 1:][across]])
    links = coo_array((np.ones(first.size), (first, second)), shape=(nodes.size, nodes.size))
    return np.asarray(connected_components(links, directed=False)[1], np.intp).reshape(nodes.shape)
