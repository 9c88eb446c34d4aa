"""A five-hole probe: potential flow round a sphere, and the calibration a lab would measure of it."""

from pathlib import Path

import numpy as np

from wakesurvey.devices.sim.settings import MOST_HEADS, TankSettings
from wakesurvey.devices.sim.timeline import Floats

DENSITY = 999.10
BASE_PRESSURE = -0.4
CALIBRATION_SCATTER = 0.0005
# Centre, top, bottom, port, starboard: angle from the nose, and round it from the top to starboard [°].
HOLES = np.array([[0, 70], [45, 0], [45, 180], [45, 270], [45, 90]])
# The probe is one object whatever the seed, so that its calibration keeps.
FLAWS = np.array([[0.3, 0], [0.7, 0.5], [-0.4, -0.8], [-1.0, 0.3], [0.5, -0.6]])


def hole_normals(settings: TankSettings, head: int) -> Floats:
    """Return the (3, 5) outward normals of a head's holes, in its own frame."""
    if not 0 <= head < MOST_HEADS:
        raise ValueError(f"there is no head {head}; they count from 0 to {MOST_HEADS - 1}")
    flaws = np.random.default_rng([head, 7]).uniform(-1, 1, FLAWS.shape) if head else FLAWS
    cone, roll = np.radians(HOLES + settings.hole_error_deg * flaws).T
    return np.array([-np.cos(cone), np.sin(cone) * np.sin(roll), np.sin(cone) * np.cos(roll)])


def on_sphere(velocity: Floats, normals: Floats, aft: Floats) -> Floats:
    """Return pressures above static [Pa]. Each argument has x, y and z first, and they broadcast."""
    u, v, w = velocity
    squared = u * u + v * v + w * w
    attached = 2.25 * (u * normals[0] + v * normals[1] + w * normals[2]) ** 2 - 1.25 * squared
    # In flow from astern the holes lie in the probe's own separated wake.
    ahead = u * aft[0] + v * aft[1] + w * aft[2] >= 0
    return np.asarray(DENSITY / 2 * np.where(ahead, attached, BASE_PRESSURE * squared))


def hole_pressures(velocity: Floats, settings: TankSettings, head: int = 0) -> Floats:
    """Return the (N, 5) pressures above static [Pa] in (N, 3) velocities [m/s] of the head's frame."""
    return on_sphere(velocity.T[:, :, None], hole_normals(settings, head), np.array([1.0, 0.0, 0.0]))


def write_probe_calibration(path: Path | str, settings: TankSettings, head: int = 0) -> None:
    """Write a head's calibration at `settings.speed` as CSV: ±40° by 5°, in Pa, with slight noise.

    Positive yaw is flow towards starboard, and positive pitch is flow upwards.
    """
    steps = np.arange(-40.0, 41.0, 5.0)
    degrees = np.array([(yaw, pitch) for pitch in steps for yaw in steps])
    yaw, pitch = np.radians(degrees).T
    direction = np.column_stack([np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)])
    q = np.full(len(degrees), DENSITY / 2 * settings.speed**2)
    pressures = hole_pressures(settings.speed * direction, settings, head)
    pressures += np.random.default_rng([settings.seed, 4, head]).normal(
        0, CALIBRATION_SCATTER * q[0], pressures.shape
    )
    np.savetxt(
        path,
        np.column_stack([degrees, pressures, q, np.zeros_like(q)]),
        fmt="%.7g",
        delimiter=",",
        header="yaw,pitch,p_centre,p_top,p_bottom,p_port,p_starboard,q,p_static",
        comments="",
    )
