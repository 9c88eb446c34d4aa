"""An instrument and the flow that it is to measure, in SI.

Triples run along U (streamwise), V (across the optical axis) and W (along it).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import Channel, Seeding

AXES = "UVW"
Range = tuple[float, float]


@dataclass(frozen=True)
class Component:
    channel: Channel
    samples: int
    """The number of independent samples at each point."""
    spacing_error: float
    """One standard deviation, as a fraction."""
    misalignment: float
    """One standard deviation, towards each of the other two components [rad]."""
    free_stream_error: float
    """How well the free-stream correction repeats, as a fraction of the tow speed."""
    angle: float = 0.0
    """The angle by which its probe is turned about V, from U towards W [rad]."""


@dataclass(frozen=True)
class Choices:
    """The settings that the instrument offers."""

    shifts: tuple[float, ...]
    low_passes: tuple[float, ...]
    fringe_counts: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Setup:
    title: str
    speed: float
    components: Mapping[str, Component]
    """By name: one to three of U, V and W."""
    ranges: tuple[Range, Range, Range]
    """The ranges of the mean velocities."""
    across_range: Range
    """The range of T = √(U² + V²)."""
    rms: Floats
    gradient: Floats
    """The gradient of any component [1/s]."""
    position_deviation: Floats
    free_stream_corrected: bool
    transit_weighted: bool
    bias_left: float
    carriage_variation: float
    """One standard deviation [m/s]."""
    strut_disturbance: float
    seeding: Seeding
    phases: tuple[float, ...]
    left_out: frozenset[str]
    choices: Choices

    def frame(self, name: str) -> Floats:
        """Return, as rows, the three directions in which the channel `name` sees the flow."""
        component = self.components[name]
        if component.channel.on_axis:
            return np.eye(3)[[2, 0, 1]]
        # V shares a probe with U.
        angle = self.components.get("U", component).angle if name == "V" else component.angle
        cosine, sine = math.cos(angle), math.sin(angle)
        turned = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
        return turned[[1, 0, 2]] if name == "V" else turned

    def shares(self, name: str) -> dict[str, float]:
        """Return the factor on each channel that goes into the component `name`."""
        measured = [self.frame(axis)[0] if axis in self.components else row for axis, row in _UNIT.items()]
        factors = np.linalg.inv(measured)[AXES.index(name)]
        return {axis: float(factor) for axis, factor in zip(AXES, factors, strict=True) if abs(factor) > 1e-9}

    def plane(self, name: str) -> tuple[tuple[str, Range], tuple[str, Range]]:
        """Return the name and range of the two velocities on which a component's error mostly depends."""
        x = ("T", self.across_range) if self.components[name].channel.on_axis else ("U", self.ranges[0])
        return x, ("W", self.ranges[2]) if name == "W" else ("V", self.ranges[1])

    def velocities(self, name: str, x: Floats, y: Floats) -> Floats:
        """Return the (P, 3) velocities at places in a component's plane.

        The velocity that the plane leaves out goes through its range in step with `y`.
        """
        shown, hidden = self.ranges[2:0:-1] if name == "W" else self.ranges[1:]
        third = hidden[0] + (y - shown[0]) / (shown[1] - shown[0]) * (hidden[1] - hidden[0])
        if name != "W":
            return np.column_stack([x, y, third])
        if not self.components[name].channel.on_axis:
            return np.column_stack([x, third, y])
        heading = np.arctan2(third, x)
        return np.column_stack([x * np.cos(heading), x * np.sin(heading), y])


_UNIT = dict(zip(AXES, np.eye(3), strict=True))
