"""Reads a folder of a processor's burst files as the windows of a survey."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from wakesurvey.consumers.folder.importer import Imported, ImportedWindow, ImportOptions, Instrument, datum_at
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.probes.ldv.beams import beams_of
from wakesurvey.consumers.probes.ldv.imports.opening import (
    check_import,
    instrument_of,
    named_as_in,
    opening,
    read_components,
    used_channels,
)
from wakesurvey.consumers.probes.ldv.imports.placing import Placed, group, part_of, place
from wakesurvey.daemon.domain.events import Opened, Point
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup
from wakesurvey.daemon.domain.topics import NS, Samples
from wakesurvey.devices.burst_files import BurstFile, Channel, burst_rows
from wakesurvey.devices.burst_files.bursts import ROW_UNITS
from wakesurvey.devices.burst_files.recordings import Recording, read_recordings

_NEAR_RADII = 1.5
_THICKEST_RADII = 0.5
_NEAR_MISS = 3
"""Times the distance within which points are merged."""


def read_files(given: ImportOptions) -> Imported:
    recordings, passed_over = read_recordings(
        given.folder, given.columns, given.exclude, given.own_files, given.progress
    )
    instrument, placed = _place(given, recordings)
    if given.speed_u95 is not None:
        instrument = replace(instrument, speed_u95=given.speed_u95)
    plan, probe, within = given.plan, instrument.probe, given.merge_within
    datums = {
        part: given.datums.get(part) or datum_at((0, 0, 0), part, given.turning)
        for part in dict.fromkeys(each.part for each in placed)
    }
    check_import(plan, instrument, datums, placed)
    points, numbers = group(placed, probe, datums, plan.reference, within)
    opened = opening(given.out, plan, instrument, datums[placed[0].part], placed, points)
    sources = [
        {"window": window, "point": point, "file": name, "run": each.recording.run, "sha256": digest}
        for window, (each, point) in enumerate(zip(placed, numbers, strict=True), 1)
        for name, digest in each.recording.files.items()
    ]
    rows = sum(not each.row for each in opened.points)
    merged = f"Set-ups {', '.join(datums)} were merged within {within * 1e3:g} mm, into {rows} places."
    files = len({each["file"] for each in sources})
    return Imported(
        opened=opened,
        windows=_windows(probe, placed, numbers, plan.particulars.speed),
        units={topic: _units(probe, topic) for topic in probe.topics},
        datums=datums,
        sources=sources,
        passed_over=passed_over,
        provenance=_provenance(given.folder, files, given.axes, given.positions),
        remarks=[merged] if len(datums) > 1 else [],
        warnings=list(_import_warnings(opened, instrument, placed, within)),
    )


def _place(
    given: ImportOptions, recordings: Sequence[Recording]
) -> tuple[Instrument[LdvProbe], list[Placed]]:
    """Return the instrument, and the recordings set-up by set-up. One error names all that is lacking."""
    instrument = given.instrument
    setups = list(instrument.probe.mountings) if instrument else []
    only = given.plan.setup if given.plan.setup in setups else None
    parts = [part_of(each, setups, only) for each in recordings]
    planes = {part: each.origin[0] for part, each in given.datums.items()}
    placed = place(recordings, parts, given.positions, given.axes.lower(), planes)
    by_part = {part: [each for each in placed if each.part == part] for part in setups or [""]}
    needed = [
        _origin_needed(part, own)
        for part, own in by_part.items()
        if part not in given.datums and not all(each.listed for each in own)
    ]
    if instrument:
        placed = [named_as_in(instrument.probe, each) for own in by_part.values() for each in own]
    else:
        try:
            components = read_components(given.components, recordings)
            instrument = instrument_of(components, given.aligned_with, given.plan.probe or "ldv")
        except ValueError as error:
            needed.insert(0, str(error))
    if needed or instrument is None:
        raise ValueError("\n".join(needed))
    return instrument, placed


def _origin_needed(part: str, placed: Sequence[Placed]) -> str:
    spans = ", ".join(
        f"{axis} {min(values) * 1e3:zg} to {max(values) * 1e3:zg} mm"
        for axis, *values in zip("xyz", *(each.position for each in placed), strict=True)
    )
    needed = f"Set-up {part} needs an origin" if part else "--origin is needed"
    example = f"--datum {part}=0,0,120mm" if part else "--origin 0 0 120mm"
    return (
        f"{needed}. The files' positions span {spans}. "
        f"Say where the propeller centre is among them, as in {example}"
    )


def _provenance(folder: Path, files: int, axes: str, positions: Path | None) -> str:
    text = (
        f"Imported from {folder.resolve().name}, {files} burst file{'s' * (files > 1)}, which sources.csv "
        "lists with their windows and SHA-256. The reference speed was stated, not measured. "
        "The files give no dates or passes, so the times are those of the import."
    )
    if axes.lower() != "xyz":
        text += f" The traverse's x, y and z are the files' {', '.join(axes.lower())}."
    if positions:
        text += f" Positions were given in {positions.name}."
    return text.encode(errors="replace").decode()


def _units(probe: LdvProbe, topic: str) -> dict[str, str]:
    own = (each for each in probe.all_channels if each.topic == topic)
    return ROW_UNITS | {each.field: "Hz" for each in own if probe.optics_of(each).gives == "frequency"}


def _windows(
    probe: LdvProbe, placed: Sequence[Placed], points: Sequence[int], speed: float
) -> Iterator[ImportedWindow]:
    layouts = _layouts(probe, placed)
    for each, point in zip(placed, points, strict=True):
        samples = _blocks(_by_topic(probe, each), layouts)
        yield ImportedWindow(point, each.part, each.position, each.speed or speed, samples)


def _by_topic(probe: LdvProbe, placed: Placed) -> dict[str, list[Channel]]:
    """Return its channels by topic. One that the set-up does not use goes with the first processor's."""
    topics = {each.field: each.topic for each in probe.channels_of(placed.part)}
    found: dict[str, list[Channel]] = {}
    for channel in placed.recording.bursts.channels:
        found.setdefault(topics.get(channel.name) or next(iter(topics.values())), []).append(channel)
    return found


def _layouts(probe: LdvProbe, placed: Sequence[Placed]) -> dict[str, np.dtype[np.void]]:
    """Return one dtype for all of a topic's windows, so that it reads as one array."""
    by_topic: dict[str, list[Channel]] = {}
    for each in placed:
        for topic, channels in _by_topic(probe, each).items():
            by_topic.setdefault(topic, []).extend(channels)
    layouts = {}
    for topic, channels in by_topic.items():
        names = ["transit"] * any(each.transit is not None for each in channels)
        names += ["shaft_angle"] * any(each.angle is not None for each in channels)
        names += dict.fromkeys(each.name for each in channels)
        layouts[topic] = np.dtype(
            [("time", "<i8"), ("device_time", "<i8"), *((name, "<f8") for name in names)]
        )
    return layouts


def _blocks(
    by_topic: Mapping[str, list[Channel]], layouts: Mapping[str, np.dtype[np.void]]
) -> dict[str, Samples]:
    """Return one recording's bursts, the earliest of them at time 0. A column that it lacks is NaN."""
    blocks = {}
    for topic, channels in by_topic.items():
        arrival, rows = burst_rows(BurstFile(None, channels))
        block = blocks[topic] = np.empty(len(rows), layouts[topic])
        for name in (block.dtype.names or ())[2:]:
            block[name] = rows[name] if name in (rows.dtype.names or ()) else np.nan
        block["device_time"] = np.rint(arrival * NS)
    earliest = min((block["device_time"][0] for block in blocks.values() if len(block)), default=0)
    for block in blocks.values():
        block["time"] = block["device_time"] - earliest
    return blocks


def _import_warnings(
    opened: Opened, instrument: Instrument[LdvProbe], placed: Sequence[Placed], within: float
) -> Iterator[str]:
    """Yield what an import allows, but is more likely a slip in the flags or the probe."""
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
