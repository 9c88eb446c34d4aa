"""Values that a file marks as filled, with no uncertainty. Nothing says how far off such a guess is."""

import math
from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.harmonics import FIGURES
from wakesurvey.consumers.analysis.wake.hub_layer import widened
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.peak import Peak

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.analysis import WakeAnalysis

_NOTE = "What rests on values that the file marks as filled has no ±, since the file gives them none."


def without_guessed_intervals(found: "WakeAnalysis", sampler: Sampler) -> "WakeAnalysis":
    """Return the analysis with no `u95` for any result that rests on such values."""
    field, table = found.field, found.table
    if field.filled is None:
        return found
    guessed = field.filled & np.isfinite(field.velocity) & np.isnan(field.u95)
    if not guessed.any():
        return found
    ratio, theta = np.meshgrid(table.ratios, np.radians(table.theta_deg), indexing="ij")
    cells = sampler.marked(ratio.ravel(), theta.ravel()).reshape(*ratio.shape, 3) & guessed.any(axis=0)
    disc = np.asarray(guessed[np.hypot(*field.position[:, 1:].T) <= 1.002 * found.radius].any(axis=0))
    for each in (cells, disc):
        each[..., 1:] = each[..., 1:].any(axis=-1, keepdims=True)
    circles, inflow = np.asarray(cells.any(axis=1)), found.advance
    waves = {name: _unsure(getattr(found.harmonics, name), circles[..., None]) for name in FIGURES}
    return replace(
        found,
        table=replace(table, velocity=_unsure(table.velocity, cells)),
        means=_unsure(found.means, circles),
        volume_means=_unsure(found.volume_means, disc),
        fraction=replace(found.fraction, u95=math.nan, u95_interpolation=math.nan)
        if disc[0]
        else found.fraction,
        harmonics=replace(found.harmonics, resolved=found.harmonics.resolved, **waves),
        vorticity=_unsure(found.vorticity, cells[..., 1]),
        largest=(_unsure(found.largest[0], circles[:, 1]), *found.largest[1:]),
        peak=Peak(*(_unsure(getattr(found.peak, each.name), circles[:, 0]) for each in fields(Peak))),
        advance=inflow
        and replace(
            inflow,
            angle_deg=_unsure(inflow.angle_deg, cells.any(axis=2)),
            coefficient=_unsure(inflow.coefficient, cells.any(axis=2)),
            angle_extremes_deg=_unsure(inflow.angle_extremes_deg, circles.any(axis=1, keepdims=True)),
            coefficient_extremes=_unsure(inflow.coefficient_extremes, circles.any(axis=1, keepdims=True)),
        ),
        notes=(*found.notes, _NOTE),
    )


def _unsure(estimates: Estimate, where: ArrayLike) -> Estimate:
    return widened(estimates, np.where(where, np.nan, 0.0))
