"""The cranks of a traverse or rake with no motor. Nothing moves until `tell` plays the operator."""

from collections.abc import Mapping, Sequence
from typing import Any

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_DEGREE, COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.track import Leg

FARTHEST = 10_000


class Options(ModelOptions):
    pass


class Cranks(Instrument):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        self._now = facility.timeline.now
        linear = zip(("x", "y", "z"), facility.controller.axes, strict=True)
        rotary = zip(("roll", "yaw", "pitch"), facility.rotary.axes, strict=True)
        self._scales = {each: (axis.track, COUNTS_PER_METRE / 1000) for each, axis in linear}
        self._scales |= {each: (axis.track, COUNTS_PER_DEGREE) for each, axis in rotary}

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        """Answer `set`, which takes what the scales are to read, in the prompt's millimetres and degrees."""
        if action != "set":
            raise ValueError(f"it has no action {action!r}, only set")
        for name, value in arguments.items():
            if name not in self._scales:
                raise ValueError(f"there is no axis {name!r}, only {', '.join(self._scales)}")
            if type(value) not in (int, float) or not abs(value) <= FARTHEST:
                raise ValueError(f"{name} must be a number within {FARTHEST:,}, not {value!r}")
        for name, value in arguments.items():
            track, counts = self._scales[name]
            track.follow([Leg(self._now(), round(value * counts))])


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {}
