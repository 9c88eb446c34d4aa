"""Fry's errors of the signal, for every reading of a survey, from the flow that was measured there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import FAST, Channel, signal_errors
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.probes.ldv.beams import Beam, half_angle_in_water
from wakesurvey.consumers.reduction.point import PointResult, to_propeller
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.velocity import PointVelocity
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.record import Record

_AT_ONCE = 500


@dataclass(frozen=True)
class ChannelView:
    """One channel of one set-up, and the flow as it saw it: see `budget.errors`."""

    part: str
    beam: Beam
    channel: Channel | None
    mean: Floats
    rms: Floats
    samples: float
    """The median number of independent ones."""
    bias_left: float


def budget_channel(beam: Beam, on_axis: bool) -> Channel | None:
    given = beam.optics
    if given.fringe_spacing is None:
        return None
    return Channel(
        given.fringe_spacing,
        given.shift,
        given.diameter,
        given.fringes_timed,
        given.low_pass,
        given.snr,
        half_angle_in_water(given),
        on_axis,
    )


def add_signal_errors(
    probe: LdvProbe,
    record: Record,
    beams: Mapping[int, Mapping[int, Beam]],
    seen: Sequence[tuple[PointResult, PointVelocity]],
) -> list[ChannelView]:
    """Add them to the readings. Each result comes with its row's velocity, which has every component."""
    views = []
    for part, setup in probe.parts.items():
        for axis in setup.channels:
            found = [
                (reading, result, row)
                for result, row in seen
                for reading in result.readings
                if (result.part, reading.axis) == (part, axis) and math.isfinite(reading.mean + reading.rms)
            ]
            if found:
                views.append(_add(probe, record, axis, beams[found[0][1].point][axis], found))
    return views


def _add(
    probe: LdvProbe,
    record: Record,
    axis: int,
    beam: Beam,
    found: list[tuple[Reading, PointResult, PointVelocity]],
) -> ChannelView:
    first = found[0][1]
    setup = probe.parts[first.part]
    on_axis = axis == setup.looks_along
    looking = to_propeller(probe, record.datum_of(first.window)) @ setup.turn[:, setup.looks_along]
    speed = np.array([result.speed for _, result, _ in found])
    flows = np.array([_as_seen(reading, row, beam, looking, on_axis) for reading, _, row in found])
    mean, rms = np.moveaxis(flows * speed[:, None, None], 1, 0)
    channel = budget_channel(beam, on_axis)
    left = np.array([max(probe.bias_left, reading.bias_left) for reading, _, _ in found])
    streamwise = 0 if axis == 0 else 2 if setup.looks_along == 0 else 1
    for start in range(0, len(found), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        errors = signal_errors(channel, mean[some], rms[some], speed[some], streamwise=streamwise)
        errors["velocity bias"] = errors["velocity bias"] * left[some]
        for at, (reading, _, _) in enumerate(found[some]):
            _enter(reading, {name: float(each[at]) for name, each in errors.items()}, beam, probe)
    samples = float(np.median([_independent_samples(reading) for reading, _, _ in found]))
    return ChannelView(first.part, beam, channel, mean, rms, samples, float(np.median(left)))


def _as_seen(
    reading: Reading, row: PointVelocity, beam: Beam, looking: Floats, on_axis: bool
) -> tuple[Floats, Floats]:
    along = np.eye(3)[0] if on_axis else looking
    others = np.array([np.cross(along, reading.direction), along])[:: -1 if on_axis else 1]
    mean = others @ np.nan_to_num(row.velocity)
    rms = np.sqrt(others**2 @ np.where(np.isnan(row.rms), reading.rms, row.rms) ** 2)
    return np.array([beam.channel.sign * reading.mean, *mean]), np.array([reading.rms, *rms])


def _independent_samples(reading: Reading) -> float:
    known = reading.sampling > 0
    return min(reading.n, (NORMAL_95 * reading.rms / reading.sampling) ** 2) if known else reading.n


def _enter(reading: Reading, errors: dict[str, float], beam: Beam, probe: LdvProbe) -> None:
    errors["strut disturbance"] = probe.strut_u95 / NORMAL_95
    if beam.response:
        # The free-stream passes took this out, and measured the noise. The shift's error takes two speeds.
        errors["strut disturbance"] = 0.0
        if beam.response.offset:
            errors["shift"] = 0.0
        if beam.response.noise is not None:
            errors["noise"] = beam.response.noise
    # The measured scatter holds the fast errors already, so they are named as parts of it.
    measured = reading.errors["fluctuation"]
    fast = {name: NORMAL_95 * each / math.sqrt(reading.n) for name, each in errors.items() if name in FAST}
    named = math.hypot(*fast.values())
    share = min(1.0, measured / named) if named else 0.0
    reading.errors |= {name: share * each for name, each in fast.items()}
    reading.errors["fluctuation"] = (
        math.sqrt(max(measured**2 - (share * named) ** 2, 0)) if measured else measured
    )
    reading.errors |= {name: NORMAL_95 * each for name, each in errors.items() if name not in FAST}
    if reading.rms > 0:
        # Bursts that lean to the fast side have a variance that is less by the square of that lean.
        lost = min(reading.errors["velocity bias"] ** 2 / (2 * reading.rms), reading.rms)
        reading.rms_bias = math.hypot(reading.rms_bias, lost)
