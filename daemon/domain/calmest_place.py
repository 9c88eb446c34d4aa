"""Where a plan expects the flow to be nearest to the free stream."""

import math

from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import Plan

_CALMEST_DEG = 140.0
"""The calmest bearing from the core. Straight opposite it, a skeg may leave a second peak."""
_BEARING_WEIGHT = 0.5
_CALM = 1.4
"""The least calmness of calm flow: at 0.9 R on the calmest bearing, 1.1 R abeam, 1.8 R past the core."""


def calm_bearing(plan: Plan, place: Position) -> float:
    """Return 1 on the calmest bearing from the shaft, falling as a cosine away from it."""
    from_core = (math.degrees(math.atan2(place[1], place[2])) - plan.expected.core_deg + 180) % 360 - 180
    return math.cos(math.radians(abs(from_core) - _CALMEST_DEG))


def calmness(plan: Plan, place: Position) -> float:
    """Return a score that rises with the radius and towards the calmest bearing."""
    ratio = math.hypot(place[1], place[2]) / plan.particulars.propeller_radius
    return round(ratio + _BEARING_WEIGHT * calm_bearing(plan, place), 6)


def is_calm(plan: Plan, place: Position) -> bool:
    return calmness(plan, place) >= _CALM
