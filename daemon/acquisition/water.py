"""The water's temperature as it is now, from the channel that the rig names."""

import math
import statistics
from collections import deque

from wakesurvey.daemon.acquisition.supervision import Inlet
from wakesurvey.daemon.domain.slow import SlowChannel, reading_text
from wakesurvey.daemon.domain.topics import NS, Map

_COLDEST, _WARMEST = 0.0, 40.0
"""The range of the formulas for water [°C]."""
_READINGS = 5
_HOLDS_FOR = 3600 * NS
"""How long a reading is used. A tank's temperature changes over days, so it outlasts a loose cable."""
_CLEARS_AT = 0.8


class Water:
    """The median of the thermometer's last few readings, so that one wild one changes nothing."""

    def __init__(self, thermometer: SlowChannel, inlet: Inlet, tolerance: float) -> None:
        self.thermometer, self._inlet, self._tolerance = thermometer, inlet, tolerance
        self._readings: deque[tuple[int, float]] = deque(maxlen=_READINGS)

    def follow(self) -> None:
        latest = self._inlet.latest(self.thermometer.field)
        if latest and math.isfinite(latest[1]) and not (self._readings and self._readings[-1] == latest):
            self._readings.append(latest)

    @property
    def _reading(self) -> float | None:
        since = self._inlet.clock.now() - _HOLDS_FOR
        fresh = [value for time, value in self._readings if time > since]
        return self.thermometer.shown(statistics.median(fresh)) if fresh else None

    @property
    def temperature(self) -> float | None:
        """The temperature [°C]; None without a reading that could be the water's."""
        reading = self._reading
        return reading if reading is not None and _COLDEST <= reading <= _WARMEST else None

    def status(self) -> Map:
        return {
            "channel": self.thermometer.name,
            "value": self.temperature,
            "u95": self.thermometer.u95,
            "unit": self.thermometer.unit,
            "time": self._readings[-1][0] if self._readings else None,
        }

    def complaint(self, planned: float | None, stands: bool) -> tuple[str, str]:
        """Return an alert's message and advice, or nothing. One that `stands` clears a little later."""
        reading, about = self._reading, self.thermometer
        if reading is None:
            return "", ""
        reads = f"{about.name} reads {reading_text(reading, about.u95, about.unit)}"
        if self.temperature is None:
            return (
                f"{reads}, which cannot be the water's temperature",
                "Check the sensor's unit, scale and offset. Until then the plan's temperature is used.",
            )
        allowed = (self._tolerance + (about.u95 or 0.0)) * (_CLEARS_AT if stands else 1.0)
        if planned is None or abs(reading - planned) <= allowed:
            return "", ""
        return (
            f"{reads}, and the plan has the water at {planned:g} °C",
            "The measured temperature is the one that is used. Check that the sensor is in the water.",
        )
