"""An LDV source that plays burst files at their recorded times, each burst once."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wakesurvey.devices import wire_log
from wakesurvey.devices.burst_files import BurstFile, burst_rows, read_runs
from wakesurvey.devices.burst_files.bursts import ROW_UNITS
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, RigPath
from wakesurvey.devices.stream import Block, Column, Numbering, Samples, Stream

_LEAD_NS = 1_000_000
"""The delay that keeps the first burst clear of its window's opening edge."""
_PACE_S = 0.02
_LONGEST_S = 1e7


class BurstReplayConfig(DriverConfig):
    neutral_keys = frozenset({"files", "start"})

    files: tuple[RigPath, ...] = Field(
        min_length=1, description="The burst files, in the order of the points"
    )
    columns: tuple[str, ...] | None = Field(
        default=None, description="For files with no header, such as row, arrival_ms, transit_us, u, v"
    )
    channels: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="The velocities [m/s] to play; by default all"
    )
    start: Literal["window", "connect"] = Field(
        default="window",
        description="window: file k plays in the windows of point k; connect: all play back to back, once",
    )


@dataclass
class _Track:
    samples: Samples
    times: NDArray[np.int64]
    """The arrival times [ns] from the start of the track."""
    played_ns: int = 0
    played_bursts: int = 0


def _rows(path: Path, run: BurstFile, wanted: tuple[str, ...] | None) -> tuple[NDArray[np.float64], Samples]:
    found = {channel.name: channel for channel in run.channels}
    if missing := [name for name in wanted or () if name not in found]:
        raise ValueError(f"{path}: has no channel {missing[0]!r}; it has {', '.join(found)}")
    try:
        arrival, rows = burst_rows(replace(run, channels=[found[name] for name in wanted or found]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if np.any(np.abs(arrival) > _LONGEST_S):
        raise ValueError(
            f"{path}: has an arrival time beyond the limit of {_LONGEST_S:g} s; is its unit right?"
        )
    return arrival, rows


def _track(arrival: NDArray[np.float64], rows: Samples, stream: Stream) -> _Track:
    times = np.rint(arrival * 1e9).astype(np.int64)
    samples = np.zeros(len(times), stream.dtype)
    for name in rows.dtype.names or ():
        samples[name] = rows[name]
    return _Track(samples, times - times.min(initial=0))


def _back_to_back(tracks: list[_Track]) -> _Track:
    starts = np.cumsum([0] + [track.times.max(initial=0) for track in tracks[:-1]])
    times = [track.times + start for track, start in zip(tracks, starts, strict=True)]
    return _Track(np.concatenate([track.samples for track in tracks]), np.concatenate(times))


class BurstReplay:
    kind = "ldv"
    Config = BurstReplayConfig

    def __init__(self, config: BurstReplayConfig, clock: Clock) -> None:
        runs = [
            (path, *_rows(path, run, config.channels))
            for path in config.files
            for run in read_runs(path, config.columns)
        ]
        names = runs[0][2].dtype.names or ()
        for path, _, rows in runs:
            if set(own := rows.dtype.names or ()) != set(names):
                here, there = ", ".join(own), ", ".join(names)
                raise ValueError(f"{path}: has {here}, but {config.files[0]} has {there}; they must be alike")
        columns = [Column(name, "<f8", ROW_UNITS.get(name, "m/s")) for name in names]
        self.stream = Stream((Column("number", "<u4", "1"), *columns))
        self._clock = clock
        self._by_window = config.start == "window"
        tracks = [_track(arrival, rows, self.stream) for _, arrival, rows in runs]
        self._tracks = tracks if self._by_window else [_back_to_back(tracks)]
        self._playing: _Track | None = None
        self._origin = 0
        """When the playing track would have started, had it never paused [ns]."""
        self._due: list[tuple[Samples, NDArray[np.int64]]] = []
        self._number = Numbering()

    def start_recording(self, point: int) -> None:
        self.stop_recording()
        if self._by_window and 1 <= point <= len(self._tracks):
            self._play(self._tracks[point - 1])

    def stop_recording(self) -> None:
        if self._by_window:
            self._advance(self._clock.now())
            self._playing = None

    async def blocks(self) -> AsyncGenerator[Block, None]:
        wire_log.current().note(f"playing {sum(len(track.times) for track in self._tracks)} recorded bursts")
        if not self._by_window:
            self._play(self._tracks[0])
        nothing = np.empty(0, self.stream.dtype), np.empty(0, np.int64)
        while True:
            now = self._clock.now()
            self._advance(now)
            samples, times = (np.concatenate(parts) for parts in zip(nothing, *self._due, strict=True))
            self._due.clear()
            self._number(samples)
            yield Block(samples, times, now)
            await asyncio.sleep(_PACE_S)

    def _play(self, track: _Track) -> None:
        self._playing = track
        self._origin = self._clock.now() + _LEAD_NS - track.played_ns

    def _advance(self, now: int) -> None:
        track = self._playing
        if track is None or now - self._origin < track.played_ns:
            return
        track.played_ns = now - self._origin
        due = slice(track.played_bursts, int(np.searchsorted(track.times, track.played_ns, "right")))
        track.played_bursts = due.stop
        if due.stop > due.start:
            self._due.append((track.samples[due], track.times[due] + self._origin))
