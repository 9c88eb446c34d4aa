"""The flow of `bench tank-time`, as the bursts of a one-component LDV. It uses nothing of the statistics."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.daemon.domain.topics import NS, Samples
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake

TANK = TankSettings()
LOWEST_VX = 0.35
# Outside the wake, and in its core.
TURBULENCE = (0.01, 0.12)
TIME_SCALE_S = (0.02, 0.05)
DATA_RATE = (500.0, 100.0)
MEANDER_SCALE_S = 0.5
_STEP_S = 0.002
_TRANSIT_SCATTER = 0.2
_BURST = np.dtype([("time", "<i8"), ("transit", "<f4"), ("u", "<f4")])


@dataclass(frozen=True)
class Troubles:
    meander: float = 0.0
    """Slow variance that is added, over the turbulence's."""
    pass_offset: float = 0.0
    """The rms of an offset that is constant within a pass, over the speed."""


class WakeBursts:
    """The simulated tank's wake, deepened until the slowest of `places` (N, 3) has `LOWEST_VX`."""

    def __init__(self, places: Floats, seed: int, troubles: Troubles) -> None:
        self._wake, self._troubles = true_wake(TANK), troubles
        self._deepening = (1 - LOWEST_VX) / (1 - self._wake(places[:, 1], places[:, 2])[:, 0].min())
        self._random = np.random.default_rng(seed)
        self._offset = 0.0

    def mean(self, places: Floats) -> Floats:
        """Return the true (N, 3) velocities over the speed."""
        velocity = self._wake(places[:, 1], places[:, 2])
        velocity[:, 0] = 1 - self._deepening * (1 - velocity[:, 0])
        return velocity

    def begin_pass(self) -> None:
        self._offset = self._random.normal(0, self._troubles.pass_offset)

    def bursts(self, place: Floats, start: int, seconds: float) -> Samples:
        """Return bursts that arrive in proportion to the flow's speed. Fast ones cross the volume sooner."""
        random, steps = self._random, round(seconds / _STEP_S)
        [(mean, *across)] = self.mean(place[None])
        rms, scale, rate = (
            np.interp(1 - mean, (0, 1 - LOWEST_VX), ends) for ends in (TURBULENCE, TIME_SCALE_S, DATA_RATE)
        )
        gusts = self._gusts(steps, float(scale))
        if self._troubles.meander:
            gusts += math.sqrt(self._troubles.meander) * self._gusts(steps, MEANDER_SCALE_S)
        vx = mean + self._offset + rms * gusts
        speed = np.hypot(vx, math.hypot(*across))
        swept = np.cumsum(speed)
        at = np.sort(random.uniform(0, swept[-1], random.poisson(rate * seconds)))
        step = swept.searchsorted(at)
        bursts = np.empty(len(step), _BURST)
        bursts["time"] = start + ((step + 1 - (swept[step] - at) / speed[step]) * _STEP_S * NS).astype(int)
        bursts["transit"] = 5e-5 / speed[step] * random.lognormal(0, _TRANSIT_SCATTER, len(step))
        bursts["u"] = TANK.speed * vx[step]
        return bursts

    def _gusts(self, steps: int, scale_s: float) -> Floats:
        """Return a Gaussian series of unit variance and exponential correlation."""
        memory, kicks = math.exp(-_STEP_S / scale_s), self._random.standard_normal(steps)
        kicks[1:] *= math.sqrt(1 - memory**2)
        return np.asarray(lfilter([1.0], [1.0, -memory], kicks))
