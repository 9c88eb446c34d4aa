"""Stands in for the traverse of a rig that has none, such as a rake on the shaft."""

import contextlib
from collections.abc import AsyncIterator

from wakesurvey.devices.errors import Refused
from wakesurvey.devices.traverse import Position, Reading, TraverseLink


class FixedTraverse:
    """A traverse that is always at home. It is its own link, so the reference outlasts a connection."""

    kind = "traverse"
    home: Position = (0.0, 0.0, 0.0)

    def __init__(self) -> None:
        self._reference = 0

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator[TraverseLink]:
        yield self

    def travel_time(self, distances: Position) -> float:
        return 0.0

    async def read(self) -> Reading:
        return Reading(self.home, (0, 0, 0), False, self._reference)

    async def start_move(self, target: Position) -> None:
        if any(target):
            place = ", ".join(f"{metres:g}" for metres in target)
            raise Refused(f"the rig has no traverse, so the probe cannot go to ({place}) m")

    async def start_homing(self, axis: int) -> None:
        pass

    async def finish_homing(self, axis: int) -> None:
        pass

    async def set_reference(self, reference: int) -> None:
        self._reference = reference

    async def stop(self) -> None:
        pass
