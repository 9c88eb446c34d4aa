"""One point's figures in the propeller frame. The live statistics and the report both come from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.probes.ldv.beams import STREAM, Beam, beams_of
from wakesurvey.consumers.probes.ldv.bursts import reduce_ldv
from wakesurvey.consumers.probes.pitot.pressures import Zeros
from wakesurvey.consumers.reduction.places import true_place
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.consumers.reduction.velocity import Measurement, PointVelocity, combine
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import Map

SHAFT_ANGLE = "shaft angle"
_FIRST_LOOK = 1.3
"""Of the least dwell: word of convergence takes a moment."""
_ALONG = math.cos(math.radians(3))


@dataclass(frozen=True)
class PointResult:
    part: str
    position: Floats
    speed: float
    """The mean reference speed [m/s]."""
    dwell: float
    window: Window
    """The last one."""
    readings: list[Reading]
    figures: PointVelocity
    """From its own samples alone. The errors that need the whole field come with its row."""
    channels: list[Map]
    details: Map
    beams: dict[int, Beam] = field(default_factory=dict)


def reduce_point(
    record: Record, point: int, segments: Sequence[Segment], zeros: Zeros, whole: bool = True
) -> PointResult:
    """There must be at least one segment, and each must have a reference speed."""
    probe, part = record.opened.probe, record.points[point].part or ""
    assert probe.kind != "piv"
    seconds = [segment.seconds for segment in segments]
    speed = float(np.average([segment.speed for segment in segments], weights=seconds))
    position = np.average(
        [true_place(record, part, each.window) for each in segments], axis=0, weights=seconds
    )

    # The shaft may have been turned between two passes.
    by_turn: dict[tuple[float, float], list[Segment]] = {}
    for segment in segments:
        datum = record.datums[segment.window.opened.datum - 1]
        by_turn.setdefault((datum.tilt, datum.toe), []).append(segment)
    readings: list[Reading] = []
    beams: dict[int, Beam] = {}
    measured = Measurement([])
    for group in by_turn.values():
        datum = record.datums[group[0].window.opened.datum - 1]
        turn = to_propeller(probe, datum)
        if probe.kind == "ldv":
            beams = beams_of(probe, part, record.calibrations, stream_direction(probe, datum))
            is_oblique = any(abs(turn[axis] @ each.direction) < _ALONG for axis, each in beams.items())
            measured = reduce_ldv(
                beams, record.plan, group, speed, whole, is_oblique, _stopped_at(record, point, sum(seconds))
            )
        else:
            # Its interpolators take a while to import, and an LDV survey has no use for them.
            from wakesurvey.consumers.probes.pitot.heads import reduce_pitot

            measured = reduce_pitot(probe, part, record, group, speed, zeros)
        doubts = datum.angle_errors if _rests_on_the_carriage(record) else {}
        for reading in measured.readings:
            reading.direction, reading.leans = turn @ reading.direction, reading.leans @ turn.T
            reading.turns = {
                (SHAFT_ANGLE, name, getattr(datum, name)): error @ reading.direction
                for name, error in doubts.items()
            }
            reading.signed["carriage speed",] = speed_u95(record) * reading.mean
            reading.body = (part, reading.axis) if beams else (part,)
            reading.passes = _pass_shares(group)
        readings += measured.readings
    window, figures = segments[-1].window, combine(readings)
    return PointResult(
        part,
        position,
        speed,
        sum(seconds),
        window,
        readings,
        figures,
        measured.channels,
        measured.details,
        beams,
    )


def speed_u95(record: Record) -> float:
    """A Pitot's readings are shares of those in free-stream passes, so an error of scale cancels."""
    cancels = record.opened.probe.kind == "pitot" and "free_stream" in record.calibrations
    return 0.0 if cancels else record.opened.speed_u95


def _stopped_at(record: Record, point: int, seconds: float) -> float:
    """Return the tolerance that ended it, or infinity. One that ended at its first look had a fixed dwell."""
    done, dwell = record.done.get(point), record.plan.dwell
    went_on = seconds > _FIRST_LOOK * dwell.limits(record.points[point].check)[0]
    return (done and done.converged and went_on and dwell.tolerance) or math.inf


def _rests_on_the_carriage(record: Record) -> bool:
    """A probe that is aligned with the shaft has no need of its angles, unless free-stream passes turn it."""
    cites_passes = any(key.endswith("free_stream") for key in record.calibrations)
    return record.opened.probe.aligned_with == "carriage" or cites_passes


def _pass_shares(segments: Sequence[Segment]) -> dict[int, float]:
    """Imported files have no passes, and count as one."""
    shares: dict[int, float] = {}
    whole = sum(each.seconds for each in segments)
    for each in segments:
        number = each.window.opened.pass_id or 0
        shares[number] = shares.get(number, 0.0) + each.seconds / whole
    return shares


def to_propeller(probe: Probe, datum: Datum) -> Floats:
    """Return the matrix that turns a vector from the frame that the probe is aligned with."""
    return datum.rotation if probe.aligned_with == "carriage" else np.eye(3)


def stream_direction(probe: Probe, datum: Datum) -> Floats:
    """Return the free stream's direction in the frame that the probe is aligned with."""
    return STREAM if probe.aligned_with == "carriage" else datum.rotation[:, 0]
