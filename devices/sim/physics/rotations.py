"""Rotation matrices."""

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.devices.sim.timeline import Floats

_CROSSINGS = [np.cross(unit, np.eye(3)).T for unit in np.eye(3)]


def about(axis: int, degrees: ArrayLike) -> Floats:
    """Return the (..., 3, 3) right-handed turns about x, y or z (0, 1 or 2)."""
    angle = np.radians(degrees)[..., None, None]
    unit = np.eye(3)[axis]
    along, crossing = np.outer(unit, unit), _CROSSINGS[axis]
    return np.asarray(along + np.cos(angle) * (np.eye(3) - along) + np.sin(angle) * crossing)
