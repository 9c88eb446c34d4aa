"""What a survey of any kind of probe is reduced to."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from dataclasses import field as default
from pathlib import Path
from typing import Generic, TypeVar

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.observations import Observations, Overlap
from wakesurvey.consumers.reduction.agreement import Repeats
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.velocity import PointVelocity
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

Findings = TypeVar("Findings", covariant=True)
Writer = Callable[[Path], object]


@dataclass(frozen=True, kw_only=True)
class Reduced(Generic[Findings]):
    """A wake field, with what it rests on. The wake files and the report are both made from this."""

    name: str
    """The survey's id, or the stem of the file that lists its data."""
    particulars: Particulars
    simulated: bool
    complete: bool
    """Whether all that was planned has been measured."""
    speed: float
    """The mean reference speed [m/s]; NaN if nothing was measured."""
    field: WakeField
    observations: Observations
    """What `field` was assembled from."""
    budget: Mapping[str, Floats]
    """(P, 3) 95 % errors by cause. Their root sum of squares is the field's `u95`."""
    overlaps: list[Overlap]
    has_gradients: bool
    """Whether the field's gradients, and so the errors of position, are known."""
    findings: Findings
    """What only this kind of probe has."""
    tables: Mapping[str, Writer]
    """The files that go beside `wake.csv` and `budget.csv`, by name."""
    summary: Map
    """The counts that the command prints, such as `points_measured`."""

    results: dict[int, PointResult] = default(default_factory=dict)
    """By id, the points that have data. This and the rest are empty unless the probe measures at points."""
    rows: dict[int, PointVelocity] = default(default_factory=dict)
    """In the field's order, by the id of the first point at each place."""
    repeats: dict[int, Repeats] = default(default_factory=dict)
    """By axis, the scatter among visits to one place."""
    unconverged: set[int] = default(default_factory=set)
    """The ids of the rows that ended short of the plan's tolerances."""

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.particulars.model, self.particulars.condition])) or self.name


def is_complete(record: Record, measured: Container[int]) -> bool:
    """Return whether the plan is finished, and each finished point is among those `measured`."""
    return record.next_point is None and not record.unsealed and all(each in measured for each in record.done)
