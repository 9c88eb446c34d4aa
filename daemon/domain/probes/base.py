"""What shared code may ask of any probe. The defaults describe a plain one, which measures at one point."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Channel, Model, Position
from wakesurvey.daemon.domain.topics import Map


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
