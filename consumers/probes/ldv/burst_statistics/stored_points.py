"""A survey's stored bursts for `ldv stats`: calibrated, along each beam, with a pause between windows."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.moments import UNKNOWN, Estimate
from wakesurvey.consumers.analysis.ldv.summary import Bursts
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.folder import Survey, open_survey
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.probes.ldv.beams import Beam, beams_of
from wakesurvey.consumers.probes.ldv.burst_statistics.sources import About, Source
from wakesurvey.consumers.reduction.point import stream_direction
from wakesurvey.consumers.reduction.segments import Segment, mean_speed, segments_of
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.topics import NS, Samples

_PAUSE_WINDOWS = 100
"""The time put between windows, in lengths of the longest. No lag spans it, and the weights see a pause."""
_SQUARE = math.sin(math.radians(3))


def point_sources(folder: Path, points: Sequence[int]) -> Iterator[Source]:
    survey = open_survey(folder)
    record, probe = survey.record, survey.record.opened.probe
    if not isinstance(probe, LdvProbe):
        raise ValueError(f"{folder}: is not an LDV survey, so it has no bursts")
    if not points or not record.points.keys() >= set(points):
        raise ValueError(f"{folder}: is a survey; give --point, from 1 to {len(record.points)}")
    for point in points:
        yield _source(survey, probe, point)


def _source(survey: Survey, probe: LdvProbe, point: int) -> Source:
    record = survey.record
    part, windows = record.points[point].part or "", record.windows_of(point)
    segments = [each for window in windows for each in segments_of(survey, window)]
    if not segments:
        raise ValueError(
            f"{survey.folder}: point {point} has no window that counts: it is unmeasured or rejected, "
            "or its file is damaged"
        )
    datum = record.datum_of(segments[-1].window)
    beams = beams_of(probe, part, record.calibrations, stream_direction(probe, datum)).values()
    speed = mean_speed(segments)
    one_clock = len({beam.channel.topic for beam in beams}) == 1
    found = [_bursts(beam, segments, speed, one_clock) for beam in beams]

    warnings = []
    if lost := {each.id for each in windows} - {each.window.id for each in segments}:
        warnings.append(f"windows {number_ranges(lost)} are left out, being unfinished, damaged or unsteady")
    if point in record.skipped:
        warnings.append("this point is skipped, so the wake field leaves it out")
    if any(abs(a.direction @ b.direction) > _SQUARE for a, b in combinations(beams, 2)):
        warnings.append(
            "the channels are not square to each other, so their kinetic energy is not the flow's"
        )
    has_transits = all(each.transit is not None for each, _ in found)
    weight = record.plan.weight or ("transit" if has_transits else "none")
    about = About(survey.folder, {"point": point} | ({"setup": part} if part else {}), speed, weight)
    return Source(about, [each for each, _ in found], {each.name: rate for each, rate in found}, warnings)


def _bursts(
    beam: Beam, segments: Sequence[Segment], speed: float, one_clock: bool
) -> tuple[Bursts, Estimate]:
    """Return a beam's bursts and rate [Hz]. Each window is scaled to `speed`, as in the reduction."""
    topic, field, sign = beam.channel
    name = "-" * (sign < 0) + beam.channel.name
    step = _PAUSE_WINDOWS * max(1.0, *(each.seconds for each in segments))
    blocks, times, velocities = [], [], []
    for number, segment in enumerate(segments):
        if len(rows := segment.samples[topic]) and (own := np.isfinite(rows[field])).any():
            blocks.append(rows[own])
            times.append(_seconds(rows, segment.start, one_clock)[own] + number * step)
            scaled = beam.nominal(rows[field][own]) * speed / segment.speed
            velocities.append(beam.gain * (scaled - beam.offset))
    if not blocks:
        return Bursts(name, *np.empty((4, 0))), UNKNOWN
    count, span = sum(map(len, times)), float(sum(map(np.ptp, times)))
    rate = (count - len(times)) / span if span else math.nan
    transit, angle = _column(blocks, "transit"), _column(blocks, "shaft_angle")
    bursts = Bursts(name, np.concatenate(times), np.concatenate(velocities), transit, angle)
    return bursts, Estimate(rate, NORMAL_95 * rate / math.sqrt(count))


def _seconds(rows: Samples, start: int, one_clock: bool) -> Floats:
    """Return the times. The processor's clock keeps intervals best, but only ours is common to two."""
    if one_clock and "device_time" in (rows.dtype.names or ()) and np.all(np.diff(rows["device_time"]) >= 0):
        return np.asarray((rows["device_time"] - rows["device_time"][0]) / NS)
    return np.asarray((rows["time"] - start) / NS)


def _column(blocks: Sequence[Samples], name: str) -> Floats | None:
    if not all(name in (block.dtype.names or ()) for block in blocks):
        return None
    values = np.concatenate([block[name] for block in blocks]).astype(np.float64)
    return values if np.isfinite(values).any() else None
