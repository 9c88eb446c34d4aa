"""Each error as one standard deviation over the tow speed, at P points at once. SI throughout.

`mean` and `rms` are (P, 3) in m/s, as a channel sees them: the component that it measures, the other
one across the optical axis, and the one along it. For an on-axis channel they are the component that
it measures, then the two across the axis.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.ldv.budget import bias

ERRORS = (
    "noise",
    "digitising",
    "fringe spacing",
    "shift",
    "particle lag",
    "fluctuation",
    "velocity bias",
    "fringe bias",
    "filter bias",
    "carriage speed",
    "direction",
    "strut disturbance",
    "position",
)
FAST = frozenset({"noise", "digitising", "particle lag", "fluctuation"})
"""The errors that change from burst to burst, and so average out. The others are slow, and do not."""

TRANSIT_BIAS_LEFT = 0.5
"""The share of the bias that transit weights leave: noise cut short half of Fry's transit times."""
_TRANSIT_SCATTER = 1.06


@dataclass(frozen=True)
class Channel:
    """One set of fringes and its processor. What is None is not known."""

    spacing: float
    """The fringe spacing [m]."""
    shift: float
    """The frequency shift [Hz].

    A positive velocity raises the frequency, or lowers it if the shift is negative.
    """
    diameter: float | None = None
    """The measuring volume's diameter [m]."""
    fringes_timed: int | None = None
    low_pass: float | None = None
    """The upper filter's frequency [Hz]."""
    snr: float | None = None
    """The signal's peak over the noise's standard deviation; 1 or more."""
    half_angle: float | None = None
    """Half the angle between the beams, in water [rad]. It matters little, and is taken as 0 if not known."""
    on_axis: bool = False
    shift_error: float = 5.8e-5
    """One standard deviation, as a fraction: ±0.01 %, uniform [9]."""
    digitising: float = 2.3e-4
    """One standard deviation, as a fraction of the frequency: a 12-bit mantissa [6]."""

    def frequency(self, velocity: Floats) -> Floats:
        """Return the signal's frequency [Hz]; at 0 or below, the direction is mistaken [31]."""
        return abs(self.shift) + velocity / (-self.spacing if self.shift < 0 else self.spacing)


@dataclass(frozen=True)
class Seeding:
    """The particles, and the flow that they must follow. The defaults are Fry's."""

    diameter: float = 6e-6
    specific_gravity: float = 2.8
    frequency: float = 1000.0
    """The frequency of the fluctuations [Hz]."""
    boundary_layer: float = 0.15
    """The boundary layer's thickness [m]."""
    viscosity: float = 1e-6
    """The kinematic viscosity [m²/s]."""


def signal_errors(
    channel: Channel | None,
    mean: ArrayLike,
    rms: ArrayLike,
    speed: ArrayLike,
    bias_left: float = 1.0,
    *,
    phases: Sequence[float] = bias.EVEN_PHASES,
    streamwise: int = 0,
) -> dict[str, Floats]:
    """Return the (P,) errors that depend on the signal; those that need what is not known are left out.

    `speed` [m/s] is one number or (P,). `bias_left` is the share of the velocity bias that the
    weighting leaves. Fast errors are those of one burst. The fringe or filter bias is NaN at a point
    that gives no bursts. Of a second or third component that is NaN, the mean is taken as 0 and the
    rms as the first's. `phases` and `streamwise` are those of `bias.sine_cycles`.
    """
    mean, rms, speed = _known(mean), np.array(rms, np.float64), np.asarray(speed, np.float64)
    rms = np.where(np.isnan(rms), rms[:, :1], rms)
    half_angle, on_axis = (channel.half_angle or 0.0, channel.on_axis) if channel else (0.0, False)
    own, arrivals = bias.sine_cycles(mean, rms, phases, streamwise, half_angle, on_axis)
    # In still water nothing arrives, and nothing is biased.
    arriving = np.where(arrivals.any(axis=2, keepdims=True), arrivals, 1.0)
    found = {"velocity bias": bias_left * bias.weighted_bias(own, arriving) / speed}
    if channel is None:
        return found
    frequency = channel.frequency(mean[:, 0])
    scale = np.abs(frequency) * channel.spacing / speed
    found |= {"digitising": channel.digitising * scale, "shift": channel.shift_error * scale}
    if channel.snr and channel.fringes_timed:
        found["noise"] = (
            scale * math.sqrt(2) * math.asin(1 / channel.snr) / (math.tau * channel.fringes_timed)
        )
    if channel.diameter:
        found["particle lag"] = particle_lag_error(Seeding(), channel.diameter, rms[:, 0], speed)
    if channel.diameter and channel.fringes_timed:
        offered = channel.diameter * channel.frequency(own)
        share = bias.measurable_share(channel.fringes_timed * arrivals, offered)
        found["fringe bias"] = bias.weighted_bias(own, share) / speed
    if channel.low_pass:
        lowered = bias.filter_bias(frequency, rms[:, 0] / channel.spacing, channel.low_pass)
        found["filter bias"] = lowered * channel.spacing / speed
    return {name: found[name] for name in ERRORS if name in found}


def fringes_crossed(channel: Channel, mean: ArrayLike) -> Floats:
    """Return how many fringes a particle crosses on its way through the volume's centre [18].

    0 where it outruns the fringes, infinite where it never leaves, NaN if the diameter is not known.
    """
    mean = _known(mean)
    across = np.hypot(mean[:, 1], mean[:, 2 if channel.on_axis else 0])
    swept = (channel.diameter or math.nan) * np.maximum(channel.frequency(mean[:, 0]), 0)
    return np.asarray(np.divide(swept, across, out=np.where(swept > 0, np.inf, swept), where=across != 0))


def measurable(channel: Channel, mean: ArrayLike) -> Flags:
    """Return where the mean velocity crosses enough fringes and passes the filter, as far as is known."""
    frequency = channel.frequency(np.asarray(mean, np.float64)[:, 0])
    passes = (frequency > 0) & (frequency <= bias.STOP_BAND * (channel.low_pass or math.inf))
    return np.asarray(passes & ~(fringes_crossed(channel, mean) < (channel.fringes_timed or 0)))


def snr_from_noise(channel: Channel, velocity: float, noise: float) -> float:
    """Return the ratio that explains an rms of `noise` at a steady `velocity`, both in m/s [5]."""
    swept = float(channel.frequency(np.array(velocity))) * channel.spacing
    if swept <= 0:
        raise ValueError("the channel has no signal in a free stream with this shift")
    phase = noise * math.tau * (channel.fringes_timed or 1) / (math.sqrt(2) * swept)
    if phase > math.pi / 2:
        raise ValueError("is more than noise can explain, even at a signal-to-noise ratio of 1")
    return 1 / math.sin(phase)


def fringe_spacing_error(velocity: ArrayLike, speed: ArrayLike, fraction: float = 7e-4) -> Floats:
    """Return the error that the fringe spacing gives.

    `fraction` is the scatter of the spacing's calibrations; Fry's on-axis one is twice the default [8].
    """
    return np.asarray(fraction * np.abs(np.divide(velocity, speed)), np.float64)


def particle_lag_error(seeding: Seeding, diameter: float, rms: ArrayLike, speed: ArrayLike) -> Floats:
    """Return the lag behind a sine, and in the smallest eddy that a volume of `diameter` sees [10–12]."""
    response = seeding.specific_gravity * seeding.diameter**2 / (18 * seeding.viscosity)
    in_sine = 4 * math.pi * (response * seeding.frequency) ** 2 * np.divide(rms, speed)
    in_eddy = np.multiply(speed, response / (2 * diameter * seeding.boundary_layer**2) ** (1 / 3))
    return np.asarray(np.hypot(in_sine, in_eddy), np.float64)


def fluctuation_error(rms: ArrayLike, speed: ArrayLike, transit_weighted: bool = False) -> Floats:
    """Return the error of one burst.

    Paths through the volume differ in length, so transit weights add scatter [13, 17].
    """
    return np.asarray((_TRANSIT_SCATTER if transit_weighted else 1.0) * np.divide(rms, speed), np.float64)


def carriage_speed_error(variation: ArrayLike, speed: ArrayLike) -> Floats:
    """Return the error that an uneven carriage speed gives.

    `variation` [m/s] is the standard deviation of the speed about the one that divides the data [21].
    """
    return np.asarray(np.divide(variation, speed), np.float64)


def direction_error(mean: ArrayLike, speed: ArrayLike, angles: ArrayLike, residual: float = 0.0) -> Floats:
    """Return the error of a channel that leans.

    `angles` [rad] are how far the channel may lean towards each column of `mean` [26, 27]. `residual` is how
    well a free-stream correction repeats, as a fraction of the speed.
    """
    leaning = np.linalg.norm(np.multiply(np.nan_to_num(mean), angles), axis=-1)
    return np.asarray(np.hypot(leaning / speed, residual), np.float64)


def strut_disturbance_error(corrected: bool, disturbance: float = 2e-3) -> float:
    """Return the error of the strut's own disturbance.

    Free-stream runs take it out, though Fry saw up to 0.01 in a severe wake under a wide model [22].
    """
    return 0.0 if corrected else disturbance


def position_deviation(distance: ArrayLike, bending: ArrayLike, setting: ArrayLike = 0.11e-3) -> Floats:
    """Return the (P, 3) standard deviation [m] of points at a (P, 3) `distance` from the reference point.

    `bending[i][j]` is the error along axis i for each metre travelled along axis j, and `setting` [m]
    the error at the reference point itself [28, 29].
    """
    return np.asarray(np.sqrt(np.square(distance) @ np.square(bending).T + np.square(setting)), np.float64)


def position_error(gradient: ArrayLike, deviation: ArrayLike, speed: ArrayLike = 1.0) -> Floats:
    """Return a component's (P, 3) `gradient` [1/s] times the place's `deviation` [m] on each axis [30]."""
    return np.asarray(np.linalg.norm(np.multiply(gradient, deviation), axis=-1) / speed, np.float64)


def in_the_mean(errors: Mapping[str, Floats], samples: ArrayLike) -> dict[str, Floats]:
    """Return each error's part in the mean of so many independent `samples` [4]."""
    return {name: error / np.sqrt(samples) if name in FAST else error for name, error in errors.items()}


def total(errors: Mapping[str, Floats]) -> Floats:
    """Return the root of the sum of squares: one standard deviation, not a 95 % interval."""
    return np.asarray(np.sqrt(sum(np.square(error) for error in errors.values())), np.float64)


def _known(mean: ArrayLike) -> Floats:
    known = np.array(mean, np.float64)
    known[:, 1:] = np.nan_to_num(known[:, 1:])
    return known
