"""One point's samples, and its result in the propeller frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.consumers.reduction.velocity import PointVelocity
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import Map

STREAM = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class PointSamples:
    """Those of a point's segments that share one tilt and toe of the shaft; as a rule, all of them."""

    point: int
    part: str
    segments: Sequence[Segment]
    datum: Datum
    speed: float
    """The mean reference speed [m/s] of the whole point."""
    dwell: float
    """The length [s] of the whole point."""
    whole: bool
    """False for a look at a point in hand, which needs only the means and their intervals."""

    @property
    def seconds(self) -> float:
        return sum(segment.seconds for segment in self.segments)


@dataclass(frozen=True)
class Measurement:
    """A point as one mounting of the probe saw it, in the frame that the probe is aligned with."""

    readings: list[Reading]
    channels: list[Map] = field(default_factory=list)
    """The instrument's own channels, in its own units."""
    details: Map = field(default_factory=dict)
    """What else the probe found there, such as a head's yaw and pitch."""


@dataclass(frozen=True)
class PointResult:
    """One point's readings, and the velocity that they give alone."""

    point: int
    part: str
    position: Floats
    """Where it really was, in the propeller frame [m]."""
    speed: float
    """The mean reference speed [m/s]."""
    dwell: float
    window: Window
    """Its last window."""
    traverse: Floats
    """Where the traverse stood in that window [m]."""
    readings: list[Reading]
    estimate: PointVelocity
    """The velocity from its own samples alone. The errors that need the whole field come with its row."""
    channels: list[Map]
    details: Map


def to_propeller(probe: Probe, datum: Datum) -> Floats:
    """Return the matrix that turns a vector from the frame that the probe is aligned with."""
    return datum.rotation if probe.aligned_with == "carriage" else np.eye(3)


def stream_direction(probe: Probe, datum: Datum) -> Floats:
    """Return the free stream's direction in the frame that the probe is aligned with."""
    return STREAM if probe.aligned_with == "carriage" else datum.rotation[:, 0]
