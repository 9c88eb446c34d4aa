"""The control port's commands for the five-hole heads, their tubes and their transducers."""

from typing import Annotated, Literal

from pydantic import Field

from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.transducers import CHANNELS

Channel = Annotated[int, Field(ge=1, le=CHANNELS)]
Pascals = Annotated[float, Field(ge=-1e5, le=1e5)]
Degrees = Annotated[float, Field(ge=-360, le=360)]


class PitotCommands:
    def __init__(self, facility: Facility) -> None:
        self._rake = facility.rake
        self._transducers = facility.scanner.transducers

    async def angles(
        self, yaw: Degrees | None = None, pitch: Degrees | None = None, roll: Degrees | None = None
    ) -> None:
        for axis, angle in enumerate((roll, yaw, pitch)):
            if angle is not None:
                self._rake.by_hand[axis] = angle

    async def remount(self, to: Literal["shaft", "device"] = "shaft") -> None:
        self._rake.remount(on_shaft=to == "shaft")

    async def head(self, pascals: Pascals | None) -> None:
        self._transducers.apply_head(pascals)

    async def block(self, channel: Channel) -> None:
        self._transducers.block(channel)

    async def leak(self, channel: Channel, fraction: Annotated[float, Field(gt=0, le=1)] = 0.3) -> None:
        self._transducers.leak(channel, fraction)

    async def misread(self, share: Annotated[float, Field(gt=0, le=2)] = 0.96) -> None:
        self._rake.reads[:] = share

    async def bubble(
        self, channel: Channel, pascals: Pascals = 40.0, seconds: Annotated[float, Field(ge=0, le=3600)] = 3.0
    ) -> None:
        self._transducers.bubble(channel, pascals, seconds)

    async def purge(self) -> None:
        self._transducers.purge()

    async def saturate(self, channel: Channel, pascals: Annotated[float, Field(gt=0)] = 500.0) -> None:
        self._transducers.saturate(channel, pascals)
