"""An LDV whose own program records each point, and exports it to a folder (docs/instruments.md)."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator

import numpy as np

from wakesurvey.devices import wire_log
from wakesurvey.devices.burst_files.bursts import ROW_UNITS
from wakesurvey.devices.clock import NS, Clock
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.ldv.export_config import POINT, ExportFolderConfig
from wakesurvey.devices.ldv.folder_watch import FolderWatch
from wakesurvey.devices.ldv.recording import Match, Recording
from wakesurvey.devices.ldv.starters import STARTERS
from wakesurvey.devices.stream import Block, Column, Numbering, Stream

_PACE_S = 0.02
_LOOK_S, _IDLE_LOOK_S = 0.05, 0.5


class ExportFolder:
    kind = "ldv"
    Config = ExportFolderConfig

    def __init__(self, config: ExportFolderConfig, clock: Clock) -> None:
        units = {name: unit for name, unit in ROW_UNITS.items() if getattr(config, name)}
        self._units = units | dict.fromkeys(config.channels, "m/s")
        columns = (Column(name, "<f8", unit) for name, unit in self._units.items())
        self.stream = Stream((Column("number", "<u4", "1"), *columns), late_s=config.late_s)
        self._config, self._clock = config, clock
        glob, quiet = POINT.sub("*", config.pattern), int(config.quiet_s * NS)
        self._watch = FolderWatch(config.folder, glob, clock, quiet, config.timeout_s)
        self._starter = STARTERS[config.start](config, clock)
        self._recording: Recording | None = None
        self._last: Recording | None = None
        """The last window that got its file, and kept it."""
        self._abandoned: Recording | None = None
        """The window before, if its recording was started and then given up."""
        self._failure = ""
        self._clash = ""
        self._earlier: dict[bytes, str] = {}
        self._due: list[Block] = []
        self._number = Numbering()
        self._has_window = asyncio.Event()

    @property
    def prompt(self) -> str:
        recording = self._recording
        if self._config.start != "prompt" or not recording or not recording.is_asked or self._watch.changes:
            return ""
        is_in_time = self._clock.now() < recording.opened + self._config.start_s * NS
        return f"Point {recording.point}: start the LDV's recording now, once" if is_in_time else ""

    def start_recording(self, point: int) -> None:
        now, before = self._clock.now(), self._recording
        if before and before.is_asked and not before.match:
            self._clash = f"point {point}: the recording for the window before may still be running"
        else:
            self._recording = Recording(self._config, point, opened=now, complete_to=now)
        self._has_window.set()

    def stop_recording(self) -> None:
        if self._recording and self._recording.closed is None:
            self._recording.closed = self._clock.now()

    async def blocks(self) -> AsyncGenerator[Block, None]:
        await self._watch.look()
        abandoned = self._abandoned
        if abandoned and not abandoned.is_over and self._watch.looked < abandoned.deadline:
            # Staying down keeps the next window shut while the vendor's program may be busy.
            raise DeviceError(f"{self._failure} (waiting for that recording to end)")
        await self._starter.prepare()
        self._failure = "a recording was interrupted"
        follower = asyncio.create_task(self._follow())
        try:
            while not follower.done():
                if self._clash:
                    raise DeviceError(self._clash)
                yield self._due.pop(0) if self._due else self._idle_block()
                await asyncio.wait([follower], timeout=0 if self._due else _PACE_S)
            follower.result()
        except DeviceError as error:
            self._failure = str(error)
            raise
        finally:
            self._give_up()
            await _end(follower)

    def _idle_block(self) -> Block:
        return self.stream.idle(self._recording.complete_to if self._recording else self._clock.now())

    def _give_up(self) -> None:
        recording, self._recording, self._clash = self._recording, None, ""
        self._due.clear()
        if recording and recording.is_asked:
            self._abandoned = recording

    async def _follow(self) -> None:
        while True:
            self._has_window.clear()
            recording = self._recording
            await self._watch.look()
            if self._abandoned:
                await self._watch.read(self._config.columns)
            if recording is None:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(max(_IDLE_LOOK_S / self._clock.rate, _PACE_S)):
                        await self._has_window.wait()
                continue
            if recording.closed is None:
                await self._record(recording)
            if self._recording is recording:
                self._recording = None

    async def _record(self, recording: Recording) -> None:
        watch = self._watch
        if self._abandoned:
            recording.follows_failure = True
            recording.follows_missing = not self._abandoned.is_answered(watch.changes.values())
            self._abandoned = None
        self._earlier |= {
            each.bursts.beginning: name
            for name, each in watch.changes.items()
            if each.bursts and each.bursts.beginning
        }
        watch.mark()
        recording.is_asked = True
        log = wire_log.current()
        log.note(f"point {recording.point}: starting a recording by {self._config.start}")
        starting = asyncio.create_task(self._starter.start(recording.point))
        try:
            while self._recording is recording and recording.complete_to <= (recording.closed or np.inf):
                await self._clock.sleep(_LOOK_S)
                if starting.done():
                    recording.told = starting.result()
                await watch.look()
                await watch.read(self._config.columns)
                if match := recording.judge(watch.changes.values(), watch.looked, self._earlier, self._last):
                    log.note(f"point {recording.point}: taking {match.name}")
                    self._due.append(self._block(recording, match))
            self._last = recording
        finally:
            await _end(starting)

    def _block(self, recording: Recording, match: Match) -> Block:
        times, rows, _ = match.bursts
        fields = rows.dtype.names or ()
        for name in self._units:
            if name not in fields:
                advice = f"set `{name} = false`" if name in ROW_UNITS else f"it has {', '.join(fields)}"
                raise DeviceError(f"point {recording.point}: {match.name} has no {name!r}; {advice}")
        is_wanted = np.any([~np.isnan(rows[name]) for name in self._config.channels], axis=0)
        kept = np.flatnonzero(is_wanted & (times >= match.doubtful))
        samples = np.empty(len(kept), self.stream.dtype)
        self._number(samples)
        for name in self._units:
            samples[name] = rows[name][kept]
        return Block(samples, times[kept] + match.latest_start, recording.complete_to)


async def _end(task: asyncio.Task[object]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
