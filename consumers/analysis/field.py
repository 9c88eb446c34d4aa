"""The wake field: what every kind of probe is reduced to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class WakeField:
    """Mean velocities at P points of the propeller plane.

    The frame has its origin at the propeller centre, X downstream along the shaft, Y to
    starboard and Z up. Velocities are divided by the reference speed. Whatever was not
    measured is NaN, never 0.
    """

    point: NDArray[np.int64]
    """(P,) stable point ids."""
    position: Floats
    """(P, 3) x, y, z [m]."""
    velocity: Floats
    """(P, 3) vx, vy, vz."""
    u95: Floats
    """(P, 3) 95 % uncertainty of `velocity`, all sources together."""
    u95_common: Floats
    """(P, 3) the part of `u95` that all points share, and that no average reduces."""
    rms: Floats
    """(P, 3) turbulent fluctuation about the mean."""
    n: NDArray[np.int64]
    """(P,) samples behind each point."""
    dwell: Floats
    """(P,) time measured [s]. 0 is a point that was planned and not tried; one that was given up has NaN."""
    stress: Floats | None = None
    """(P, 3) mean products of the fluctuations: xy, xz and yz."""
    modes: Floats | None = None
    """(M, P, 3) independent 95 % errors, each a signed pattern that all points share at once.

    Where they are given they replace `u95_common`, and the rest of `u95` is each point's own.
    """
    mode_causes: tuple[str, ...] = ()
    image_of: NDArray[np.int64] | None = None
    """(P,) for a mirror image, the row of the point that it repeats; -1 for a measured point."""
    u95_rms: Floats | None = None
    """(P, 3) 95 % sampling interval of `rms`."""
    converged: Floats | None = None
    """(P,) 1 if the point reached the plan's tolerances, 0 if it ended short, NaN if it was not judged."""
    filled: Flags | None = None
    """(P, 3) true where a velocity was extrapolated or filled in, and so rests on no measurement there."""

    @property
    def kinetic_energy(self) -> Floats:
        """(P,) half the sum of the three variances, over the reference speed squared."""
        return np.asarray((self.rms**2).sum(axis=1) / 2)
