"""Everything that the ITTC procedures ask to be computed from a wake field, each with its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.advance import Advance, Propeller, advance
from wakesurvey.consumers.analysis.wake.convention import OURS, AngleConvention, PolarTable
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.extremes import extremes
from wakesurvey.consumers.analysis.wake.fraction import NEGLIGIBLE, WakeFraction, over_disc
from wakesurvey.consumers.analysis.wake.harmonics import Harmonics, round_circle
from wakesurvey.consumers.analysis.wake.hub_layer import hidden_share, under_layer, widened
from wakesurvey.consumers.analysis.wake.mirror import mirrored, other_screw
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST, Fit, check_disc
from wakesurvey.consumers.analysis.wake.model.guesses import without_guessed_intervals
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines
from wakesurvey.consumers.analysis.wake.model.rings import ON_THE_RING
from wakesurvey.consumers.analysis.wake.model.sampling import Sample, Sampler, sample
from wakesurvey.consumers.analysis.wake.narrow_peak import between_points
from wakesurvey.consumers.analysis.wake.notes import notes_on, what_it_lacks
from wakesurvey.consumers.analysis.wake.peak import Peak, find_peak, no_peak
from wakesurvey.consumers.analysis.wake.turbulence import kinetic_energy, turbulence
from wakesurvey.consumers.analysis.wake.vorticity import vorticity

__all__ = [
    "COMPONENTS",
    "RATIOS",
    "Advance",
    "AngleConvention",
    "Estimate",
    "Harmonics",
    "Peak",
    "PolarTable",
    "Propeller",
    "Sample",
    "Status",
    "WakeAnalysis",
    "analyse",
    "mirrored",
    "other_screw",
    "sample",
]

COMPONENTS = ("vx", "vt", "vr")
RATIOS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_MOST_RATIOS = 100
_FOR_EXTREMES_DEG = 5.0
"""The coarsest step at which extremes are sought. A coarser table would step over them."""


@dataclass(frozen=True)
class WakeAnalysis:
    """The results for one wake, with velocities over the reference speed. NaN is not known."""

    field: WakeField
    """The field as analysed: with its mirror image, if one was asked for."""
    radius: float
    hub: float
    table: PolarTable
    means: Estimate
    """(radii, 3) circumferential means of Vx, Vt, Vr."""
    volume_means: Estimate
    """(3,) area means of Vx, Vt, Vr from hub to tip."""
    fraction: WakeFraction
    harmonics: Harmonics
    vorticity: Estimate
    """(radii, angles) ωx R / V, positive anticlockwise seen from astern in every convention."""
    turbulence: Estimate
    """(radii, angles, 3) the intensity: the rms of vx, vy, vz over the reference speed."""
    kinetic_energy: Estimate
    """(radii, angles) over the reference speed squared."""
    turbulence_status: NDArray[np.int64]
    """(radii, angles, 3) a `Status` for each intensity."""
    largest: tuple[Estimate, ...]
    """Extremes (radii,) round whole circles: of the vorticity, the three intensities and the energy."""
    shares: Floats
    """(radii, 6, 4) the share of each circle with each `Status`, for Vx, Vt, Vr and their intensities."""
    lacking: tuple[str, ...]
    """For each circle, what keeps it from proving a limit on the peak; empty if nothing does."""
    peak: Peak
    advance: Advance | None
    has_u95: bool
    """False if the field states no uncertainty. Each u95 then holds only scatter and interpolation."""
    notes: tuple[str, ...]
    """Sentences for the reader: what was mirrored, filled, missing or not resolved."""
    convention: AngleConvention = OURS

    @property
    def is_mirrored(self) -> bool:
        return bool((self.table.status == Status.MIRRORED).any()) or self.fraction.mirrored_share > 0

    def origin(self, *columns: int) -> NDArray[np.int64]:
        """Return for each circle the worst `Status` that any of it has, in these columns of `shares`."""
        found = (self.shares[:, list(columns)] > 0).any(axis=1)
        return np.asarray((found * np.arange(len(Status))).max(axis=1))

    @property
    def disc_origin(self) -> Status:
        """The worst `Status` in the volume means. A sliver does not count."""
        if self.fraction.filled_share >= NEGLIGIBLE:
            return Status.FILLED
        return Status.MIRRORED if self.fraction.mirrored_share else Status.MEASURED

    def in_convention(self, convention: AngleConvention) -> "WakeAnalysis":
        """Return the same with every angle, Vt and harmonic in another's convention. `field` is left."""
        if convention == self.convention:
            return self
        if self.convention != OURS:
            raise ValueError(f"this analysis is already converted, to {self.convention}")
        order = np.argsort(convention.from_ours(self.table.theta_deg))
        angle, inflow = self.peak.angle_deg, self.advance
        if inflow:
            inflow = replace(
                inflow, angle_deg=inflow.angle_deg[:, order], coefficient=inflow.coefficient[:, order]
            )
        return replace(
            self,
            table=convention.table(self.table),
            means=self.means.times(convention.signs),
            volume_means=self.volume_means.times(convention.signs),
            harmonics=convention.harmonics(self.harmonics),
            vorticity=self.vorticity[:, order],
            turbulence=self.turbulence[:, order],
            turbulence_status=self.turbulence_status[:, order],
            kinetic_energy=self.kinetic_energy[:, order],
            peak=replace(
                self.peak, angle_deg=angle.through(convention.from_ours(angle.value), convention.sense)
            ),
            advance=inflow,
            convention=convention,
        )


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

    rounds = [round_circle(sampler, each, wanted=wet) for each, wet in zip(circles, in_water, strict=True)]
    means = under_layer(Estimate.stack([mean for mean, _ in rounds]), layer)
    waves = Harmonics.stack([harmonics for _, harmonics in rounds])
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
            depth=widened(peak.depth, layer * (1 - peak.depth.value)),
            height=under_layer(peak.height, layer),
            gradient=under_layer(peak.gradient, layer),
        ),
        advance=inflow,
        has_u95=bool(np.isfinite(field.u95).any()) or any(sampler.withheld),
        notes=(),
    )
    analysis = replace(analysis, notes=tuple(notes_on(analysis, sampler, mirror, shaft_offset)))
    return without_guessed_intervals(analysis, sampler)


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
