"""Mirror images of a wake about the ship's centreplane."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines
from wakesurvey.consumers.analysis.wake.model.sampling import SIGNS

_STRESS_SIGNS = np.array([-1.0, 1.0, -1.0])


def other_screw(field: WakeField) -> WakeField:
    """Return a twin screw's wake on the other side of the ship, with the origin on the other shaft."""
    return replace(
        field,
        position=field.position * SIGNS,
        velocity=field.velocity * SIGNS,
        stress=None if field.stress is None else field.stress * _STRESS_SIGNS,
        modes=None if field.modes is None else field.modes * SIGNS,
    )


def mirrored(field: WakeField, shaft_offset: float = 0.0) -> WakeField:
    """Return the field followed by its mirror image, wherever nothing was measured. `image_of` tells which.

    The shaft is `shaft_offset` [m] to starboard of the centreplane, and stays the origin. So a twin
    screw's image lies around the other shaft, and completes no disc.
    """
    if not math.isfinite(shaft_offset):
        raise ValueError(f"the shaft's offset must be a length, not {shaft_offset}")
    if field.image_of is not None:
        return field
    image = other_screw(field)
    position = image.position - [0, 2 * shaft_offset, 0]
    wanted = np.isfinite(field.velocity) & np.isfinite(field.position[:, 1:]).all(axis=1, keepdims=True)
    for has in wanted.T:
        has[has] = _unmeasured(field.position[has, 1:], position[has, 1:])
    rows = np.flatnonzero(wanted.any(axis=1))
    blank = np.where(wanted[rows], 1.0, np.nan)

    def both(measured: Floats, images: Floats, factor: Floats | float = blank) -> Floats:
        return np.concatenate([measured, images[..., rows, :] * factor], axis=-2)

    stress, modes, u95_rms, converged = field.stress, field.modes, field.u95_rms, field.converged
    return replace(
        field,
        point=np.concatenate([field.point, field.point.max(initial=0) + 1 + np.arange(rows.size)]),
        position=both(field.position, position, 1.0),
        velocity=both(field.velocity, image.velocity),
        u95=both(field.u95, field.u95),
        u95_common=both(field.u95_common, field.u95_common),
        rms=both(field.rms, field.rms),
        n=np.concatenate([field.n, field.n[rows]]),
        dwell=np.concatenate([field.dwell, field.dwell[rows]]),
        stress=None if stress is None else both(stress, stress, _STRESS_SIGNS),
        modes=None if modes is None else both(modes, modes, SIGNS),
        image_of=np.concatenate([np.full(len(field.point), -1), rows]),
        u95_rms=None if u95_rms is None else both(u95_rms, u95_rms),
        converged=None if converged is None else np.concatenate([converged, converged[rows]]),
        filled=None if field.filled is None else np.concatenate([field.filled, field.filled[rows]]),
    )


def _unmeasured(points: Floats, images: Floats) -> NDArray[np.bool_]:
    """Return which images lie neither among the points nor next to one."""
    size = float(np.ptp(points, axis=0).max()) / 2 if len(points) else 0.0
    grid = fit_splines(points / size) if size > 0 else None
    if grid is None:
        return np.asarray(np.abs(points - images).max(axis=1, initial=0) > 1e-5)
    tree = KDTree(grid.nodes)
    spacing = np.asarray(tree.query(grid.nodes, k=2)[0])[grid.node, 1]
    y, z = images.T / size
    among = grid.zones(np.hypot(y, z), np.arctan2(y, z)) == Zone.MEASURED
    return np.asarray(~among & (tree.query(images / size)[0] > 0.4 * spacing))
