"""Everything that the ITTC procedures ask to be computed from a wake field, each with its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.advance import Propeller, advance
from wakesurvey.consumers.analysis.wake.convention import PolarTable
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.extremes import extremes
from wakesurvey.consumers.analysis.wake.fraction import over_disc
from wakesurvey.consumers.analysis.wake.harmonics import FIGURES, means_and_harmonics
from wakesurvey.consumers.analysis.wake.hub_layer import hidden_share, under_layer
from wakesurvey.consumers.analysis.wake.mirror import mirrored
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST, Fit, check_disc
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines
from wakesurvey.consumers.analysis.wake.model.rings import ON_THE_RING
from wakesurvey.consumers.analysis.wake.model.sampling import Sample, Sampler
from wakesurvey.consumers.analysis.wake.peak import Peak, between_points, find_peak, no_peak
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis, notes_on, what_it_lacks
from wakesurvey.consumers.analysis.wake.turbulence import kinetic_energy, turbulence
from wakesurvey.consumers.analysis.wake.vorticity import vorticity

RATIOS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_MOST_RATIOS = 100
_FOR_EXTREMES_DEG = 5.0
"""The coarsest step at which extremes are sought. A coarser table would step over them."""
_GUESSED = "What rests on values that the file marks as filled has no ±, since the file gives them none."


def analyse(
    field: WakeField,
    radius: float,
    hub: float,
    *,
    mirror: bool = False,
    shaft_offset: float = 0.0,
    ratios: ArrayLike = RATIOS,
    step_deg: float = 5.0,
    propeller: Propeller | None = None,
    model: Fit = fit_splines,
) -> WakeAnalysis:
    """Return the analysis of the disc between the radii `hub` and `radius` [m], on circles at `ratios` r/R.

    `mirror` adds the image about the ship's centreplane, which lies `shaft_offset` [m] to port of the shaft.
    `model` carries the values between the points.
    """
    check_disc(radius, hub)
    circles, theta_deg = _grid(ratios, step_deg)
    if mirror:
        field = mirrored(field, shaft_offset)
    sampler = Sampler(field, radius, farthest=max(circles.max(), 1) + FARTHEST - 1, model=model, seed=0)
    in_water = circles >= hub / radius - ON_THE_RING
    layer = hidden_share(sampler.parts[0], hub / radius, circles)

    def tabled(read: Callable[[Floats, Floats], Sample], theta_deg: Floats) -> Sample:
        """Return what `read` gives at places, by radius and angle."""
        found, wet = read(*_places(circles, theta_deg)), in_water[:, None, None]
        cells = np.arange(len(found.status)).reshape(circles.size, -1)
        return Sample(
            under_layer(found.velocity[cells].where(wet), layer),
            np.where(wet, found.status[cells], Status.MISSING),
        )

    def tables(theta_deg: Floats) -> tuple[Sample, Sample, Estimate]:
        """Return the velocities, their rms and the vorticity, by radius and angle."""
        curl = vorticity(sampler, *_places(circles, theta_deg))
        return (
            tabled(sampler.sample, theta_deg),
            tabled(partial(turbulence, field, radius, like=sampler), theta_deg),
            curl[np.arange(curl.value.size).reshape(circles.size, -1)].where(in_water[:, None]),
        )

    found, rms, curl = fine = tables(theta_deg)
    fine_deg = theta_deg
    if step_deg > _FOR_EXTREMES_DEG:
        fine = tables(fine_deg := np.arange(0, 360, _FOR_EXTREMES_DEG))
    inflow = None
    if propeller:
        # A straight line cuts off any crest, however well resolved. So a quintic tests the cubic there.
        crests = tabled(partial(sampler.sample, other=5), fine_deg)
        inflow = advance(propeller, circles, found.velocity, crests.velocity)
    stirred = [fine[2], *(fine[1].velocity[..., axis] for axis in range(3)), kinetic_energy(fine[1].velocity)]
    status = np.concatenate([fine[0].status, fine[1].status], axis=2)

    means, waves = means_and_harmonics(sampler, circles, in_water)
    means = under_layer(means, layer)
    covered = np.isfinite(means.value[:, 0])
    peak = Peak.stack(
        [
            between_points(find_peak(sampler, each), sampler, each) if whole else no_peak(sampler)
            for each, whole in zip(circles, covered, strict=True)
        ]
    )
    volume_means, fraction = over_disc(sampler, hub / radius)
    analysis = WakeAnalysis(
        field=field,
        radius=radius,
        hub=hub,
        table=PolarTable(circles, theta_deg, found.velocity, found.status),
        means=means,
        volume_means=volume_means,
        fraction=fraction,
        harmonics=replace(
            waves,
            a=under_layer(waves.a, layer),
            b=under_layer(waves.b, layer),
            amplitude=under_layer(waves.amplitude, layer),
        ),
        vorticity=curl,
        turbulence=rms.velocity,
        kinetic_energy=kinetic_energy(rms.velocity),
        turbulence_status=rms.status,
        largest=tuple(extremes(each)[:, 3] for each in stirred),
        shares=np.mean(status[..., None] == np.arange(len(Status)), axis=1),
        lacking=tuple(
            what_it_lacks(sampler, each, covered[at], peak.depth.value[at]) if in_water[at] else ""
            for at, each in enumerate(circles)
        ),
        peak=replace(
            peak,
            depth=peak.depth.widened(layer * (1 - peak.depth.value)),
            height=under_layer(peak.height, layer),
            gradient=under_layer(peak.gradient, layer),
        ),
        advance=inflow,
        has_u95=bool(np.isfinite(field.u95).any()) or any(sampler.withheld),
        notes=(),
    )
    analysis = replace(analysis, notes=tuple(notes_on(analysis, sampler, mirror, shaft_offset)))
    return _without_guessed_intervals(analysis, sampler)


def _places(circles: Floats, theta_deg: Floats) -> tuple[Floats, Floats]:
    return np.repeat(circles, theta_deg.size), np.tile(np.radians(theta_deg), circles.size)


def _grid(ratios: ArrayLike, step_deg: float) -> tuple[Floats, Floats]:
    circles = np.atleast_1d(np.asarray(ratios, np.float64))
    if (
        circles.ndim != 1
        or not 0 < circles.size <= _MOST_RATIOS
        or not np.all((circles > 0) & (circles <= 5))
    ):
        raise ValueError(f"give 1 to {_MOST_RATIOS} radii r/R, each above 0 and at most 5")
    if not 0.5 <= step_deg <= 90 or abs(360 / step_deg - round(360 / step_deg)) > 1e-6:
        raise ValueError(f"the angle step must be 0.5° to 90° and divide 360°, not {step_deg:g}°")
    return circles, np.linspace(0, 360, round(360 / step_deg), endpoint=False)


def _without_guessed_intervals(found: WakeAnalysis, sampler: Sampler) -> WakeAnalysis:
    """Return the analysis with no `u95` where it rests on values that a file marks as filled and gives none.

    Nothing says how far off such a guess is.
    """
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
        notes=(*found.notes, _GUESSED),
    )


def _unsure(estimates: Estimate, where: ArrayLike) -> Estimate:
    return estimates.widened(np.where(where, np.nan, 0.0))
