"""The PIV correlator's error and speed on synthetic pairs of a known displacement, beside OpenPIV's."""

import statistics
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.bench.figure import Figure, timed

Flow = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""The displacement u, v at x, y, all in pixels."""
Frame = NDArray[np.uint8]

WIDTH, HEIGHT = 1008, 1018
_PARTICLES = 33_000
_MARGIN = 20
Method = Callable[[Frame, Frame], VectorMap]

ONE_PASS = Correlation(passes=1, offset=(8, 0), weighting="gaussian")
"""The single pass of Gui, Longo and Stern."""


def stream_with_vortex(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A stream of 8.3 px, and a Lamb–Oseen vortex whose swirl peaks at 3.0 px."""
    x, y = x - (WIDTH - 1) / 2, y - (HEIGHT - 1) / 2
    squared = np.maximum(x**2 + y**2, 1e-6)
    turn = -470 * np.expm1(-squared / 100**2) / squared
    return 8.3 - turn * y, turn * x


def synthetic_pair(
    seed: int,
    flow: Flow = stream_with_vortex,
    *,
    diameter: float = 3.0,
    lost: float = 0.0,
    shape: tuple[int, int] = (HEIGHT, WIDTH),
) -> tuple[Frame, Frame]:
    """Return two frames. `diameter` [px] is at e⁻²; the share `lost` leaves the sheet, and as many enter."""
    rng, (height, width) = np.random.default_rng(seed), shape
    area = (height + 2 * _MARGIN) * (width + 2 * _MARGIN)
    count = round(_PARTICLES * area / ((HEIGHT + 2 * _MARGIN) * (WIDTH + 2 * _MARGIN)))
    x, y = (rng.uniform(-_MARGIN, pixels + _MARGIN, count) for pixels in (width, height))
    peak = rng.uniform(100, 200, count)
    u, v = flow(x, y)
    first, second = np.stack([x - u / 2, y - v / 2]), np.stack([x + u / 2, y + v / 2])
    if gone := round(lost * count):
        second[:, :gone] = rng.uniform(-_MARGIN, [[width + _MARGIN], [height + _MARGIN]], (2, gone))
    a, b = (
        np.rint(_light(places, peak, diameter, shape) + 10 + rng.normal(0, 3, shape)).clip(0, 255)
        for places in (first, second)
    )
    return a.astype(np.uint8), b.astype(np.uint8)


def errors(found: VectorMap, flow: Flow = stream_with_vortex) -> Floats:
    """Return the errors [px] in u and v, stacked, without the two outer rings. NaN where not valid."""
    true = flow(*np.meshgrid(found.x, found.y))
    return np.where(found.valid, np.stack([found.u, found.v]) - true, np.nan)[:, 2:-2, 2:-2]


def rms_length(error: Floats) -> float:
    return float(np.sqrt(np.nanmean((error**2).sum(axis=0))))


def _light(places: Floats, peak: Floats, diameter: float, shape: tuple[int, int]) -> Floats:
    pixels = np.rint(places).astype(int)[:, :, None] + np.arange(-4, 5)
    profiles = np.exp(-8 * (pixels - places[:, :, None]) ** 2 / diameter**2)
    profiles *= (pixels >= 0) & (pixels < np.array(shape[::-1])[:, None, None])
    index = pixels[1].clip(0, shape[0] - 1)[:, :, None] * shape[1] + pixels[0].clip(0, shape[1] - 1)[:, None]
    light = (peak[:, None] * profiles[1])[:, :, None] * profiles[0][:, None]
    return np.asarray(np.bincount(index.ravel(), light.ravel(), shape[0] * shape[1]), float).reshape(shape)


def measure(quick: bool) -> tuple[list[Figure], str]:
    """Return the figures, and what to say of the peer."""
    seeds, rounds = ([1], 1) if quick else ([1, 2, 3], 6)
    pairs = [synthetic_pair(seed) for seed in seeds]
    methods: list[Method] = [
        lambda a, b: correlate(a, b, Correlation()),
        lambda a, b: correlate(a, b, ONE_PASS),
    ]
    if peer := openpiv_two_passes():
        methods.append(peer)
    # This also warms each method's caches before it is timed.
    misses = [[errors(method(*pair)) for pair in pairs] for method in methods]
    rms = [statistics.mean(map(rms_length, each)) for each in misses]
    valid = [100 * float(np.isfinite(each).mean()) for each in misses]
    seconds = np.array([[timed(partial(method, *pair)) for method in methods] for pair in pairs * rounds])
    usual = np.median(seconds, axis=0)

    about = [f"{valid[each]:.1f} % valid, {usual[each]:.3f} s a pair" for each in range(2)]
    figures = [
        Figure("rms error of two passes with deformation, in px", rms[0], "<=", 0.02, about[0]),
        Figure("rms error of one offset, windowed pass, in px", rms[1], "<=", 0.05, about[1]),
        # Or an error could be made small by rejecting the hard vectors.
        Figure("valid vectors in the worse of the two, in %", min(valid[:2]), ">=", 99),
    ]
    if not peer:
        return figures, "OpenPIV is not installed, so the time beside it is left out: pip install openpiv"
    ratios = seconds[:, 0] / seconds[:, 2]
    detail = (
        f"{usual[0]:.3f} s and {usual[2]:.3f} s; {ratios.min():.2f} to {ratios.max():.2f} "
        f"in {len(ratios)} rounds; the peer's error is {rms[2]:.3f} px"
    )
    figures.append(
        Figure("time for two passes, over the peer's", float(np.median(ratios)), "<=", 0.333, detail)
    )
    return figures, (
        f"Peer: windef.simple_multipass of OpenPIV {version('openpiv')}, 64 then 32 px, deformed. "
        "Both are processor times for 1008 × 1018 px, from arrays to validated vectors, taken in turns."
    )


def openpiv_two_passes() -> Method | None:
    """Evaluate a pair with OpenPIV. It is under the GPL, so it is used only if someone has installed it."""
    if not find_spec("openpiv"):
        return None
    windef = import_module("openpiv.windef")

    def method(a: Frame, b: Frame) -> VectorMap:
        settings = windef.PIVSettings()
        settings.windowsizes, settings.overlap, settings.num_iterations = (64, 32), (32, 16), 2
        x, y, u, v, flags = windef.simple_multipass(a.astype(np.float32), b.astype(np.float32), settings)
        # Its y and v point up, and its first pixel's centre is at 0.5.
        return VectorMap(
            x[0] - 0.5, y[::-1, 0] - 0.5, np.asarray(u), -np.asarray(v), ~np.asarray(flags, bool)
        )

    return method
