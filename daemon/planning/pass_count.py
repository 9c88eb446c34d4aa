"""Counts the passes that a list of stations takes, as the state machine would fill them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wakesurvey.daemon.survey.schedule import USEFUL_S


class Job(NamedTuple):
    """One station, as far as its cost in time goes."""

    first: int
    """The index of the station's first point."""
    move: float
    """The time from the window before to its own [s]."""
    begins_pass: bool
    may_wait: bool
    """Whether it is a visit to the reference point, whose move is made in a return run."""


class Pace(NamedTuple):
    steady: float
    """The measuring time that a pass gives [s]."""
    left: float
    """What is left of the pass under way [s]."""
    in_one_piece: bool


def count_passes(jobs: Sequence[Job], dwells: Sequence[float], pace: Pace) -> int:
    """Return how many passes must still be begun."""
    steady, left, passes = max(pace.steady, USEFUL_S), pace.left, 0
    usual = sorted(job.move for job in jobs)[len(jobs) // 2] if jobs else 0.0
    for job, dwell in zip(jobs, dwells, strict=True):
        # A visit that waits for the return leaves an ordinary move in its place.
        left -= min(job.move, usual) if job.may_wait else job.move
        if job.begins_pass or left < (dwell if pace.in_one_piece else USEFUL_S):
            passes, left = passes + 1, steady
        more = 0 if pace.in_one_piece else max(math.ceil((dwell - left) / steady), 0)
        passes, left = passes + more, left + more * steady - dwell
    return passes
