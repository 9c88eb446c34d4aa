"""A five-hole probe in closed form: potential flow round a sphere, with side holes at 45°."""

import numpy as np

# Centre, top, bottom, port, starboard; each points into the flow that strikes it squarely.
_INWARD = np.array([[2**0.5, 0, 0], [1, 0, -1], [1, 0, 1], [1, 1, 0], [1, -1, 0]]) / 2**0.5


def direction(yaw_deg, pitch_deg):
    yaw, pitch = np.radians(np.atleast_1d(yaw_deg)), np.radians(np.atleast_1d(pitch_deg))
    return np.column_stack([np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)])


def pressures(velocity, density=1000.0):
    square = np.sum(velocity**2, axis=1, keepdims=True)
    return density / 2 * (9 / 4 * (velocity @ _INWARD.T) ** 2 - 5 / 4 * square)


def sweep(reach=30, step=5):
    """Return yaw, pitch, pressures and q of a calibration at 2 m/s."""
    line = np.arange(-reach, reach + step / 2, step)
    yaw, pitch = (grid.ravel() for grid in np.meshgrid(line, line))
    return yaw, pitch, pressures(2 * direction(yaw, pitch)), np.full(yaw.size, 2000.0)
