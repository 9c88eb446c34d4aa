"""A short way through some places: the nearest next, then uncrossed (2-opt). The same for the same input."""

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.float64]
"""Places as (..., 3), in the propeller frame [m]."""

_MOST_SWEEPS = 8
_MOST_TRIES = 2000
"""The limit that, with `_LONGEST_REVERSAL`, holds the largest grid to about a second."""
_LONGEST_REVERSAL = 400
_GAIN = 1e-9


def tour(start: Places, places: Places, hub: float) -> list[int]:
    """Return the order in which to visit `places` from `start`, keeping off a hub of this radius [m]."""
    order = np.array([0, *(1 + index for index in _nearest_first(start, places))])
    path = np.vstack([start, places])[order]
    legs = np.append(_cost(path[:-1], path[1:], hub), 0.0)
    for _ in range(min(_MOST_SWEEPS, _MOST_TRIES // len(path))):
        before = legs.sum()
        for at in range(len(path) - 2):
            ends = slice(at + 1, min(at + _LONGEST_REVERSAL, len(path)))
            joins = _cost(path[at], path[ends], hub)
            # The path is open, so nothing follows its last place.
            onward = np.append(_cost(path[at + 1], path[ends.start + 1 : ends.stop + 1], hub), 0.0)
            gains = legs[at] + legs[ends] - joins - onward[: len(joins)]
            if gains[best := int(gains.argmax())] > _GAIN:
                last = at + 1 + best
                for each in (path[at + 1 : last + 1], order[at + 1 : last + 1], legs[at + 1 : last]):
                    each[:] = each[::-1].copy()
                legs[at], legs[last] = joins[best], onward[best]
        if before - legs.sum() <= _GAIN:
            break
    return [int(index) - 1 for index in order[1:]]


def _nearest_first(start: Places, places: Places) -> list[int]:
    # In whole microns, so that equal distances tie, and the tie goes to the grid's own order.
    axes, order, here = np.rint(1e6 * places.T).copy(), [], np.rint(1e6 * start)
    for _ in places:
        x, y, z = axes - here[:, None]
        order.append(nearest := int((x * x + y * y + z * z).argmin()))
        here = axes[:, nearest].copy()
        axes[:, nearest] = np.inf
    return order


def _cost(start: Places, end: Places, hub: float) -> NDArray[np.float64]:
    """Return a leg's cost. Its longest axis sets the time, and the others count a little for their wear."""
    step = end - start
    lengths = np.abs(step)
    y, z, dy, dz = start[..., 1], start[..., 2], step[..., 1], step[..., 2]
    along = np.clip(-(y * dy + z * dz) / np.maximum(dy * dy + dz * dz, 1e-18), 0, 1)
    depth = np.maximum(hub - np.hypot(y + along * dy, z + along * dz), 0)
    return np.asarray(lengths.max(axis=-1) + 0.1 * lengths.sum(axis=-1) + 4 * depth)
