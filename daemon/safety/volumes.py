"""The rig's `[motion]` table: where the probe may go, and what it must keep out of. Lengths are in metres."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wakesurvey.daemon.domain.models import Axis, Model
from wakesurvey.devices.config import RigPath
from wakesurvey.devices.traverse import AXES

Coordinate = Annotated[float, Field(ge=-1000, le=1000)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
NO_TRAVEL = dict.fromkeys(AXES, (0.0, 0.0))
"""The limits of a rake that has no traverse."""


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"the low limit, {span[0]:g} m, is above the high limit, {span[1]:g} m")
    return span


Span = Annotated[tuple[Coordinate, Coordinate], AfterValidator(_ordered)]


class Limits(Model):
    """Soft limits of the measuring point, in traverse coordinates."""

    x: Span = Field(description="Lowest and highest x [m], in traverse coordinates.")
    y: Span = Field(description="Lowest and highest y [m], in traverse coordinates.")
    z: Span = Field(description="Lowest and highest z [m], in traverse coordinates.")

    @property
    def spans(self) -> tuple[Span, Span, Span]:
        return self.x, self.y, self.z


class Box(Model):
    """A box with its edges along the axes. It may be flat, a line or a point."""

    low: Vector = Field(description="The corner with the lowest x, y and z [m].")
    high: Vector = Field(description="The corner with the highest x, y and z [m].")

    @model_validator(mode="after")
    def _corners_in_order(self) -> Self:
        for axis, low, high in zip(AXES, self.low, self.high, strict=True):
            if low > high:
                raise ValueError(f"low {axis}, {low:g} m, is above high {axis}, {high:g} m")
        return self


class _Volume(Model):
    name: str = Field(min_length=1, max_length=100, description="What a refused move calls this volume.")
    frame: Literal["propeller", "traverse"] = Field(
        default="propeller",
        description='"propeller" for a part of the model, which moves with the datum; else "traverse".',
    )


class BoxVolume(Box, _Volume):
    """A box along the axes of its frame."""

    shape: Literal["box"] = Field(description='"box".')


class CylinderVolume(_Volume):
    """A cylinder with flat ends, such as a hub or a shaft."""

    shape: Literal["cylinder"] = Field(description='"cylinder".')
    start: Vector = Field(description="The centre of one end [m].")
    end: Vector = Field(description="The centre of the other end [m].")
    radius: float = Field(gt=0, le=1000, description="The radius [m].")

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if max(abs(a - b) for a, b in zip(self.start, self.end, strict=True)) < 1e-9:
            raise ValueError("start and end are the same point, so the cylinder has no axis")
        return self


class StlVolume(_Volume):
    """A surface from an STL file, such as the hull. It may be open at the deck."""

    shape: Literal["stl"] = Field(description='"stl".')
    file: RigPath = Field(description="A binary or text STL file, with its axes along those of the frame.")
    unit: Literal["m", "mm"] = Field(description="The file's unit of length, which STL does not record.")
    offset: Vector = Field(default=(0.0, 0.0, 0.0), description="Where the file's origin lies [m].")


Volume = Annotated[BoxVolume | CylinderVolume | StlVolume, Field(discriminator="shape")]


def _holds_zero(span: tuple[float, float]) -> tuple[float, float]:
    if not -720 <= span[0] <= 0 <= span[1] <= 720:
        raise ValueError("must be [low, high] in degrees, either side of 0 and within two turns")
    return span


_Turn = Annotated[tuple[float, float], AfterValidator(_holds_zero)]
_Body = Annotated[tuple[Box, ...], Field(min_length=1, max_length=32)]


class RotaryLimits(Model):
    roll_deg: _Turn = Field(default=(-180.0, 180.0), description="A rake's turn, which its tubes must allow.")
    yaw_deg: _Turn = Field(default=(-45.0, 45.0), description="Of a calibration device.")
    pitch_deg: _Turn = Field(default=(-45.0, 45.0), description="Of a calibration device.")
    tolerance_deg: float = Field(
        default=0.02, gt=0, le=5, description="How near to its target a turn must end."
    )
    drift_limit_deg: float = Field(
        default=0.1, gt=0, le=5, description="The most drift that a position check passes."
    )

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The limits of roll, yaw and pitch [rad]."""
        limits = self.roll_deg, self.yaw_deg, self.pitch_deg
        return [(math.radians(low), math.radians(high)) for low, high in limits]


class MotionConfig(Model):
    """Everything that a move is checked against."""

    limits: Limits = Field(description="Soft limits, as [low, high] for each axis.")
    park: Vector | None = Field(default=None, description="A safe place [m], in traverse coordinates.")
    clearance: float = Field(
        default=0.005, ge=0, le=1, description="The gap [m] kept between the probe and every volume."
    )
    tolerance: float = Field(
        default=0.0001, gt=0, le=1, description="How near to its target [m] a move must end."
    )
    drift_limit: float = Field(
        default=0.0002, gt=0, le=1, description="The most drift [m] that a position check passes."
    )
    jog_step: float = Field(default=0.005, gt=0, le=1, description="The longest step [m] of a jog.")
    home_order: tuple[Axis, ...] = Field(
        default=("z", "y", "x"), description="The order in which the axes seek their home switches."
    )
    body: _Body = Field(
        default=(Box(low=(0, 0, 0), high=(0, 0, 0)),),
        description="The probe's solid parts: boxes, as offsets [m] from the measuring point along the "
        "traverse's axes. The default is the measuring point alone.",
    )
    bodies: dict[str, _Body] = Field(
        default_factory=dict, max_length=16, description="In place of `body`, for each of an LDV's set-ups."
    )
    fixed_body: tuple[Box, ...] = Field(
        default=(), max_length=32, description="More parts, such as a strut, that never roll, yaw or pitch."
    )
    rotary: RotaryLimits = Field(default_factory=RotaryLimits, description="Limits of the rotary axes.")
    keep_out: tuple[Volume, ...] = Field(
        default=(), max_length=64, description="Volumes that no part of the probe may come near."
    )

    @property
    def has_travel(self) -> bool:
        return any(low < high for low, high in self.limits.spans)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sorted(self.home_order) != list(AXES):
            raise ValueError(f"home_order must name x, y and z once each, not {list(self.home_order)}")
        for axis, value, (low, high) in zip(AXES, self.park or (), self.limits.spans, strict=False):
            if not low <= value <= high:
                raise ValueError(f"park {axis} = {value:g} m is outside the limits, {low:g} m to {high:g} m")
        names = [volume.name for volume in self.keep_out]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two keep_out volumes are named {name!r}")
        return self
