"""The software burst processor on recordings, which play at their own pace as `burst-replay`'s files do."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import RigPath
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.ldv.signal_bursts import SignalBursts
from wakesurvey.devices.ldv.signal_files import SignalFile, SignalFileConfig, open_signal
from wakesurvey.devices.stream import Block, Numbering

_PACE_S = 0.02
_RUN_UP_TRANSITS = 4
"""How much earlier a search starts when it carries on, to see the whole of a burst at its start."""


class DigitiserRecordingConfig(SignalFileConfig):
    neutral_keys = frozenset({"files", "start"})

    files: tuple[RigPath, ...] = Field(min_length=1, description="The recordings, in the order of the points")
    start: Literal["window", "connect"] = Field(
        default="window",
        description="window: file k plays in the windows of point k; connect: all play back to back, once",
    )


@dataclass
class _Track:
    file: SignalFile
    played_ns: int = 0


@dataclass
class _Window:
    tracks: list[_Track]
    played_to: int
    """How far it has played, on the daemon's clock [ns], as is `closed`."""
    closed: int = 2**63


class DigitiserRecording:
    kind = "ldv"
    Config = DigitiserRecordingConfig

    def __init__(self, config: DigitiserRecordingConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self.stream = config.stream
        self._tracks = [_Track(open_signal(path, config)) for path in config.files]
        self._by_window = config.start == "window"
        self._windows: deque[_Window] = deque()
        self._number = Numbering()

    def start_recording(self, point: int) -> None:
        self.stop_recording()
        if self._by_window and 1 <= point <= len(self._tracks):
            self._windows.append(_Window([self._tracks[point - 1]], self._clock.now()))

    def stop_recording(self) -> None:
        if self._by_window and self._windows:
            self._windows[-1].closed = min(self._windows[-1].closed, self._clock.now())

    async def blocks(self) -> AsyncGenerator[Block, None]:
        self._windows.clear()
        if not self._by_window:
            self._windows.append(_Window(self._tracks, self._clock.now()))
        while True:
            while self._windows:
                for track in self._windows[0].tracks:
                    async with contextlib.aclosing(self._play(track, self._windows[0])) as blocks:
                        async for block in blocks:
                            yield block
                self._windows.popleft()
            yield self.stream.idle(self._clock.now())
            await asyncio.sleep(_PACE_S)

    async def _play(self, track: _Track, window: _Window) -> AsyncGenerator[Block, None]:
        config, file, clock = self._config, track.file, self._clock
        if track.played_ns >= file.duration_ns:
            return
        wire_log.current().note(f"playing {file.path} from {track.played_ns / 1e9:g} s")
        run_up_s = _RUN_UP_TRANSITS * max(config.settings(name).transits_s[1] for name in config.channels)
        first = max(0, int((track.played_ns / 1e9 - run_up_s) * file.rate_hz))
        search = file.blocks(SignalBursts(config, file.rate_hz, first), first)
        origin, found = window.played_to - track.played_ns, self.stream.idle(0)
        while track.played_ns < min(file.duration_ns, window.closed - origin):
            if found.complete_to <= track.played_ns:
                try:
                    found = await asyncio.to_thread(next, search, self.stream.idle(file.duration_ns))
                except ValueError as error:
                    raise DeviceError(str(error)) from None
                behind = clock.now() - origin - max(found.complete_to, track.played_ns)
                if behind > config.backlog_s * clock.rate * 1e9:
                    raise DeviceError(
                        f"the burst processor cannot keep up with {file.path}: "
                        f"it is over {config.backlog_s:g} s behind. Use `wakesurvey ldv bursts`"
                    )
            else:
                await asyncio.sleep(_PACE_S)
            reached = max(track.played_ns, min(found.complete_to, min(clock.now(), window.closed) - origin))
            due = slice(*found.times.searchsorted([track.played_ns, reached]))
            track.played_ns, window.played_to = reached, origin + reached
            self._number(found.samples[due])
            age = clock.now() - window.played_to
            yield Block(found.samples[due], found.times[due] + origin, window.played_to, age=age)
