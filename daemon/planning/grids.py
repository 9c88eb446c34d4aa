"""A plan's grid as the points that a probe measures."""

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.grids.places import check_count
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.stations import numbered


def grid_points(plan: Plan, probe: Probe) -> tuple[Point, ...]:
    """Return the points, numbered from 1. Raises ValueError for none, too many, or another probe's grid."""
    fields = [point for station in probe.stations(plan) for point in station]
    check_count(len(fields))
    return numbered(fields)
