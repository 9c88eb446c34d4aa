"""What each LDV channel really measures: its direction and scale after tilt, window and calibrations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv import optics
from wakesurvey.consumers.calibration.cited import Texts, cited
from wakesurvey.consumers.calibration.records import (
    FreeStreamCalibration,
    FrequencyCalibration,
    FringeCalibration,
    Response,
)
from wakesurvey.consumers.reduction.point import STREAM
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup, Optics
from wakesurvey.daemon.domain.topics import Samples

_PARAXIAL = 0.05
"""The angle between the beams [rad], if the rig does not give enough to work it out."""
_STREAMWISE = 0.5
_WATER_INDEX = 1.333
_MOST_CORRECTION = 0.2


@dataclass(frozen=True)
class Beam:
    """The velocity along `direction` is `gain` × (the nominal velocity − `offset`)."""

    channel: Channel
    optics: Optics
    direction: Floats
    gain: float
    offset: float
    scale_u95: float
    leans: Floats
    """(K, 3): independent 95 % errors of `direction`."""
    volume_length: float
    response: Response | None = None

    def nominal(self, readings: Samples) -> Floats:
        """Return velocities [m/s] by the nominal fringe spacing."""
        given = self.optics
        if given.gives == "velocity" or given.fringe_spacing is None:
            return readings.astype(np.float64)
        return optics.velocity_from_frequency(readings, abs(given.shift), signed_spacing(given))


def signed_spacing(given: Optics) -> float:
    """Return the fringe spacing [m], negative if the shift is: the fringes then move the other way."""
    return math.copysign(given.fringe_spacing or 0.0, given.shift)


def half_angle_in_water(given: Optics) -> float | None:
    if given.wavelength and given.fringe_spacing:
        return optics.half_angle(given.wavelength / _WATER_INDEX, given.fringe_spacing)
    return None


def refraction(setup: LdvSetup, axis: int, given: Optics) -> optics.Refraction | None:
    if setup.window is None:
        return None
    known = (
        given.wavelength
        and given.fringe_spacing
        and optics.half_angle(given.wavelength, given.fringe_spacing)
    )
    return optics.through_window(
        setup.turn[:, setup.looks_along],
        setup.turn @ setup.beam(axis),
        np.eye(3)["xyz".index(setup.window.normal)],
        2 * known if known else _PARAXIAL,
        setup.window.index,
    )


def beams_of(probe: LdvProbe, part: str, texts: Texts, stream: Floats = STREAM) -> dict[int, Beam]:
    """Return them by axis. `stream` is the free stream's direction, in the probe's frame."""
    setup, key = probe.parts[part], probe.key(part, "free_stream")
    passes = cited(texts, key, FreeStreamCalibration)
    beams = {}
    for axis, channel in setup.channels.items():
        beam = beams[axis] = _calibrated(probe, setup, axis, channel, texts)
        if passes:
            if channel.name not in passes.channels:
                raise ValueError(
                    f"the probe's {key} has no channel {channel.name}, only {', '.join(passes.channels)}"
                )
            beams[axis] = _corrected(beam, passes.channels[channel.name], stream, key)
    return beams


def _calibrated(probe: LdvProbe, setup: LdvSetup, axis: int, channel: Channel, texts: Texts) -> Beam:
    given = probe.optics_of(channel)
    direction, gain, offset = setup.turn @ setup.beam(axis), float(channel.sign), 0.0
    scale_u95, length = probe.scale_u95, probe.volume_length
    if bent := refraction(setup, axis, given):
        direction, gain = bent.direction, gain * bent.scale
    if fringe := cited(texts, key := f"optics.{channel.name}.fringe", FringeCalibration):
        if given.fringe_spacing is None or abs(fringe.spacing / given.fringe_spacing - 1) > _MOST_CORRECTION:
            raise ValueError(
                f"the probe's {key} gives {fringe.summary()}, which is far from its fringe_spacing"
            )
        gain, scale_u95 = gain * fringe.spacing / given.fringe_spacing, fringe.u95 / fringe.spacing
        length = fringe.volume_length if length is None else length
    if clock := cited(texts, f"optics.{channel.name}.frequency", FrequencyCalibration):
        gain, scale_u95 = gain * clock.gain, math.hypot(scale_u95, clock.u95)
        if given.gives == "frequency":
            # A counter times the shift too. A processor that gives velocities takes it off by its own clock.
            offset = abs(given.shift) * signed_spacing(given) * (1 / clock.gain - 1)
    if length is None and given.diameter and (half := half_angle_in_water(given)):
        length = given.diameter / math.tan(half)
    leans = math.radians(probe.direction_u95_deg) * (np.eye(3) - np.outer(direction, direction))
    return Beam(channel, given, direction, gain, offset, scale_u95, leans, length or 0.0)


def _corrected(beam: Beam, response: Response, stream: Floats, key: str) -> Beam:
    """Return the beam as its free-stream passes correct it.

    Fry's equations 23 to 25: the passes give a streamwise channel its scale, and any other its lean.
    """
    offset, slope = response.offset, response.slope
    if not offset and (speeds := [speed for each in response.readings if (speed := each.get("speed"))]):
        # One speed cannot tell an offset from a slope, so the one that is known already stays.
        offset = beam.offset
        slope -= offset / float(np.mean(speeds))
    meant, read = float(beam.direction @ stream), beam.gain * slope
    if abs(read - meant) > _MOST_CORRECTION:
        raise ValueError(
            f"the probe's {key}: {beam.channel.name} read {read:.2f} of the free stream where the rig "
            f"expects {meant:.2f}. Is it this set-up's record, and are the signs of its components right?"
        )
    u95 = abs(beam.gain) * response.u95
    if abs(meant) > _STREAMWISE:
        return replace(
            beam, gain=beam.gain * meant / read, offset=offset, scale_u95=u95 / abs(read), response=response
        )
    across = beam.direction - meant * stream
    direction = read * stream + across * math.sqrt((1 - read**2) / (1 - meant**2))
    leans = np.vstack([beam.leans - np.outer(beam.leans @ stream, stream), u95 * stream])
    return replace(beam, direction=direction, offset=offset, leans=leans, response=response)
