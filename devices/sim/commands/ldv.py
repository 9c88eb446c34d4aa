"""The control port's commands for the LDV: remounting it, and what an operator reads at its bench."""

import itertools
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from wakesurvey.devices.sim.models.burst_stream import FRINGE_SPREAD
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.setups import BRIGHTNESS, NODES
from wakesurvey.devices.sim.settings import SetupName
from wakesurvey.devices.sim.timeline import Floats

Ldv = Literal["ldv_a", "ldv_b"]
Frequencies = Annotated[list[Annotated[float, Field(ge=1, le=1e9)]], Field(min_length=1, max_length=100)]
Reply = dict[str, Any]

GENERATOR_HZ = (1e5, 2e5, 3e5, 5e5, 7e5, 1e6, 1.5e6, 2e6)
GENERATOR_SCATTER = 2e-5
DISK_DIAMETER, DIAMETER_SCATTER = 0.1, 2e-5
DISK_TURNS_PER_S, TURNS_SCATTER = 5.0, 1e-4
DISK_FREQUENCY_SCATTER = 5e-4
DISK_RATE_HZ, DISK_DWELL_S = 1000.0, 5.0
DISK_VOLUME_LENGTH = 0.002
SURVEYED_REACH, SURVEYED_STEPS, DISPLACEMENT_SCATTER = 0.3, (5, 7, 5), 5e-5
TARGET_SCATTER = 1e-4


class LdvCommands:
    def __init__(self, facility: Facility) -> None:
        self._settings = facility.settings
        self._processors = facility.processors
        self._probe = facility.processors["ldv_a"]
        self._random = np.random.default_rng([facility.settings.seed, 9])

    async def setup(self, name: SetupName) -> None:
        self._probe.remount(name)

    async def generator(self, instrument: Ldv = "ldv_a", hertz: Frequencies | None = None) -> Reply:
        given = np.array(hertz or GENERATOR_HZ)
        read = self._scattered(given * self._processors[instrument].frequency_gain, GENERATOR_SCATTER)
        return {"set_hz": given.tolist(), "read_hz": read.round(1).tolist()}

    async def disk(self, channel: int, instrument: Ldv = "ldv_a") -> Reply:
        processor = self._processors[instrument]
        if not 1 <= channel <= (channels := len(processor.fringe_spacing)):
            raise ValueError(f"disk: {instrument} has no channel {channel}; they count from 1 to {channels}")
        spacing = processor.fringe_spacing[channel - 1] * (1 + FRINGE_SPREAD * NODES)
        frequency = processor.frequency_gain * math.pi * DISK_DIAMETER * DISK_TURNS_PER_S / spacing
        bursts = self._random.poisson(DISK_RATE_HZ * DISK_DWELL_S * BRIGHTNESS)
        return {
            "diameter": round(self._random.normal(DISK_DIAMETER, DIAMETER_SCATTER), 6),
            "revolutions_per_s": round(DISK_TURNS_PER_S * self._random.normal(1, TURNS_SCATTER), 5),
            "position": (NODES * (self._settings.volume_length or DISK_VOLUME_LENGTH) / 2).tolist(),
            "frequency_hz": self._scattered(frequency, DISK_FREQUENCY_SCATTER).round(1).tolist(),
            "rate_hz": (bursts / DISK_DWELL_S).tolist(),
        }

    async def displacements(self) -> Reply:
        setup, travel = self._probe.setup, self._settings.travel
        ends = np.add.outer(setup.origin, [-SURVEYED_REACH, SURVEYED_REACH]).clip(-travel, travel)
        lines = [
            np.linspace(low, high, count) for (low, high), count in zip(ends, SURVEYED_STEPS, strict=True)
        ]
        encoder = np.array(list(itertools.product(*lines))).round(6)
        measured = self._random.normal(-setup.sag(encoder), DISPLACEMENT_SCATTER).round(6)
        columns = np.hstack([encoder, measured]).T.tolist()
        return dict(zip(("x", "y", "z", "dx", "dy", "dz"), columns, strict=True))

    async def target(self) -> Reply:
        setup = self._probe.setup
        encoder = seen = (setup.origin + setup.target_bias)[None]
        # The sag changes far more slowly than the position, so this settles at once.
        for _ in range(8):
            encoder = seen - setup.sag(encoder)
        return {"position": self._random.normal(encoder[0], TARGET_SCATTER).round(6).tolist()}

    def _scattered(self, values: Floats, share: float) -> Floats:
        return values * self._random.normal(1, share, values.shape)
