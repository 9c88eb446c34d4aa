"""What an import allows, but is more likely a slip in the flags or the probe."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from wakesurvey.consumers.folder.importer import Instrument
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.probes.ldv.beams import beams_of
from wakesurvey.consumers.probes.ldv.imports.opening import used_channels
from wakesurvey.consumers.probes.ldv.imports.placing import Placed
from wakesurvey.daemon.domain.events import Opened, Point
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup

_NEAR_RADII = 1.5
_THICKEST_RADII = 0.5
_NEAR_MISS = 3
"""Times the distance within which points are merged."""


def import_warnings(
    opened: Opened, instrument: Instrument[LdvProbe], placed: Sequence[Placed], within: float
) -> Iterator[str]:
    plan, probe = opened.plan, instrument.probe
    radius = plan.particulars.propeller_radius
    places = np.array([point.position for point in opened.points])
    if np.hypot(places[:, 1], places[:, 2]).min() > _NEAR_RADII * radius:
        yield "No point lies near the propeller disc. Is --origin or --datum right?"
    if np.ptp(places[:, 0]) > _THICKEST_RADII * radius:
        yield "The points differ in x, but the report draws them as one plane. Is --axes right?"
    for part, setup in probe.parts.items():
        if not (own := [each for each in placed if each.part == part]):
            if plan.setup not in probe.setups:
                yield f"Set-up {part} has no files: they belong in the subfolder {part}/."
            continue
        if _runs_forward(instrument, part, own):
            where = probe.key(part, "components") if instrument.path else "--components"
            yield f"The flow runs forward on the whole. Is the sign of x in {where} right?"
        points = [each for each in opened.points if (each.part or "") == part]
        if beyond := [each.id for each in points if not _reaches(setup, each, within)]:
            key = probe.key(part, "sector_deg")
            yield f"Points {number_ranges(beyond)} lie outside {key}. Are the folder and --signs right?"
        yield from _unmerged(part, points, opened.points, within)
    visits = Counter(point.part for point in opened.points if point.repeat)
    if plan.reference and max(visits.values(), default=0) < 2:
        yield (
            f"The plan's reference place was not measured twice, to within {within * 1e3:g} mm, "
            "so repeatability is not known."
        )
    channels = [(each.recording, channel) for each in placed for channel in used_channels(probe, each)]
    bare = [
        (recording, each.name) for recording, each in channels if each.angle is None and each.arrival.size
    ]
    if plan.shaft_bins and bare:
        yield f"The plan has shaft_bins, but {bare[0][0]} has no shaft angles for {bare[0][1]}."


def _runs_forward(instrument: Instrument[LdvProbe], part: str, placed: Sequence[Placed]) -> bool:
    if (beam := beams_of(instrument.probe, part, {}).get(0)) is None:
        return False
    along = [c for each in placed for c in each.recording.bursts.channels if c.name == beam.channel.field]
    return bool(beam.gain * beam.direction[0] * sum(beam.nominal(each.velocity).sum() for each in along) < 0)


def _reaches(setup: LdvSetup, point: Point, within: float) -> bool:
    x, y, z = point.position
    return any(setup.reaches((x, y + dy, z + dz)) for dy, dz in product((0, -within, within), repeat=2))


def _unmerged(part: str, own: Sequence[Point], every: Sequence[Point], within: float) -> Iterator[str]:
    """Yield a warning if the set-up's places miss those of the set-ups before it."""
    earlier = [each for each in every[: own[0].id - 1] if not (each.row or each.repeat)]
    shared = {each.row for each in own if each.row and not each.repeat}
    free = [each.position for each in earlier if each.id not in shared]
    alone = [each for each in own if not (each.row or each.repeat)]
    if not (free and alone):
        return
    distances = np.asarray(KDTree(free).query(np.array([each.position for each in alone]))[0])
    near = [
        each.id for each, distance in zip(alone, distances, strict=True) if distance <= _NEAR_MISS * within
    ]
    if near or not shared:
        yield (
            f"Points {number_ranges(near or (each.id for each in alone))} of set-up {part} are not merged "
            f"with an earlier set-up's, which lie {distances.min() * 1e3:.3g} mm or more away. If they are "
            f"meant to be the same places, check --datum, or raise --merge-within from {within * 1e3:g} mm."
        )
