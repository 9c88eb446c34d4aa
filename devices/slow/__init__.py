"""Slow channels, such as the water's temperature. They are recorded, and never hold up a survey.

A driver's `Config` derives from `SlowConfig`, its stream is `config.stream()`, and each of its samples
is `config.sample(raw)`. It may be silent for `poll_s` between blocks, however short the rig's `silence_s`.
"""

from pydantic import Field, field_validator

from wakesurvey.devices.config import DriverConfig, Scale
from wakesurvey.devices.stream import Column, Stream
from wakesurvey.devices.units import SENSOR_UNITS

_SPELLINGS = {"degC": "°C", "degF": "°F", "deg": "°"}


class SlowConfig(DriverConfig):
    """The channel's value, in `unit`, is its raw reading times `scale`, plus `offset`."""

    neutral_keys = frozenset({"u95"})

    quantity: str = Field(default="", max_length=100, description="What it measures, for the report")
    unit: str = Field(description="Of the value, offset and u95, such as °C. It is stored in SI")
    scale: Scale = Field(default=1.0, description="The value's change for a raw reading of 1")
    offset: float = Field(default=0.0, description="The value at a raw reading of 0")
    u95: float = Field(gt=0, description="The value's 95 % uncertainty, in its unit")
    poll_s: float = Field(default=1.0, gt=0, le=600, description="The time between readings [s]")

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, given: object) -> str:
        if not isinstance(given, str) or (unit := _SPELLINGS.get(given, given)) not in SENSOR_UNITS:
            raise ValueError(f"should be one of {', '.join([*SENSOR_UNITS, *_SPELLINGS])}, not {given!r:.40}")
        return unit

    def stream(self, raw_unit: str = "1") -> Stream:
        value = Column("value", "<f8", SENSOR_UNITS[self.unit].si)
        return Stream((value, Column("raw", "<f8", raw_unit)), polled=True)

    def sample(self, raw: float) -> tuple[float, float]:
        """Return the value in SI, and the raw reading."""
        unit = SENSOR_UNITS[self.unit]
        return (raw * self.scale + self.offset) * unit.factor + unit.zero, raw
