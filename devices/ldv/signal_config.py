"""What the digitiser's stream and its recordings have in common in a rig: channels, and their processing."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.ldv.burst_processor import ProcessorSettings
from wakesurvey.devices.stream import Column, Stream, check_channel_names

MOST_INPUTS = 256
SampleType = Literal["int8", "uint8", "int16", "uint16", "int32", "float32"]
SampleRate = Annotated[float, Field(ge=1e3, le=1e10)]


class SignalConfig(DriverConfig):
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
