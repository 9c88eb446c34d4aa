"""What lies between the probe's holes and the scanner's numbers: tubes, gains, zeros, noise and faults."""

import math

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Floats

CHANNELS = 64
HOLES = 5
STATIC_CHANNEL = 61
RAKE_LAG_SCATTER = 0.15
CURVATURE_AT = 5000.0


class Transducers:
    def __init__(self, settings: TankSettings, heads: int) -> None:
        self._settings = settings
        self._random = random = np.random.default_rng([settings.seed, 5])
        self._offset = (
            settings.zero_offset * random.uniform(1 / 3, 1, CHANNELS) * random.choice([-1, 1], CHANNELS)
        )
        self._drift_rate = 2 * math.pi / random.uniform(1800, 3600, CHANNELS)
        self._drift_phase = random.uniform(0, 2 * math.pi, CHANNELS)
        self._plumbed = [*range(HOLES * heads), STATIC_CHANNEL - 1]
        self._holes = np.arange(len(self._plumbed))
        self._holes[: len(settings.tubes_order)] = np.subtract(settings.tubes_order, 1)
        lags, curvatures = np.random.default_rng([settings.seed, 8]).uniform(-1, 1, (2, CHANNELS))
        scatter = settings.tube_lag_scatter
        scatter = RAKE_LAG_SCATTER * bool(settings.rake) if scatter is None else scatter
        self.lag_s = settings.tube_lag_s * (1 + scatter * lags[self._plumbed])
        self._curvature = settings.transducer_curvature * curvatures / CURVATURE_AT
        self.gain = 1 + draw(settings, "transducers", settings.transducer_gain_sd, CHANNELS)
        self.head_scale = 1 + float(draw(settings, "known heads", settings.known_head_sd))
        self._head: float | None = None
        self._hysteresis = 0.0
        self.heal()

    def heal(self) -> None:
        self.blocked = np.zeros(len(self._plumbed), bool)
        self._unleaked = np.ones(len(self._plumbed))
        self._range: Floats | None = None
        self.purge()

    def purge(self) -> None:
        self._bubble_pa, self._bubble_s = np.zeros((2, len(self._plumbed)))

    def block(self, channel: int) -> None:
        self.blocked[self._tube(channel)] = True

    def leak(self, channel: int, fraction: float) -> None:
        self._unleaked[self._tube(channel)] = 1 - fraction

    def bubble(self, channel: int, pascals: float, seconds: float) -> None:
        tube = self._tube(channel)
        self._bubble_pa[tube], self._bubble_s[tube] = pascals, seconds

    def saturate(self, channel: int, pascals: float) -> None:
        if self._range is None:
            self._range = np.full(CHANNELS, np.inf)
        self._range[channel - 1] = pascals

    def apply_head(self, pascals: float | None) -> None:
        """Put a known head straight on every transducer, or with None go back to the tubes."""
        if pascals is None:
            self._hysteresis = 0.0
        elif change := pascals - (self._head or 0.0):
            self._hysteresis = -math.copysign(self._settings.transducer_hysteresis, change)
        self._head = pascals

    def calibrate_zero(self, now: float) -> None:
        self._offset -= self.zeros_at(now)

    def zeros_at(self, now: float) -> Floats:
        return np.asarray(self._zeros(np.array([now]))[0])

    def take_off(self, indices: NDArray[np.intp], pascals: Floats) -> None:
        self._offset[indices] -= pascals

    def through_tubes(self, pressures: Floats, step_s: float, in_tubes: Floats) -> Floats:
        """Return the (N, tubes) pressures after a first-order lag, from (tubes, N), one each `step_s`.

        `in_tubes` is the last row that this returned, with NaN for a tube that starts afresh.
        """
        pressures = pressures[self._holes]
        memory = np.exp(-step_s / np.maximum(self.lag_s + self._bubble_s, 1e-12))
        memory[self.blocked] = 1.0
        before = np.where(np.isnan(in_tubes), ~self.blocked * self._unleaked * pressures[:, 0], in_tubes)
        lagged = np.multiply((1 - memory) * self._unleaked, pressures.T, order="C")
        lagged[0] += memory * before
        # y[n] += memory × y[n − 1], done for all n in log N steps.
        reach = 1
        while reach < len(lagged):
            lagged[reach:] += memory * lagged[:-reach]
            reach, memory = 2 * reach, memory * memory
        return np.asarray(lagged)

    def read(self, times: Floats, pressures: Floats) -> Floats:
        """Return all (N, 64) readings [Pa], given the pressures at the ends of the tubes."""
        felt = np.zeros((len(times), CHANNELS))
        if self._head is None:
            felt[:, self._plumbed] = pressures + self._bubble_pa
        else:
            felt += self._head * self.head_scale + self._hysteresis
        if self._head is not None or self._settings.systematic:
            felt *= self.gain * (1 + self._curvature * felt)
        readings = (
            felt + self._zeros(times) + self._random.normal(0, self._settings.pressure_noise, felt.shape)
        )
        return readings if self._range is None else readings.clip(-self._range, self._range)

    def _tube(self, channel: int) -> int:
        if channel - 1 not in self._plumbed:
            holes = len(self._plumbed) - 1
            raise ValueError(f"channel {channel} has no tube; only 1 to {holes} and {STATIC_CHANNEL} have")
        return self._plumbed.index(channel - 1)

    def _zeros(self, times: Floats) -> Floats:
        drift = np.sin(times[:, None] * self._drift_rate + self._drift_phase)
        return np.asarray(self._offset + self._settings.zero_drift * drift)
