"""Which imported recordings make one point, and which points share a row of the wake field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from wakesurvey.consumers.probes.ldv.imports.placing import Placed
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import Reference
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup

SAME_PLACE_M = 5e-5
"""The distance within which places are one: over an encoder's jitter, and under the finest grid's step."""
_ROUNDING_M = 1e-9
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Grouping:
    points: tuple[Point, ...]
    numbers: list[int]
    """The point of each recording."""


def aimed_at(setup: LdvSetup, datum: Datum, position: Position) -> Position:
    """Return the place in the propeller frame that a plan would have named. The reduction adds bending."""
    x, y, z = (
        value * setup.window.index if setup.window and axis == setup.window.normal else value
        for axis, value in zip("xyz", datum.to_propeller(position), strict=True)
    )
    return x, y, z


def group(
    placed: Sequence[Placed],
    probe: LdvProbe,
    datums: Mapping[str, Datum],
    reference: Reference | None,
    within: float,
) -> Grouping:
    """Group recordings that come set-up by set-up.

    A place `within` [m] of another set-up's or the reference is it.
    """
    points: list[Point] = []
    numbers: list[int] = []
    for part in dict.fromkeys(each.part for each in placed):
        own = [each for each in placed if each.part == part]
        first = len(points) + 1
        found, indices = _points_of(own, probe.parts[part], datums[part], reference, within, first)
        points += _in_rows(found, points, within)
        numbers += [first + index for index in indices]
    return Grouping(tuple(points), numbers)


def _points_of(
    placed: Sequence[Placed],
    setup: LdvSetup,
    datum: Datum,
    reference: Reference | None,
    within: float,
    first: int,
) -> tuple[list[Point], list[int]]:
    """Return one set-up's points, and the index among them of each recording."""
    points: list[Point] = []
    indices = []
    stands = np.full((len(placed), 3), np.inf)
    used = {channel.field for channel in setup.channels.values()}
    visit, visit_has = -1, used
    for each in placed:
        place, index = aimed_at(setup, datum, each.position), len(points)
        repeat = bool(
            reference and np.linalg.norm(np.subtract(place, reference.place)) <= within + _ROUNDING_M
        )
        if repeat:
            # Each file is a visit, unless it brings a channel that the last visit lacks.
            has = used & {channel.name for channel in each.recording.bursts.channels}
            visit, visit_has = (index, has) if has <= visit_has else (visit, visit_has | has)
            index = visit
        elif (
            near := np.flatnonzero(np.abs(stands[:index] - each.position).max(axis=1) <= SAME_PLACE_M)
        ).size:
            index = int(near[0])
        else:
            stands[index] = each.position
        if index == len(points):
            points.append(Point(id=first + index, repeat=repeat, **setup.seen_by(each.part, place)))
        indices.append(index)
    return points, indices


def _in_rows(points: list[Point], earlier: list[Point], within: float) -> list[Point]:
    """Give the points their rows.

    The nearest pair comes first, and a row takes one point of a set-up, so a fine grid does not collapse.
    """
    rows: dict[int, int] = {}
    if visits := [each for each in (*earlier, *points) if each.repeat]:
        rows = {each.id: visits[0].id for each in visits[1:]}
    heads = [each for each in earlier if not (each.row or each.repeat)]
    others = [each for each in points if not each.repeat]
    if heads and others:
        tree, places = KDTree([each.position for each in heads]), np.array([each.position for each in others])
        found = tree.query(places, _NEIGHBOURS, distance_upper_bound=within + _ROUNDING_M)
        distance, nearest = np.asarray(found[0]), np.asarray(found[1])
        taken = set()
        for at, rank in sorted(np.argwhere(np.isfinite(distance)).tolist(), key=lambda pair: distance[*pair]):
            head = heads[nearest[at, rank]].id
            if head not in taken and others[at].id not in rows:
                rows[others[at].id] = head
                taken.add(head)
    return [each.model_copy(update={"row": rows.get(each.id)}) for each in points]
