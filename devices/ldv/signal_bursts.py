"""Runs a burst processor on each channel of a digitised signal, and merges their bursts in time order."""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.ldv.burst_processor import BurstProcessor, ProcessorSettings
from wakesurvey.devices.stream import Block, Column, Samples, Stream, check_channel_names

MOST_INPUTS = 256
SampleType = Literal["int8", "uint8", "int16", "uint16", "int32", "float32"]
SampleRate = Annotated[float, Field(ge=1e3, le=1e10)]
PIECE_FRAMES = 1 << 20
"""The most to feed at once, which bounds the memory and the time of one call."""


class SignalConfig(DriverConfig):
    """What a digitiser's stream and its recordings have in common: channels, and their processing."""

    neutral_keys = frozenset({"backlog_s"})

    channels: dict[str, Annotated[int, Field(ge=0, lt=MOST_INPUTS)]] = Field(
        default={"u": 0}, min_length=1, max_length=3, description="Each channel's name, and its input from 0"
    )
    inputs: int | None = Field(
        default=None, ge=1, le=MOST_INPUTS, description="Interleaved in a frame; by default, those named"
    )
    byte_order: Literal["little", "big"] = Field(default="little", description="Of bare samples")
    processor: ProcessorSettings
    processor_of: dict[str, ProcessorSettings] = Field(
        default={}, description="In place of `processor`, for a channel that needs other settings"
    )
    backlog_s: float = Field(
        default=1.0, gt=0, le=600, description="How far processing may fall behind before it fails [real s]"
    )

    @property
    def stream(self) -> Stream:
        fixed = Column("number", "<u4", "1"), Column("transit", "<f8", "s"), Column("snr", "<f4", "1")
        return Stream((*fixed, *(Column(name, "<f8", "Hz") for name in self.channels)))

    @property
    def frame_inputs(self) -> int:
        return self.inputs or max(self.channels.values()) + 1

    def settings(self, channel: str) -> ProcessorSettings:
        return self.processor_of.get(channel, self.processor)

    def in_byte_order(self, type_name: str) -> np.dtype[Any]:
        return np.dtype(type_name).newbyteorder(self.byte_order)

    @model_validator(mode="after")
    def _usable_channels(self) -> Self:
        check_channel_names(list(self.channels))
        for name, place in self.channels.items():
            if not (name.isascii() and name.isidentifier()) or name == "snr":
                raise ValueError(f"a channel cannot be called {name!r}")
            if place >= self.frame_inputs:
                raise ValueError(f"{name} is on input {place}, but {self.inputs} inputs count from 0")
        if unknown := sorted(set(self.processor_of) - set(self.channels)):
            raise ValueError(f"processor_of names {unknown[0]}, which is not in `channels`")
        return self


class SignalBursts:
    """The bursts of a stretch of signal with no gap, from frame `first`. Times are ns from frame 0.

    It computes in the caller's thread, and leaves the column `number` to its caller.
    """

    def __init__(self, config: SignalConfig, sample_rate_hz: float, first: int = 0) -> None:
        self._inputs, self._dtype = config.channels, config.stream.dtype
        self._processors = {
            name: BurstProcessor(sample_rate_hz, config.settings(name)) for name in self._inputs
        }
        self._start = round(first / sample_rate_hz * 1e9)
        self._samples, self._times = np.empty(0, self._dtype), np.empty(0, np.int64)
        """Bursts that wait for a channel that has been searched less far."""

    @property
    def rejected(self) -> Counter[str]:
        return sum((Counter(each.rejected) for each in self._processors.values()), Counter())

    def feed(self, frames: Samples) -> Block:
        """Take (frames, inputs) samples. Raises ValueError for one that is not a number."""

        def feed_one(name: str) -> Samples:
            return self._processors[name].feed(frames[:, self._inputs[name]])

        # numpy lets go of the interpreter's lock, so each channel can have a core.
        with ThreadPoolExecutor(len(self._inputs), "burst processor") as pool:
            return self._merged(pool.map(feed_one, self._inputs))

    def finish(self) -> Block:
        return self._merged([each.finish() for each in self._processors.values()])

    def _merged(self, found: Iterable[Samples]) -> Block:
        parts, arrivals = [self._samples], [self._times]
        for channel, bursts in zip(self._inputs, found, strict=True):
            rows = np.zeros(len(bursts), self._dtype)
            rows["transit"], rows["snr"] = bursts["transit"], bursts["snr"]
            for name in self._inputs:
                rows[name] = bursts["frequency"] if name == channel else np.nan
            parts.append(rows)
            arrivals.append(self._start + np.rint(bursts["arrival"] * 1e9).astype(np.int64))
        times = np.concatenate(arrivals)
        order = times.argsort(kind="stable")
        samples, times = np.concatenate(parts)[order], times[order]
        complete_to = self._start + round(min(each.complete_to for each in self._processors.values()) * 1e9)
        ready = times.searchsorted(complete_to, "right")
        self._samples, self._times = samples[ready:], times[ready:]
        return Block(samples[:ready], times[:ready], complete_to)
