"""How long the drives take from one point to another, by their drivers' own account."""

from collections.abc import Callable
from dataclasses import dataclass

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import Position
from wakesurvey.devices.traverse import Traverse

TravelTime = Callable[[Position], float]
"""A driver's `travel_time`: seconds for a distance along, or an angle about, each axis."""


def _at_once(_: Position) -> float:
    return 0.0


@dataclass(frozen=True)
class Travel:
    traverse: TravelTime = _at_once
    rotary: TravelTime | None = None

    def seconds(self, start: Point, end: Point) -> float:
        """Return the time [s] to go straight there and then turn. A detour is not counted."""
        seconds = self.traverse(_apart(start.stand or start.position, end.stand or end.position))
        if self.rotary and start.angles and end.angles:
            seconds += self.rotary(_apart(start.angles, end.angles))
        return seconds


def travel_of(traverse: Traverse, rotary: Traverse | None) -> Travel:
    return Travel(traverse.travel_time, rotary.travel_time if rotary else None)


def _apart(a: Position, b: Position) -> Position:
    return abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[2] - b[2])
