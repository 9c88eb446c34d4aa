"""The software burst processor, on a digitiser's TCP stream (docs/drivers/digitiser.md).

One task takes the bytes as they come, and threads search them. What lies between the two is bounded.
"""

import asyncio
from collections.abc import AsyncGenerator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.ldv.digitiser_frames import DigitiserConfig, FrameProcessor
from wakesurvey.devices.ldv.signal_bursts import PIECE_FRAMES
from wakesurvey.devices.stream import Block, Numbering

MOST_BACKLOG_BYTES = 256 << 20
_PACE_S = 0.01
_DRIFT_ALLOWED = 5e-4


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
