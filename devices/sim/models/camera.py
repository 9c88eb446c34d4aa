"""A PIV camera's program. While the carriage runs ahead it writes pairs of TIFF images to a folder."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from PIL import Image
from pydantic import Field

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.particles import DISTANCE, SHEETS, Particles

_Side = Annotated[int, Field(ge=16, le=2048)]
_Pattern = Annotated[str, Field(pattern=r"^[^*/\\]*\*[^*/\\]*$")]
_LONGEST_TURN_REAL_S = 0.01
"""The longest that it renders at once, since the tank's other instruments wait meanwhile."""


class Options(ModelOptions):
    folder: Path
    frame_a: _Pattern = "*_a.tif"
    frame_b: _Pattern = "*_b.tif"
    size: tuple[_Side, _Side] = Field(default=(64, 256), description="Width and height [px].")
    pixel: float = Field(default=0.0006, gt=0, le=0.1, description="A pixel's side in the sheet [m].")
    interval: float = Field(default=0.0015, gt=0, le=1, description="Between the two flashes [s].")
    distance: float = Field(default=DISTANCE, ge=0.001, le=1000, description="From sheet to lens [m].")
    rate_hz: float = Field(default=7.5, gt=0, le=1000, description="Pairs a second.")
    lag_s: float = Field(default=0.7, gt=0, le=1, description="A pair not written so soon is dropped.")
    names: int | None = Field(default=None, ge=1, description="After so many it uses its names again.")


class Camera(Instrument):
    """The camera. `tell` takes `sheet` with a `name`, and gives its `origin`; and `stop`, until healed."""

    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        self.taken: dict[str, tuple[float, bool, float]] = {}
        """By the first frame's name: the time [s], whether the traverse moved, and the speed [m/s]."""
        self._options, self._facility = options, facility
        self._particles = Particles(
            facility.flow,
            options.size,
            options.pixel,
            options.interval,
            facility.settings.seed,
            options.distance,
        )
        self._sheet = SHEETS["vertical"]
        self._flash = self._count = 0
        self._is_stopped = False

    async def open(self) -> None:
        try:
            self._options.folder.mkdir(parents=True, exist_ok=True)
            self._count = sum(1 for _ in self._options.folder.glob(self._options.frame_a))
        except OSError as error:
            raise ValueError(
                f"cannot use the camera's folder {self._options.folder}: {error.strerror}"
            ) from None
        Image.init()  # The first image must not be late.

    def advance(self) -> None:
        options, timeline = self._options, self._facility.timeline
        now = timeline.now()
        self._flash = max(self._flash, math.ceil((now - options.lag_s / 2) * options.rate_hz))
        while (time := self._flash / options.rate_hz) <= now:
            self._flash += 1
            if not self._is_stopped and (speed := self._facility.carriage.speed(time)) > 0:
                self._record(time, speed)
            if timeline.now() - now > _LONGEST_TURN_REAL_S * timeline.rate:
                break

    def heal(self) -> None:
        self._is_stopped = False

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        if action == "stop":
            self._is_stopped = True
            return None
        if action != "sheet":
            return super().command(action, arguments)
        if arguments.get("name") not in list(SHEETS):
            raise ValueError(f"sheet takes a name: {' or '.join(SHEETS)}")
        self._sheet = SHEETS[arguments["name"]]
        return {"origin": np.add(self._facility.settings.origin, self._sheet.shift).round(9).tolist()}

    def _record(self, time: float, speed: float) -> None:
        options, facility = self._options, self._facility
        legs = [axis.track.at(time) for axis in facility.controller.axes]
        position = np.array([leg.position for leg in legs]) / COUNTS_PER_METRE
        centre = (position - facility.settings.origin - self._sheet.shift) * facility.settings.signs
        files = [tiff(each) for each in self._particles.pair(self._sheet, centre, time, speed)]
        if facility.timeline.now() - time > options.lag_s:
            return
        number = self._count % options.names if options.names else self._count
        self._count += 1
        names = [each.replace("*", f"{number + 1:06}") for each in (options.frame_a, options.frame_b)]
        self.taken[names[0]] = time, any(leg.velocity for leg in legs), speed
        for name, content in zip(names, files, strict=True):
            (options.folder / name).write_bytes(content)


def tiff(pixels: np.ndarray[Any, Any]) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "TIFF")
    return buffer.getvalue()


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    if tables[0]["maps"]:
        raise ValueError("the simulated camera writes image pairs, not vector maps")
    return {key: tables[0][key] for key in ("folder", "frame_a", "frame_b")}
