"""The volume means and the nominal wake fraction of ITTC 7.5-02-03-02.4, section 4.6."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.hub_layer import hidden_share
from wakesurvey.consumers.analysis.wake.model.field_model import FieldModel, check_disc
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

_MOST_UNKNOWN = 0.001
_MOST_BLIND = 0.01
_MOST_RING = 0.25
_MOST_GAPS_AND_RIM = 0.1
_NO_AREA = "The points with a Vx, if any, span no part of the propeller disc."
NEGLIGIBLE = 0.0005


@dataclass(frozen=True)
class WakeFraction:
    """One minus the area mean of vx from hub to tip. Without a value it is NaN, and `reason` says why."""

    value: float = math.nan
    u95: float = math.nan
    """The root sum of squares of the next three."""
    u95_points: float = math.nan
    """The part from the errors that are independent from point to point."""
    u95_common: float = math.nan
    """The part from the errors that all points share."""
    u95_interpolation: float = math.nan
    """The part from the spacing of the grid, and from filling."""
    filled_share: float = math.nan
    """The share of the disc's area that does not lie among measured points, 0 to 1."""
    filling: str = ""
    """Sentences on what was filled, and how."""
    reason: str = ""
    mirrored_share: float = 0.0
    """The share of the disc's area that is a mirror image."""


def nominal_wake_fraction(field: WakeField, radius: float, hub: float) -> WakeFraction:
    """Return the wake fraction of the disc between the radii `hub` and `radius` [m], from any grid."""
    check_disc(radius, hub)
    return over_disc(Sampler(field, radius, components=(0,)), hub / radius)[1]


def over_disc(sampler: Sampler, hub_ratio: float) -> tuple[Estimate, WakeFraction]:
    """Return the volume means (3,) of Vx, Vt and Vr, NaN where the disc is not covered, and the fraction."""
    ratios, shares = _rings(hub_ratio, 1.0, 100)
    places = np.repeat(ratios, ANGLES.size), np.tile(ANGLES, ratios.size)
    area = np.repeat(shares / shares.sum() / ANGLES.size, ANGLES.size)
    zones = {part: part.zones(*places) for part in sampler.models}
    share = {part: np.bincount(zones[part], area, len(Zone)).astype(np.float64) for part in zones}
    blind = {part: area * (holes := sampler.holes(part)).weight(*places, holes.blind) for part in zones}
    reasons = [
        _not_covered(share[part], part.innermost, blind[part].sum()) if part else _NO_AREA
        for part in sampler.parts
    ]
    across = not (reasons[1] or reasons[2])
    if reasons[0] and not across:
        return sampler.unknown(3), WakeFraction(reason=reasons[0])

    edge = float(np.clip(max(part.innermost for part in zones), hub_ratio, 1.0))
    inner, outer = (
        sampler.projected(ratios, shares / (1 - hub_ratio**2), np.ones((1, ANGLES.size)))[:, 0]
        for ratios, shares in (_rings(hub_ratio, edge, 8), _rings(edge, 1.0, 32))
    )
    # Apart, so that the error of the filling cannot cancel that of the rest.
    interpolation = np.hypot(sampler.estimate(inner).interpolation, sampler.estimate(outer).interpolation)
    means = replace(sampler.estimate(inner + outer), interpolation=interpolation)
    hidden = _hidden(sampler, hub_ratio, places, blind)
    means = means.widened(hidden).where(np.array([not reasons[0], across, across]))
    axial = sampler.parts[0]
    if reasons[0] or axial is None:
        return means, WakeFraction(reason=reasons[0])

    measured = zones[axial] == Zone.MEASURED
    nearest = sampler.nearest(0, *places)
    marked = measured & sampler.marked(*places)[:, 0]
    masked = float(area @ (measured & ~marked & (nearest == Status.FILLED)))
    mirrored = float(area @ (measured & (nearest == Status.MIRRORED)))
    held_from = axial.held_from if axial.held_from > hub_ratio else None
    return means, WakeFraction(
        value=1 - float(means.value[0]),
        u95=float(means.u95[0]),
        u95_points=float(means.own[0]),
        u95_common=float(means.common[0]),
        u95_interpolation=float(means.interpolation[0]),
        filled_share=float(area @ ~measured) + masked + float(area @ marked),
        filling=_filling(share[axial], masked, float(area @ marked), mirrored, axial.innermost, held_from),
        mirrored_share=mirrored,
    )


def _hidden(
    sampler: Sampler, hub_ratio: float, places: tuple[Floats, Floats], blind: dict[FieldModel, Floats]
) -> Floats:
    """Return what the hub's layer and blind holes may do to the volume means. Each errs one way all over."""
    errors = np.zeros(3)
    for axis, part, _ in sampler.fitted:
        ratios, shares = _rings(hub_ratio, float(np.clip(part.innermost, hub_ratio, 1.0)), 16)
        shares *= hidden_share(part, hub_ratio, ratios) / (1 - hub_ratio**2)
        if shares.any():
            layer = sampler.projected(ratios, shares, np.ones((1, ANGLES.size)))[:, 0]
            errors[axis] = abs(sampler.estimate(layer).value[axis])
        if (at := blind[part] > 0).any():
            # A blind hole may hold anything from still water to the free stream.
            vx = np.nan_to_num(sampler.axial(places[0][at], places[1][at]))
            errors[axis] += blind[part][at] @ np.maximum(vx, 1 - vx)
    return errors


def _rings(inner: float, outer: float, rings: int) -> tuple[Floats, Floats]:
    """Return Gauss's radii between two, and the area that each stands for, over π R²."""
    place, weight = np.polynomial.legendre.leggauss(rings)
    ratios = inner + (outer - inner) * (place + 1) / 2
    return ratios, weight * ratios * (outer - inner)


def _not_covered(share: Floats, innermost: float, blind: float) -> str:
    outer = share[Zone.GAP] + share[Zone.RIM] + share[Zone.UNKNOWN]
    if share[Zone.UNKNOWN] > _MOST_UNKNOWN or outer > _MOST_GAPS_AND_RIM:
        return (
            f"The points cover {math.floor(100 * share[Zone.MEASURED])} % of the propeller disc, "
            "and the rest is too far from them to be filled."
        )
    if blind > _MOST_BLIND:
        return (
            f"{100 * blind:.1f} % of the propeller disc lies in holes that the points around them cannot "
            "bridge, as in the wake's core. Measure the points that have no value."
        )
    if share[Zone.RING] > _MOST_RING:
        return (
            f"The innermost points are at r/R = {innermost:.2f}, which leaves "
            f"{100 * share[Zone.RING]:.0f} % of the propeller disc unmeasured around the hub."
        )
    return ""


def _filling(
    share: Floats, masked: float, marked: float, mirrored: float, innermost: float, held_from: float | None
) -> str:
    held = "" if held_from is None else f" to r/R = {held_from:.2f}, and holding its value from there"
    how = {
        Zone.RING: f"between the hub and the innermost points (from r/R = {innermost:.2f}) was filled "
        f"by continuing the spline inwards{held}; a boundary layer there is in the uncertainty",
        Zone.GAP: "in small gaps among the points was bridged by the spline",
        Zone.RIM: "just beyond the outermost points was filled by continuing the spline outwards",
    }
    sentences = [
        f"The {100 * share[zone]:.1f} % of the disc {text}."
        for zone, text in how.items()
        if share[zone] >= NEGLIGIBLE
    ]
    if masked >= NEGLIGIBLE:
        sentences.append(f"The {100 * masked:.1f} % of the disc around points without a value was bridged.")
    if marked >= NEGLIGIBLE:
        sentences.append(f"The field marks {100 * marked:.1f} % of the disc as filled or extrapolated.")
    if mirrored >= NEGLIGIBLE:
        sentences.append(f"{100 * mirrored:.0f} % of the disc is a mirror image, and was not measured.")
    return " ".join(sentences) or "The points cover the disc from hub to tip."
