"""The names of the bus's topics, and the types of what they carry. This loads neither numpy nor pydantic."""

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

NS = 1_000_000_000

HEARTBEAT = "heartbeat"
SURVEY = "survey"
DEVICE = "device"
CONTROL = "control"
STATISTICS = "statistics"
ALERTS = "alerts"
STORAGE = "storage"
VERDICTS = "verdicts"
SPEED = "carriage.speed"
POSITION = "traverse.position"
ANGLES = "rotary.angles"
CONSUMERS = (STORAGE, STATISTICS, ALERTS)

Map = dict[str, Any]
Samples: TypeAlias = "NDArray[Any]"


def no_samples() -> Samples:
    import numpy as np

    return np.empty(0, [("time", "<i8")])
