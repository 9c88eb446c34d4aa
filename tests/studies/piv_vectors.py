"""Prints the tables of docs/piv/vectors.md: python tests/studies piv_vectors"""

import os
from functools import partial

from wakesurvey.consumers.bench.figure import timed

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from importlib.util import find_spec
from unittest.mock import patch

import numpy as np

from wakesurvey.consumers.analysis.piv import correlation
from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.deformation import deform, spreading
from wakesurvey.consumers.analysis.piv.validation import noise
from wakesurvey.consumers.bench.piv import ONE_PASS, errors, openpiv_two_passes, rms_length, synthetic_pair

METHODS = {"default": Correlation(), "three passes": Correlation(passes=3), "one pass": ONE_PASS}
SHAPE = (512, 512)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def peak_locking():
    row("diameter: largest mean error, rms error of u", *METHODS)
    for diameter in (1.0, 1.5, 2.0, 3.0, 4.0):
        found = []
        for seed, shift in enumerate(np.arange(7, 9, 0.125)):

            def flow(x, y, shift=shift):
                return shift + 0 * x, 0 * y

            pair = synthetic_pair(seed, flow, diameter=diameter, shape=SHAPE)
            found.append([errors(correlate(*pair, each), flow)[0].ravel() for each in METHODS.values()])
        bias = np.abs(np.nanmean(found, axis=2)).max(axis=0)
        rms = np.sqrt(np.nanmean(np.square(found), axis=(0, 2)))
        row(f"{diameter:g} px", *(f"{a:.3f}, {b:.3f}" for a, b in zip(bias, rms, strict=True)))


def loss_and_shear():
    row("lost, shear: valid, mean error, rms error of u", *METHODS, "estimate for the default")
    for lost, shear in [(each, 0) for each in (0, 0.1, 0.2, 0.4, 0.6)] + [
        *((0, each) for each in (0.02, 0.05, 0.1, 0.2)),
        (0.2, 0.05),
    ]:

        def flow(x, y, shear=shear):
            return 8.3 + shear * (y - 95.5), 0.3 + 0 * y

        pairs = [synthetic_pair(seed, flow, lost=lost, shape=(192, 1008)) for seed in range(8)]
        cells = []
        for settings in METHODS.values():
            miss = np.array([errors(correlate(*pair, settings), flow)[0] for pair in pairs])
            rms = np.sqrt(np.nanmean(miss**2))
            cells.append(f"{100 * np.isfinite(miss).mean():.0f} %, {np.nanmean(miss):+z.3f}, {rms:.3f}")
        estimate = np.mean([noise(correlate(*pair, Correlation()), 32) for pair in pairs])
        row(f"{100 * lost:.0f} %", shear, *cells, f"{estimate:.3f}")


def resolution():
    row("wavelength: share of a 1 px wave that is found", *METHODS)
    for wavelength in (48, 64, 96, 128, 256):

        def flow(x, y, wavelength=wavelength):
            return 8.3 + np.sin(2 * np.pi * y / wavelength), 0 * y

        pair, cells = synthetic_pair(1, flow, shape=SHAPE), []
        for settings in METHODS.values():
            found = correlate(*pair, settings)
            wave = (flow(*np.meshgrid(found.x, found.y))[0] - 8.3)[2:-2, 2:-2]
            miss = errors(found, flow)[0]
            gain = 1 + np.nansum(miss * wave) / np.sum(wave[np.isfinite(miss)] ** 2)
            cells.append(f"{gain:.2f} ({100 * np.isfinite(miss).mean():.0f} % valid)")
        row(f"{wavelength} px", *cells)


def beside_opencv():
    import cv2

    cv2.setNumThreads(1)

    def remap(kind):
        def warp(image, x, y, u, v):
            rows, columns = (np.arange(float(pixels)) for pixels in image.shape)
            down, across = spreading(y, rows).astype("f4"), spreading(x, columns).astype("f4").T
            to_x, to_y = down @ (u.astype("f4") @ across), down @ (v.astype("f4") @ across)
            return cv2.remap(image, to_x + columns.astype("f4"), to_y + rows.astype("f4")[:, None], kind)

        return warp

    def using(warp):
        def method(a, b):
            with patch.object(correlation, "deform", warp):
                return correlate(a, b, Correlation())

        return method

    methods = {
        "numpy": using(deform),
        "OpenCV, Lanczos": using(remap(cv2.INTER_LANCZOS4)),
        "OpenCV, cubic": using(remap(cv2.INTER_CUBIC)),
        "OpenPIV": openpiv_two_passes(),
    }
    pairs = [synthetic_pair(seed) for seed in (1, 2, 3)]
    rms = [np.mean([rms_length(errors(each(*pair))) for pair in pairs]) for each in methods.values()]
    seconds = np.array([[timed(partial(each, *pair)) for each in methods.values()] for pair in pairs * 6])
    row("warp", "rms error", "seconds", "over OpenPIV's")
    for name, error, taken in zip(methods, rms, seconds.T, strict=True):
        row(name, f"{error:.3f}", f"{np.median(taken):.3f}", f"{np.median(taken / seconds[:, -1]):.2f}")


if __name__ == "__main__":
    peak_locking()
    loss_and_shear()
    resolution()
    if find_spec("cv2") and find_spec("openpiv"):
        beside_opencv()
    else:
        print("The last table needs OpenCV and OpenPIV.")
