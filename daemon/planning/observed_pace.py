"""What a survey's record shows of its dwells, its passes and the time between its windows."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median, median_low

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.state import Travel

Floats = NDArray[np.float64]

_NEIGHBOURS = 4
_MOST_FINISHED = 300
"""The most finished points that are consulted. More would tell no more, and take longer."""
_NEAR_RADII = 0.35
_RECENT_PASSES, _RECENT_WINDOWS = 8, 60


def neighbours_dwell(record: Record, points: Sequence[Point]) -> tuple[Floats, Floats]:
    """Return the dwell [s] of each point's finished neighbours, and how near they are, from 1 to 0."""
    finished = [record.points[each] for each in record.done]
    finished = [each for each in finished if not (each.check or each.repeat)]
    if not finished:
        return np.zeros(len(points)), np.zeros(len(points))
    picked = np.linspace(0, len(finished) - 1, min(len(finished), _MOST_FINISHED)).round().astype(int)
    finished = [finished[each] for each in picked]
    dwells = np.array([sum(each.duration for each in record.windows_of(point.id)) / NS for point in finished])
    near = _NEAR_RADII * record.plan.particulars.propeller_radius
    here, there = (np.array([complex(*each.position[1:]) for each in some]) for some in (points, finished))
    gaps = np.abs(here[:, None] - there) / near
    nearest = np.argpartition(gaps, min(_NEIGHBOURS, len(finished)) - 1, axis=1)[:, :_NEIGHBOURS]
    gaps = np.take_along_axis(gaps, nearest, axis=1)
    weights = 1 / (gaps**2 + 1e-3)
    return (weights * dwells[nearest]).sum(axis=1) / weights.sum(axis=1), 1 / (1 + gaps.min(axis=1) ** 6)


def dwell_so_far(record: Record, points: Sequence[Point], now: int) -> Floats:
    spent = np.zeros(len(points))
    for at, point in enumerate(points):
        if point.id in record.windows_by_point:
            spent[at] = sum((each.end or now) - each.start for each in record.windows_of(point.id)) / NS
    return spent


def cycle_seconds(record: Record) -> float | None:
    """Return the median time from one pass's start to the next's, which lunch or a night does not mislead."""
    gaps = [(b.start - a.start) / NS for a, b in pairwise(record.passes[-_RECENT_PASSES:])]
    return median_low(gaps) if gaps else None


def delay_seconds(record: Record, travel: Travel) -> float | None:
    """Return the time between two windows of a pass, beyond that of the move itself."""
    points, delays = record.points, []
    for a, b in pairwise(record.windows[-_RECENT_WINDOWS:]):
        if a.points and b.points and a.end and a.opened.pass_id == b.opened.pass_id and a.points != b.points:
            delays.append((b.start - a.end) / NS - travel.seconds(points[a.points[0]], points[b.points[0]]))
    return median(delays) if len(delays) >= 3 else None


def steady_left(record: Record, steady: float, now: int) -> float:
    """Return what the pass under way should still give [s], if a pass gives `steady`."""
    current = record.open_pass
    if not (current and record.serves(current) and record.running):
        return 0.0
    return max(steady - (now - (current.steady_from or now)) / NS, 0)
