"""The flow at the probe: one history, a function of time and place, that every instrument samples."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.physics.axis import COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.setups import FIXED, MIDDLE, NODES, Setup
from wakesurvey.devices.sim.physics.track import Track, follow
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Floats
from wakesurvey.devices.sim.truth import Rows
from wakesurvey.devices.sim.wake import true_wake

CORE_DEFICIT = 0.6
OUTSIDE_SCALE_S, CORE_SCALE_S, MEANDER_SCALE_S = 0.02, 0.05, 0.5
STEPS_PER_SCALE = 16
STEPS = 1 << 20
BULGE_SCALE_S = 0.1
BULGE_RMS, BULGE_DEFICIT = 10.0, 30.0
"""A bulge's turbulence, and how much slower it is, over the calm flow's rms."""
Singles = NDArray[np.float32]


def intermittent(gust: Singles, edge: Singles, share: float) -> Singles:
    """Return the Gaussian `gust` (..., 3) with a bulge wherever the Gaussian `edge` (...) is highest.

    That is a wake's edge: calm flow that a slow, turbulent bulge covers now and then.
    The mean and the variance stay as they were, so the true wake does too.
    """
    inside = edge > NormalDist().inv_cdf(1 - share)
    found = np.where(inside[..., None], BULGE_RMS * gust, gust)
    found[..., 0] -= BULGE_DEFICIT * (inside - share)
    across = 1 - share + share * BULGE_RMS**2
    along = across + share * (1 - share) * BULGE_DEFICIT**2
    return (found / np.sqrt([along, across, across])).astype(np.float32)


def _bulge_peak(share: float) -> float:
    """Return by how much bulges raise the gust that 6 σ would bound."""
    return (BULGE_RMS + BULGE_DEFICIT / 6) / math.sqrt(1 - share + share * BULGE_RMS**2) if share else 1.0


@lru_cache(maxsize=1)
def _gusts(seed: int) -> Singles:
    """Return three independent Gaussian series of unit variance and exponential correlation.

    They are filtered round a circle, so their ends join. Reading them at time / time scale gives any
    place its own scale, with no state and no work while nobody is looking.
    """
    random = np.random.default_rng([seed, 2])
    memory = math.exp(-1 / STEPS_PER_SCALE)
    gain = math.sqrt(1 - memory**2) / (1 - memory * np.exp(-2j * math.pi * np.fft.rfftfreq(STEPS)))
    gain[0] = 0
    gusts = np.empty((STEPS, 3), np.float32)
    for series in gusts.T:
        series[:] = np.fft.irfft(np.fft.rfft(random.standard_normal(STEPS)) * gain)
    return gusts


class Samples(NamedTuple):
    """The flow at N times. `velocity` [m/s] is in the carriage frame."""

    time: Floats
    position: Floats
    moving: NDArray[np.bool_]
    speed: Floats
    velocity: Floats

    def rows(self, row: np.dtype[np.void], chosen: NDArray[np.intp]) -> Rows:
        """Return truth rows for the chosen samples, for an instrument to add its readings to."""
        rows = np.zeros(len(chosen), row)
        for name in ("time", "position", "moving", "speed"):
            rows[name] = getattr(self, name)[chosen]
        return rows


class Place(NamedTuple):
    """What the flow is like at N places, or one, over the carriage's speed."""

    mean: Floats
    rms: Floats
    scale_s: Floats


class Flow:
    def __init__(self, settings: TankSettings, carriage: Carriage, tracks: list[Track]) -> None:
        self.carriage = carriage
        self.fitted = True
        self._settings = settings
        self._tracks = tracks
        self._wake = true_wake(settings)
        self._gusts = _gusts(settings.seed)
        self._shares = np.array([1, settings.cross_turbulence, settings.cross_turbulence], np.float32)
        tilt, toe = math.radians(settings.tilt_deg), math.radians(settings.toe_deg)
        shaft = [math.cos(tilt) * math.cos(toe), math.cos(tilt) * math.sin(toe), -math.sin(tilt)]
        starboard = [-math.sin(toe), math.cos(toe), 0.0]
        self.to_propeller = np.array([shaft, starboard, np.cross(shaft, starboard)])
        self._plain = Setup(settings, "ldv_a", FIXED["ldv_a"])
        self._resting: dict[Setup, tuple[list[float], Place]] = {}

    def ceiling(self, start: float, end: float, setup: Setup | None = None) -> float:
        """Return a bound on the flow's magnitude [m/s] between two times: 0 unless running ahead."""
        if not (speed := self.carriage.ceiling(start, end)):
            return 0.0
        setup = setup or self._plain
        place = self._resting_place(start, setup)
        if place is None:
            position = follow(self._tracks, np.linspace(start, end, 16))[0] / COUNTS_PER_METRE
            place = self.place(setup.places(position, np.resize(NODES, 16)))
        largest = 6 * math.sqrt(1 + self._settings.meander) * _bulge_peak(self._settings.intermittency)
        gust = largest * self._shares.max() * place.rms
        return speed * 1.05 * float(np.max(np.linalg.norm(place.mean, axis=1) + gust))

    def sample(
        self, times: Floats, setup: Setup | None = None, nodes: NDArray[np.intp] | None = None
    ) -> Samples:
        """Return the flow at one or more rising times, at the volume's middle or at each one's node."""
        setup = setup or self._plain
        chosen = slice(MIDDLE, MIDDLE + 1) if nodes is None else nodes
        if place := self._resting_place(times[0], setup):
            at = np.array([track.last.position for track in self._tracks]) / COUNTS_PER_METRE
            position, moving = np.tile(at, (len(times), 1)), np.zeros(len(times), bool)
            # One eddy fills the volume. A time scale for each node would give each a history of its own.
            place = Place(place.mean[chosen], place.rms[chosen], place.scale_s[MIDDLE : MIDDLE + 1])
        else:
            counts, moving = follow(self._tracks, times)
            position = counts / COUNTS_PER_METRE
            place = self.place(setup.places(position, NODES[chosen]))
        speed = self.carriage.speeds(times)
        gusts = self.gusts(times, place.scale_s) * self._shares
        velocity = speed[:, None] * (place.mean + place.rms[:, None] * gusts)
        return Samples(times, position, moving, speed, velocity)

    def gusts(self, times: Floats, scale_s: Floats, ahead: Floats | float = 0.0) -> Singles:
        """Return (..., 3) gusts over their rms. Places far apart read `ahead`, a share of the history."""
        start = ahead * STEPS / STEPS_PER_SCALE
        gust = self._gust(times / scale_s + start)
        if meander := self._settings.meander:
            slow = self._gust(times / MEANDER_SCALE_S + (start + STEPS / STEPS_PER_SCALE / 2))
            gust = gust + math.sqrt(meander) * slow
        if share := self._settings.intermittency:
            edge = self._gust(times / BULGE_SCALE_S + (start + STEPS / STEPS_PER_SCALE / 4))[..., 0]
            gust = intermittent(gust, edge, share)
        return gust

    def place(self, offsets: Floats) -> Place:
        """Return the flow at (N, 3) places from the propeller centre, in the carriage frame [m]."""
        settings = self._settings
        if self.fitted:
            _, y, z = self.to_propeller @ offsets.T
            wake = self._wake(y, z)
            mean, depth = wake @ self.to_propeller, np.clip((1 - wake[:, 0]) / CORE_DEFICIT, 0, 1)
        else:
            mean, depth = np.tile([1.0, 0.0, 0.0], (len(offsets), 1)), np.zeros(len(offsets))
        return Place(
            mean,
            settings.turbulence_outside + depth * (settings.turbulence_core - settings.turbulence_outside),
            OUTSIDE_SCALE_S + depth * (CORE_SCALE_S - OUTSIDE_SCALE_S),
        )

    def _gust(self, scales: Floats) -> Singles:
        return self._gusts.take((scales * STEPS_PER_SCALE).astype(np.int64) % STEPS, axis=0)

    def _resting_place(self, since: float, setup: Setup) -> Place | None:
        """Return the flow at each node of the volume, if it stays there from `since` on."""
        if any(track.last.start > since for track in self._tracks):
            return None
        counts = [track.last.position for track in self._tracks]
        key = [*counts, self.fitted]
        if setup not in self._resting or self._resting[setup][0] != key:
            self._resting[setup] = key, self.place(setup.places(np.array([counts]) / COUNTS_PER_METRE, NODES))
        return self._resting[setup][1]
