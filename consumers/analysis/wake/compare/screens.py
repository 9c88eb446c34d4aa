"""Where a wire screen needs more resistance, and where less. It says nothing of which mesh to use."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.compare.circles import difference
from wakesurvey.consumers.analysis.wake.compare.region import Criteria, Lattice, edges
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.analysis.wake.sums import axial_sums

Action = Literal["add", "remove", "keep", "unclear"]
_BAND = 0.2
_LEAST_COVERED = 0.5


@dataclass(frozen=True)
class Patch:
    """A sector of a band of radii."""

    radii: tuple[float, float]
    theta_deg: float
    """The angle of the sector's middle."""
    difference: Number
    """The area mean of Vx, measured less target."""
    action: Action
    """What the screen needs. `unclear` has points that do not pass, but a mean that points neither way."""

    @property
    def sign(self) -> int:
        """1 if the flow is too fast beyond doubt, -1 if too slow, else 0."""
        return int(np.sign(self.difference.value)) * (abs(self.difference.value) > self.difference.u95 + 1e-6)


def patches(
    pair: tuple[Sampler, Sampler],
    criteria: Criteria,
    lattice: Lattice,
    compared: NDArray[np.bool_],
    unsettled: tuple[Floats, Floats],
) -> list[Patch]:
    """Return the patches of which both wakes cover half or more.

    `compared` marks the lattice's cells. `unsettled` is the r/R and θ of the points that do not pass.
    """
    bands, sectors = edges(*criteria.radii, _BAND), round(360 / criteria.sector_deg)

    def patch_of(ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        sector = np.round(np.degrees(theta) / criteria.sector_deg).astype(np.int64) % sectors
        return np.searchsorted(bands[1:-1], ratio) * sectors + sector

    area = lattice.area * (
        patch_of(lattice.ratio, lattice.theta) == np.arange((len(bands) - 1) * sectors)[:, None]
    )
    kept = np.flatnonzero(area @ compared > _LEAST_COVERED * area.sum(axis=1) * (1 - 1e-9))
    shares = area[kept][:, compared] / (area[kept] @ compared)[:, None]
    places = lattice.ratio[compared], lattice.theta[compared]
    means = difference(*(axial_sums(each, *places, shares).sums for each in pair))
    # A point on the edge of a patch belongs to those on both sides.
    nudges = [(ratio, theta) for ratio in (-0.004, 0.004) for theta in (-0.005, 0.005)]
    wanting = {at for dr, dt in nudges for at in patch_of(unsettled[0] + dr, unsettled[1] + dt).tolist()}

    found = []
    for at, value, u95 in zip(kept.tolist(), means.value.tolist(), means.u95.tolist(), strict=True):
        band, sector = divmod(at, sectors)
        action: Action = "unclear" if at in wanting else "keep"
        amiss = criteria.tolerance is None or at in wanting or abs(value) > criteria.tolerance
        if amiss and abs(value) > u95 + 1e-6:
            action = "add" if value > 0 else "remove"
        radii = float(bands[band]), float(bands[band + 1])
        found.append(Patch(radii, sector * criteria.sector_deg, Number(value, u95), action))
    return found


def overshot(earlier: list[Patch], later: list[Patch]) -> list[Patch]:
    """Return the later patches that need work, and were wrong the other way before."""
    before = {(each.radii, each.theta_deg): each.sign for each in earlier}
    return [
        each
        for each in later
        if each.action in ("add", "remove") and before.get((each.radii, each.theta_deg)) == -each.sign
    ]
