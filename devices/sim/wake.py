"""The true mean wake, in the propeller frame and divided by the carriage's speed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Floats

MOST_POINTS = 100_000
FASTEST = 3.0

Field = Callable[[Floats, Floats], Floats]


def true_wake(settings: TankSettings) -> Callable[[ArrayLike, ArrayLike], Floats]:
    """Return the function from N places `y, z` [m] to their (N, 3) mean velocities over the speed."""
    field = _from_file(settings.wake) if settings.wake else partial(_single_screw, settings)

    def wake(y: ArrayLike, z: ArrayLike) -> Floats:
        across, up = np.broadcast_arrays(np.asarray(y, float), np.asarray(z, float))
        return field(across.ravel(), up.ravel())

    return wake


def _single_screw(settings: TankSettings, y: Floats, z: Floats) -> Floats:
    """Return a made-up wake with the features of a full single-screw hull's. It fits no real ship."""
    y, z = y / settings.radius, z / settings.radius
    squared = y**2 + z**2
    above = 0.5 + 0.5 * np.tanh((z + 0.05) / 0.35)
    width = 0.2 + 0.2 * np.logaddexp(0, 2 * (z - 0.6))
    # Each feature takes its share of the deficit that the others leave, so vx stays above 0.33.
    hull_layer = 0.42 * np.exp(-((y / 1.25) ** 2)) * (0.5 + 0.5 * np.tanh((z + 0.35) / 0.8))
    ridge = 0.83 * above * np.exp(-((y / width) ** 2))
    hub_ring = 0.8 * np.exp(-((squared / (settings.hub / settings.radius + 0.17) ** 2) ** 1.5))
    left = (1 - hull_layer) * (1 - ridge) * (1 - hub_ring)
    vy = -0.11 * y * np.exp(-squared / 4) * (0.4 + 0.6 * above)
    vz = 0.12 * np.exp(-squared / 9)
    for side in (1, -1):
        # The bilge vortices turn down at the centreplane, and wind slow water into a hook.
        dy, dz = y - side * 0.5, z - 0.12
        left *= 1 - 0.72 * np.exp(-(((dy + 0.35 * side * dz) / 0.17) ** 2) - (dz / 0.32) ** 2)
        swirl = side * 0.07 / (dy**2 + dz**2 + 0.3**2) * np.exp(-(dy**2 + dz**2) / 2)
        vy, vz = vy - swirl * dz, vz + swirl * dy
    return np.column_stack([1 - 0.67 * (1 - left), vy, vz])


def _from_file(path: Path) -> Field:
    from wakesurvey.devices.files.tables import read_table

    table = read_table(path)
    if missing := [name for name in ("y", "z", "vx") if not table.has(name)]:
        raise ValueError(f"{path} is not a plain wake CSV: it has no column {', '.join(missing)}")
    places = np.column_stack([table.numbers("y"), table.numbers("z")])
    if len(places) > MOST_POINTS:
        raise ValueError(f"{path} has {len(places)} points; the simulated tank takes {MOST_POINTS}")
    velocity = np.zeros((len(places), 3))
    for column, name in enumerate(("vx", "vy", "vz")):
        if table.has(name):
            velocity[:, column] = table.numbers(name)
    if np.any(np.abs(velocity) > FASTEST):
        raise ValueError(f"{path}: a velocity passes {FASTEST:g}, but must be divided by the ship's speed")
    measured = np.isfinite(places).all(axis=1) & np.isfinite(velocity[:, 0])
    places, velocity = places[measured], velocity[measured]
    for name, values in zip(("vy", "vz"), velocity.T[1:], strict=True):
        empty = np.isnan(values)
        if empty.all():
            values[:] = 0
        elif empty.any():
            values[empty] = _interpolate(places[~empty], values[~empty], f"{path}: {name}")(*places[empty].T)
    return _interpolate(places, velocity, f"{path}: vx")


def _interpolate(places: Floats, values: Floats, what: str) -> Field:
    # scipy is slow to import, and the built-in wake does without it.
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import KDTree, QhullError

    try:
        inside = CloughTocher2DInterpolator(places, values)
    except (QhullError, ValueError) as error:
        raise ValueError(f"{what} needs at least three points that are not in one line") from error
    # The first call prepares the triangles. That can take seconds, which must not stall an open tank.
    inside(places[:1])
    tree = KDTree(places)

    def field(y: Floats, z: Floats) -> Floats:
        asked = np.column_stack([y, z])
        found = np.asarray(inside(asked), float)
        outside = np.isnan(found).any(axis=tuple(range(1, found.ndim)))
        if outside.any():
            found[outside] = values[tree.query(asked[outside])[1]]
        return found

    return field
