"""A measured wake against a target, on any grids and at any scales. Differences are measured less target.

The tolerance is judged at the measured wake's own points, so that only the target is interpolated.
"""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.compare.circles import Circles, difference, round_circles
from wakesurvey.consumers.analysis.wake.compare.measures import (
    ComparisonError,
    comparison_error,
    rms_difference,
)
from wakesurvey.consumers.analysis.wake.compare.region import Criteria, Lattice
from wakesurvey.consumers.analysis.wake.compare.screens import Patch, patches
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.extremes import among_rivals
from wakesurvey.consumers.analysis.wake.fraction import over_disc
from wakesurvey.consumers.analysis.wake.mirror import mirrored
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number

_MOST_UNCOMPARED, _MOST_UNKNOWN = 0.1, 0.001
"""The largest shares of the region that may be filled, and that may be far from any point."""


class Verdict(enum.IntEnum):
    """How a point compares with its tolerance. The whole takes the worst of any point."""

    NOT_JUDGED = 0
    PASS = 1
    CANNOT_TELL = 2
    FAIL = 3


@dataclass(frozen=True)
class Wake:
    name: str
    field: WakeField
    radius: float
    """The radius of its propeller [m]."""
    simulated: bool = False


@dataclass(frozen=True)
class Comparison:
    """A measured wake less its target, over the reference speed. What either wake lacks is NaN.

    An axis of 3 is Vx, Vt and Vr.
    """

    measured: Wake
    target: Wake
    criteria: Criteria
    ratio: Floats
    """(P,) r/R of the measured points in the region."""
    theta_deg: Floats
    difference: Estimate
    """(P, 3)"""
    verdicts: NDArray[np.int64]
    """(P, 3)"""
    rms: list[Number]
    """(3,) the rms difference over the area compared, without what the points' noise adds."""
    compared_share: Floats
    """(3,) the share of the region's area that was compared."""
    lacking_shares: tuple[float, float]
    """The shares of the region in which the measured wake, and the target, have no Vx."""
    fractions: tuple[Number, Number, Number]
    """The nominal wake fractions of the whole disc: measured, target and their difference."""
    circles: Circles
    patches: list[Patch]
    notes: tuple[str, ...]
    errors: tuple[ComparisonError | None, ...]
    """The comparison errors of Vx, Vy and Vz at the measured points."""
    filled_shares: tuple[float, float]
    """The shares of the disc that are filled in the measured wake's fraction, and in the target's."""
    hidden: int
    """How many places with a tolerance are holes in either wake."""
    is_partial: bool
    """True if either wake lacks too much of the region that a tolerance covers."""

    @property
    def verdict(self) -> Verdict:
        least = Verdict.CANNOT_TELL if self.hidden or self.is_partial else Verdict.NOT_JUDGED
        return max(Verdict(self.verdicts.max()), least)

    def largest(self, component: int) -> int | None:
        """Return the point with the largest difference."""
        size = np.abs(self.difference.value[:, component])
        return None if np.isnan(size).all() else int(np.nanargmax(size))

    def largest_difference(self, component: int) -> Estimate:
        """Return that of `largest`, which must have one. Its error allows for noise having picked it."""
        differences = self.difference[:, component]
        found = differences[self.largest(component)]
        return replace(found, own=found.own * among_rivals(np.abs(differences.value), differences.own))


def compare(measured: Wake, target: Wake, criteria: Criteria) -> Comparison:
    """Return the differences. The two wakes' errors are taken as independent of each other."""
    fields = [mirrored(each.field) if criteria.mirror else each.field for each in (measured, target)]
    pair = Sampler(fields[0], measured.radius, seed=0), Sampler(fields[1], target.radius, seed=1)
    ratio, theta = _points(pair[0], criteria)
    at_points = _where_both(pair, ratio, theta, own_points=True)[0]
    for component, limit in enumerate(criteria.limits):
        if (component == 0 or np.isfinite(limit)) and np.isnan(at_points.value[:, component]).all():
            raise ValueError(
                f"{measured.name} has no point with {'Vt and Vr' if component else 'Vx'} that {target.name} "
                f"covers, at {criteria.region}; check the radii, the axes and the centres"
            )
    verdicts = judge(at_points, criteria.limits)

    lattice = Lattice.over(criteria)
    over_area, status = _where_both(pair, lattice.ratio, lattice.theta)
    has = status <= Status.MIRRORED
    both, unknown = has[0] & has[1], (status == Status.MISSING).any(axis=0)
    lacking = (lattice.area @ ~both > _MOST_UNCOMPARED) | (lattice.area @ unknown > _MOST_UNKNOWN)
    unsettled = np.isin(verdicts[:, 0], (Verdict.CANNOT_TELL, Verdict.FAIL))
    seen = np.minimum(*(each.noise_seen() for each in pair))
    seen[1:] = seen[1:].min()
    whole = [over_disc(each, criteria.hub)[1] for each in pair]
    ours, theirs = (Number(each.value, each.u95) for each in whole)
    return Comparison(
        measured=replace(measured, field=fields[0]),
        target=replace(target, field=fields[1]),
        criteria=criteria,
        ratio=ratio,
        theta_deg=np.degrees(theta) % 360,
        difference=at_points,
        verdicts=verdicts,
        rms=[
            rms_difference(over_area[both[:, at], at], lattice.area[both[:, at]], ratio.size, seen[at])
            for at in range(3)
        ],
        compared_share=lattice.area @ both,
        lacking_shares=(float(lattice.area @ ~has[0, :, 0]), float(lattice.area @ ~has[1, :, 0])),
        fractions=(ours, theirs, Number(ours.value - theirs.value, math.hypot(ours.u95, theirs.u95))),
        circles=round_circles(pair, criteria),
        patches=patches(pair, criteria, lattice, both[:, 0], (ratio[unsettled], theta[unsettled])),
        notes=(*_notes(measured, fields[0], pair[0]), *_notes(target, fields[1], pair[1])),
        errors=_errors(pair, ratio, theta),
        filled_shares=(whole[0].filled_share, whole[1].filled_share),
        hidden=_hidden(pair, criteria),
        is_partial=bool(lacking[np.isfinite(criteria.limits)].any()),
    )


def progress(before: Comparison, after: Comparison) -> tuple[Number, Number]:
    """Return by how much the rms and the largest difference of Vx have grown since the iteration before.

    The two share the target's errors, and noise lifts both their largest. So each u95 is only a bound.
    """
    sizes = [(each.rms[0], Number.of(each.largest_difference(0))) for each in (before, after)]
    rms, largest = (
        Number(abs(new.value) - abs(old.value), math.hypot(new.u95, old.u95))
        for old, new in zip(*sizes, strict=True)
    )
    return rms, largest


def judge(differences: Estimate, limits: Floats) -> NDArray[np.int64]:
    """Return a `Verdict` for each difference (P, 3), against a limit for each component or NaN.

    Among hundreds of points some lie outside their 95 % interval by chance. So to fail, a point must
    be outside with its own error widened until 95 % holds for all points at once (Bonferroni).
    """
    size = np.abs(differences.value)
    judged = np.isfinite(size) & np.isfinite(limits)
    widening = ndtri(0.025 / max(int(judged.sum()), 1)) / ndtri(0.025)
    wide = np.sqrt(differences.u95**2 + (widening**2 - 1) * differences.own**2)
    rounded = limits + 1e-9
    return np.select(
        [~judged, size + differences.u95 <= rounded, size - wide > rounded],
        [Verdict.NOT_JUDGED, Verdict.PASS, Verdict.FAIL],
        Verdict.CANNOT_TELL,
    )


def _points(sampler: Sampler, criteria: Criteria) -> tuple[Floats, Floats]:
    """Return the measured places in the region. Repeats are one place, and mirror images count."""
    y, z = sampler.parts[0].nodes.T if sampler.parts[0] else np.empty((2, 0))
    ratio, theta = np.hypot(y, z), np.arctan2(y, z)
    inside = criteria.holds(ratio, theta) & ~sampler.marked(ratio, theta)[:, 0]
    return ratio[inside], theta[inside]


def _hidden(pair: tuple[Sampler, Sampler], criteria: Criteria) -> int:
    """Count the measured wake's empty points, and the holes of either that cannot be bridged."""
    places: set[tuple[float, ...]] = set()
    for sampler in pair:
        for axis, part, _ in sampler.fitted:
            if np.isfinite(criteria.limits[axis]):
                holes = sampler.holes(part)
                found = holes.places[holes.blind | (holes.empty & (sampler is pair[0]))]
                inside = criteria.holds(np.hypot(*found.T), np.arctan2(*found.T))
                places |= set(map(tuple, found[inside].round(2).tolist()))
    return len(places)


def _where_both(
    pair: tuple[Sampler, Sampler], ratio: Floats, theta: Floats, own_points: bool = False
) -> tuple[Estimate, NDArray[np.int64]]:
    """Return the differences where neither value was filled, and each wake's `Status` (2, Q, 3)."""
    first, second = (each.sample(ratio, theta) for each in pair)
    status = np.array([first.status, second.status])
    has = status <= Status.MIRRORED
    if own_points:
        # A point on the edge of its own grid may seem to lie just outside it.
        has[0, :, : 3 if len(set(pair[0].parts)) == 1 else 1] = True
        has[0, pair[0].marked(ratio, theta)[:, 1:].any(axis=1), 1:] = False
    return difference(first.velocity, second.velocity).where(has.all(axis=0)), status


def _errors(
    pair: tuple[Sampler, Sampler], ratio: Floats, theta: Floats
) -> tuple[ComparisonError | None, ...]:
    """Return the errors of Vx, Vy and Vz. A light sheet measures these, each with errors of its own."""
    first, second = (each.sample(ratio, theta, polar=False) for each in pair)
    own = np.array([part is pair[0].parts[0] for part in pair[0].parts])
    own = own & ~pair[0].marked(ratio, theta)
    both = (own | (first.status <= Status.MIRRORED)) & (second.status <= Status.MIRRORED)
    differences = difference(first.velocity, second.velocity).where(both)
    return tuple(comparison_error(first.velocity.value[:, at], differences[:, at]) for at in range(3))


def _notes(wake: Wake, field: WakeField, sampler: Sampler) -> list[str]:
    notes = [f"{wake.name} comes from the simulated tank, not from a measurement."] * wake.simulated
    if any(sampler.withheld):
        notes.append(
            f"{wake.name} gives only a part of its uncertainty, so some differences have no interval."
        )
    elif np.isnan(field.u95[:, 0]).all():
        notes.append(f"{wake.name} states no uncertainty, so only its points' scatter is counted.")
    elif unstated := sampler.without_u95[0]:
        notes.append(f"{unstated} points of {wake.name} state no uncertainty, so they have no interval.")
    if field.filled is not None and (marked := int(field.filled.any(axis=1).sum())):
        notes.append(f"{marked} points of {wake.name} are filled or extrapolated, and are not judged.")
    if field.image_of is not None and (field.image_of >= 0).any():
        notes.append(f"Part of {wake.name} is a mirror image, which assumes a symmetric flow.")
    return notes
