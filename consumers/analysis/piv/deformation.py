"""Deforms an image by a displacement field, one axis at a time.

Along each axis the image is sampled four times as finely by a windowed sinc, which is a matrix product,
and then read linearly. That is 4 look-ups a pixel, where a bicubic spline takes 16 and is less exact.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.planes import Pixels

_FINE = 4
_LOBES = 4
_STRIP_ROWS = 32


def spreading(nodes: Floats, places: Floats) -> Floats:
    """Return the matrix that takes values at `nodes` to `places`: a cubic spline, level past its ends."""
    return _spreading(nodes.tobytes(), places.tobytes())


@lru_cache(maxsize=32)
def _spreading(node_bytes: bytes, place_bytes: bytes) -> Floats:
    nodes, places = np.frombuffer(node_bytes), np.frombuffer(place_bytes)
    if nodes.size == 1:
        return np.ones((places.size, 1))
    spline = make_interp_spline(nodes, np.eye(nodes.size), k=3, bc_type="natural")
    matrix = np.asarray(spline(places.clip(nodes[0], nodes[-1])), float)
    # The far tails would be denormal in single precision, which is slow.
    return np.where(np.abs(matrix) < 1e-9, 0.0, matrix)


def deform(image: Pixels, x: Floats, y: Floats, u: Floats, v: Floats) -> Pixels:
    """Return `image` read at each pixel plus (u, v) [px], which are given on the grid x, y. Outside is 0."""
    down, across = (
        spreading(nodes, np.arange(float(pixels))).astype(np.float32)
        for nodes, pixels in zip((y, x), image.shape, strict=True)
    )
    # The second step moves rows by v, so the first must use the u of the row where each will end up.
    if y.size > 1:
        u = u - v * np.gradient(u, y, axis=0)
    sideways = _read_down(image.T, across, (down @ u.astype(np.float32)).T)
    return _read_down(sideways.T, down, v.astype(np.float32) @ across.T)


def shift(image: Pixels, right: int, down: int) -> Pixels:
    """Return `image` read at each pixel plus a whole number of pixels. Outside is 0."""
    if not (right or down):
        return image
    margin, (height, width) = max(abs(right), abs(down)), image.shape
    return np.pad(image, margin)[margin + down :, margin + right :][:height, :width]


def _read_down(image: Pixels, spread: Pixels, nodes: Pixels) -> Pixels:
    """Read each pixel from `spread @ nodes` rows further down."""
    height, width = image.shape
    margin = int(np.abs(nodes).max() * np.abs(spread).sum(axis=1).max()) + 2
    padded = np.zeros((height + 2 * (margin + _LOBES), width), np.float32)
    for column in range(0, width, 64):  # in blocks, a transposed image is copied within the cache
        padded[margin + _LOBES - 1 :][:height, column : column + 64] = image[:, column : column + 64]
    taps = sliding_window_view(padded, 2 * _LOBES, axis=0).swapaxes(1, 2)
    home = np.arange(_STRIP_ROWS)[:, None] * (_FINE * width) + np.arange(width)
    nodes, result = np.ascontiguousarray(nodes * _FINE), np.empty((height, width), np.float32)
    for top in range(0, height, _STRIP_ROWS):
        fraction = spread[top : top + _STRIP_ROWS] @ nodes
        whole, rows = np.floor(fraction), len(fraction)
        fraction -= whole
        first, last = int(whole.min()) // _FINE, (int(whole.max()) + 1) // _FINE
        fine = (_kernel() @ taps[margin + top + first : margin + top + rows + last]).ravel()
        whole -= first * _FINE
        index = whole.astype(np.intp)
        index *= width
        index += home[:rows]
        above, below = fine.take(index, mode="wrap"), fine[width:].take(index, mode="wrap")
        below -= above
        below *= fraction
        np.add(above, below, out=result[top : top + rows])
    return result


@lru_cache(maxsize=1)
def _kernel() -> Pixels:
    """Return the Lanczos weights, with a row for each fraction of a pixel."""
    distance = np.arange(1 - _LOBES, _LOBES + 1) - np.arange(_FINE)[:, None] / _FINE
    weights = np.sinc(distance) * np.sinc(distance / _LOBES)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
