"""The sensors that are wired to a simulated DAQ device, of either make."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat, validate_call

from wakesurvey.devices.sim.models import ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.sampling import Pressures
from wakesurvey.devices.sim.physics.transducers import STATIC_CHANNEL
from wakesurvey.devices.sim.timeline import Floats

EXCITATION, TACHOMETER, THERMOMETER = 11, 12, 13
"""The analog inputs. The transducers are on 0 to 10."""
FULL_SCALE_PA = 10_000.0
BRIDGE_AT_FULL_SCALE = 0.010
"""A bridge's output at full scale [V/V]."""
AMPLIFIER_ZERO_V, AMPLIFIER_SPAN_V, AMPLIFIER_RAILS_V = 2.5, 2.0, (0.25, 4.75)
TACHOMETER_V_PER_M_S = 0.5
THERMOMETER_V_PER_C = 0.1
WHEEL_CIRCUMFERENCE_M = 0.5


class SensorOptions(ModelOptions):
    transducers: Literal["bridge", "amplified"] = "bridge"
    excitation_v: float = Field(default=2.5, ge=0, le=10)
    encoder_pulses: int = Field(default=2500, ge=1, le=1_000_000)
    encoder_sign: Literal[1, -1] = 1
    encoder_start: int = 0
    clock_ppm: float = Field(default=15.0, ge=-1000, le=1000)


class Signals(NamedTuple):
    volts: Floats
    """The (scans, 14) voltages of the terminals against ground."""
    counts: NDArray[np.int64]
    """The encoder's edges, which never wrap here."""
    jolted: bool


class Sensors:
    """The sensors. Bridges take the pairs 0-1 to 8-9, or amplifiers 0 to 9 with the static tube on 10."""

    def __init__(self, options: SensorOptions, facility: Facility) -> None:
        self._options = options
        self._facility = facility
        channels = range(1, 6) if options.transducers == "bridge" else (*range(1, 11), STATIC_CHANNEL)
        self._pressures = Pressures(facility.rake, facility.scanner.transducers, channels)
        self._rolled_m, self._jolted = 0.0, False
        self._last: tuple[float, float] | None = None
        self.heal()

    def heal(self) -> None:
        self.excitation_v = self._options.excitation_v
        self._held: dict[int, float] = {}

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        actions: dict[str, Callable[..., None]] = {
            "hold": self._hold,
            "excitation": self._excite,
            "jolt": self._jolt,
        }
        if action not in actions:
            raise ValueError(f"it has no action {action!r}")
        validate_call(actions[action])(**arguments)

    def _hold(self, terminal: Annotated[int, Field(ge=0, le=13)], volts: FiniteFloat) -> None:
        self._held[terminal] = volts

    def _excite(self, volts: FiniteFloat) -> None:
        self.excitation_v = volts

    def _jolt(self, counts: Annotated[int, Field(ge=-(2**32), le=2**32)]) -> None:
        self._rolled_m += counts / (4 * self._options.encoder_pulses) * WHEEL_CIRCUMFERENCE_M
        self._jolted = True

    def begin(self) -> None:
        """Begin a scan, which counts from `encoder_start`."""
        self._rolled_m, self._last = 0.0, None
        self._pressures.forget_flow()

    def at(self, times: Floats) -> Signals:
        """Return the signals at rising simulated times [s], which follow on from the last."""
        options, facility = self._options, self._facility
        speeds, shares = facility.carriage.speeds(times), self._pressures.at(times) / FULL_SCALE_PA
        volts = np.zeros((len(times), 14))
        if options.transducers == "bridge":
            half = shares * BRIDGE_AT_FULL_SCALE / 2
            volts[:, 0:10:2] = self.excitation_v * (0.5 + half)
            volts[:, 1:10:2] = self.excitation_v * (0.5 - half)
        else:
            volts[:, :11] = np.clip(AMPLIFIER_ZERO_V + AMPLIFIER_SPAN_V * shares, *AMPLIFIER_RAILS_V)
        volts[:, EXCITATION] = self.excitation_v
        volts[:, TACHOMETER] = speeds * facility.speed_scale * TACHOMETER_V_PER_M_S
        volts[:, THERMOMETER] = facility.settings.water_temperature * THERMOMETER_V_PER_C
        for terminal, held in self._held.items():
            volts[:, terminal] = held

        time_before, speed_before = self._last or (times[0], speeds[0])
        means = (speeds + np.append(speed_before, speeds[:-1])) / 2
        rolled = self._rolled_m + facility.speed_scale * np.cumsum(
            means * np.diff(times, prepend=time_before)
        )
        self._rolled_m, self._last = rolled[-1], (times[-1], speeds[-1])
        edges = np.floor(rolled / WHEEL_CIRCUMFERENCE_M * 4 * options.encoder_pulses).astype(np.int64)
        jolted, self._jolted = self._jolted, False
        return Signals(volts, options.encoder_start + options.encoder_sign * edges, jolted)


class Ticker:
    """A sample clock, by a crystal that gains `ppm`. Its first tick is a period after `start`."""

    def __init__(self, start: float, period_s: float, ppm: float) -> None:
        self._start, self._period_s = start, period_s / (1 + ppm * 1e-6)
        self._done = 0

    def due(self, now: float) -> Floats:
        first, self._done = self._done + 1, max(self._done, math.floor((now - self._start) / self._period_s))
        return self._start + np.arange(first, self._done + 1, dtype=np.float64) * self._period_s
