"""Whether a wake is a twin screw's, and whether it holds more than the hull's boundary layer."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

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
