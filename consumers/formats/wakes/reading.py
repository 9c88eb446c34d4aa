"""What a user can state about a wake file, and what reading one gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.convention import AngleConvention, Zero

DIRECTIONS = {
    "aft": (0, 1),
    "forward": (0, -1),
    "starboard": (1, 1),
    "port": (1, -1),
    "up": (2, 1),
    "down": (2, -1),
}
"""Our axis along each direction, and its sign."""
_CLOCKWISE = {"clockwise": True, "anticlockwise": False, "counterclockwise": False}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file: the flags of the same names, in SI. None and empty mean not stated."""

    radius: float | None = None
    hub: float | None = None
    hub_ratio: float | None = None
    speed: float | None = None
    shaft_offset: float | None = None
    length_unit: float | Literal["R"] | None = None
    """Metres in one unit of the file's positions."""
    velocity_unit: str = ""
    angle_unit: str = ""
    angles: AngleConvention | None = None
    axes: tuple[str, ...] = ()
    """Where the file's x, y and z point."""
    centre: tuple[float, ...] = ()
    """The propeller centre along the file's axes [m]: the two in the plane, or all three."""
    tilt: float | None = None
    """The slope of the shaft in the file's axes [rad], as a datum's."""
    toe: float | None = None
    axial: Literal["", "velocity", "fraction"] = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    blocks: tuple[str, ...] = ()
    rows: Literal["", "angles", "radii"] = ""
    sheet: str = ""
    zone: str = ""
    missing: tuple[float, ...] = ()
    valid: str = ""
    rotation: Literal["right", "left"] | None = None
    """The propeller's hand, which PROPAN's angles depend on."""
    fill: bool = False
    """Whether Vr beside a lone Vt, or Vt beside a lone Vr, is taken as 0. It is `export`'s flag."""
    ours: bool = False
    """Whether the file is one of our exports, whose title and other columns hint at nothing. No flag."""


@dataclass(frozen=True)
class WakeFile:
    """A wake in our frame, and what its file or its user said about it. None is not known."""

    name: str
    field: WakeField
    radius: float | None = None
    """The propeller's radius [m]."""
    hub: float | None = None
    """The hub's radius [m]."""
    speed: float | None = None
    """The reference speed [m/s]."""
    shaft_offset: float | None = None
    """The shaft's distance from the centreplane, positive to starboard [m]."""
    rotation: Literal["right", "left"] | None = None
    title: str = ""
    simulated: bool = False
    sizeless: bool = False
    """Whether the file has only r/R and no radius was stated, so `radius` is 1 and lengths are in radii."""
    notes: tuple[str, ...] = ()
    """A sentence for each conversion made and each thing assumed."""

    def required_radius(self) -> float:
        if self.radius is None:
            raise ValueError(
                f"{self.name}: does not say how large the propeller is; give --radius, as in 125mm"
            )
        return self.radius


def parse_angles(text: str) -> AngleConvention:
    """Read a zero and a sense, such as `bottom,anticlockwise`."""
    words = re.split(r"[\s,:-]+", text.strip().casefold())
    zeros = [zero for zero in get_args(Zero) if zero in words]
    senses = [_CLOCKWISE[word] for word in words if word in _CLOCKWISE]
    if (len(words), len(zeros), len(senses)) != (2, 1, 1):
        raise ValueError(
            f"{text!r} must be a zero ({', '.join(get_args(Zero))}) and a sense seen from astern "
            "(clockwise, anticlockwise), such as bottom,anticlockwise"
        )
    return AngleConvention(zeros[0], senses[0])


def angles_text(angles: AngleConvention) -> str:
    return f"{angles.zero} {'' if angles.clockwise else 'anti'}clockwise"
