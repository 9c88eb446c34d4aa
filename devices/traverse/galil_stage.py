"""What a Galil link needs to know of the axes that it drives, and what the controller can take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

LETTERS = "ABCDEFGH"
MOST_COUNTS = 2**31 - 1

HomeSwitch = Literal["home", "forward-limit", "reverse-limit"]


@dataclass(frozen=True)
class Motor:
    letter: str
    scale: float
    """Counts per metre or radian."""
    home: float
    home_switch: HomeSwitch

    @property
    def home_limit(self) -> int:
        """The way to the limit switch at which it homes, 1 or -1 in counts; 0 if it has a home switch."""
        return {"home": 0, "forward-limit": 1, "reverse-limit": -1}[self.home_switch]

    def speed_counts(self, speed: float) -> int:
        return 2 * max(round(abs(speed * self.scale) / 2), 1)

    def ramp_counts(self, acceleration: float) -> int:
        """Round down as the controller does, so that travel times are true to it."""
        return round(abs(acceleration * self.scale)) // 1024 * 1024

    def braking_counts(self, speed: float, acceleration: float) -> int:
        return math.ceil(self.speed_counts(speed) ** 2 / (2 * self.ramp_counts(acceleration)))


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A controller's axes. Positions, speeds and the acceleration are in `unit` and seconds."""

    host: str
    port: int
    timeout_s: float
    names: tuple[str, str, str]
    unit: str
    motors: Mapping[int, Motor]
    """The motors, by their places in a position."""
    speed: float
    home_speed: float
    home_standoff: float
    """The distance from a limit switch's edge to the home that it gives."""
    acceleration: float
    stepper: bool
    limits_inverted: bool
    reference: str
    """The variable's name. In lower case, lest the controller take its first two letters for a command."""

    def within(self, distance: float) -> str:
        """Return the end of a message about a switch that did not change in that distance."""
        shown = f"{distance * 1000:.1f} mm" if self.unit == "m" else f"{math.degrees(distance):.1f}°"
        return f"within {shown}: check the switch and its cable"


def plain_letters(letters: str) -> str:
    return letters.upper().translate(str.maketrans("XYZW", "ABCD"))


def check_counts(stage: Stage, keys: tuple[str, str, str, str, str], scaled: str) -> None:
    """Raise ValueError unless the controller can take the speeds, acceleration, homes and stand-off.

    `keys` are the rig's names for those five, and `scaled` says how they become counts.
    """
    fastest = 6e6 if stage.stepper else 22e6
    ranges = (2, fastest), (2, fastest), (1024, 1073740800), (0, MOST_COUNTS), (1, MOST_COUNTS // 8)
    for axis, motor in stage.motors.items():
        values = [stage.speed, stage.home_speed, stage.acceleration, motor.home]
        values += [stage.home_standoff] if motor.home_limit else []
        for key, value, (least, most) in zip(keys, values, ranges, strict=False):
            if not least <= abs(value * motor.scale) <= most:
                raise ValueError(
                    f"{key} {scaled} is {abs(value * motor.scale):g} for {stage.names[axis]}, "
                    f"but the controller takes {least} to {most:.0f}"
                )
