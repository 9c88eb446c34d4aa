"""The PIV correlator's error and speed on synthetic pairs, beside OpenPIV's."""

import statistics
import time
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.bench.figure import Figure
from wakesurvey.consumers.bench.piv_pairs import Frame, errors, rms_length, synthetic_pair

Method = Callable[[Frame, Frame], VectorMap]

ONE_PASS = Correlation(passes=1, offset=(8, 0), weighting="gaussian")
"""The single pass of Gui, Longo and Stern."""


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
    seconds = np.array([[cpu_seconds(method, pair) for method in methods] for pair in pairs * rounds])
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


def cpu_seconds(method: Method, pair: tuple[Frame, Frame]) -> float:
    start = time.process_time()
    method(*pair)
    return time.process_time() - start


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
