"""The ship's wake fraction from the model's, by the ITTC 1978 method.

Source: Molland, Turnock and Hudson, "Ship Resistance and Propulsion", equations 5.7, 5.9 and 5.22.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from wakesurvey.consumers.analysis.wake.estimate import Estimate

RUDDER = 0.04
"""The rudder's part of the wake fraction, which is not scaled."""
_LOWEST_TURBULENT_REYNOLDS = 1e6


class Number(NamedTuple):
    """A value and its 95 % uncertainty. Without one it is exact."""

    value: float
    u95: float = 0.0

    @staticmethod
    def of(estimate: Estimate) -> "Number":
        return Number(float(estimate.value), float(estimate.u95))


USUAL_ROUGHNESS = Number(150e-6)


def propagate(formula: Callable[..., float], *inputs: Number) -> Number:
    """Return `formula` of the inputs' values, with their independent uncertainties carried to first order."""
    values = [each.value for each in inputs]
    result = formula(*values)
    parts = []
    for at, each in enumerate(inputs):
        step = 1e-7 * (abs(each.value) or 1.0)
        stepped = formula(*values[:at], each.value + step, *values[at + 1 :])
        parts.append((stepped - result) / step * each.u95)
    return Number(result, math.hypot(*parts))


def check_range(name: str, number: Number, low: float, high: float, unit: str = "") -> None:
    if not low <= number.value <= high:
        raise ValueError(f"{name} must be {low:g} to {high:g}{unit}, not {number.value:g}{unit}")
    if math.isnan(number.u95):
        raise ValueError(f"{name} has no interval; give it as a number with one, as in 0.45+-0.02")
    if not 0 <= number.u95 <= high:
        raise ValueError(f"{name}: its uncertainty must be 0 to {high:g}{unit}, not {number.u95:g}{unit}")


def friction_coefficient(reynolds: float) -> float:
    """Return CF of the ITTC 1957 line."""
    return 0.075 / (math.log10(reynolds) - 2) ** 2


def roughness_allowance(roughness: float, length: float) -> float:
    """Return ΔCF of a ship of `length` [m] whose hull has the `roughness` [m]."""
    return (105 * math.cbrt(roughness / length) - 0.64) * 1e-3


@dataclass(frozen=True, kw_only=True)
class Hull:
    """What the formula needs besides the model's wake fraction."""

    thrust_deduction: Number
    form_factor: Number
    """k, not 1 + k."""
    ship_length: Number
    """[m]"""
    model_reynolds: Number
    ship_reynolds: Number
    roughness: Number = USUAL_ROUGHNESS
    """[m]"""

    def __post_init__(self) -> None:
        check_range("the thrust deduction", self.thrust_deduction, -0.1, 0.6)
        check_range("the form factor k (not 1 + k)", self.form_factor, 0, 0.99)
        check_range("the ship's length", self.ship_length, 5, 600, " m")
        check_range("the hull's roughness", self.roughness, 1e-6, 0.01, " m")
        friction_ratio(self.model_reynolds, self.ship_reynolds)


@dataclass(frozen=True)
class ShipFraction:
    model: Number
    ship: Number
    model_friction: Number
    """CFM."""
    ship_friction: Number
    """CFS."""
    allowance: Number
    """ΔCF."""
    viscous_ratio: Number
    """((1 + k) CFS + ΔCF) / ((1 + k) CFM), which is also the slope of wS against wM."""
    warnings: tuple[str, ...]


def friction_ratio(model_reynolds: Number, ship_reynolds: Number) -> Number:
    """Return CFS/CFM."""
    check_range("the model's Reynolds number", model_reynolds, 1e4, 1e9)
    check_range("the ship's Reynolds number", ship_reynolds, 1e4, 1e11)
    if ship_reynolds.value < model_reynolds.value:
        raise ValueError(
            f"the ship's Reynolds number ({ship_reynolds.value:.3g}) is below the model's "
            f"({model_reynolds.value:.3g}); are they swapped?"
        )
    return propagate(
        lambda model, ship: friction_coefficient(ship) / friction_coefficient(model),
        model_reynolds,
        ship_reynolds,
    )


def ship_wake_fraction(model: Number, hull: Hull) -> ShipFraction:
    """Return wS = (t + 0.04) + (wM − t − 0.04) ((1 + k) CFS + ΔCF) / ((1 + k) CFM).

    The formula is meant for the effective wake fraction of a self-propulsion test.
    """
    check_range("the model's wake fraction", model, -0.2, 0.9)
    ratio = propagate(
        _viscous_ratio,
        hull.form_factor,
        hull.model_reynolds,
        hull.ship_reynolds,
        hull.roughness,
        hull.ship_length,
    )
    ship = propagate(lambda w, t, r: t + RUDDER + (w - t - RUDDER) * r, model, hull.thrust_deduction, ratio)
    allowance = propagate(roughness_allowance, hull.roughness, hull.ship_length)
    conditions = {
        "The model's wake fraction is below t + 0.04, so the formula raises it, though a ship's boundary "
        "layer is the thinner. Consider keeping the model's.": (
            model.value < hull.thrust_deduction.value + RUDDER - 1e-12
        ),
        "The roughness allowance outweighs the fall in friction from model to ship.": ratio.value > 1,
        "The roughness allowance is negative: the hull is too smooth or too long for its formula.": (
            allowance.value < 0
        ),
        "The model's Reynolds number is below a million, and the friction line assumes turbulent flow.": (
            hull.model_reynolds.value < _LOWEST_TURBULENT_REYNOLDS
        ),
    }
    return ShipFraction(
        model=model,
        ship=ship,
        model_friction=propagate(friction_coefficient, hull.model_reynolds),
        ship_friction=propagate(friction_coefficient, hull.ship_reynolds),
        allowance=allowance,
        viscous_ratio=ratio,
        warnings=tuple(text for text, applies in conditions.items() if applies),
    )


def _viscous_ratio(k: float, model: float, ship: float, roughness: float, length: float) -> float:
    ship_resistance = (1 + k) * friction_coefficient(ship) + roughness_allowance(roughness, length)
    return ship_resistance / ((1 + k) * friction_coefficient(model))
