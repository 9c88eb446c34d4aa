"""What shared code may ask of any probe. The defaults describe a plain one, which measures at one point."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.grids.ordering import Station, levels_of, revisiting, toured, with_checks
from wakesurvey.daemon.domain.grids.places import grid_places
from wakesurvey.daemon.domain.models import Channel, Model, Position
from wakesurvey.daemon.domain.plan import CalibrationGrid, CutsGrid, FreeStreamGrid, Plan, RakeGrid
from wakesurvey.daemon.domain.topics import Map, Samples

CUTS_REFUSAL = "grid: a grid of cuts is for a PIV probe"
MOVING_WATER = 0.02
"""The share of the dynamic pressure at the plan's speed, so 14 % of that speed, above which water moves.

The deepest wake is faster.
"""


class Arm(NamedTuple):
    """A head that a roll carries round: its angle from the top at a roll of 0 [°], and its radius [m]."""

    degrees: float
    radius: float


class Source(NamedTuple):
    """What a plan is checked against, of a stream that a probe reads."""

    columns: Sequence[str]
    lag_s: float


class Probe(Model):
    """A probe as the rig describes it. A kind declares the three fields below, and `channels_of`."""

    # As fields here they would come first, and change the order of every kind's stored keys.
    if TYPE_CHECKING:

        @property
        def kind(self) -> str: ...
        @property
        def aligned_with(self) -> Literal["carriage", "shaft"]: ...
        @property
        def position_u95(self) -> float: ...

    noun: ClassVar[str] = "probe"
    part_noun: ClassVar[str] = "set-up"
    sample_noun: ClassVar[str] = "samples"
    """What messages call it, one of its parts, and its samples."""
    takes_zeros: ClassVar[bool] = False
    """Whether its readings have an offset, which is measured in still water."""
    has_tubes: ClassVar[bool] = False
    """Whether it has tubes to purge."""
    can_turn: ClassVar[bool] = False
    """Whether a survey may roll, yaw or pitch it."""
    gives_bursts: ClassVar[bool] = False
    """Whether a sample comes only when a particle passes, so that silence says something of the water."""

    @property
    def parts(self) -> Mapping[str, Model]:
        """Its set-ups or heads, by name. A plain probe is its own one part, whose name is empty."""
        return {"": self}

    @property
    def mountings(self) -> tuple[str, ...]:
        """The names of the parts that are mounted and aligned one at a time."""
        return ()

    @property
    def simultaneous_parts(self) -> tuple[str, ...]:
        """The names of the parts that measure together, each at a point of its own."""
        return ()

    @property
    def arms(self) -> list[Arm]:
        """What it holds out from its roll axis. With any, it can cover the disc with no traverse."""
        return []

    @property
    def settling_s(self) -> float:
        """How long [s] its readings need to follow a change of flow."""
        return 0.0

    @abstractmethod
    def channels_of(self, part: str) -> list[Channel]:
        """Return the columns that one part's readings come from."""

    @property
    def all_channels(self) -> list[Channel]:
        """Every part's channels. One that two parts share is listed twice."""
        return [channel for part in self.parts for channel in self.channels_of(part)]

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(sorted({channel.topic for channel in self.all_channels}))

    def camera_topic(self, part: str) -> str | None:
        """Return the topic whose samples name a part's image files, if it takes any."""
        return None

    def measured_axes(self, part: str | None = None) -> list[int]:
        """Return the components that one part measures, or that all of them together do."""
        return [0, 1, 2]

    def cited(self) -> dict[str, str | None]:
        """Return every key that may cite a calibration record, with the path that it gives."""
        return {}

    def key(self, part: str, key: str) -> str:
        """Return the dotted name of a part's key within the probe's table."""
        return f"setups.{part}.{key}" if part else key

    def is_mounted(self, part: str | None, datum: Datum) -> bool:
        """Say whether a part can measure now. Of `mountings`, only the one that was aligned can."""
        return part in (None, datum.setup) or not self.mountings

    def chosen_parts(self, setup: str) -> list[str]:
        """Return the one set-up that a plan's `setup` names, or else all the parts."""
        return [setup] if setup in self.mountings else list(self.parts)

    def points_at(self, place: Position, setup: str = "") -> list[Map]:
        """Return the fields of the points that measure one place. Raises ValueError if it is out of reach."""
        return [{"position": place, "part": name or None} for name in self.chosen_parts(setup)]

    def measured_with(self, point: int, part: str | None) -> list[int]:
        """Return the ids of the points that are measured at once with this one, itself among them."""
        if part is None or not (together := self.simultaneous_parts):
            return [point]
        first = point - together.index(part)
        return list(range(first, first + len(together)))

    def stations(self, plan: Plan) -> list[Station]:
        """Return the plan's stations in the order of measuring. Raises ValueError for an unsuitable grid."""
        grid, reference, found = plan.grid, plan.reference, list[Station]()
        if isinstance(grid, CutsGrid):
            raise ValueError(CUTS_REFUSAL)
        if isinstance(grid, RakeGrid | CalibrationGrid):
            raise ValueError(f"grid: a {grid.kind} grid is for a Pitot probe")
        if isinstance(grid, FreeStreamGrid):
            raise ValueError(f"grid: this {self.noun} makes no record from a free-stream grid")
        places = grid_places(plan)
        for setup in self.planned_setups(plan):
            own = with_checks(plan, [self.points_at(place, setup) for place in places])
            own = toured(plan, own, levels_of(plan, places))
            found += (
                revisiting(own, self.points_at(reference.place, setup), reference.every) if reference else own
            )
        return found

    def planned_setups(self, plan: Plan) -> list[str]:
        """Return the set-ups that a plan mounts in turn, or one empty name if there are none to mount."""
        if self.mountings and plan.setup not in (*self.mountings, "default"):
            raise ValueError(f"setup: the probe has no {plan.setup!r}, only {', '.join(self.mountings)}")
        return self.chosen_parts(plan.setup) if self.mountings else [""]

    def flow_levels(
        self, topic: str, samples: Samples, speed: float, mounted: str | None
    ) -> NDArray[np.float64] | None:
        """Return the flow that each sample shows, 1 being `MOVING_WATER`; or None if this topic shows none.

        It is how a speed signal that reads 0 is found to be dead. `speed` is the plan's [m/s].
        """
        return None

    def check_channel(self, channel: Channel, unit: str) -> None:
        """Raise ValueError if one of its channels cannot be in this unit."""

    def check_plan(self, plan: Plan, name: str, sources: Mapping[str, Source]) -> None:
        """Raise ValueError if the plan's samples could not be reduced. `name` is the probe's in the rig."""

    def check_target(self, setup: str | None, target: Position) -> None:
        """Raise ValueError if a set-up cannot be aligned on a target here, in the propeller frame."""

    def check_datum(self, datum: Datum) -> None:
        """Refuse a datum that would turn a measured component into one that needs an unmeasured one."""
        measured = self.measured_axes()
        missing = [axis for axis in range(3) if axis not in measured]
        mixes = np.any(np.abs(datum.rotation[np.ix_(measured, missing)]) > 1e-9)
        if mixes and self.aligned_with == "carriage":
            names = " and ".join("xyz"[axis] for axis in missing)
            raise ValueError(
                f"the datum's tilt or toe needs the {names} velocity, "
                'which this probe does not measure; align it with the shaft and set aligned_with = "shaft"'
            )
