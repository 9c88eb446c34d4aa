"""Reads a folder of a processor's burst files as the windows of a survey."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wakesurvey.consumers.folder.importer import Imported, ImportedWindow, ImportOptions, Instrument, datum_at
from wakesurvey.consumers.probes.ldv.imports import grouping, opening, placing
from wakesurvey.consumers.probes.ldv.imports.placing import Placed
from wakesurvey.consumers.probes.ldv.imports.warnings import import_warnings
from wakesurvey.daemon.domain.probes.ldv import LdvProbe
from wakesurvey.daemon.domain.topics import NS, Samples
from wakesurvey.devices.burst_files import BurstFile, Channel, burst_rows
from wakesurvey.devices.burst_files.bursts import ROW_UNITS
from wakesurvey.devices.burst_files.recordings import Recording, read_recordings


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
    opening.check_import(plan, instrument, datums, placed)
    grouped = grouping.group(placed, probe, datums, plan.reference, within)
    opened = opening.opening(given.out, plan, instrument, datums[placed[0].part], placed, grouped.points)
    sources = [
        {"window": window, "point": point, "file": name, "run": each.recording.run, "sha256": digest}
        for window, (each, point) in enumerate(zip(placed, grouped.numbers, strict=True), 1)
        for name, digest in each.recording.files.items()
    ]
    rows = sum(not each.row for each in opened.points)
    merged = f"Set-ups {', '.join(datums)} were merged within {within * 1e3:g} mm, into {rows} places."
    files = len({each["file"] for each in sources})
    return Imported(
        opened=opened,
        windows=_windows(probe, placed, grouped.numbers, plan.particulars.speed),
        units={topic: _units(probe, topic) for topic in probe.topics},
        datums=datums,
        sources=sources,
        passed_over=passed_over,
        provenance=_provenance(given.folder, files, given.axes, given.positions),
        remarks=[merged] if len(datums) > 1 else [],
        warnings=list(import_warnings(opened, instrument, placed, within)),
    )


def _place(
    given: ImportOptions, recordings: Sequence[Recording]
) -> tuple[Instrument[LdvProbe], list[Placed]]:
    """Return the instrument, and the recordings set-up by set-up. One error names all that is lacking."""
    instrument = given.instrument
    setups = list(instrument.probe.mountings) if instrument else []
    only = given.plan.setup if given.plan.setup in setups else None
    parts = [placing.part_of(each, setups, only) for each in recordings]
    planes = {part: each.origin[0] for part, each in given.datums.items()}
    placed = placing.place(recordings, parts, given.positions, given.axes.lower(), planes)
    by_part = {part: [each for each in placed if each.part == part] for part in setups or [""]}
    needed = [
        _origin_needed(part, own)
        for part, own in by_part.items()
        if part not in given.datums and not all(each.listed for each in own)
    ]
    if instrument:
        placed = [opening.named_as_in(instrument.probe, each) for own in by_part.values() for each in own]
    else:
        try:
            components = opening.read_components(given.components, recordings)
            instrument = opening.instrument_of(components, given.aligned_with, given.plan.probe or "ldv")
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
