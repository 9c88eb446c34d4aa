"""A traverse or rake that the operator cranks by hand, to the readings that it asks for.

Its position is the last that was confirmed. A prompt that ends any other way leaves it unknown.
"""

import contextlib
import math
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.errors import Refused
from wakesurvey.devices.traverse import ANGLES, AXES, Angle, Position, Reading, TraverseLink, three

_FARTHEST = 1000.0


class _ByHandConfig(DriverConfig):
    neutral_keys = frozenset({"setting_s"})

    setting_s: float = Field(
        default=10.0, ge=0, le=3600, description="To read, set and lock one axis, for the forecast [s]"
    )


class ManualTraverseConfig(_ByHandConfig):
    neutral_keys = frozenset({"resolution", "speed"})

    axes: tuple[Literal["x", "y", "z"], ...] = Field(
        default=("x", "y", "z"), min_length=1, description="Those that have a crank"
    )
    resolution: float = Field(
        default=0.0001, ge=1e-6, le=0.1, description="The step to which its scales can be set [m]"
    )
    speed: float = Field(default=0.005, ge=1e-5, description="Of cranking, for the forecast [m/s]")
    home_position: Position = Field(
        default=(0.0, 0.0, 0.0), description="What its scales read at a place that is safe to start from [m]"
    )

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if max(map(abs, self.home_position)) > _FARTHEST:
            raise ValueError(f"home_position must be within {_FARTHEST:g} m")
        return self


class ManualRotaryConfig(_ByHandConfig):
    neutral_keys = frozenset({"resolution_deg", "speed_deg_s"})

    axes: tuple[Angle, ...] = Field(default=("roll",), min_length=1, description="Those that can be turned")
    resolution_deg: float = Field(
        default=0.01, ge=0.001, le=10, description="The step to which its scales can be set [°]"
    )
    speed_deg_s: float = Field(default=10.0, ge=0.01, description="Of turning, for the forecast [°/s]")
    home_deg: dict[Angle, float] = Field(
        default={}, description="Each axis's angle to start from [°]; 0 if not given"
    )

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if spare := [name for name in self.home_deg if name not in self.axes]:
            raise ValueError(f"home_deg has a figure for {' and '.join(spare)}, which axes does not name")
        if any(abs(angle) > 720 for angle in self.home_deg.values()):
            raise ValueError("home_deg must be within two turns")
        return self


@dataclass(frozen=True, kw_only=True)
class _Scales:
    """The hand-set axes, in SI."""

    what: str
    names: tuple[str, str, str]
    fitted: tuple[str, ...]
    unit: str
    per_si: float
    resolution: float
    speed: float
    setting_s: float
    home: Position


class _ByHand:
    """The base of both drivers. It is its own link, so what it knows outlasts a connection."""

    def __init__(self, scales: _Scales) -> None:
        self.resolution = scales.resolution
        self._scales = scales
        self._place = scales.home
        self._reference = 0
        self._asked: dict[int, float] = {}
        self._confirmed: dict[int, float] = {}
        self._way_round = ""
        self._was_interrupted = False
        self._log = wire_log.current()

    @property
    def home(self) -> Position:
        """Where homing leads. After a move that was cut short it is that move's start, a checked way back."""
        return self._place if self._was_interrupted else self._scales.home

    @property
    def prompt(self) -> str:
        if not self._asked:
            return ""
        *first, last = (f"{self._scales.names[axis]} to {self._show(to)}" for axis, to in self._asked.items())
        return f"set {self._scales.what}'s {', '.join(first)}{' and ' * bool(first)}{last}{self._way_round}"

    def confirm(self) -> None:
        if not self._asked:
            raise Refused(f"no move of {self._scales.what} is awaited")
        self._place = three(self._asked.get(axis, here) for axis, here in enumerate(self._place))
        self._confirmed, self._asked = self._asked, {}
        self._log.note("confirmed")

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator[TraverseLink]:
        self._log = wire_log.current()
        try:
            yield self
        finally:
            await self.stop()

    def travel_time(self, distances: Position) -> float:
        """Return the time [s] to set one axis after another."""
        scales = self._scales
        turned = (abs(distance) for distance in distances if abs(distance) >= self.resolution / 2)
        return sum(scales.setting_s + distance / scales.speed for distance in turned)

    def memory(self) -> dict[str, Any]:
        """Return the state as it must be taken up after a crash, which ends any prompt."""
        return {
            "manual": 1,
            "place": list(self._place),
            "reference": 0 if self._asked else self._reference,
            "interrupted": bool(self._reference) if self._asked else self._was_interrupted,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        if memory.get("manual") != 1:
            return
        place, scales = three(memory["place"]), self._scales
        if all(
            n in scales.fitted or a == b for n, a, b in zip(scales.names, place, scales.home, strict=True)
        ):
            self._place, self._reference = place, memory["reference"]
            self._was_interrupted = memory["interrupted"]

    async def read(self) -> Reading:
        counts = three(round(here / self.resolution) for here in self._place)
        return Reading(self._place, counts, bool(self._asked), self._reference)

    async def start_move(self, target: Position) -> None:
        asked = {}
        for axis, (name, here, there) in enumerate(zip(self._scales.names, self._place, target, strict=True)):
            if not abs(there) <= _FARTHEST:
                raise Refused(f"{name} = {self._show(there)} is beyond {self._scales.what}'s scale")
            if abs(there - here) <= self.resolution / 2:
                continue
            if name not in self._scales.fitted:
                raise Refused(f"{self._scales.what} has no {name} axis, so {name} must be {self._show(here)}")
            asked[axis] = round(there / self.resolution) * self.resolution
        way_round = ""
        if self._scales.names[0] == "roll" and 0 in asked:
            # Only this arc has been checked, and the scale would read the same after the other.
            way_round = f", rolling {'anti' * (asked[0] < self._place[0])}clockwise as seen from astern"
        self._ask(asked, way_round)

    async def start_homing(self, axis: int) -> None:
        if self._scales.names[axis] in self._scales.fitted:
            self._ask({axis: self.home[axis]})

    async def finish_homing(self, axis: int) -> None:
        if (name := self._scales.names[axis]) in self._scales.fitted and axis not in self._confirmed:
            raise Refused(f"nobody has confirmed that {self._scales.what}'s {name} is at its home")

    async def set_reference(self, reference: int) -> None:
        self._reference = reference
        self._was_interrupted &= not reference

    async def stop(self) -> None:
        if self._asked:
            # A stop in homing gives up the way back, which the operator may have found blocked.
            self._was_interrupted, self._reference, self._asked = bool(self._reference), 0, {}
            self._log.note("stopped before it was confirmed")

    def _ask(self, asked: dict[int, float], way_round: str = "") -> None:
        if self._asked:
            raise Refused(f"the operator has yet to {self.prompt}")
        self._asked, self._confirmed, self._way_round = asked, {}, way_round
        if asked:
            self._log.note(self.prompt)

    def _show(self, value: float) -> str:
        return f"{round(value * self._scales.per_si, 6):z.10g}{self._scales.unit}"


class ManualTraverse(_ByHand):
    kind = "traverse"
    Config = ManualTraverseConfig

    def __init__(self, config: ManualTraverseConfig, clock: Clock) -> None:
        super().__init__(
            _Scales(
                what="the traverse",
                names=AXES,
                fitted=config.axes,
                unit=" mm",
                per_si=1000.0,
                resolution=config.resolution,
                speed=config.speed,
                setting_s=config.setting_s,
                home=config.home_position,
            )
        )


class ManualRotary(_ByHand):
    kind = "rotary"
    Config = ManualRotaryConfig

    def __init__(self, config: ManualRotaryConfig, clock: Clock) -> None:
        self.axes: tuple[str, ...] = tuple(name for name in ANGLES if name in config.axes)
        super().__init__(
            _Scales(
                what="the probe",
                names=ANGLES,
                fitted=self.axes,
                unit="°",
                per_si=math.degrees(1),
                resolution=math.radians(config.resolution_deg),
                speed=math.radians(config.speed_deg_s),
                setting_s=config.setting_s,
                home=three(math.radians(config.home_deg.get(name, 0)) for name in get_args(Angle)),
            )
        )
