"""The errors that stay the same all day, and that only calibration can find."""

import zlib

import numpy as np

from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Floats


def draw(settings: TankSettings, name: str, deviation: float | Floats, *shape: int) -> Floats:
    """Return the Gaussian error called `name`: the same for one seed, and 0 unless `systematic`."""
    random = np.random.default_rng([settings.seed, 6, zlib.crc32(name.encode())])
    return np.asarray(random.normal(0, np.multiply(deviation, settings.systematic), shape))
