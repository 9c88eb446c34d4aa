"""Where a drive was last known to be, which outlasts a reset of its controller and a restart."""

from typing import NamedTuple

from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.safety.detours import farthest_axis, moved
from wakesurvey.devices.traverse import Position


class Region(NamedTuple):
    """A box in homed coordinates. It is a point unless a move was cut short or went unseen."""

    low: Position
    high: Position

    @classmethod
    def around(cls, *places: Position) -> "Region":
        (x, y, z), (far_x, far_y, far_z) = (map(pick, zip(*places, strict=True)) for pick in (min, max))
        return cls((x, y, z), (far_x, far_y, far_z))

    def shifted(self, start: Position, end: Position) -> "Region":
        """Return the region after a step from `start` to `end`, whose zero does not matter."""
        corners = (
            (a + there - here for a, here, there in zip(each, start, end, strict=True)) for each in self
        )
        return Region(*((x, y, z) for x, y, z in corners))

    def swept(self, start: Position, end: Position) -> "Region":
        """Return the region after any part of that step."""
        return Region.around(*self, *self.shifted(start, end))

    def reaching(self, axis: int, value: float) -> "Region":
        return Region.around(*self, moved(self.low, axis, value))

    def widened(self, axis: int, back: float, forth: float) -> "Region":
        return self.reaching(axis, self.low[axis] + back).reaching(axis, self.high[axis] + forth)

    def at(self, axis: int, value: float) -> "Region":
        return Region(moved(self.low, axis, value), moved(self.high, axis, value))


class LastKnown:
    """A drive's last known region, kept in the journal's notes."""

    def __init__(self, outbox: Outbox, name: str, tolerance: float) -> None:
        self._outbox, self._tolerance = outbox, tolerance
        self._note, self._former_note = f"{name}_last_known", f"{name}_formerly"
        self.region, self.former = self._recall(self._note), self._recall(self._former_note)
        """The region now, and before the rig changed. That may object to a way home, not vouch for one."""
        self._kept = self.region

    def keep(self, region: Region | None, may_wait: bool = False) -> None:
        """Note a region. `may_wait` spares the journal a commit for an encoder's last digit."""
        self.region = region
        if may_wait and region and self._kept:
            apart = (farthest_axis(*corners)[1] for corners in zip(region, self._kept, strict=True))
            if max(apart) <= self._tolerance:
                return
        self._kept = region
        self._outbox.note(self._note, region and [list(corner) for corner in region])

    def distrust(self) -> None:
        self.keep_former(self.region or self.former)
        self.keep(None)

    def keep_former(self, region: Region | None) -> None:
        self.former = region
        self._outbox.note(self._former_note, region and [list(corner) for corner in region])

    def _recall(self, note: str) -> Region | None:
        kept = self._outbox.notes.get(note)
        return Region(*((x, y, z) for x, y, z in kept)) if kept else None
