"""A five-hole head's pressures to a reading along each of its own axes."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.mean import (
    PitotMean,
    leak_or_gain,
    mean_velocity,
    side_hole_error,
    spread,
)
from wakesurvey.consumers.analysis.pitot.methods import DEFAULT_METHOD
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number, u95_reynolds
from wakesurvey.consumers.analysis.pitot.uneven import from_shear, from_stresses, stresses_at_head
from wakesurvey.consumers.analysis.water import viscosity
from wakesurvey.consumers.calibration.cited import Texts, head_calibration
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration
from wakesurvey.consumers.probes.pitot.free_stream import Stream, speed_fault, stream_of
from wakesurvey.consumers.probes.pitot.pressures import Zeros, roll_of, transducers_of, zeroed
from wakesurvey.consumers.reduction.point import Measurement, PointResult, PointSamples, to_propeller
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.water import density_error, water_density, water_temperature
from wakesurvey.daemon.domain.probes import PitotProbe
from wakesurvey.daemon.domain.record import Record, Window

_TURBULENCE_TRUSTED, _WITH_GUESSED_LAG = 0.5, 1.0
"""The share of that correction which stays in the budget: real tubes are not quite a first-order lag."""
_SPACING_TRUSTED = 0.5
"""The share of that correction which stays in the budget: a real head also bends the flow that it meets."""
_DISPLACEMENT = 0.075
"""How far shear moves a head's effective centre, in diameters.

It is uncertain by as much: from next to nothing to a flat-ended tube's 0.15.
"""


def calibration_of(probe: PitotProbe, part: str, texts: Texts) -> ProbeCalibration:
    if (key := probe.key(part, "calibration")) not in texts:
        raise ValueError(f"a Pitot survey needs the probe's {key}")
    return head_calibration(texts[key], f"the probe's {key}")


def diameter_of(probe: PitotProbe, part: str, texts: Texts) -> float | None:
    return probe.head_diameter or calibration_of(probe, part, texts).head_diameter


def reduction_of(probe: PitotProbe, part: str, texts: Texts) -> Reduction:
    reduction = calibration_of(probe, part, texts).reduction(
        "modified" if probe.plumbing == "three" else probe.method
    )
    if reduction.needs_static and not probe.has_static(part):
        raise ValueError(
            f"the probe's {probe.key(part, 'calibration')} is for the modified method, which needs a static "
            "channel: add one to `holes`, or give the probe another `method`"
        )
    return reduction


def check_head(probe: PitotProbe, part: str, texts: Texts) -> None:
    transducers_of(probe, part, texts)
    if fault := speed_fault(part, texts):
        raise ValueError(f"free_stream: {fault}. Look for a leak or a wrong gain, and run the passes again")
    if probe.key(part, "calibration") in texts:
        reduction_of(probe, part, texts)


def head_reynolds(
    record: Record, diameter: float | None, speed: float, windows: Sequence[Window] | None = None
) -> float | None:
    if diameter is None or (temperature := water_temperature(record, windows)) is None:
        return None
    return reynolds_number(speed, diameter, viscosity(temperature, record.plan.particulars.salinity))


def reduce_pitot(probe: PitotProbe, record: Record, samples: PointSamples, zeros: Zeros) -> Measurement:
    """Return a reading along each of a head's own axes."""
    part, segments, speed = samples.part, samples.segments, samples.speed
    texts, windows = record.calibrations, [segment.window for segment in segments]
    times, readings = zeroed(probe, part, record, segments, speed, zeros)
    plumbing = probe.plumbing_of(part)
    holes = np.einsum("ij,jk->ik", readings, plumbing)
    reduction, density = reduction_of(probe, part, texts), water_density(record, windows)
    stopping = record.plan.dwell.tolerance is not None
    found = mean_velocity(reduction, times, holes[:, :5], density, holes[:, 5], stopping, probe.tube_lag)
    mean = readings.mean(axis=0) if len(times) else np.full(len(plumbing), np.nan)
    per_pascal = found.jacobian @ (plumbing[:, :5] - plumbing[:, 5:]).T
    calibration = calibration_of(probe, part, texts)
    diameter, stream = diameter_of(probe, part, texts), stream_of(part, texts)
    here, misfit = head_reynolds(record, diameter, speed, windows), _misfit(calibration, found, holes[:, :5])
    gusts = np.einsum("ij,kj->ik", readings, per_pascal)
    stresses = stresses_at_head(times, gusts, probe.tube_lag, record.plan.expected.core_time_scale)
    turbulence = found.jacobian @ from_stresses(reduction.forms, stresses, density)
    # What the head reads in a free stream is the speed that all its readings are shares of.
    unit = speed * (stream.speed if stream else 1.0)
    errors = {
        "sampling": found.u95_sampling,
        "probe calibration": found.u95_calibration,
        "transducers": _transducer_error(probe, part, texts, mean, per_pascal),
        "zero drift": np.linalg.norm(per_pascal * zeros.drift_u95(part), axis=1),
        "Reynolds number": spread(found.velocity, *u95_reynolds(here, calibration.reynolds)),
        "misfit": side_hole_error(reduction.forms, found, misfit),
    }
    aim, yaw_u95, pitch_u95 = _aim(probe, stream)
    turn = probe.turn_of(part, roll_of(segments[0].window))
    # Rows: small turns about the head's x, y and z.
    tilts = np.diag([math.radians(probe.roll_u95_deg), pitch_u95, yaw_u95]) @ turn.T
    directions = (turn @ aim).T
    leans = np.cross(tilts, directions[:, None])
    trusted = _TURBULENCE_TRUSTED if probe.tube_lag else _WITH_GUESSED_LAG
    axes = []
    for axis in range(3):
        value = float((found.velocity[axis] - turbulence[axis]) / unit)
        own = {name: float(u95[axis] / unit) for name, u95 in errors.items()}
        reading = Reading(axis, directions[axis], value, len(times), samples.seconds, own, leans[axis])
        reading.proportional = ("transducers", "Reynolds number")
        reading.signed["turbulence",] = trusted * float(turbulence[axis] / unit)
        axes.append(reading)
    if stream:
        of_cause = leak_or_gain(reduction.forms, found, stream.speed, density) / speed
        for reading, error in zip(axes, of_cause.tolist(), strict=True):
            reading.signed["free-stream speed", part] = float(stream.u95[0]) * reading.mean
            reading.signed["free-stream speed", part, "cause"] = error
    if diameter:
        of_shear = from_shear(reduction.forms, found.velocity, diameter, density)
        for reading, per_gradient in zip(axes, np.tensordot(found.jacobian, of_shear, 1), strict=True):
            reading.per_gradient = directions.T @ per_gradient @ directions
    if (error := density_error(record, windows)) is not None:
        for reading in axes:
            # At one pressure, velocity goes with the inverse root of the density.
            reading.signed["water density",] = -error / 2 * reading.mean
    channels = [
        {"name": tap, "unit": "Pa", "n": len(times), "mean": float(value)}
        for tap, value in zip(probe.taps_of(part), mean, strict=True)
    ]
    details = {key: getattr(found, key) for key in ("yaw", "pitch", "q", "p_static")} | {"misfit": misfit}
    return Measurement(axes, channels, details)


def correct_shear(
    probe: PitotProbe, record: Record, results: Sequence[PointResult], gradients: Floats
) -> None:
    """Correct the readings for the shear across each head.

    Each hole meets the flow of its own place, and the whole head that of a place on its faster side.
    `gradients` are (N, component, axis) [1/m].
    """
    for result, gradient in zip(results, gradients, strict=True):
        turn = to_propeller(probe, record.datum_of(result.window))
        at_probe = turn.T @ gradient @ turn
        to_faster_flow = gradient[0] / (np.linalg.norm(gradient[0]) or 1.0)
        diameter = diameter_of(probe, result.part, record.calibrations) or 0.0
        displaced = _DISPLACEMENT * diameter * to_faster_flow
        for reading in result.readings:
            if reading.per_gradient is not None:
                spacing = float(np.sum(reading.per_gradient * at_probe))
                displacement = float(reading.direction @ gradient @ displaced)
                reading.mean -= spacing + displacement
                reading.signed["hole spacing",] = _SPACING_TRUSTED * spacing
                reading.signed["shear",] = displacement


def _transducer_error(probe: PitotProbe, part: str, texts: Texts, mean: Floats, per_pascal: Floats) -> Floats:
    calibrated = transducers_of(probe, part, texts)
    if calibrated is None:
        return np.asarray(probe.pressure_u95 * np.linalg.norm(per_pascal, axis=1))
    channels, reference = calibrated
    own = np.hypot([each.u95 for each in channels], mean * [each.u95_gain for each in channels])
    return np.asarray(np.hypot(np.linalg.norm(per_pascal * own, axis=1), reference * per_pascal @ mean))


def _misfit(calibration: ProbeCalibration, found: PitotMean, holes: Floats) -> float:
    """Return what no flow explains of the pressures, over q.

    The procedure's methods leave the spare equation unused, so the default one is asked for it.
    """
    if math.isfinite(found.misfit) or not math.isfinite(found.q) or calibration.rows.three_differences:
        return found.misfit
    try:
        return float(calibration.reduction(DEFAULT_METHOD).solve(holes.mean(axis=0)[None]).misfit[0])
    except ValueError:
        return math.nan  # A cross of angles gives it too little to fit.


def _aim(probe: PitotProbe, stream: Stream | None) -> tuple[Floats, float, float]:
    """Return the turn that takes out the head's misalignment, and the u95 [rad] of its yaw and pitch."""
    if stream is None:
        stated = math.radians(probe.direction_u95_deg)
        return np.eye(3), stated, stated
    return _onto_the_axis(*stream.seen / stream.speed), stream.u95[1], stream.u95[2]


@lru_cache(maxsize=64)
def _onto_the_axis(*direction: float) -> Floats:
    """Return the least turn from a direction to x. Every look at a live point asks for the same one."""
    return np.asarray(Rotation.align_vectors([1.0, 0.0, 0.0], direction)[0].as_matrix())
