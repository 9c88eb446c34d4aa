"""How far an axis of unknown scale may be moved next, and what the gauge's readings then show.

A *travel* is what the controller counted from the start, in the rig's units. What was *seen* is how far the
gauge has moved from its first reading. The *gain* is seen over travel, and 1 in a true rig.
Each reading is within half the gauge's resolution, so a difference of two is within the resolution.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

WORST_GAIN = 100.0
"""The highest gain at which the first move stays within half the room."""
GROSS_GAIN = 3.0
"""The gain beyond which the axis is too fast as well, and goes no farther than it takes to tell."""
_GROWTH = 4.0
_LEAST_GROWTH = 1.25
_USABLE = 0.9
_CLEARLY = 1.5
"""The least movement, in resolutions. One alone may be a needle that stood between two marks."""
_ENOUGH = 10
_UNEVEN = 0.02
"""The share of a move that a screw's pitch and a gauge's own error may add."""


class Rung(NamedTuple):
    travel: float
    seen: float


@dataclass
class Ladder:
    """Moves outward from the start, all one way. Lengths are in metres, or angles in radians."""

    room: float
    """How far the probe may truly go."""
    reach: float
    """The longest travel, whatever is seen."""
    resolution: float
    slack: float
    """The most backlash that is reckoned with. Until it is taken up, the gauge shows nothing."""
    smallest: float
    rungs: list[Rung] = field(default_factory=list)
    asked: float = 0.0

    @property
    def taut(self) -> list[Rung]:
        """The rungs at which the backlash had been taken up."""
        return [rung for rung in self.rungs if self.is_movement(rung.seen)]

    def is_movement(self, change: float) -> bool:
        return abs(change) > _CLEARLY * self.resolution

    def gain(self) -> tuple[float, float] | None:
        """Return the gain with its uncertainty, from the first taut rung and the last."""
        taut = self.taut
        if len(taut) < 2 or (span := taut[-1].travel - taut[0].travel) <= 0:
            return None
        return (taut[-1].seen - taut[0].seen) / span, self.resolution / span

    def next_travel(self) -> float | None:
        """Return a travel that stays within the room at the highest gain that the readings leave open."""
        usable = _USABLE * self.room
        if not self.asked:
            return min(self.smallest, self.room / (2 * WORST_GAIN), self.reach)
        travel, seen = self.rungs[-1] if self.rungs else (0.0, 0.0)
        safe = (travel or self.asked) * usable / (seen + self.resolution + self.slack)
        if found := self.gain():
            gain, u95 = found
            if gain - u95 > GROSS_GAIN and gain > _ENOUGH * u95:
                return None
            safe = max(safe, travel + (usable - seen - self.resolution) / (gain + u95))
        farther = min(_GROWTH * self.asked, safe, usable, self.reach)
        return farther if farther >= _LEAST_GROWTH * self.asked else None

    def expects(self, travel: float) -> tuple[float, float] | None:
        """Return what should be seen farther out, and within how much, once there is a gain to go by."""
        if not (found := self.gain()):
            return None
        (gain, u95), last = found, self.rungs[-1]
        step = travel - last.travel
        return last.seen + gain * step, self.allowance(gain * step) + u95 * step

    def allowance(self, moved: float) -> float:
        return _CLEARLY * self.resolution + _UNEVEN * abs(moved)
