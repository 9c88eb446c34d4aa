"""Keeps an even share of each LDV channel's bursts, each with the burst that came before it."""

import numpy as np

from wakesurvey.consumers.alerts.probe_checks import part_of, topics_in
from wakesurvey.consumers.reduction.buffer import KeepEven, WindowBuffer
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.ldv import LdvProbe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS, Samples

_TIME = np.dtype([("time", "<i8")])
_BURST = np.dtype([("time", "<i8"), ("value", "<f8"), ("before", "<f8"), ("gap", "<f8")])
"""A kept burst. `before` is the channel's previous one, kept or not, and `gap` the time since it [s]."""


class BurstBuffer(WindowBuffer):
    """A buffer with a stream for each channel, which keeps only the times of each instrument's own."""

    def __init__(self, record: Record, window: Window) -> None:
        super().__init__(topics_in(record, window), _KeepTimes)
        self._fed_by = {topic: [stream] for topic, stream in self.streams.items()}
        for channel in _channels_in(record, window):
            stream = self.streams[stream_of(channel)] = _KeepBursts(channel.field)
            self._fed_by[channel.topic].append(stream)

    def take(self, topic: str, block: Samples) -> None:
        for stream in self._fed_by.get(topic, ()):
            stream.add(block)


class _KeepTimes(KeepEven):
    def add(self, block: Samples) -> None:
        if len(times := block["time"][self._pick(len(block))]):
            self.blocks.append(times.astype(_TIME))


class _KeepBursts(KeepEven):
    def __init__(self, field: str) -> None:
        super().__init__()
        self._field = field

    def add(self, block: Samples) -> None:
        # Channels that are not coincident share a stream, and are NaN in one another's rows.
        values = block[self._field]
        (rows,) = np.isfinite(values).nonzero()
        picked = np.arange(*self._pick(len(rows)).indices(len(rows)))
        if not len(picked):
            return
        now, before = rows[picked], rows[picked - 1]
        clock = block["device_time" if "device_time" in (block.dtype.names or ()) else "time"]
        kept = np.empty(len(now), _BURST)
        kept["time"], kept["value"], kept["before"] = block["time"][now], values[now], values[before]
        kept["gap"] = (clock[now] - clock[before]) / NS
        if picked[0] == 0:
            kept["before"][0] = kept["gap"][0] = np.nan
        self.blocks.append(kept)


def ldv_of(record: Record) -> LdvProbe:
    probe = record.opened.probe
    assert isinstance(probe, LdvProbe)
    return probe


def stream_of(channel: Channel) -> str:
    """Return the name under which a segment holds a channel's bursts."""
    return f"{channel.topic}/{channel.field}"


def bursts_in(record: Record, segment: Segment) -> dict[Channel, Samples]:
    return {channel: segment.samples[stream_of(channel)] for channel in _channels_in(record, segment.window)}


def _channels_in(record: Record, window: Window) -> list[Channel]:
    return record.opened.probe.channels_of(part_of(record, window)) if window.points else []
