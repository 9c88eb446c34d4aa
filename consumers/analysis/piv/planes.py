"""Cross-correlation planes of interrogation windows, and their peaks.

The Fourier transforms are matrix products. At these sizes BLAS is faster than an FFT; the window
function and the removal of the mean fold into the matrices; overlapping windows share their rows'
transforms; and only the shifts that are searched are transformed back.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats, Indices

Pixels = NDArray[np.float32]

_BATCH_PIXELS = 1 << 19
"""The pixels of the windows that are taken at once, so that their spectra stay in the processor's cache."""
_TINY = 1e-20
_ROUNDING = 1e-11
"""A covariance below this, in frames scaled to 1, is what rounding leaves of a blank window."""


@dataclass(frozen=True)
class Windows:
    """One pass's windows, in pixels."""

    size: int
    step: int
    reach: int
    """The largest shift that is searched."""
    is_weighted: bool

    def centres(self, pixels: int) -> Floats:
        return np.arange(0, pixels - self.size + 1, self.step, dtype=np.float64) + (self.size - 1) / 2

    def weight(self, distance: Floats) -> Floats:
        """Return the window function along one axis, at a `distance` [px] from the centre."""
        shape = np.exp(-0.5 * (3 * distance / self.size) ** 2) if self.is_weighted else 1.0
        return np.where(np.abs(distance) < self.size / 2, shape, 0.0)


@dataclass(frozen=True)
class _Transforms:
    along_x: Pixels
    along_y: Pixels
    back_y: Pixels
    back_x: Pixels
    shifts: Floats
    overlap: Floats
    """At each shift, the share of a peak's height that is left when particles move out of the window."""


def find_peaks(a: Pixels, b: Pixels, windows: Windows) -> tuple[Floats, Floats, Floats]:
    """Return each window's shift u, v [px] from `a` to `b`, and its highest peak over its second.

    The frames are scaled to at most about 1. A window with no peak within reach has the ratio 0.
    """
    by = _transforms(windows)
    rows, columns = (windows.centres(pixels).size for pixels in a.shape)
    count = by.shifts.size
    planes = np.empty((rows, columns, count, count), np.float32)
    batch = max(1, _BATCH_PIXELS // (columns * windows.size**2))
    for row in range(0, rows, batch):
        strip = slice(row * windows.step, (min(row + batch, rows) - 1) * windows.step + windows.size)
        (cos_a, sin_a), (cos_b, sin_b) = (_spectra(frame[strip], windows, by) for frame in (a, b))
        np.conjugate(cos_a, out=cos_a)
        np.conjugate(sin_a, out=sin_a)
        cross = np.empty((len(cos_a), 2, *cos_a.shape[1:]), np.complex64)
        np.add(cos_a * cos_b, sin_a * sin_b, out=cross[:, 0])
        np.subtract(cos_a * sin_b, sin_a * cos_b, out=cross[:, 1])
        terms = cross.view(np.float32).reshape(len(cross), len(by.along_y), -1)
        half_back = (by.back_y @ terms).reshape(-1, len(by.back_x))
        planes[row : row + batch] = (half_back @ by.back_x).reshape(-1, count, columns, count).swapaxes(1, 2)
    u, v, ratio = (each.reshape(rows, columns) for each in _fit(planes.reshape(-1, count, count), by))
    return u, v, ratio


def _spectra(strip: Pixels, windows: Windows, by: _Transforms) -> list[NDArray[np.complex64]]:
    """Return the cosine and the sine terms in y, which take half the work of complex ones.

    Each is shaped (rows of windows, y frequencies, columns of windows × x frequencies).
    """
    pieces = sliding_window_view(strip, windows.size, axis=1)[:, :: windows.step]
    lines = np.empty((*pieces.shape[:2], by.along_x.shape[1]), np.float32)
    # A column of windows at a time is a matrix that BLAS can read and write in place.
    np.matmul(pieces.swapaxes(0, 1), by.along_x, out=lines.swapaxes(0, 1))
    stacks = sliding_window_view(lines.reshape(len(strip), -1), windows.size, axis=0)[:: windows.step]
    terms, half = (by.along_y @ stacks.swapaxes(1, 2)).view(np.complex64), len(by.along_y) // 2
    return [terms[:, :half], terms[:, half:]]


@lru_cache(maxsize=16)
def _transforms(windows: Windows) -> _Transforms:
    size, pixel = windows.size, np.arange(windows.size, dtype=np.float64)
    weight = windows.weight(pixel - (size - 1) / 2)
    # Each line loses its own weighted mean, which also takes out glare that runs along an axis.
    prepare = np.diag(weight) - np.outer(weight, weight) / weight.sum()
    shifts = np.arange(-windows.reach - 1, windows.reach + 2)
    turn = -2j * np.pi / size * np.arange(1, size // 2)
    forth, back = prepare @ np.exp(np.outer(pixel, turn)), np.exp(np.outer(shifts, turn)) * 2 / size**2
    return _Transforms(
        along_x=forth.astype(np.complex64).view(np.float32),
        along_y=np.ascontiguousarray(np.vstack([forth.real.T, forth.imag.T]), np.float32),
        back_y=np.hstack([back.real, back.imag]).astype(np.float32),
        back_x=back.astype(np.complex64).view(np.float32).T.copy(),
        shifts=shifts.astype(float),
        overlap=np.correlate(weight, weight, "full")[size - 1 + shifts] / (weight @ weight),
    )


def _fit(planes: Pixels, by: _Transforms) -> tuple[Floats, Floats, Floats]:
    """Fit a Gaussian through three points along each axis. Spoils `planes`."""
    count = by.shifts.size
    each, flat = np.arange(len(planes))[:, None], planes.reshape(len(planes), -1)
    row, column = np.divmod(flat.argmax(axis=1)[:, None], count)
    is_inside = (np.minimum(row, column) > 0) & (np.maximum(row, column) < count - 1)
    row, column, near = row.clip(1, count - 2), column.clip(1, count - 2), np.arange(-1, 2)
    height = planes[each, row, column][:, 0].astype(float)
    u = _summit(planes[each, row, column + near], column + near, by)
    v = _summit(planes[each, row + near, column], row + near, by)

    around = np.arange(-2, 3)
    rows, columns = ((index + around).clip(0, count - 1) for index in (row, column))
    planes[each[:, :, None], rows[:, :, None], columns[:, None, :]] = 0
    ratio = height / np.maximum(flat.max(axis=1), np.maximum(1e-3 * height, _TINY))
    return u, v, np.where(is_inside[:, 0] & (height > _ROUNDING), ratio, 0.0)


def _summit(heights: Pixels, at: Indices, by: _Transforms) -> Floats:
    level = heights / by.overlap[at]
    # A Gaussian cannot pass through a height below zero; a parabola can.
    is_positive = (level > 0).all(axis=1, keepdims=True)
    before, top, after = np.where(is_positive, np.log(np.maximum(level, _TINY)), level).T
    fraction = (after - before) / np.maximum(2 * (2 * top - before - after), _TINY)
    return np.asarray(by.shifts[at[:, 1]] + fraction.clip(-1, 1))
