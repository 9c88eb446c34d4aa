"""What a visit to the reference point still says of a five-hole head, once it has been set aside.

Its pass may have been bad, or the head may have leaked and been mended. The pressures cannot tell which. So
the points that rested on it keep their values, and their intervals hold what it showed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wakesurvey.consumers.probes.pitot.leaks import Change, Sighting, change_between
from wakesurvey.consumers.probes.pitot.proofs import STEADY_FLOW, has_disagreed, is_vouched_for
from wakesurvey.daemon.domain.record import Record


@dataclass(frozen=True)
class Doubt:
    """It lies on the head's windows between `after` and `before`."""

    window: int
    """The visit's last."""
    after: int
    before: float
    change: Change | None
    """None if the visit gave no velocity, so that nothing bounds the error."""


def doubts(record: Record, sound: Sequence[Sighting], aside: Sequence[Sighting]) -> Iterator[Doubt]:
    """`sound` has one head's points that passed their proofs, and `aside` its visits that do not count."""
    visits = [each for each in sound if record.points[each.point].repeat and each.has_velocity]
    visits.sort(key=lambda each: each.window)
    fastest = max((each for each in aside if each.has_velocity), key=lambda each: each.speed, default=None)
    for visit in aside:
        earlier = next((each for each in reversed(visits) if each.window < visit.window), None)
        later = next((each for each in visits if each.window > visit.window), None)
        if (usual := earlier or later or fastest) is None:
            continue
        after, before = earlier.window if earlier else 0, later.window if later else math.inf
        if not visit.has_velocity:
            if usual.speed > STEADY_FLOW and not is_vouched_for(record, visit.window):
                yield Doubt(visit.window, after, before, None)
        elif change := change_between(usual, visit):
            # No leak makes a head read better, and a later visit would show one that was mended.
            is_better = visit.velocity[0] > usual.velocity[0] and change.shares.argmax() == 0
            if not is_better or has_disagreed(record, usual, visit):
                yield Doubt(visit.window, after, before, change)
            elif later is None:
                yield Doubt(visit.window, 0, visit.window, change)
