"""Where the timeline begins at a start of the daemon. The PC's clock may be wrong now, or may have been."""

import time

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.devices.clock import TOLERANCE, Clock

_DOUBTFUL_PAUSE = 30 * 86400 * NS


def starting_clock(rate: float, last_time: int, lead: int | None, has_open_survey: bool) -> Clock:
    """Return a clock at the PC's time, unless that would disorder an open survey.

    `last_time` is the last that was journalled, and `lead` the clock's lead then, if it is known.
    """
    wall = time.time_ns()
    ahead = max(last_time - wall, 0)
    lead = min(max(lead, 0), ahead) if lead is not None else ahead if rate != 1 else 0
    due = wall + lead
    if not has_open_survey:
        start = due if last_time - due > TOLERANCE else max(due, last_time + 1)
    elif due - last_time > _DOUBTFUL_PAUSE:
        # A survey's times never go back, so it takes such a date only if it is resumed under it.
        start = last_time + 1
    else:
        start = max(due, last_time + 1)
    return Clock(rate, start, lead)
