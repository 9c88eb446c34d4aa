"""How far a mean moves when some velocities give more bursts than others (Appendices D and F)."""

from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import Floats

EVEN_PHASES = tuple(np.radians(np.arange(10, 180, 20)).tolist())
"""The phases between components that are averaged over [rad].

Half a turn stands for the whole: a lead and a lag of one size give the same bias.
"""

_CYCLE = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_GAUSSIAN = np.linspace(-5, 5, 200)
_ROLL_OFF = 4.98  # 30 dB an octave
STOP_BAND = 1.6
"""Nothing is measured above this many times the low-pass frequency."""


def sine_cycles(
    mean: Floats, rms: Floats, phases: Sequence[float], streamwise: int, half_angle: float, on_axis: bool
) -> tuple[Floats, Floats]:
    """Return the component measured, and the rate at which particles arrive, over a cycle [D-7, D-8].

    Both are in m/s, and (P, phases, steps). Every column of `mean` and `rms` swings as a sine; the
    others lead column `streamwise` by each of the `phases` [rad].
    """
    lagging = np.sqrt(2) * np.sin(_CYCLE + np.zeros((len(phases), 1)))
    leading = np.sqrt(2) * np.sin(_CYCLE + np.array(phases)[:, None])

    def swing(middle: Floats, deviation: Floats, lags: bool) -> Floats:
        return np.asarray(middle[:, None, None] + deviation[:, None, None] * (lagging if lags else leading))

    sine, cosine = np.sin(half_angle), np.cos(half_angle)
    if on_axis:
        own = swing(mean[:, 0], rms[:, 0], False)
        across = swing(np.hypot(mean[:, 1], mean[:, 2]), np.hypot(rms[:, 1], rms[:, 2]) / np.sqrt(2), True)
        return own, np.sqrt(across**2 + (own * sine) ** 2)
    own, other, along = (swing(mean[:, at], rms[:, at], at == streamwise) for at in range(3))
    return own, np.sqrt(own**2 + (other**2 + (along * sine) ** 2) / cosine**2)


def weighted_bias(velocity: Floats, weight: Floats) -> Floats:
    """Return how far the weights move the mean of (P, phases, steps), averaged over the phases.

    A phase with no weight at all is left out; a point with none in any phase is NaN.
    """
    total = weight.sum(axis=2)
    seen = total > 0
    moment = (weight * (velocity - velocity.mean(axis=2, keepdims=True))).sum(axis=2)
    bias = np.divide(np.abs(moment), total, out=np.zeros_like(total), where=seen)
    return _ratio(bias.sum(axis=1), seen.sum(axis=1).astype(np.float64))


def measurable_share(fringes_needed: Floats, fringes_offered: Floats) -> Floats:
    """Return the share of particles whose path is long enough to be timed [D-6].

    The two arguments may have any common factor. Where nothing is offered the share is 0.
    """
    enough = fringes_offered > fringes_needed
    ratio = np.divide(fringes_needed, fringes_offered, out=np.ones_like(fringes_needed), where=enough)
    return np.asarray(1 - ratio**2)


def filter_bias(frequency: Floats, deviation: Floats, low_pass: float) -> Floats:
    """Return how far a low-pass filter lowers the mean of a Gaussian frequency, all in Hz [F-6].

    NaN where nothing passes.
    """
    offset = deviation[:, None] * _GAUSSIAN
    over = np.maximum((frequency[:, None] + offset) / low_pass, 1)
    weight = np.where(over > STOP_BAND, 0, over**-_ROLL_OFF) * np.exp(-(_GAUSSIAN**2) / 2)
    return _ratio(np.abs((weight * offset).sum(axis=1)), weight.sum(axis=1))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.full_like(above, np.nan), where=below > 0))
