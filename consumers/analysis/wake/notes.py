"""What the reader of an analysis must be told: what was mirrored, filled, missing or not resolved."""

from typing import TYPE_CHECKING

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.model.holes import FELT
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.analysis import WakeAnalysis

NO_U95 = "The field states no uncertainty, so each ± holds only its points' scatter and interpolation."
NO_ADVANCE = "There is no advance angle without Vt, which needs both Vy and Vz."
_NOT_COVERED, _IN_THE_HOLE = "the circle is not covered", "the circle crosses a hole that cannot be bridged"
_PEAK_IN_A_HOLE = "the slowest place is in a hole"
_SPREAD_ALONG_X = 0.05
"""The spread along x, in radii, beyond which the points are not in one plane."""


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


def notes_on(found: "WakeAnalysis", sampler: Sampler, mirror: bool, shaft_offset: float) -> list[str]:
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
