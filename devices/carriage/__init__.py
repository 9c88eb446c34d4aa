"""Sources of the reference speed. The carriage is only ever read."""

from typing import Literal, Protocol, runtime_checkable

from pydantic import Field

from wakesurvey.devices.config import DriverConfig, Scale
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.stream import Column, Stream
from wakesurvey.devices.units import SPEED

FASTEST = 100.0
"""A speed [m/s] that no carriage or tunnel comes near."""


@runtime_checkable
class SpeedLimited(Protocol):
    """What a driver has as well if it may fail above some speed."""

    def doubt_at(self, speed: float) -> str:
        """Return why it may not read this speed [m/s]; empty if it will."""
        ...


class SpeedConfig(DriverConfig):
    """The keys of a source that gives the speed as a plain number."""

    unit: Literal["m/s", "cm/s", "mm/s", "m/min", "km/h", "kn", "ft/s"] = Field(
        default="m/s", description="m/s, cm/s, mm/s, m/min, km/h, kn or ft/s"
    )
    scale: Scale = Field(default=1.0, description="The speed for a reading of 1; negative to turn it round")
    poll_s: float = Field(default=0.05, gt=0, le=60, description="The time between readings [s]")

    def stream(self) -> Stream:
        return Stream((Column("speed", "<f8", "m/s"), Column("raw", "<f8", "1")), polled=True)

    def sample(self, raw: float) -> tuple[float, float]:
        """Return the speed [m/s], and the raw reading."""
        speed = raw * self.scale * SPEED[self.unit]
        if not abs(speed) <= FASTEST:
            raise ProtocolError(f"gives no believable speed: {raw:g} is {speed:g} m/s; check unit and scale")
        return speed, raw
