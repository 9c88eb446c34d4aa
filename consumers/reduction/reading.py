"""What every probe gives: the mean velocity along a known direction, with its errors by cause."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.observations import Key
from wakesurvey.consumers.analysis.uncertainty import Joint

SAMPLING = frozenset({"sampling", "fluctuation", "noise", "digitising", "particle lag"})
"""The errors that a longer dwell lowers."""
REPEATABILITY = "repeatability"
INDEPENDENT = SAMPLING | {REPEATABILITY}
"""The causes in a reading's `errors` that average out. Any other may be alike in all of one component."""
NOT_COMMON = INDEPENDENT | {"position", "volume length", "set-up offset", "zero drift"}
"""The causes whose errors change sign from point to point."""


@dataclass(eq=False)
class Reading:
    """The mean velocity along one direction, over the reference speed. Vectors are in the propeller frame."""

    axis: int
    """The component that it is meant for."""
    direction: Floats
    mean: float
    n: int
    seconds: float
    errors: dict[str, float]
    """The 95 % errors of `mean`, by cause."""
    leans: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """(K, 3): each an independent 95 % error of `direction`."""
    rms: float = math.nan
    u95_rms: float = math.nan
    rms_bias: float = 0.0
    """The 95 % error of `rms` that a longer dwell leaves."""
    bias_left: float = 1.0
    """The share of the velocity bias that weights cannot remove, however exact they are."""
    passes: dict[int, float] = field(default_factory=dict)
    """Each pass's share of its time."""
    covariances: list[tuple["Reading", float]] = field(default_factory=list)
    part: str = ""
    position: Floats = field(default_factory=lambda: np.zeros(3))
    """Where `mean` holds [m]. The reduction sets this, `part`, `passes` and `turns`; a probe need not."""
    body: Key = ()
    """Readings of one part that share this id share their `leans`: a head's three, but not an LDV's beams."""
    proportional: Container[str] = ()
    """The causes in `errors` that scale the reading, and so change sign where it does."""
    owners: Mapping[str, object] = field(default_factory=dict)
    """For a cause in `errors`, an id of all that share it. By default that is this axis of this part."""
    signed: dict[Key, float] = field(default_factory=dict)
    """The 95 % errors that other readings share. Each key begins with its cause."""
    turns: dict[Key, Floats] = field(default_factory=dict)
    """The 95 % errors of `direction` that all readings share, keyed likewise."""
    joint: Joint | None = None
    """The common sampling of readings that were taken at once, if a component is made of several of them."""
    mean_parts: Floats = field(default_factory=lambda: np.empty(0))
    moment_parts: dict[int, Floats] = field(default_factory=dict)
    """The `joint`'s parts of the mean, and of its product with the reading of each axis."""
    by_angle: Floats | None = None
    """(bins, 4): mean, sampling u95, rms and count at each shaft angle."""
    per_gradient: Floats | None = None
    """(component, axis) [m]: what the field's gradient adds to a five-hole head's, in the probe's frame."""

    @property
    def sampling(self) -> float:
        return math.hypot(*(u95 for name, u95 in self.errors.items() if name in SAMPLING))
