"""The rig's table for an Isel traverse, and what the controller can take."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from wakesurvey.devices.links.serial_port import SerialLine, SerialName, real_port
from wakesurvey.devices.tcp import Timeout
from wakesurvey.devices.traverse import AXES, Position

LETTERS = "XYZ"
SLOWEST, FASTEST = 30, 20_000
"""The controller's range of speeds, in steps a second."""
_RAMPS = 1000, 4_000_000
_SETTING = re.compile(r"@0(I[A-Za-z]|[Bgj]) ?-?[0-9]{1,8}(,-?[0-9]{1,8}){0,3}")


class IselConfig(SerialLine):
    neutral_keys = frozenset({"speed", "acceleration", "home_speed", "rest_step", "stop_keeps_position"})

    baud: int = Field(default=19200, ge=50, le=12_000_000, description="Bits a second")
    serial: SerialName = Field(description="The serial port, such as COM3 or /dev/ttyUSB0")
    axes: str = Field(
        default="XYZ", description="The controller's letters for x, y and z; - for an axis that is not there"
    )
    counts_per_m: Position = Field(
        description="Steps per metre for x, y and z [1/m]; negative to turn an axis round"
    )
    speed: float = Field(default=0.02, gt=0, description="The most that any axis moves at [m/s]")
    acceleration: float = Field(
        default=0.1, gt=0, description="Acceleration and deceleration [m/s²]; a C142 keeps its own"
    )
    home_speed: float = Field(default=0.01, gt=0, description="The speed of the search for home [m/s]")
    home_position: Position = Field(
        default=(0.0, 0.0, 0.0), description="x, y and z at the home switches [m]"
    )
    rest_step: Literal[1, -1] = Field(
        default=1, description="The step by which the first axis stands off its home; away from the switch"
    )
    stop_keeps_position: bool = Field(
        default=False, description="True once you have seen that a stop in mid-move loses no steps"
    )
    startup: tuple[str, ...] = Field(
        default=(), max_length=32, description="Settings that a power cycle erases, such as @0IR7"
    )
    timeout_s: Timeout = 2.0

    @property
    def real_hardware(self) -> str:
        return real_port(self.serial)

    @property
    def slots(self) -> dict[int, int]:
        """For each of x, y and z that has a motor, its place in the controller's commands."""
        return {axis: LETTERS.index(letter) for axis, letter in enumerate(self.axes) if letter != "-"}

    @field_validator("axes")
    @classmethod
    def _own_letters(cls, axes: str) -> str:
        letters = axes.upper().replace("-", "")
        if len(axes) != 3 or not letters or len(set(letters) & set(LETTERS)) != len(letters):
            raise ValueError(
                "must give each of x, y and z its own letter X, Y or Z, or -, such as XYZ or -XY"
            )
        return axes.upper()

    @field_validator("startup")
    @classmethod
    def _only_settings(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        for command in commands:
            if not _SETTING.fullmatch(command):
                raise ValueError(
                    f"{command!r} is not one setting: give @0I with a letter, @0B, @0g or @0j, "
                    "and its numbers, such as @0IR7"
                )
        return commands

    @model_validator(mode="after")
    def _within_the_controller(self) -> Self:
        ranges = {"speed": (SLOWEST, FASTEST), "home_speed": (SLOWEST, FASTEST), "acceleration": _RAMPS}
        for axis in self.slots:
            for key, (least, most) in ranges.items():
                if not least <= (steps := abs(getattr(self, key) * self.counts_per_m[axis])) <= most:
                    raise ValueError(
                        f"{key} times counts_per_m is {steps:g} for {AXES[axis]}, "
                        f"but the controller takes {least} to {most}"
                    )
        return self
