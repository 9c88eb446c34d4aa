"""The median test whose third dimension is the sequence of maps (Gui, Longo and Stern, section 3).

It finds what no test within one map can: a patch of wrong vectors that agree with each other. What it finds
may be a rare but real eddy, so each vector's own map has the last word.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.bulges import borne_out
from wakesurvey.consumers.analysis.piv.validation import known_median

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
