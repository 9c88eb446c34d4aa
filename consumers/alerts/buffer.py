"""Keeps an even share of each open window's samples, so that no check's cost grows with the data rate."""

from dataclasses import dataclass, field

import numpy as np

from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS, Samples, no_samples

MOST_KEPT = 16_384
_BURST = np.dtype([("time", "<i8"), ("value", "<f8"), ("before", "<f8"), ("gap", "<f8")])
"""`before` is the channel's previous burst, kept or not, and `gap` the time since it [s]."""


@dataclass
class Share:
    """Every `stride`th row of a stream."""

    stride: int = 1
    seen: int = 0
    blocks: list[Samples] = field(default_factory=list)

    def pick(self, count: int) -> slice:
        """Return which of the next `count` rows to keep."""
        while (self.seen + count) // self.stride > MOST_KEPT:
            self.stride *= 2
            self.blocks = [self.joined()[::2]] if self.blocks else []
        first, self.seen = -self.seen % self.stride, self.seen + count
        return slice(first, count, self.stride)

    def within(self, window: Window) -> Samples:
        rows = self.joined()
        first, last = np.searchsorted(rows["time"], [window.start, window.start + window.duration])
        return rows[first:last]

    def joined(self) -> Samples:
        if not self.blocks:
            return no_samples()
        # As bytes: numpy joins structured arrays field by field, which is far slower.
        whole = f"V{self.blocks[0].itemsize}"
        return np.concatenate([block.view(whole) for block in self.blocks]).view(self.blocks[0].dtype)


class Gathered:
    """One window's samples, until it is sealed: a recorder hands over its bursts only after the end."""

    def __init__(self, record: Record, window: Window) -> None:
        probe = record.opened.probe
        self.part = (record.points[window.points[0]].part or "") if window.points else ""
        is_ldv = probe.kind == "ldv"
        topics = [probe.camera_topic(self.part)] if probe.kind == "piv" else record.opened.topics
        channels = probe.channels_of(self.part) if is_ldv and window.points else []
        self.bursts: dict[Channel, Share] = {channel: Share() for channel in channels}
        self.rows = {topic: Share() for topic in topics}
        """Of an LDV or a camera, only their times."""
        self._whole = probe.kind == "pitot"

    def take(self, topic: str, block: Samples) -> None:
        if (share := self.rows.get(topic)) is None:
            return
        kept = block[share.pick(len(block))]
        if len(kept):
            share.blocks.append(kept.copy() if self._whole else kept["time"].astype([("time", "<i8")]))
        for channel, own in self.bursts.items():
            if channel.topic == topic:
                _keep_bursts(own, block, channel.field)


def _keep_bursts(share: Share, block: Samples, name: str) -> None:
    # Channels that are not coincident share a stream, and are NaN in one another's rows.
    rows = np.flatnonzero(np.isfinite(block[name]))
    picked = np.arange(*share.pick(len(rows)).indices(len(rows)))
    if not len(picked):
        return
    now, before = rows[picked], rows[picked - 1]
    clock = block["device_time" if "device_time" in (block.dtype.names or ()) else "time"]
    kept = np.empty(len(now), _BURST)
    kept["time"], kept["value"], kept["before"] = block["time"][now], block[name][now], block[name][before]
    kept["gap"] = (clock[now] - clock[before]) / NS
    if picked[0] == 0:
        kept["before"][0] = kept["gap"][0] = np.nan
    share.blocks.append(kept)
