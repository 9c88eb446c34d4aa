"""A digitiser's bare frames, turned into bursts. A frame holds one sample of each input."""

import itertools
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.config import Port
from wakesurvey.devices.ldv.signal_bursts import SignalBursts
from wakesurvey.devices.ldv.signal_config import SampleRate, SampleType, SignalConfig
from wakesurvey.devices.stream import Block, Samples

_COUNTER_BYTES = 4
_SHORTEST_STRETCH = 16
"""The fewest frames between two jumps of a true counter."""


class DigitiserConfig(SignalConfig):
    host: tcp.Host
    port: Port = Field(description="The TCP port on which the digitiser sends its samples")
    sample_rate_hz: SampleRate = Field(description="Frames a second, as the digitiser is set")
    sample_type: SampleType = Field(
        default="int16", description="int8, uint8, int16, uint16, int32 or float32"
    )
    counter: int | None = Field(
        default=None, ge=0, description="The input at which a 32-bit count of frames begins, if there is one"
    )
    timeout_s: tcp.Timeout = 2.0

    @property
    def frame_bytes(self) -> int:
        return self.frame_inputs * np.dtype(self.sample_type).itemsize

    @model_validator(mode="after")
    def _counter_fits(self) -> Self:
        if self.counter is not None:
            taken = range(self.counter, self.counter + _COUNTER_BYTES // np.dtype(self.sample_type).itemsize)
            if taken.stop > self.frame_inputs or set(taken) & set(self.channels.values()):
                raise ValueError(
                    f"the counter takes the room of inputs {taken.start} to {taken.stop - 1}: "
                    "`inputs` must count those too, and no channel can be on them"
                )
        return self


class FrameProcessor:
    """One connection's processor. Its times are ns from the first frame, lost frames included."""

    def __init__(self, config: DigitiserConfig) -> None:
        self.frames = 0
        """The frames so far, lost ones included."""
        self._config = config
        self._bursts = SignalBursts(config, config.sample_rate_hz)
        self._count: int | None = None
        self._since_gap = _SHORTEST_STRETCH

    def feed(self, data: bytes | bytearray) -> tuple[list[Block], str]:
        """Take whole frames. Return their blocks, and what is wrong if the stream cannot go on."""
        config = self._config
        frames = np.frombuffer(data, config.in_byte_order(config.sample_type)).reshape(
            -1, config.frame_inputs
        )
        lost = self._lost_before(frames)
        blocks: list[Block] = []
        for start, stop in itertools.pairwise([0, *np.flatnonzero(lost[1:]) + 1, len(frames)]):
            if missed := int(lost[start]):
                # Looking ahead too, since a damaged count would put the digitiser's clock far forward.
                jumps_again = stop < len(frames) and stop - start < _SHORTEST_STRETCH
                if missed < 0 or jumps_again or self._since_gap < _SHORTEST_STRETCH:
                    return blocks, "has a counter that does not count: check counter, inputs and byte_order"
                # A burst that spans the gap would have a wrong frequency, so each side is searched alone.
                blocks.append(self.finish())
                blocks[-1].missed = missed
                self.frames, self._since_gap = self.frames + missed, 0
                self._bursts = SignalBursts(config, config.sample_rate_hz, self.frames)
            try:
                blocks.append(self._bursts.feed(frames[start:stop]))
            except ValueError as error:
                return blocks, f"sends no usable signal: {error}; check sample_type and byte_order"
            self.frames += int(stop - start)
            self._since_gap += int(stop - start)
        return blocks, ""

    def finish(self) -> Block:
        return self._bursts.finish()

    def _lost_before(self, frames: Samples) -> Samples:
        config = self._config
        if config.counter is None:
            return np.zeros(1, np.int32)
        words = frames[:, config.counter : config.counter + _COUNTER_BYTES // frames.itemsize]
        counts = np.ascontiguousarray(words).view(config.in_byte_order("uint32"))[:, 0].astype(np.int64)
        before = int(counts[0]) - 1 if self._count is None else self._count
        self._count = int(counts[-1])
        # The short way round the counter's wrap.
        return (np.diff(counts, prepend=before) - 1).astype(np.int32)
