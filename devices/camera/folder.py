"""A PIV camera whose own program writes image pairs, or vector maps, to a folder (docs/piv/surveys.md)."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from wakesurvey.devices import tcp, wire_log
from wakesurvey.devices.camera.arrivals import MOST_NAME_BYTES, Arrivals
from wakesurvey.devices.clock import NS, Clock
from wakesurvey.devices.config import DriverConfig, RigPath
from wakesurvey.devices.off_loop import OffLoop
from wakesurvey.devices.stream import Block, Column, Stream

_LOOK_S, _LEAST_LOOK_REAL_S = 0.05, 0.01
_REST_PER_WORK, _LONGEST_REST_REAL_S = 2, 0.4
_COLUMNS = (
    Column("seen", "<i8", "ns"),
    *(
        Column(f"{key}_{frame}", f"S{size}", "1")
        for frame in "ab"
        for key, size in (("name", MOST_NAME_BYTES), ("sha256", 64))
    ),
)


def _pattern(text: str) -> str:
    if text.count("*") != 1 or any(mark in text for mark in "/\\:?"):
        raise ValueError("should be a file's name with one * in it and no folder, such as *_a.tif")
    return text


_Pattern = Annotated[str, AfterValidator(_pattern)]


class CameraFolderConfig(DriverConfig):
    neutral_keys = frozenset({"folder", "lag_s", "quiet_s"})

    folder: RigPath = Field(description="Where the camera's program writes, as it records")
    frame_a: _Pattern | None = Field(default=None, description="The first image of a pair, such as *_a.tif")
    frame_b: _Pattern | None = Field(default=None, description="The second, whose * stands for the same text")
    maps: _Pattern | None = Field(default=None, description="Or else its vector maps, such as *.vec")
    lag_s: float = Field(
        gt=0,
        le=60,
        description="The longest from an exposure until its files are whole and can be seen here [s]. "
        "So much of each window's start does not count",
    )
    quiet_s: float = Field(
        default=0.3,
        gt=0,
        le=60,
        description="A file is read once unchanged so long, or for lag_s if less [s]",
    )
    timeout_s: tcp.Timeout = 5.0

    @property
    def patterns(self) -> list[str]:
        return [each for each in (self.frame_a, self.frame_b, self.maps) if each]

    @model_validator(mode="after")
    def _pairs_or_maps(self) -> Self:
        if not (bool(self.frame_a) == bool(self.frame_b) != bool(self.maps)):
            raise ValueError("needs frame_a and frame_b, or else maps")
        if self.frame_a and self.frame_b:
            (start_a, end_a), (start_b, end_b) = self.frame_a.split("*"), self.frame_b.split("*")
            starts_alike = start_a.startswith(start_b) or start_b.startswith(start_a)
            if starts_alike and (end_a.endswith(end_b) or end_b.endswith(end_a)):
                raise ValueError("one name could fit both frame_a and frame_b")
        return self


class CameraFolder:
    """The driver. A recording was taken between its sample's `time` and its `seen`."""

    kind = "camera"
    Config = CameraFolderConfig

    def __init__(self, config: CameraFolderConfig, clock: Clock) -> None:
        self.stream = Stream(_COLUMNS, polled=True, lag_s=config.lag_s)
        self._config, self._clock = config, clock
        lag, quiet = int(config.lag_s * NS), int(min(config.quiet_s, config.lag_s) * NS)
        self._arrivals = Arrivals(config.folder, config.patterns, lag, quiet, clock.now)
        self._off_loop = OffLoop(f"the camera's folder {config.folder}")

    async def blocks(self) -> AsyncGenerator[Block, None]:
        while True:
            began = time.process_time()
            await self._off_loop.run(self._arrivals.look, self._config.timeout_s)
            # A large folder must not take a whole core.
            rest = min(_REST_PER_WORK * (time.process_time() - began), _LONGEST_REST_REAL_S)
            yield self._block()
            await asyncio.sleep(max(_LOOK_S / self._clock.rate, _LEAST_LOOK_REAL_S, rest))

    def _block(self) -> Block:
        recordings, missed = self._arrivals.take()
        samples = np.zeros(len(recordings), self.stream.dtype)
        for sample, recording in zip(samples, recordings, strict=True):
            sample["seen"] = recording.latest
            for frame, name, sha256 in zip("ab", recording.names, recording.sha256, strict=False):
                sample[f"name_{frame}"], sample[f"sha256_{frame}"] = name.encode(), sha256.encode()
            wire_log.current().note(f"taking {' and '.join(recording.names)}")
        times = np.array([each.earliest for each in recordings], np.int64)
        return Block(samples, times, self._arrivals.complete_to, missed)
