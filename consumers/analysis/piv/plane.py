"""Vertical and horizontal cuts assembled into the propeller plane. See docs/piv/reduction.md.

Nothing is interpolated from one sheet to the next. A point has the components of the sheets through it.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Flags, Floats, WakeField
from wakesurvey.consumers.analysis.observations import Key, Observations, Overlap, Pattern, assemble
from wakesurvey.consumers.analysis.piv.budget import total
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.mismatch import mismatch
from wakesurvey.consumers.analysis.piv.readings import (
    PRECISION,
    Readings,
    overlaps,
    readings_of,
)
from wakesurvey.consumers.analysis.piv.repeatability import views_of, with_campaign_scatter
from wakesurvey.consumers.analysis.piv.sheets import points_of, sheets_of

STRESSES = ("xx", "yy", "zz", "xy", "xz", "yz")
_FELT = 0.2
"""A point has no interval if zones that have none give more than this share of its value."""


@dataclass(frozen=True)
class Plane:
    """The field that cuts make, with its stresses and their 95 % limits. Whatever was not measured is NaN."""

    field: WakeField
    observations: Observations
    stress: Floats
    """(P, 6) the stresses, in the order of `STRESSES`. No sheet measures yz."""
    stress_bias: Floats
    stress_precision: Floats
    overlaps: list[Overlap]
    """The differences between zones of one cut, for both of its components."""
    crossing: Overlap | None
    """The axial velocity of the vertical cuts less that of the horizontal ones, where they cross."""
    has_gradients: Flags
    """(P,) False where no neighbouring sheet shows the gradient that a position error needs."""
    readings: list[Readings]
    """Each zone's readings, less the perspective that is known."""

    @property
    def budget(self) -> dict[str, Floats]:
        """(P, 3) by cause. Their root sum of squares is the field's `u95`."""
        return self.observations.budget

    @property
    def bias(self) -> Floats:
        """(P, 3)"""
        return total(*(each for cause, each in self.budget.items() if cause not in PRECISION))

    @property
    def precision(self) -> Floats:
        """(P, 3)"""
        return total(*(each for cause, each in self.budget.items() if cause in PRECISION))


def assemble_campaign(
    cuts: Sequence[Cut], plane: float = 0.0, spacing: float | None = None
) -> tuple[list[Cut], Plane]:
    """Return the cuts with the scatter between passes that all of them show, and the plane that they make.

    Overlaps are part of that evidence, so they are judged by the limits that passes and repeats alone give.
    """
    first = assemble_cuts(known := with_campaign_scatter(cuts), plane, spacing)
    once = {view[0] for view in views_of(known)}
    readings = [each for each in first.readings if each.cut in once]
    shown = {axis: found for axis in range(3) if (found := mismatch(readings, axis))}
    if not shown:
        return known, first
    whole = assemble_cuts(known := with_campaign_scatter(cuts, shown), plane, spacing)
    return known, replace(whole, overlaps=first.overlaps, crossing=first.crossing)


def assemble_cuts(cuts: Sequence[Cut], plane: float = 0.0, spacing: float | None = None) -> Plane:
    """Return the field at x = `plane` [m], whatever the order of `cuts`.

    Its points are where cuts cross, and `spacing` [m] apart along each: two vectors unless given, and none
    for infinity.
    """
    if len({cut.name for cut in cuts}) < len(cuts) or not cuts:
        raise ValueError("there must be at least one cut, and each needs a name of its own")
    spacing = 2 * max(cut.spacing for cut in cuts) if spacing is None else spacing
    if not spacing > 0:
        raise ValueError(f"the spacing of points must be above 0 m, not {spacing:g} m")
    sheets = sheets_of(cuts, plane)
    places, members = points_of(sheets, spacing)
    by_sheet = [
        [readings_of(cut, sheet, sheets, places, rows) for cut in sheet.zones]
        for sheet, rows in zip(sheets, members, strict=True)
    ]
    readings = [each for each in itertools.chain(*by_sheet) if each.rows.size]
    if not readings:
        raise ValueError(f"no cut has valid vectors at a point of the plane x = {plane:g} m")
    size = len(places)
    observations = _observe(readings, places)
    stress, stress_bias, stress_precision, of_roots = _stresses(readings, size)
    counts, dwell, blind = np.zeros((size, 3)), np.zeros(size), np.zeros(size, bool)
    for each in readings:
        counts[each.rows[:, None], [0, each.cut.axis]] += each.count[:, None]
        dwell[each.rows] += each.cut.seconds
        blind[each.rows] |= each.across == 0
    rms = np.sqrt(stress[:, :3])
    # Noise only adds, typically by a third of its limit, so the root's slope is taken down to there.
    without_noise = np.sqrt(np.maximum(stress - stress_bias / 3, 0))[:, :3]
    field = assemble(
        observations,
        point=np.arange(1, size + 1, dtype=np.int64),
        position=places,
        rms=rms,
        n=np.rint(np.where(counts > 0, counts, counts[:, :1]).min(axis=1)).astype(np.int64),
        dwell=dwell,
        stress=stress[:, 3:],
        u95_rms=np.hypot(stress_bias, of_roots)[:, :3] / np.maximum(rms + without_noise, 1e-12),
    )
    upright = [
        [each.with_perspective(field.velocity).upright(field.velocity) for each in sheet]
        for sheet in by_sheet
    ]
    stresses, compared = (stress, stress_bias, stress_precision), list(itertools.chain(*upright))
    return Plane(field, observations, *stresses, *overlaps(upright), ~blind & (dwell > 0), compared)


def _observe(readings: Sequence[Readings], places: Floats) -> Observations:
    """Return each zone's two means at each of its points, weighted by their counts of vectors."""

    def joined(means: Iterable[Floats]) -> Floats:
        return np.concatenate([each.T.ravel() for each in means])

    row = np.concatenate([each.rows for each in readings]).repeat(2)
    found = Observations(
        rows=len(places),
        row=row,
        position=places[row],
        direction=np.concatenate([each.sights for each in readings]).reshape(-1, 3),
        axis=np.concatenate([np.tile([0, each.cut.axis], each.rows.size) for each in readings]),
        value=joined(each.values[:2] for each in readings),
        weight=np.concatenate([each.count for each in readings]).repeat(2),
    )
    shared: dict[Key, list[Pattern]] = {}
    unshown, start = np.zeros((len(row), 3)), 0
    unmeasured = np.isnan(found.velocity) * merge.UNMEASURED
    for each in readings:
        at = np.arange(start, start := start + 2 * each.rows.size)
        taken_in = each.cut.directions[:, None] * unmeasured[each.rows]
        leaks = {("unmeasured component", axis): taken_in[..., axis] for axis in (1, 2)}
        for key, error in (each.with_perspective(found.velocity).shared | leaks).items():
            u95 = error.T.ravel()
            shared.setdefault(key, []).append(Pattern(at[u95 != 0], u95[u95 != 0]))
        for axis in each.cut.unshown:
            own = at[int(axis > 0) :: 2]
            unshown[own, axis] = found.gain[own, axis]
    return found.with_errors(
        errors={cause: joined(each.own[cause] for each in readings) for cause in readings[0].own},
        shared={key: Pattern(*map(np.concatenate, zip(*each, strict=True))) for key, each in shared.items()},
        widening={"repeatability": np.where(found.by_row(unshown) > _FELT, np.nan, 1.0)},
    )


def _stresses(readings: Sequence[Readings], size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the stresses along the sheets' own directions, their bias limit, and both precision limits."""
    weight, value, bias, variance, of_roots = np.zeros((5, size, len(STRESSES)))
    for each in readings:
        cells, count = (each.rows[:, None], [0, each.cut.axis, 2 + each.cut.axis]), each.count[:, None]
        weight[cells] += count
        value[cells] += count * each.values[2:].T
        # Zones may all be off the same way, so their biases do not average out.
        bias[cells] += count * each.stress_bias.T
        variance[cells] += (count * each.stress_precision[0].T) ** 2
        of_roots[cells] += (count * each.stress_precision[1].T) ** 2
    weight[weight == 0] = np.nan
    return value / weight, bias / weight, np.sqrt(variance) / weight, np.sqrt(of_roots) / weight
