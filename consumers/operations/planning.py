"""What `check`, `commission`, `suggest` and `sim` ask of a kind of probe.

It lies below the probes' folders so that they can inherit its defaults, which suit a plain probe.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from wakesurvey.consumers.kinds import optional_module_for
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import Map

P = TypeVar("P", bound=Probe)


@dataclass(frozen=True)
class Plumbing:
    """How the holes of one head reach the channels of a pressure scanner."""

    part: str
    key: str
    """The dotted name of `taps` within the probe's table."""
    scanner: str
    taps: dict[str, int]
    """Each tap's channel."""
    holes: dict[str, tuple[list[str], int]]
    """The taps that a pressure on each hole reaches, and 1 if they rise or -1 if they fall."""
    lag_s: float
    full_scale: float | None
    """The transducers' range [Pa]."""
    description: str = ""
    """Tells the operator which head it is, after its name and "is"."""


@dataclass(frozen=True)
class Planning(Generic[P]):
    """What a kind adds to planning. Its `planning.py`, if it needs one, names a subclass `PLANNING`."""

    probe: P

    follows_procedure: ClassVar[bool] = True
    """Whether its plans are held to the ITTC's procedures, which are for measuring point by point."""
    why_no_suggestions: ClassVar[str] = ""

    def plan_warnings(self, plan: Plan, records: Mapping[str, str], clearance: float) -> Iterable[str]:
        """Say where a plan would disappoint, given the cited records' texts and the rig's clearance [m]."""
        return ()

    def plumbing(self) -> list[Plumbing]:
        """Return the plumbing of each head whose tubes `commission` can trace."""
        return []

    def tank_settings(self) -> Map:
        """Return the settings that fit the simulated tank with this probe."""
        return {}


def planning_for(probe: Probe) -> Planning[Any]:
    module = optional_module_for(probe.kind, "planning")
    planning: type[Planning[Any]] = module.PLANNING if module else Planning
    return planning(probe)
