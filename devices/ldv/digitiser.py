"""The software burst processor, on a digitiser's TCP stream (docs/drivers/digitiser.md).

One task takes the bytes as they come, and threads search them. What lies between the two is bounded.
A frame holds one sample of each input.
"""

import asyncio
import itertools
from collections.abc import AsyncGenerator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import Port
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.ldv.signal_bursts import (
    PIECE_FRAMES,
    SampleRate,
    SampleType,
    SignalBursts,
    SignalConfig,
)
from wakesurvey.devices.stream import Block, Numbering, Samples

_COUNTER_BYTES = 4
_SHORTEST_STRETCH = 16
"""The fewest frames between two jumps of a true counter."""
MOST_BACKLOG_BYTES = 256 << 20
_PACE_S = 0.01
_DRIFT_ALLOWED = 5e-4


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


class _Backlog:
    """The bytes that have come and are not yet searched."""

    def __init__(self, link: tcp.Connection, config: DigitiserConfig, clock: Clock) -> None:
        self.heard = 0
        """When the last of them came [ns]."""
        self._link, self._config, self._clock = link, config, clock
        self._bytes = bytearray()
        self._bytes_per_s = config.sample_rate_hz * clock.rate * config.frame_bytes
        self._most = min(config.backlog_s * self._bytes_per_s, MOST_BACKLOG_BYTES)

    @property
    def frames(self) -> int:
        return len(self._bytes) // self._config.frame_bytes

    def take(self) -> bytearray:
        size = min(self.frames, PIECE_FRAMES) * self._config.frame_bytes
        piece = self._bytes[:size]
        del self._bytes[:size]
        return piece

    async def fill(self) -> DeviceError:
        """Receive until the link fails, and return why no more will come."""
        name, timeout_s = self._link.name, self._config.timeout_s
        try:
            while data := await self._link.receive(timeout_s):
                self._bytes += data
                self.heard = self._clock.now()
                if len(self._bytes) > self._most:
                    behind_s = len(self._bytes) / self._bytes_per_s
                    self._bytes.clear()
                    return DeviceError(
                        f"the burst processor cannot keep up with {name}: {behind_s:.2g} s of signal were "
                        "waiting, and are lost. Lower the sample rate or the seeding, or free the PC"
                    )
        except DeviceError as error:
            return error
        return LinkLost(f"{name} has sent nothing for {timeout_s:g} s")


class _Pace:
    """Holds the count of frames to the daemon's clock. A wrong rate would scale every frequency."""

    def __init__(self, config: DigitiserConfig, clock: Clock) -> None:
        self._rate_hz, self._slack_s = config.sample_rate_hz, config.backlog_s * clock.rate
        self._first: tuple[int, int] | None = None

    def fault(self, heard: int, frames: int) -> str:
        self._first = self._first or (heard, frames)
        seconds, frames = (heard - self._first[0]) / 1e9, frames - self._first[1]
        if abs(frames / self._rate_hz - seconds) <= self._slack_s + _DRIFT_ALLOWED * seconds:
            return ""
        return (
            f"sent {frames:,} frames in {seconds:.4g} s, where sample_rate_hz makes it "
            f"{seconds * self._rate_hz:,.0f}. Check that, inputs and sample_type; "
            "if they are right, samples are being lost or held up"
        )


class Digitiser:
    kind = "ldv"
    Config = DigitiserConfig

    def __init__(self, config: DigitiserConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self.stream = config.stream
        FrameProcessor(config)  # Settings that do not suit the sample rate are refused with the rig.

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, clock = self._config, self._clock
        processor, pace, number = FrameProcessor(config), _Pace(config, clock), Numbering()
        fault, has_ended = "", False
        async with tcp.connect("the digitiser", config.host, config.port, config.timeout_s) as link:
            backlog = _Backlog(link, config, clock)
            filling = asyncio.create_task(backlog.fill())
            try:
                while not has_ended:
                    if backlog.frames < PIECE_FRAMES:
                        await asyncio.wait([filling], timeout=_PACE_S)
                    if backlog.frames and not fault:
                        piece, heard, waiting = backlog.take(), backlog.heard, backlog.frames
                        blocks, fault = await asyncio.to_thread(processor.feed, piece)
                        # The digitiser's clock had come at least so far when `heard`.
                        reached = processor.frames + waiting
                        if not fault and (wrong_pace := pace.fault(heard, reached)):
                            raise ProtocolError(f"{link.name} {wrong_pace}")
                    elif fault or filling.done():
                        blocks = [await asyncio.to_thread(processor.finish)] if processor.frames else []
                        has_ended = True
                    else:
                        continue
                    for block in blocks:
                        number(block.samples)
                        held = round(reached / config.sample_rate_hz * 1e9) - block.complete_to
                        block.age = held + clock.now() - heard
                        yield block
                raise ProtocolError(f"{link.name} {fault}") if fault else filling.result()
            finally:
                filling.cancel()
                await asyncio.wait([filling])
