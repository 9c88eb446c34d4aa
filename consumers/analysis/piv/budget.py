"""Normalisation, and the bias and precision limits of Gui, Longo and Stern's towed PIV, section 4.

Equation numbers are the paper's. Velocities are over the carriage speed, and stresses over its square.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import limits

POSITIONS = ("position x", "position y", "position z")
_COVERAGE_FACTOR = 2


@dataclass(frozen=True)
class Scale:
    """What turns a displacement into a velocity over the carriage speed."""

    view: float
    """The width of the view in the light sheet [m]."""
    image: float
    """The width of the image [px]."""
    interval: float
    """The time between the two pulses [s]."""
    speed: float
    """The carriage's speed [m/s]."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < math.inf:
                raise ValueError(f"a scale's {name} must be above 0, not {value:g}")

    @property
    def per_pixel(self) -> float:
        """The velocity of a displacement of 1 px (equation 1)."""
        return self.view / (self.image * self.interval * self.speed)


@dataclass(frozen=True)
class BiasLimits:
    """The 95 % bias limits of a set-up. The first four are those of a `Scale`, in its units."""

    view: float = 0.0
    image: float = 0.0
    interval: float = 0.0
    speed: float = 0.0
    displacement: float = 0.0
    """The evaluation's bias limit [px]."""
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The limits of the view's place along x, y and z [m]."""
    gradient: float = 0.0
    """τ*: how much the evaluation's bias may change with the displacement [px/px]."""
    noise: float = 0.0
    """ε: the rms random error of one vector's component [px]."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not np.all(np.isfinite(value) & (np.asarray(value) >= 0)):
                raise ValueError(f"the bias limit of {name} must be 0 or more, not {value}")


def mean_bias(scale: Scale, bias: BiasLimits, velocity: ArrayLike, gradient: ArrayLike) -> dict[str, Floats]:
    """Return the signed terms θB of equation 4 by cause, in Table 1's order.

    `gradient` (3, ...) is that of `velocity` along x, y and z [1/m].
    """
    value = np.asarray(velocity, np.float64)
    return {
        "view width": value * bias.view / scale.view,
        "image width": -value * bias.image / scale.image,
        "pulse interval": -value * bias.interval / scale.interval,
        "carriage speed": -value * bias.speed / scale.speed,
        "evaluation": 0 * value + bias.displacement * scale.per_pixel,
    } | _misplaced(bias, gradient)


def stress_bias(
    scale: Scale, bias: BiasLimits, stress: ArrayLike, gradient: ArrayLike, *, normal: bool
) -> dict[str, Floats]:
    """Return the terms of a normal or a shear stress's bias limit by cause (both equations 16 and 17).

    `gradient` is as for `mean_bias`. The paper leaves out "scale", which counts twice in a product.
    """
    value, tau = np.asarray(stress, np.float64), bias.gradient
    noise = (bias.noise * scale.per_pixel) ** 2 if normal else 0.0
    relative = math.hypot(*(getattr(bias, name) / size for name, size in vars(scale).items()))
    return {
        "evaluation": np.abs(2 * tau * value + noise) / (1 + tau) ** 2,
        "scale": 2 * relative * value,
    } | _misplaced(bias, gradient)


def _misplaced(bias: BiasLimits, gradient: ArrayLike) -> dict[str, Floats]:
    slopes = np.asarray(gradient, np.float64)
    return {name: slope * limit for name, slope, limit in zip(POSITIONS, slopes, bias.position, strict=True)}


def precision_limit(repeats: ArrayLike) -> Floats:
    """Return 2 S of whole tests repeated along the first axis: the limit of one test (equation 18)."""
    found = limits(repeats)
    return np.asarray(_COVERAGE_FACTOR * found.precision_single / found.student_t)


def total(*terms: ArrayLike) -> Floats:
    """Return the root sum of squares: of a bias limit's terms, or of B and P (equations 4 and 21)."""
    return np.asarray(np.sqrt(sum(np.square(np.asarray(term, np.float64)) for term in terms)))


def linear_shares(*terms: ArrayLike) -> Floats:
    """Return each term's share [%] as the paper's PIV tables give it: of the magnitudes, not the squares."""
    sizes = np.abs(np.array(terms, np.float64))
    return np.asarray(100 * sizes / sizes.sum(axis=0))
