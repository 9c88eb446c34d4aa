"""From an image pair to validated vectors, by cross-correlation in passes that deform the images."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.piv.deformation import deform, shift, spreading
from wakesurvey.consumers.analysis.piv.planes import Pixels, Windows, find_peaks
from wakesurvey.consumers.analysis.piv.validation import filled, passes_median_test
from wakesurvey.consumers.analysis.piv.vectors import VectorMap

MOST_VECTORS = 300_000
_MOST_OFFSET_PX = 256
_CLEAR_RATIO = 2.0


@dataclass(frozen=True)
class Correlation:
    """How a pair is evaluated. Lengths are in pixels."""

    window: int = 32
    """The side of the last pass's windows."""
    overlap: float = 0.5
    passes: int = 2
    """The first of several has windows twice as large. Each later one deforms the images by the last."""
    offset: tuple[int, int] = (0, 0)
    """The expected displacement, right and down, about which the first pass searches."""
    weighting: Literal["gaussian", "none"] = "none"
    """The Gaussian's σ is a third of the window. It helps a single pass, and adds noise to several."""
    background: int = 32
    """What is smooth over this length is taken from each frame first; 0 takes only the mean."""
    peak_ratio: float = 1.2
    """The least height of a valid correlation peak, over the second highest; 1 passes all."""
    median_threshold: float = 2.0
    """The threshold of the normalised median test; 0 turns it off."""

    def __post_init__(self) -> None:
        for is_right, name, rule in (
            (self.window in range(12, 129, 2), "window", "an even number from 12 to 128 px"),
            (0 <= self.overlap <= 0.875, "overlap", "a fraction from 0 to 0.875"),
            (self.passes in range(1, 6), "passes", "from 1 to 5"),
            (
                len(self.offset) == 2
                and all(abs(each) in range(_MOST_OFFSET_PX + 1) for each in self.offset),
                "offset",
                f"two whole numbers within ±{_MOST_OFFSET_PX} px",
            ),
            (self.weighting in ("gaussian", "none"), "weighting", "gaussian or none"),
            (self.background in (0, *range(8, 257)), "background", "0, or from 8 to 256 px"),
            (1 <= self.peak_ratio <= 100, "peak_ratio", "from 1 to 100"),
            (0 <= self.median_threshold <= 100, "median_threshold", "from 0 to 100"),
        ):
            if not is_right:
                raise ValueError(f"{name}: must be {rule}, not {getattr(self, name)}")

    @property
    def step(self) -> int:
        """The distance from one vector to the next [px]."""
        return round(self.window * (1 - self.overlap))

    @property
    def moment(self) -> float:
        """The second moment of what a vector is the mean of, along one axis [px²]. Each frame is weighted."""
        distance = np.arange(self.window, dtype=np.float64) - (self.window - 1) / 2
        return float(np.average(distance**2, weights=_schedule(self)[-1].weight(distance) ** 2))


def correlate(
    a: NDArray[Any], b: NDArray[Any], settings: Correlation, mask: Flags | None = None
) -> VectorMap:
    """Return the displacements [px] from frame `a` to frame `b`, each at the middle of its path.

    The frames are grey levels, shaped (height, width). `mask` is True at pixels to leave out.
    A vector that is masked or fails validation is NaN: none is ever replaced by a guess.
    """
    schedule = _schedule(settings)
    _check(a, b, mask, schedule)
    a, b = (particles(frame, mask, settings.background) for frame in (a, b))
    right, down = (int(each) for each in settings.offset)
    guide: tuple[Floats, Floats, Floats] | None = None
    for windows in schedule:
        y, x = (windows.centres(pixels) for pixels in a.shape)
        if guide is None:
            frames = shift(a, -(right // 2), -(down // 2)), shift(b, right - right // 2, down - down // 2)
            expected = np.array([right, down], float)[:, None, None]
        else:
            known_x, known_y, known = guide
            frames = deform(a, known_x, known_y, *(-known / 2)), deform(b, known_x, known_y, *(known / 2))
            # A window's peak corrects the guide's mean over it. Its value at the centre would keep its noise.
            expected = _means(known_y, windows, a.shape[0]) @ known @ _means(known_x, windows, a.shape[1]).T
        u, v, ratio = find_peaks(*frames, windows)
        u, v, valid = u + expected[0], v + expected[1], ratio >= settings.peak_ratio
        valid &= ~masked_windows(mask, x, y, windows.size)
        if settings.median_threshold:
            valid = passes_median_test(u, v, valid, settings.median_threshold, ratio >= _CLEAR_RATIO)
        if windows is not schedule[-1] and valid.any():
            guide = x, y, filled(u, v, valid)
    return VectorMap(x, y, np.where(valid, u, np.nan), np.where(valid, v, np.nan), valid)


def masked_windows(mask: Flags | None, x: Floats, y: Floats, size: int) -> Flags:
    """Return which windows of `size` [px] on the grid x, y have their centre, or over half, in `mask`."""
    if mask is None:
        return np.zeros((y.size, x.size), bool)
    # Another program's nodes may lie just outside the image.
    x, y = x.clip(0, mask.shape[1] - 1), y.clip(0, mask.shape[0] - 1)
    down, across = (
        (np.abs(np.arange(pixels) - centres[:, None]) < size / 2).astype(np.float32)
        for centres, pixels in zip((y, x), mask.shape, strict=True)
    )
    covered = down @ mask.astype(np.float32) @ across.T
    return np.asarray((covered > size**2 / 2) | mask[np.ix_(y.astype(int), x.astype(int))])


def _means(nodes: Floats, windows: Windows, pixels: int) -> Floats:
    """Return the matrix from values at `nodes` to their spline's mean in each window, along one axis."""
    pixel = np.arange(float(pixels))
    weights = windows.weight(pixel - windows.centres(pixels)[:, None]) ** 2
    return np.asarray(weights @ spreading(nodes, pixel) / weights.sum(axis=1, keepdims=True))


def _schedule(settings: Correlation) -> list[Windows]:
    size, step, is_weighted = settings.window, settings.step, settings.weighting == "gaussian"
    if settings.passes == 1:
        return [Windows(size, step, 3 * size // 8, is_weighted)]
    first = Windows(2 * size, size, 3 * size // 4, is_weighted)
    return [first, *(Windows(size, step, size // 4, is_weighted) for _ in range(settings.passes - 1))]


def _check(a: NDArray[Any], b: NDArray[Any], mask: Flags | None, schedule: list[Windows]) -> None:
    def size(image: NDArray[Any]) -> str:
        return " × ".join(map(str, image.shape[::-1])) + " px"

    if a.ndim != 2 or a.shape != b.shape:
        raise ValueError(f"the frames must be grey images of one size, not {size(a)} and {size(b)}")
    if mask is not None and (mask.shape != a.shape or mask.dtype != bool):
        raise ValueError(
            f"the mask must be true or false at each of {size(a)}, not {size(mask)} of {mask.dtype}"
        )
    if min(a.shape) < schedule[0].size:
        raise ValueError(
            f"frames of {size(a)} are smaller than the first pass's {schedule[0].size} px window"
        )
    if (count := np.prod([schedule[-1].centres(pixels).size for pixels in a.shape])) > MOST_VECTORS:
        raise ValueError(
            f"{count:,} vectors are over the limit of {MOST_VECTORS:,}: use larger windows or less overlap"
        )
    if any(frame.dtype.kind == "f" and not np.isfinite(frame).all() for frame in (a, b)):
        raise ValueError("a frame has pixels that are not finite numbers")


def particles(image: NDArray[Any], mask: Flags | None, length: int) -> Pixels:
    """Return `image`, with its brightest pixel scaled to 1, less its background. Masked pixels are 0.

    The background is a least-squares bicubic spline with knots `length` [px] apart; with 0, the mean.
    """
    grey = image.astype(np.float32)
    if mask is not None:
        grey[mask] = 0
    grey /= max(grey.max(), -grey.min()) or 1
    (down, fit_down), (across, fit_across) = (_splines(pixels, length) for pixels in grey.shape)
    if mask is not None:
        # Masked pixels take the level of those nearby, or the mask's edge would correlate as a thing at rest.
        sums, counts = (down.T @ each @ across for each in (grey, (~mask).astype(np.float32)))
        light, weight = (down @ (each @ across.T) for each in (sums, counts))
        np.copyto(grey, light / np.maximum(weight, 1e-12), where=mask)
    grey -= down @ (fit_down @ grey @ fit_across.T @ across.T)
    if mask is not None:
        grey[mask] = 0
    return grey


@lru_cache(maxsize=8)
def _splines(pixels: int, length: int) -> tuple[Pixels, Pixels]:
    """Return the basis at each pixel of one axis, and the matrix that fits it."""
    basis = np.ones((pixels, 1))
    if length:
        knots = np.pad(np.linspace(0, pixels - 1, math.ceil(pixels / length) + 1), 3, "edge")
        basis = BSpline.design_matrix(np.arange(float(pixels)), knots, 3).toarray()
    fit = np.linalg.solve(basis.T @ basis, basis.T)
    fit[np.abs(fit) < 1e-10] = 0  # denormal in single precision, which is slow
    return basis.astype(np.float32), fit.astype(np.float32)
