"""Tells a pass whose speed went unread from one whose speed was wrong, so that the drive is not blamed."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Pass, Record
from wakesurvey.daemon.domain.topics import NS, Samples

ADVICE = "Look for a busy PC, or a fault in the speed's link."
_MOST_SILENT_SHARE = 0.25


def went_unread(record: Record, run: Pass, readings: Samples) -> bool:
    """Say whether a pass was never steady for want of readings."""
    if run.end is None or not len(readings):
        return False
    times = np.clip(readings["time"], run.start, run.end)
    if np.diff([run.start, *times, run.end]).max() > _MOST_SILENT_SHARE * (run.end - run.start):
        return True
    # Readings that were on time would have made it steady long before they left the band.
    in_band = np.abs(readings["speed"] / record.plan.particulars.speed - 1) <= record.steady.tolerance
    edges = np.flatnonzero(np.diff(in_band, prepend=False, append=False))
    held = times[edges[1::2] - 1] - times[edges[::2]]
    return bool(held.max(initial=0) > 2 * record.steady.lead_in * NS)


def has_dipped(history: Sequence[events.Event]) -> bool:
    """Say whether a pass's speed was seen to leave its band and come back."""
    return any(
        isinstance(left, events.SpeedUnsteady)
        and left.speed is not None
        and isinstance(back, events.SpeedSteady)
        for left, back in pairwise(each for each in history if not isinstance(each, events.Hole))
    )
