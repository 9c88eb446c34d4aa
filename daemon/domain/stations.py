"""The points that a probe makes of one place: one for each set-up that reaches it, or for each head."""

import math
from collections.abc import Iterable, Iterator

from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import Angles, Position
from wakesurvey.daemon.domain.probes import PitotProbe, PivProbe, Probe
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup
from wakesurvey.daemon.domain.topics import Map

_SAME_RADIUS_M = 0.001


def seen_by(setup: LdvSetup, name: str, place: Position) -> Map:
    """Return a point's fields. Behind a window the volume goes farther than the probe does."""
    fields: Map = {"position": place, "part": name or None}
    if window := setup.window:
        fields["stand"] = [
            value / window.index if axis == window.normal else value
            for axis, value in zip("xyz", place, strict=True)
        ]
    return fields


def rake_station(probe: PitotProbe, centre: Position, angles: Angles) -> Iterator[Map]:
    """Yield the fields of a point for each head."""
    if not probe.heads:
        yield {"position": centre, "angles": angles}
    for name, head in probe.heads.items():
        place = [round(a + b, 9) for a, b in zip(centre, head.place(angles[0]), strict=True)]
        yield {"position": place, "part": name, "stand": centre, "angles": angles}


def setups_of(probe: LdvProbe, chosen: str) -> dict[str, LdvSetup]:
    """Return the one that a plan's `setup` picks, or else all."""
    return {chosen: probe.setups[chosen]} if chosen in probe.setups else probe.parts


def sheets_of(probe: PivProbe, chosen: str) -> list[str]:
    """Return the one that a plan's `setup` picks, or else all."""
    return [chosen] if chosen in probe.setups else list(probe.setups)


def fields_at(probe: Probe, place: Position, setup: str = "") -> list[Map]:
    """Return the fields of the points that measure one place, or raise ValueError if nothing reaches it."""
    if probe.kind == "ldv":
        found = [
            seen_by(each, name, place)
            for name, each in setups_of(probe, setup).items()
            if each.reaches(place)
        ]
        if not found:
            raise ValueError(f"no set-up's sector_deg reaches y = {place[1]:g} m, z = {place[2]:g} m")
        return found
    if probe.kind == "piv":
        return [{"position": place, "part": name} for name in sheets_of(probe, setup)]
    if not probe.heads:
        return [{"position": place}]
    radius = math.hypot(place[1], place[2])
    head = min(probe.heads.values(), key=lambda head: abs(head.radius - radius))
    if abs(head.radius - radius) > _SAME_RADIUS_M:
        radii = ", ".join(f"{head.radius * 1000:g}" for head in probe.heads.values())
        raise ValueError(f"the rake has no head at a radius of {radius * 1000:.1f} mm, only at {radii} mm")
    roll = within_half_a_turn(math.degrees(math.atan2(place[1], place[2])) - head.arm_deg)
    return list(rake_station(probe, (place[0], 0.0, 0.0), (math.radians(roll), 0.0, 0.0)))


def within_half_a_turn(degrees: float) -> float:
    """From -180° to under 180°, so that a rake's tubes never wind up."""
    return round((round(degrees, 6) + 180) % 360 - 180, 6)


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
