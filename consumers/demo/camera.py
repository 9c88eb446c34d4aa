"""The demo's simulated camera, and a pace of the tank at which this machine can render its images."""

import time
from pathlib import Path

import numpy as np

from wakesurvey.consumers.commissioning.example_probes import IMAGE_SIZE, IMAGES, Disc
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.particles import SHEETS, Particles
from wakesurvey.devices.sim.settings import TankSettings

CAMERA = "camera_main"
"""The camera's name in the simulated tank."""
_RATE_HZ = 10.0
_SLOWEST, _FASTEST = 2, 14
_RENDERING_SHARE = 0.35
"""The share of a core for rendering. The rest is for writing the images and reading them back."""
_TRIAL_S = 0.5


def with_camera(tank: TankSettings, disc: Disc, work: Path) -> TankSettings:
    """Return the tank with a camera, and a rate at which that drops no pairs."""
    particles = Particles(Flow(tank, Carriage(tank), []), IMAGE_SIZE, disc.pixel, disc.interval, tank.seed)
    began, pairs = time.perf_counter(), 0
    while (taken := time.perf_counter() - began) < _TRIAL_S:
        particles.pair(SHEETS["vertical"], np.zeros(3), 0.0, tank.speed)
        pairs += 1
    rate = min(max(round(_RENDERING_SHARE * pairs / taken / _RATE_HZ), _SLOWEST), _FASTEST)
    optics = {
        "size": IMAGE_SIZE,
        "pixel": disc.pixel,
        "interval": disc.interval,
        "distance": disc.camera_distance,
    }
    camera = {"model": "camera", "folder": str(work / IMAGES), "rate_hz": _RATE_HZ, **optics}
    return tank.model_copy(update={"rate": float(rate), "instruments": {CAMERA: camera}})
