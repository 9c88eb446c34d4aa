"""One to three rotary axes on a Galil DMC. A position is roll, yaw and pitch, in radians."""

import math
from typing import Self

from pydantic import Field, field_validator, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.traverse import ANGLES, Angle
from wakesurvey.devices.traverse.galil_link import GalilAxes
from wakesurvey.devices.traverse.galil_stage import (
    LETTERS,
    HomeSwitch,
    Motor,
    Stage,
    check_counts,
    plain_letters,
)


class GalilRotaryConfig(DriverConfig):
    neutral_keys = frozenset({"speed_deg_s", "acceleration_deg_s2", "home_speed_deg_s", "limits_inverted"})

    host: tcp.Host
    port: Port = Field(default=23, description="The controller's TCP port")
    axes: dict[Angle, str] = Field(
        min_length=1, description="The controller's letter, A to H, for each of roll, yaw and pitch there is"
    )
    counts_per_turn: dict[Angle, float] = Field(
        description="Counts or steps in 360° of each axis; negative to turn an axis round"
    )
    speed_deg_s: float = Field(default=10.0, gt=0, description="Each axis's speed in a move [°/s]")
    acceleration_deg_s2: float = Field(default=50.0, gt=0, description="Acceleration and deceleration [°/s²]")
    home_speed_deg_s: float = Field(default=5.0, gt=0, description="The speed of the search for home [°/s]")
    home_deg: dict[Angle, float] = Field(
        default={}, description="Each axis's angle at its home switch [°]; 0 if not given"
    )
    home_switch: dict[Angle, HomeSwitch] = Field(
        default={}, description="The switch at which each axis homes: home, forward-limit or reverse-limit"
    )
    home_standoff_deg: float = Field(
        default=1.0, gt=0, description="From a limit switch to the home that it gives [°]"
    )
    stepper: bool = Field(default=False, description="True for step motors: position is the steps sent")
    limits_inverted: bool = Field(
        default=False, description="True if TS shows 1 for an active limit switch, as it may after CN 1"
    )
    timeout_s: tcp.Timeout = 2.0

    @field_validator("axes")
    @classmethod
    def _own_letters(cls, axes: dict[Angle, str]) -> dict[Angle, str]:
        letters = {name: plain_letters(letter) for name, letter in axes.items()}
        if len(set(letters.values()) & set(LETTERS)) != len(axes):
            raise ValueError('must give each axis a letter of its own from A to H, such as { roll = "A" }')
        return letters

    @model_validator(mode="after")
    def _within_the_controller(self) -> Self:
        if missing := [name for name in self.axes if name not in self.counts_per_turn]:
            raise ValueError(f"counts_per_turn needs a figure for {' and '.join(missing)}")
        for key in ("counts_per_turn", "home_deg", "home_switch"):
            if spare := [name for name in getattr(self, key) if name not in self.axes]:
                raise ValueError(f"{key} has a figure for {' and '.join(spare)}, which axes does not name")
        keys = "speed_deg_s", "home_speed_deg_s", "acceleration_deg_s2", "home_deg", "home_standoff_deg"
        check_counts(_stage(self), keys, "times counts_per_turn / 360")
        return self


def _stage(config: GalilRotaryConfig) -> Stage:
    motors = {
        ANGLES.index(name): Motor(
            letter,
            config.counts_per_turn[name] / math.tau,
            math.radians(config.home_deg.get(name, 0)),
            config.home_switch.get(name, "home"),
        )
        for name, letter in config.axes.items()
    }
    return Stage(
        host=config.host,
        port=config.port,
        timeout_s=config.timeout_s,
        names=ANGLES,
        unit="rad",
        motors=dict(sorted(motors.items())),
        speed=math.radians(config.speed_deg_s),
        home_speed=math.radians(config.home_speed_deg_s),
        home_standoff=math.radians(config.home_standoff_deg),
        acceleration=math.radians(config.acceleration_deg_s2),
        stepper=config.stepper,
        limits_inverted=config.limits_inverted,
        # A traverse on the same controller keeps its own reference.
        reference="wsrot",
    )


class GalilRotary(GalilAxes):
    kind = "rotary"
    Config = GalilRotaryConfig

    def __init__(self, config: GalilRotaryConfig, clock: Clock) -> None:
        super().__init__(_stage(config), clock)
        self.axes: tuple[str, ...] = tuple(name for name in ANGLES if name in config.axes)
