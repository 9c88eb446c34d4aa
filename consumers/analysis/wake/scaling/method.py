"""From what the user gives to the ship's wake: its fraction, and the contraction that goes with it."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.fraction import NEGLIGIBLE, nominal_wake_fraction
from wakesurvey.consumers.analysis.wake.mirror import mirrored
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.contraction import (
    LEAST_FACTOR,
    Contraction,
    OutOfReach,
    Target,
    contract,
)
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import (
    Hull,
    Number,
    ShipFraction,
    check_range,
    friction_ratio,
    ship_wake_fraction,
)

_LEAST_DIVISOR = 0.02
_FARTHEST_SHAFT = 10
"""The largest shaft offset, in radii."""

_FROM_THE_PLAN = (
    ". --ship-speed gives the ship's Reynolds number, and a survey's plan gives both if it has "
    "scale, length and water_temperature"
)
SHALLOWEST = 0.01
"""The least dip or difference in Vx that counts."""
_STEP, _ON_THE_PLANE = 0.025, 0.005
"""The step of the search, and the distance within which a shaft is on the centreplane, in radii."""
_RINGS = 12
_HALF_CIRCLE = np.radians(np.arange(1.5, 180, 3))
_MOST_LOPSIDED = 0.4
"""A single screw's largest asymmetry, over the spread of Vx: a peak 50° wide, 5° off the top."""
_MOST_DRIFT = 0.025
"""A single screw's largest mean Vy: that of a probe aimed about 1.5° off."""


@dataclass(frozen=True, kw_only=True)
class ScalingInputs:
    """What the user gave, named as the flags are, in SI. None was not given."""

    model_fraction: Number | None = None
    """The wake fraction of the self-propulsion test."""
    thrust_deduction: Number | None = None
    form_factor: Number | None = None
    ship_length: Number | None = None
    model_reynolds: Number | None = None
    ship_reynolds: Number | None = None
    roughness: Number | None = None
    target_fraction: Number | None = None
    contraction: Number | None = None
    by_friction: bool = False
    mirror: bool = False
    shaft_offset: float = 0.0
    single_screw: bool | None = None
    """True for `--shaft-offset 0`. An offset of 0 in a plan or a file may be only the default."""

    def __post_init__(self) -> None:
        if bool(self.target_fraction) + bool(self.contraction) + self.by_friction > 1:
            raise ValueError("give only one of --target-fraction, --contraction and --by-friction")
        if self.contraction:
            check_range("the contraction c", self.contraction, LEAST_FACTOR, 1)
        if self.target_fraction:
            check_range("the target fraction", self.target_fraction, -0.2, 0.9)

    @property
    def sets_contraction(self) -> bool:
        return bool(self.target_fraction or self.contraction or self.by_friction)

    def hull(self) -> Hull | None:
        """Return the inputs of the ITTC 1978 formula, or None if it is neither needed nor asked for."""
        own = self.model_fraction or self.thrust_deduction or self.form_factor or self.roughness
        if self.sets_contraction and not own:
            return None
        names = [each.name for each in fields(Hull) if each.name != "roughness" or self.roughness]
        return Hull(**dict(zip(names, self.required("the ITTC 1978 formula", *names), strict=True)))

    def required(self, purpose: str, *names: str) -> list[Number]:
        if missing := [f"--{name.replace('_', '-')}" for name in names if getattr(self, name) is None]:
            instead = _FROM_THE_PLAN * any("reynolds" in flag for flag in missing)
            raise ValueError(f"{purpose} also needs {', '.join(missing)}{instead}")
        return [getattr(self, name) for name in names]


@dataclass(frozen=True)
class Scaling:
    inputs: ScalingInputs
    formula: ShipFraction | None
    warnings: tuple[str, ...]
    model: WakeField | None = None
    radius: float = math.nan
    hub: float = math.nan
    nominal: Number | None = None
    """The model's nominal wake fraction."""
    contraction: Contraction | None = None
    reason: str = ""
    """Why a wake has no contraction."""
    is_out_of_reach: bool = False
    """Whether that is only that none meets the target."""


def scale_fraction(inputs: ScalingInputs) -> Scaling:
    """Return the ship's wake fraction, from numbers alone."""
    hull = inputs.hull()
    if inputs.sets_contraction or hull is None:
        raise ValueError("a contraction needs a wake file")
    (model,) = inputs.required("without a wake file, the formula", "model_fraction")
    formula = ship_wake_fraction(model, hull)
    return Scaling(inputs, formula, formula.warnings)


def scale_wake(field: WakeField, radius: float, hub: float, inputs: ScalingInputs) -> Scaling:
    """Return the ship's wake fraction and field. `radius` and `hub` [m] are the model's."""
    hull = inputs.hull()
    if not abs(inputs.shaft_offset) <= _FARTHEST_SHAFT * radius:
        raise ValueError(
            f"the shaft's offset, {inputs.shaft_offset:g} m, is over {_FARTHEST_SHAFT} propeller radii; "
            "give it at the size of the wake file, such as 300mm"
        )
    model = mirrored(field, inputs.shaft_offset) if inputs.mirror else field
    whole = nominal_wake_fraction(model, radius, hub)
    if whole.reason:
        advice = " A half plane needs --mirror" * ("points cover" in whole.reason)
        raise ValueError(f"this wake cannot be scaled. {whole.reason}{advice}")
    if math.isnan(whole.u95):
        raise ValueError("this wake cannot be scaled. It gives only a part of the uncertainty of Vx")
    nominal = Number(whole.value, whole.u95)
    formula = ship_wake_fraction(inputs.model_fraction or nominal, hull) if hull else None
    conditions = {
        "The formula is meant for a self-propulsion test's wake fraction, and was given the nominal one.": (
            formula and not inputs.model_fraction
        ),
        "The model's wake states no uncertainty, so only its points' scatter is counted.": (
            np.isnan(field.u95[:, 0]).all()
        ),
        f"{100 * whole.filled_share:.1f} % of the model's disc is filled, not measured.": (
            whole.filled_share >= NEGLIGIBLE
        ),
        f"{100 * whole.mirrored_share:.0f} % of the model's disc is a mirror image.": whole.mirrored_share,
    }
    warnings = (*(formula.warnings if formula else ()), *(text for text, due in conditions.items() if due))
    scaling = Scaling(inputs, formula, warnings, model, radius, hub, nominal)
    if reason := _against_contracting(model, radius, hub, inputs):
        if formula is None:
            raise ValueError(f"this wake cannot be contracted. {reason.removesuffix('.')}")
        return replace(scaling, reason=reason)
    try:
        found = contract(model, radius, hub, _goal(inputs, nominal), inputs.shaft_offset)
    except OutOfReach as error:
        return replace(scaling, reason=str(error), is_out_of_reach=True)
    if found.extrapolated.any():
        warnings += (
            f"{max(100 * found.extrapolated_share, 0.1):.1f} % of the ship's disc is extrapolated: it needs "
            f"the model's wake out to r/R = {found.reach:.2f}, and takes the last measured value at its "
            "height.",
        )
    return replace(scaling, contraction=found, warnings=warnings)


def _against_contracting(model: WakeField, radius: float, hub: float, inputs: ScalingInputs) -> str:
    if inputs.shaft_offset:
        depth = shadow_depth(model, radius, hub)
        return (depth > SHALLOWEST) * (
            f"The shaft is off the centreplane, and the wake has a shadow {depth:.2f} deep, as of a shaft, "
            "bracket or skeg. A contraction would move it inboard, while on the ship it stays at the shaft. "
            "Use the model's wake as it is."
        )
    if inputs.single_screw or not (sign := lopsided(model, radius, hub)):
        return ""
    return (
        f"It looks like a twin screw's wake: {sign}. A contraction towards the shaft would narrow and move "
        "its shadow. Give --shaft-offset: the shaft's distance from the centreplane, or 0 for a single screw."
    )


def _goal(inputs: ScalingInputs, nominal: Number) -> Number | Target:
    if inputs.contraction:
        return inputs.contraction
    if inputs.target_fraction:
        return Target(inputs.target_fraction)
    hull = inputs.hull()
    if inputs.by_friction or hull is None:
        ratio = friction_ratio(*inputs.required("CFS/CFM", "model_reynolds", "ship_reynolds"))
        check_range("CFS/CFM", ratio, LEAST_FACTOR, 1)
        return ratio
    effective = inputs.model_fraction
    formula = ship_wake_fraction(Number((effective or nominal).value), hull)
    ship, slope = formula.ship, formula.viscous_ratio.value
    if effective is None:
        return Target(ship, slope)
    if effective.value < _LEAST_DIVISOR:
        raise OutOfReach("The model's wake fraction is too near to 0 for wS/wM to scale the nominal one.")
    # The nominal fraction falls in the same proportion as the effective one.
    share = ship.value / effective.value
    u95_share = math.hypot(ship.u95, (slope - share) * effective.u95) / effective.value
    return Target(Number(nominal.value * share, abs(nominal.value) * u95_share), share)


def shadow_depth(field: WakeField, radius: float, hub: float) -> float:
    """Return the most that Vx dips below a chord, along any level line across the disc.

    The hull's layer fades outboard along such a line, ever more gently, and so has no dip.
    """
    sampler, deepest = Sampler(field, radius, components=(0,)), 0.0
    across = np.arange(-1, 1 + _STEP / 2, _STEP)
    for z in across[2:-2:2]:
        y = across[(np.hypot(across, z) <= 1) & (np.hypot(across, z) >= hub / radius)]
        if y.size < 3:
            continue
        vx = sampler.axial(np.hypot(y, z), np.arctan2(y, z))
        left, at, right = np.ogrid[: y.size, : y.size, : y.size]
        along = (y[at] - y[left]) / np.maximum(y[right] - y[left], _STEP)
        dip = vx[left] + along * (vx[right] - vx[left]) - vx[at]
        deepest = max(deepest, float(dip[(left < at) & (at < right)].max()))
    return deepest


def lopsided(field: WakeField, radius: float, hub: float) -> str:
    """Say how the wake differs from one side of the shaft to the other; nothing if it is a single screw's."""
    edges = np.linspace(hub / radius, 1, _RINGS + 1)
    ratio, theta = (each.ravel() for each in np.meshgrid((edges[1:] + edges[:-1]) / 2, _HALF_CIRCLE))
    share, sampler = ratio / ratio.sum(), Sampler(field, radius, seed=0)
    sides = [sampler.axial(ratio, sign * theta) for sign in (1, -1)]
    noise = [sampler.axial_draws(ratio, sign * theta) for sign in (1, -1)]
    by_chance = np.quantile((noise[0] - noise[1]) ** 2 @ share, 0.99)
    apart = math.sqrt(max(share @ (sides[0] - sides[1]) ** 2 - by_chance, 0))
    spread = math.sqrt(np.cov(np.concatenate(sides), aweights=np.tile(share, 2)))
    if apart > max(_MOST_LOPSIDED * spread, SHALLOWEST):
        return f"Vx differs by {apart:.3f} rms between the two sides of the shaft"
    across = sampler.sample(np.tile(ratio, 2), np.concatenate([theta, -theta]), polar=False).velocity[:, 1]
    if np.isfinite(across.value).all():
        both = np.tile(share, 2) / 2
        drift = float(both @ across.value)
        if abs(drift) - np.linalg.norm(across.modes @ both) > _MOST_DRIFT:
            return (
                f"the flow crosses the disc to {'starboard' if drift > 0 else 'port'} at {abs(drift):.3f} U"
            )
    # A mirrored half plane is symmetric by construction, but for the points on the plane itself.
    y, z = field.position[:, 1:].T / radius
    vy = field.velocity[(np.abs(y) < _ON_THE_PLANE) & (np.abs(z) <= 1), 1]
    if (vy := vy[np.isfinite(vy)]).size > 2 and abs(vy.mean()) - 3 * vy.std() / vy.size**0.5 > _MOST_DRIFT:
        return f"the flow crosses the plane through the shaft at {abs(vy.mean()):.3f} U"
    return ""
