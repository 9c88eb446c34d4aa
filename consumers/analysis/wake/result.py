"""The results for one wake, and the notes on what was mirrored, filled, missing or not resolved."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.advance import Advance
from wakesurvey.consumers.analysis.wake.convention import OURS, AngleConvention, PolarTable
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.fraction import NEGLIGIBLE, WakeFraction
from wakesurvey.consumers.analysis.wake.harmonics import Harmonics
from wakesurvey.consumers.analysis.wake.model.holes import FELT
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.peak import Peak

COMPONENTS = ("vx", "vt", "vr")
NO_U95 = "The field states no uncertainty, so each ± holds only its points' scatter and interpolation."
NO_ADVANCE = "There is no advance angle without Vt, which needs both Vy and Vz."
_NOT_COVERED, _IN_THE_HOLE = "the circle is not covered", "the circle crosses a hole that cannot be bridged"
_PEAK_IN_A_HOLE = "the slowest place is in a hole"
_SPREAD_ALONG_X = 0.05
"""The spread along x, in radii, beyond which the points are not in one plane."""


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


def what_it_lacks(sampler: Sampler, ratio: float, covered: bool, depth: float) -> str:
    """Return what keeps a circle from proving a limit on the peak, if anything."""
    if (part := sampler.parts[0]) is None:
        return _NOT_COVERED
    holes, circle = sampler.holes(part), (np.full(ANGLES.size, ratio), ANGLES)
    causes = {
        _IN_THE_HOLE: (holes.weight(*circle, holes.blind) > FELT).any(),
        _NOT_COVERED: not covered,
        _PEAK_IN_A_HOLE: np.isnan(depth),
        "a point has no value": (holes.weight(*circle, holes.empty) > FELT).any(),
        "the field marks values as filled": sampler.marked(*circle)[:, 0].any(),
    }
    return next((cause for cause, applies in causes.items() if applies), "")


def notes_on(found: WakeAnalysis, sampler: Sampler, mirror: bool, shaft_offset: float) -> list[str]:
    notes = []
    if withheld := [f"V{name}" for name, each in zip("xyz", sampler.withheld, strict=True) if each]:
        notes.append(
            f"The field gives only a part of the uncertainty of {' and '.join(withheld)}, so no figure that "
            "rests on that has an interval."
        )
    elif not found.has_u95:
        notes.append(NO_U95)
    elif unstated := max(sampler.without_u95):
        notes.append(f"{unstated} points state no uncertainty, so what rests on them has no interval.")
    if found.is_mirrored:
        notes.append(
            "Part of the wake is a mirror image about the centreplane, and assumes a symmetric flow."
        )
    elif mirror and shaft_offset:
        notes.append(
            "The mirror image about the centreplane is the other screw's wake, and adds nothing here."
        )
    elif mirror:
        notes.append("The mirror image adds nothing: it has no point where the wake was not measured.")
    notes.append(found.fraction.reason or found.fraction.filling)
    along = found.field.position[np.isfinite(found.field.position[:, 0]), 0]
    if along.size and np.ptp(along) > _SPREAD_ALONG_X * found.radius:
        notes.append(
            f"The points lie up to {1000 * np.ptp(along):.0f} mm apart along X, but count as one plane."
        )

    ratios, covered = found.table.ratios, np.isfinite(found.means.value[:, 0])
    causes = ["" if whole else why or _NOT_COVERED for whole, why in zip(covered, found.lacking, strict=True)]
    for cause in dict.fromkeys(filter(None, causes)):
        notes.append(f"No means or harmonics at r/R = {_listed(ratios[np.equal(causes, cause)])}: {cause}.")
    if (hidden := covered & np.isnan(found.peak.depth.value)).any():
        notes.append(f"No peak at r/R = {_listed(ratios[hidden])}: {_PEAK_IN_A_HOLE}.")
    if (filled := covered & (found.shares[:, 0, Status.FILLED] > 0)).any():
        notes.append(f"The circles at r/R = {_listed(ratios[filled])} are filled, in part or wholly.")
    if (coarse := covered & ~found.harmonics.resolved[:, 0, -1]).any():
        notes.append(
            f"At r/R = {_listed(ratios[coarse])} the points are too far apart for the highest orders."
        )
    if not (sampler.parts[1] and sampler.parts[2]):
        notes.append("Vt, Vr and the vorticity need both Vy and Vz, which the field does not have.")
        notes += [NO_ADVANCE] * bool(found.advance)
    elif (across := covered & np.isnan(found.means.value[:, 1])).any():
        notes.append(
            f"No means or harmonics of Vt and Vr at r/R = {_listed(ratios[across])}: {_NOT_COVERED}."
        )
    return notes


def _listed(ratios: Floats) -> str:
    return ", ".join(f"{ratio:g}" for ratio in ratios)
