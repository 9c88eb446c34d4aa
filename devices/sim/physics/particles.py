"""Images of the particles in a light sheet, as the true flow carries them from one flash to the next."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.physics.flow import CORE_SCALE_S, Flow
from wakesurvey.devices.sim.timeline import Floats

X, Y, Z = np.eye(3)
SheetName = Literal["vertical", "horizontal"]
Image = NDArray[np.uint8]

PARTICLES_PER_PIXEL = 0.07
DIAMETER_PX = 2.4
"""The diameter at which a particle's image has fallen to 1/e² of its peak."""
BACKGROUND, NOISE, PEAK = 10.0, 2.5, (110.0, 220.0)
THICKNESS_PX = 6.0
EDDY_PX = 64.0
DISTANCE = 0.5
_REACH = np.arange(-1, 3)[:, None]
"""The pixels that a particle lights, from the one below its centre."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Sheet(NamedTuple):
    right: Floats
    down: Floats
    shift: tuple[float, float, float]
    """The offset of its origin from the setting's, in the traverse's axes [m]."""


# The vertical one is seen from port. The horizontal one is seen from below, with the bow to the right.
SHEETS: dict[SheetName, Sheet] = {
    "vertical": Sheet(X, -Z, (0.0, 0.0, 0.0)),
    "horizontal": Sheet(-X, -Y, (0.01, -0.015, 0.02)),
}


class Particles:
    """A camera's view. `size` is its width and height [px], and `pixel` one's side in the sheet [m].

    The camera is a pinhole at `distance` [m] from the sheet, and its image is not mirrored.
    """

    def __init__(
        self,
        flow: Flow,
        size: tuple[int, int],
        pixel: float,
        interval: float,
        seed: int,
        distance: float = DISTANCE,
    ) -> None:
        self._flow, self._size, self._pixel, self._interval = flow, size, pixel, interval
        self._distance_px = distance / pixel
        self._random = np.random.default_rng([seed, 12])

    def pair(self, sheet: Sheet, centre: Floats, time: float, speed: float) -> tuple[Image, Image]:
        """Return both frames. `centre` is from the propeller's, in the carriage frame [m]; `speed` in m/s."""
        axes = np.array([sheet.right, sheet.down, np.cross(sheet.right, sheet.down)])
        # Beyond the edges too, since particles come in as others leave.
        margin = min(abs(speed) * self._interval / self._pixel, 100) + DIAMETER_PX
        half = np.array([self._size[0] / 2 + margin, self._size[1] / 2 + margin, THICKNESS_PX / 2])
        count = round(PARTICLES_PER_PIXEL * 4 * half[0] * half[1])
        # A column for each particle, which numpy runs through far faster than rows of three.
        midway = self._random.uniform(-1, 1, (3, count)) * half[:, None]
        place = self._flow.place((centre[:, None] + axes.T @ midway * self._pixel).T)
        gusts = self._gusts(midway[:2] + (axes[:2] @ centre / self._pixel)[:, None], time)
        step = axes @ (place.mean.T + place.rms * gusts) * (speed * self._interval / self._pixel)
        peak = self._random.uniform(*PEAK, count)
        return self._image(midway - step / 2, peak), self._image(midway + step / 2, peak)

    def _gusts(self, places: Floats, time: float) -> Floats:
        """Return gusts blended from a lattice of histories, by sines and cosines, which keep the rms."""
        cell = np.floor(places / EDDY_PX)
        angle = ((places / EDDY_PX - cell) * (math.pi / 2)).astype(np.float32)
        first = cell.min(axis=1)
        columns, rows = (cell - first[:, None]).astype(np.intp)
        i, j = np.arange(columns.max() + 2)[:, None], np.arange(rows.max() + 2)
        ahead = ((first[0] + i) * 101 + first[1] + j) * _GOLDEN % 1
        nodes = self._flow.gusts(np.array(time), np.array(CORE_SCALE_S), ahead.ravel()).T
        weights, blended = (np.cos(angle), np.sin(angle)), np.zeros((3, len(rows)))
        for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
            blended += weights[a][0] * weights[b][1] * nodes.take((columns + a) * len(j) + rows + b, axis=1)
        return blended

    def _image(self, places: Floats, peak: Floats) -> Image:
        # With a border, into which the light from beyond the edges falls.
        (width, height), border = self._size, len(_REACH)
        pixels, shares = [], []
        # The third axis points away from the lens.
        seen = places[:2] / np.maximum(1 + places[2] / self._distance_px, 1e-3)
        for along, count in zip(seen, self._size, strict=True):
            at = (along + (count - 1) / 2).clip(-3, count + 1)
            below = np.floor(at)
            away = ((below - at) + _REACH).astype(np.float32)
            shares.append(np.exp(away * away * np.float32(-8 / DIAMETER_PX**2)))
            pixels.append(below.astype(np.intp) + _REACH + border)
        lit = peak * np.exp(-8 * (places[2] / THICKNESS_PX) ** 2)
        rows, columns = height + 2 * border, width + 2 * border
        where, light = (pixels[1] * columns)[:, None] + pixels[0], (lit * shares[1])[:, None] * shares[0]
        summed = np.bincount(where.ravel(), light.ravel(), rows * columns).reshape(rows, columns)
        image = NOISE * self._random.standard_normal((height, width), np.float32) + (BACKGROUND + 0.5)
        image += summed[border:-border, border:-border]
        return np.asarray(image.clip(0, 255), np.uint8)
