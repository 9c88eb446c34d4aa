"""What the instruments that give one number can read: the carriage's speed, or the water's temperature."""

import random
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.ports.tcp import Handler, Port

Reads = Literal["speed", "temperature"]


class GaugeOptions(ModelOptions):
    port: int = Field(default=0, ge=0, le=65535, description="0 takes a free one.")
    temperature_noise: float = Field(default=0.01, ge=0, description="Rms [K].")


class Gauge(Instrument):
    """An instrument of one number. `tell` takes `bias`, with a `speed` [m/s] or `temperature` [K] to add."""

    def __init__(self, name: str, options: GaugeOptions, facility: Facility) -> None:
        self._name, self._gauge, self._facility = name, options, facility
        self._random = random.Random(f"{facility.settings.seed} {name}")
        self._bias: dict[str, float] = {}

    def reading(self, reads: Reads) -> float:
        """Return the speed [m/s] or the temperature [°C]."""
        facility = self._facility
        if reads == "speed":
            true = facility.speed_scale * facility.carriage.reading(facility.timeline.now())
        else:
            true = self._random.gauss(facility.settings.water_temperature, self._gauge.temperature_noise)
        return true + self._bias.get(reads, 0.0)

    def tcp_port(self, handler: Handler) -> Port:
        settings, number = self._facility.settings, self._gauge.port
        return Port(self._name, handler, settings, buffer_bytes=1 << 20, most=16, number=number)

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        if action != "bias":
            return super().command(action, arguments)
        for key, value in arguments.items():
            is_small_number = isinstance(value, int | float) and abs(value) < 1000
            if key not in ("speed", "temperature") or not is_small_number:
                raise ValueError("bias takes a speed and a temperature, each a number within ± 1000")
        self._bias = dict(arguments)
        return None


def reads_of(table: Mapping[str, Any]) -> Reads:
    return "speed" if table["kind"] == "carriage" else "temperature"
