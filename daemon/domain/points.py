"""A plan's grid as the numbered points that a probe measures."""

from collections.abc import Iterable

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.grids.places import check_count
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import Map


def grid_points(plan: Plan, probe: Probe) -> tuple[Point, ...]:
    """Return the points, numbered from 1. Raises ValueError for none, too many, or another probe's grid."""
    fields = [point for station in probe.stations(plan) for point in station]
    check_count(len(fields))
    return numbered(fields)


def numbered(fields: Iterable[Map], first: int = 1) -> tuple[Point, ...]:
    """Give the points their ids. A repeat, or another set-up at one place, joins the row of the first."""
    points: list[Point] = []
    rows: dict[object, Point] = {}
    for number, each in enumerate(fields, first):
        point = Point(id=number, **each)
        # A rake's heads may pass through one place, but each has errors of its own.
        earlier = rows.setdefault((point.position, point.angles, point.angles and point.part), point)
        joins = earlier is not point and (point.repeat or earlier.repeat or point.part != earlier.part)
        points.append(point.model_copy(update={"row": earlier.id}) if joins else point)
    return tuple(points)
