"""The plain contraction wS(y, z) = wM(y / c, z), with y taken from the ship's centreplane.

Lengths are in propeller radii. The result is on a polar grid from hub to tip.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.hub_layer import hidden_share
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.analysis.wake.sums import axial_sums

LEAST_FACTOR = 0.2
FADING = 0.25
"""The distance past the survey's edge in which the wake may vanish. It is held, and that is its error."""
_RADIAL_STEP = 0.05
_AS_THE_MODEL = 0.0005
"""The difference from the model's fraction within which a target needs no contraction."""
_STEP = 0.01
_FACTORS: list[float] = np.linspace(1, LEAST_FACTOR, 17).tolist()
_CAUSES = ("extrapolation", "contraction factor", "the hub's boundary layer", "the model's points")


class OutOfReach(ValueError):
    """No contraction gives the fraction that was asked for."""


@dataclass(frozen=True)
class Target:
    """The wake fraction to meet."""

    fraction: Number
    """The fraction. Its uncertainty leaves out that of the model's nominal fraction."""
    slope: float = 0.0
    """How it moves with the model's nominal fraction."""


@dataclass(frozen=True)
class Contraction:
    field: WakeField
    """The ship's wake at the model's size, with the model's cross flow. Mirror images count as filled."""
    factor: Number
    fraction: Number
    extrapolated: NDArray[np.bool_]
    """(P,) which points take their Vx from beyond the measured region."""
    extrapolated_share: float
    """Their share of the disc's area."""
    filled_share: float
    """The share of the disc whose Vx comes from around the hub, or from a gap among the points."""
    u95_extrapolation: float
    """What extrapolating could do to the fraction, at this factor."""
    reach: float
    """The largest r/R at which the model's wake was needed."""


def contract(
    field: WakeField, radius: float, hub: float, goal: Number | Target, shaft_offset: float = 0.0
) -> Contraction:
    """Return the field contracted by the factor `goal`, or to a `Target`. Its points must cover the disc.

    `shaft_offset` [m] is to starboard of the centreplane. Raises `OutOfReach` if no factor meets the target.
    """
    disc = _Disc(field, radius, hub / radius, -shaft_offset / radius, FARTHEST)
    factor = disc.solve(goal.fraction.value) if isinstance(goal, Target) else goal.value
    # Far points would thin out the near ones, so they take part only when they are needed.
    farthest = disc.reach(LEAST_FACTOR if math.isnan(factor) else factor) + FARTHEST - 1
    if (np.hypot(*field.position[:, 1:].T) > FARTHEST * radius).any():
        disc = _Disc(field, radius, hub / radius, -shaft_offset / radius, farthest)
        factor = disc.solve(goal.fraction.value) if isinstance(goal, Target) else goal.value
    if math.isnan(factor):
        fractions = [disc.fraction(each) for each in _FACTORS]
        raise OutOfReach(
            f"Contractions with c from 1 down to {LEAST_FACTOR} give wake fractions from "
            f"{min(fractions):.3f} to {max(fractions):.3f}, and the target is outside that range."
        )
    return disc.contracted(factor, goal)


class _Disc:
    """The grid of the result, and where each of its places finds the model's wake."""

    def __init__(
        self, field: WakeField, radius: float, hub: float, centreplane: float, farthest: float
    ) -> None:
        self._field, self._radius, self._centreplane = field, radius, centreplane
        self._sampler = Sampler(field, radius, components=(0,), farthest=farthest)
        if (axial := self._sampler.parts[0]) is None:
            raise ValueError("the points with a Vx span no part of the propeller disc")
        self._zones, self._layer = partial(self._sampler.zones, axial), partial(hidden_share, axial, hub)
        self._ratio, self._theta, self._area = _grid(hub)
        self._y, self._z = self._ratio * np.sin(self._theta), self._ratio * np.cos(self._theta)
        self._outwards = np.where(self._y >= centreplane, 1.0, -1.0)
        self._room = self._to_the_edge(2 * axial.outermost)

    def fraction(self, factor: float) -> float:
        return 1 - float(self._area @ self._sampler.axial(*self._sources(factor)))

    def solve(self, target: float) -> float:
        """Return the factor nearest to 1 that meets the target, or NaN."""
        first = self.fraction(1.0) - target
        if abs(first) < _AS_THE_MODEL:
            return 1.0
        for wider, narrower in pairwise(_FACTORS):
            if (self.fraction(narrower) - target) * first <= 0:
                return float(brentq(lambda each: self.fraction(each) - target, narrower, wider, xtol=1e-6))
        return math.nan

    def reach(self, factor: float) -> float:
        return float(np.hypot(self._y + self._outwards * self._shift(factor), self._z).max())

    def contracted(self, factor: float, goal: Number | Target) -> Contraction:
        sampler, area = self._sampler, self._area
        sources, beyond = self._sources(factor), np.maximum(self._shift(factor) - self._room, 0)
        found = axial_sums(sampler, *sources, area[None])
        vx, mean = found.at_places, found.weights[:, 0]
        fading = (1 - vx.value) * np.minimum(beyond / FADING, 1)
        slope = (vx.value - sampler.axial(*self._sources(factor - _STEP))) / _STEP
        faded, rate = float(area @ fading), float(area @ slope)
        layer = vx.value * self._layer(sources[0])
        hidden = float(area @ layer)
        if isinstance(goal, Target):
            # The factor follows the data's errors, so as to keep the fraction on its target.
            model = axial_sums(sampler, self._ratio, self._theta, area[None]).weights[:, 0] * goal.slope
            hidden_in_model = goal.slope * float(
                area @ (sampler.axial(self._ratio, self._theta) * self._layer(self._ratio))
            )
            gain = 1 / math.copysign(max(abs(rate), 1e-9), rate)
            moved = sampler.estimate((model - mean) * gain)
            # The shape of the extrapolation's error is a guess, so the factor's answer must not cancel it.
            loose = math.hypot(
                moved.own,
                moved.interpolation,
                goal.fraction.u95 * gain,
                faded * gain,
                (hidden_in_model - hidden) * gain,
            )
            steering = np.array([*moved.modes, loose])
            u95_fraction = math.hypot(sampler.estimate(model).u95, goal.fraction.u95, hidden_in_model)
        else:
            steering = np.array([*np.zeros(len(vx.modes)), goal.u95])
            u95_fraction = math.hypot(sampler.estimate(mean).u95, faded, hidden, rate * goal.u95)
        # A slope would miss the places that another factor brings in from beyond the edge.
        ends = np.clip([factor - steering[-1], factor + steering[-1]], LEAST_FACTOR / 2, 1)
        below, above = (sampler.axial(*self._sources(each)) - vx.value for each in ends)
        swing = np.where(np.abs(above) > np.abs(below), above, -below)
        # Many places rest on the same few points, so what their mean keeps of those errors is shared.
        total, own = found.sums[0], np.hypot(vx.own, vx.interpolation)
        lasting = np.minimum(np.hypot(total.own, total.interpolation), own)
        modes = np.vstack([vx.modes + np.outer(steering[:-1], slope), fading, swing, layer, lasting])
        extrapolated = beyond > 1e-9
        status = sampler.status(*sources)[:, 0]
        ship = Estimate(vx.value, np.sqrt(own**2 - lasting**2), modes, np.zeros(own.size))
        return Contraction(
            field=self._as_field(ship, extrapolated | (status != Status.MEASURED)),
            factor=Number(factor, float(np.linalg.norm(steering))),
            fraction=Number(1 - float(area @ vx.value), u95_fraction),
            extrapolated=extrapolated,
            extrapolated_share=float(area @ extrapolated),
            filled_share=float(area @ (~extrapolated & (status >= Status.FILLED))),
            u95_extrapolation=abs(faded),
            reach=self.reach(factor),
        )

    def _shift(self, factor: float) -> Floats:
        return np.abs(self._y - self._centreplane) * (1 / factor - 1)

    def _sources(self, factor: float) -> tuple[Floats, Floats]:
        return self._moved(np.minimum(self._shift(factor), self._room))

    def _moved(self, distance: Floats) -> tuple[Floats, Floats]:
        y = self._y + self._outwards * distance
        return np.hypot(y, self._z), np.arctan2(y, self._z)

    def _to_the_edge(self, far: float) -> Floats:
        """Return how far each place can go, away from the centreplane, before it leaves the points."""
        inside, step = np.zeros(self._y.size), far
        while (step := step / 2) > 1e-4:
            inside += step * (self._zones(*self._moved(inside + step)) < Zone.RIM)
        return inside

    def _as_field(self, vx: Estimate, filled: NDArray[np.bool_]) -> WakeField:
        count = vx.value.size
        sampler = Sampler(self._field, self._radius, components=(1, 2))
        found = sampler.sample(self._ratio, self._theta, polar=False)
        across = found.velocity[:, 1:]
        modes = np.dstack([vx.modes, np.pad(across.modes, ((0, len(_CAUSES)), (0, 0), (0, 0)))])
        stated = self._field.mode_causes
        causes = stated if len(stated) == len(across.modes) else ("the model's wake",) * len(across.modes)
        return WakeField(
            point=np.arange(count),
            position=self._radius * np.column_stack([np.zeros(count), self._y, self._z]).round(12),
            velocity=np.column_stack([vx.value, across.value]),
            u95=np.column_stack([vx.u95, across.u95]),
            u95_common=np.column_stack([vx.common, across.common]),
            rms=np.full((count, 3), np.nan),
            n=np.zeros(count, np.int64),
            dwell=np.full(count, np.nan),
            modes=np.nan_to_num(modes),
            mode_causes=(*causes, *_CAUSES),
            filled=np.column_stack([filled, np.isin(found.status[:, 1:], (Status.MIRRORED, Status.FILLED))]),
        )


def _grid(hub: float) -> tuple[Floats, Floats, Floats]:
    """Return each place's r/R, θ and share of the disc. Angles are 2.5° apart, and fewer near the axis."""
    first = max(hub, _RADIAL_STEP)
    ratios = np.arange(1, round(1 / _RADIAL_STEP)) * _RADIAL_STEP
    ratios = np.array([first, *ratios[ratios > first + _RADIAL_STEP / 3], 1.0])
    counts = np.select([ratios < 0.09, ratios < 0.16], [36, 72], 144)
    shares = CubicSpline(ratios, np.diag(ratios)).integrate(hub, 1)
    theta = np.concatenate([np.arange(count) * (math.tau / count) for count in counts])
    return np.repeat(ratios, counts), theta, np.repeat(shares / shares.sum() / counts, counts)
