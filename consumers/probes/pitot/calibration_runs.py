"""The folder of a calibration plan or a free-stream plan, to the records that a rig then cites."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import angles_of, direction
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration, fit_probe
from wakesurvey.consumers.calibration.records import months_after
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.pitot.free_stream import free_stream_channel
from wakesurvey.consumers.probes.pitot.heads import head_reynolds
from wakesurvey.consumers.probes.pitot.pressures import Zeros, roll_of, zeroed
from wakesurvey.consumers.reduction.free_stream import PassReading, date_of
from wakesurvey.consumers.reduction.point import STREAM, PointResult, stream_direction, to_propeller
from wakesurvey.consumers.reduction.segments import measured_points
from wakesurvey.consumers.reduction.water import water_density
from wakesurvey.daemon.domain.plan import CalibrationGrid
from wakesurvey.daemon.domain.probes import PitotProbe
from wakesurvey.daemon.domain.record import Record


def probe_calibrations(probe: PitotProbe, survey: Survey, zeros: Zeros) -> dict[str, ProbeCalibration]:
    """Return each head's, by the key of the rig that is to cite it."""
    record, grid = survey.record, survey.record.plan.grid
    assert isinstance(grid, CalibrationGrid)
    speed, date = record.plan.particulars.speed, date_of(record.opened.time)
    rows: dict[str, list[Floats]] = {part: [] for part in probe.parts}
    for point, segments in measured_points(survey):
        part = record.points[point].part or ""
        _, readings = zeroed(probe, part, record, segments, speed, zeros)
        if not len(readings):
            continue
        # The plan's angles, not the motors' readings: they agree within the tolerance, and lie on a grid.
        _, yaw, pitch = map(math.degrees, record.points[point].angles or (0, 0, 0))
        stream = direction(np.array([[yaw, pitch]]), grid.convention) @ probe.turn_of(part, 0.0)
        as_seen = angles_of(stream, grid.convention)[0].round(6) + 0.0
        rows[part].append(np.concatenate([as_seen, readings.mean(axis=0) @ probe.plumbing_of(part)]))
    found = {}
    for part, each in rows.items():
        table = np.reshape(each, (-1, 8))  # yaw and pitch [°], the five pressures, and static [Pa]
        try:
            found[probe.key(part, "calibration")] = fit_probe(
                table[:, 0],
                table[:, 1],
                table[:, 2:7],
                water_density(record) / 2 * speed**2,
                # With no static tube, an absolute transducer's zero is the still water's own pressure.
                table[:, 7] if probe.has_static(part) or probe.plumbing == "absolute" else None,
                method="modified" if probe.plumbing == "three" else probe.method or "spline",
                convention=grid.convention,
                serial=" ".join(filter(None, [grid.serial[:130], part])),
                date=date,
                due=months_after(date, grid.due_months),
                author=record.opened.author[:200],
                reynolds=head_reynolds(record, probe.head_diameter, speed),
                head_diameter=probe.head_diameter,
                hole_diameter=probe.hole_diameter,
            )
        except ValueError as error:
            raise ValueError(f"{survey.folder}: {f'head {part}: ' if part else ''}{error}") from None
    return found


def pass_readings(probe: PitotProbe, record: Record, result: PointResult) -> list[PassReading]:
    """Return what a head read along each of its own axes in a free-stream pass."""
    datum = record.datum_of(result.window)
    turn = probe.turn_of(result.part, roll_of(result.window))
    # A head along a sloping shaft should see the stream at that slope. Only the rest is misalignment.
    seen = result.estimate.velocity @ to_propeller(probe, datum) @ turn
    seen += STREAM - stream_direction(probe, datum) @ turn
    u95 = {each.axis: each.sampling for each in result.readings}
    names, speed = [free_stream_channel(result.part, axis) for axis in range(3)], result.speed
    return [
        PassReading("free_stream", name, speed, speed * seen[axis], speed * u95[axis])
        for axis, name in enumerate(names)
    ]
