"""Circumferential means and harmonics, as in ITTC 7.5-02-03-02.4, section 4.6."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.model.field_model import FieldModel
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES, HIGHEST_ORDER
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

ORDERS = np.arange(1, HIGHEST_ORDER + 1)
_TURNS = np.outer(ORDERS, ANGLES)
_TESTS = np.vstack([np.ones(ANGLES.size), 2 * np.cos(_TURNS), 2 * np.sin(_TURNS)])
_MOST_BRIDGED = 0.25
_JUST_BEYOND = 0.06
"""How far past the innermost or outermost points a circle may lie, in radii: about half a grid step."""


@dataclass(frozen=True)
class Harmonics:
    """V = mean + Σ a cos kθ + b sin kθ = mean + Σ amplitude cos(kθ − phase).

    Each is (radii, 3, 12): Vx, Vt, Vr, and the orders 1 to 12.
    """

    a: Estimate
    b: Estimate
    amplitude: Estimate
    phase_deg: Estimate
    """The phase, 0 to 360. Where the amplitude is lost in its uncertainty, that of the phase is 180."""
    resolved: NDArray[np.bool_]
    """False for an order with two points to a wave or fewer, somewhere round the circle."""

    @property
    def orders(self) -> NDArray[np.int64]:
        return ORDERS


FIGURES = ("a", "b", "amplitude", "phase_deg")


def within_reach(part: FieldModel | None, ratio: float) -> bool:
    return part is not None and part.innermost - _JUST_BEYOND <= ratio <= part.outermost + _JUST_BEYOND


def means_and_harmonics(
    sampler: Sampler, ratios: Floats, wanted: NDArray[np.bool_] | bool = True
) -> tuple[Estimate, Harmonics]:
    """Return the means (radii, 3) and harmonics at each r/R; NaN unless it is `wanted` and covered."""
    rounds = [_round_circle(sampler, ratio, bool(asked)) for ratio, asked in np.broadcast(ratios, wanted)]
    figures, resolved = zip(*rounds, strict=True)
    means, a, b, amplitude, phase = map(Estimate.stack, zip(*figures, strict=True))
    return means, Harmonics(a, b, amplitude, phase, np.stack(resolved))


def _round_circle(sampler: Sampler, ratio: float, wanted: bool) -> tuple[list[Estimate], NDArray[np.bool_]]:
    """Return the means and the `FIGURES` of one circle, and which orders it resolves."""
    highest = {part: _highest_order(sampler, part, ratio) if wanted else -1 for part in set(sampler.parts)}
    axial, *across = (highest[part] for part in sampler.parts)
    resolved = np.array([axial, min(across), min(across)])[:, None]
    known = resolved >= 0

    weights = sampler.projected(np.array([ratio]), np.ones(1), _TESTS).swapaxes(1, 2)
    of_a, of_b = np.split(weights[:, :, 1:], 2, axis=2)
    a, b = sampler.estimate(of_a), sampler.estimate(of_b)
    phase = np.arctan2(b.value, a.value)
    cos, sin = np.cos(phase)[..., None], np.sin(phase)[..., None]
    along, sideways = sampler.estimate(of_a * cos + of_b * sin), sampler.estimate(of_b * cos - of_a * sin)
    # An order that is not resolved may be wholly another's alias, or have lost its own to one.
    last = np.take_along_axis(along.value, np.clip(resolved - 1, 0, HIGHEST_ORDER - 1), axis=1)
    error = np.where(resolved >= ORDERS, 0.0, np.maximum(along.value, last))
    a, b, along, sideways = (each.widened(error).where(known) for each in (a, b, along, sideways))
    means = sampler.estimate(weights[:, :, 0]).where(known[:, 0])
    return [means, a, b, along, phase_of(phase, along, sideways)], resolved >= ORDERS


def phase_of(phase: Floats, along: Estimate, sideways: Estimate) -> Estimate:
    """Return `phase` [rad] in degrees, given the wave's amplitude and its error at right angles to it."""
    least = np.finfo(float).tiny ** 0.5
    spread = np.degrees(np.arcsin(np.minimum(sideways.u95 / np.maximum(along.value, least), 1)))
    spread[along.value <= np.maximum(along.u95, sideways.u95)] = 180
    degrees = np.round(np.degrees(phase), 9) % 360 + 0 * along.value
    return sideways.through(degrees, spread / np.maximum(sideways.u95, least))


def _highest_order(sampler: Sampler, part: FieldModel | None, ratio: float) -> int:
    """Return the highest resolved order, or -1 if the circle is not covered."""
    if part is None or not within_reach(part, ratio):
        return -1
    zones = sampler.zones(part, np.full(ANGLES.size, ratio), ANGLES)
    if (zones == Zone.UNKNOWN).any() or np.mean(zones == Zone.GAP) > _MOST_BRIDGED:
        return -1
    return max(part.resolved(ratio), 0)
