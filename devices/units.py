"""Every unit's size in SI, and numbers as people type them: SI if bare, else such as `5mm` or `12kn`.

Case matters in the tables, as it does in SI. A reader that ignores case, or that knows a column by its
unit, takes `only` the units it expects: in lower case a force in kN would pass for a speed in knots.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

Units = Mapping[str, float]
"""The size of each unit, by its symbol."""

STANDARD_GRAVITY = 9.80665
"""[m/s²]"""
ZERO_CELSIUS = 273.15
"""[K]"""
_INCH, _FOOT, _POUND_FORCE = 0.0254, 0.3048, 0.45359237 * STANDARD_GRAVITY

LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9, "in": _INCH, "ft": _FOOT}
AREA = {"m2": 1.0, "m²": 1.0, "cm2": 1e-4, "mm2": 1e-6}
SPEED = {
    "m/s": 1.0,
    "cm/s": 1e-2,
    "mm/s": 1e-3,
    "m/min": 1 / 60,
    "km/h": 1 / 3.6,
    "kn": 1852 / 3600,
    "ft/s": _FOOT,
}
SHORT_DURATION = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
DURATION = SHORT_DURATION | {"min": 60.0, "h": 3600.0, "d": 86400.0}
FREQUENCY = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6}
ANGLE = {
    "rad": 1.0,
    **dict.fromkeys(("deg", "°", "degree", "degrees"), math.pi / 180),
    "mrad": 1e-3,
    "arcmin": math.pi / 10800,
}
DEGREES = {"deg": 1.0, "°": 1.0}
"""For the few angles that are kept in degrees."""
PRESSURE = {
    "Pa": 1.0,
    "hPa": 100.0,
    "kPa": 1e3,
    "mbar": 100.0,
    "bar": 1e5,
    "psi": _POUND_FORCE / _INCH**2,
    "psf": _POUND_FORCE / _FOOT**2,
    "Torr": 101325 / 760,
    "mmH2O": STANDARD_GRAVITY,
    "inH2O": 1000 * STANDARD_GRAVITY * _INCH,
}
DENSITY = {"kg/m3": 1.0, "kg/m^3": 1.0, "kg/m³": 1.0, "g/cm3": 1e3, "g/cm^3": 1e3}
FRACTION = {"%": 0.01, "ppm": 1e-6}


class Conversion(NamedTuple):
    """A reading times `factor`, plus `zero`, is in the unit `si`."""

    si: str
    factor: float = 1.0
    zero: float = 0.0


_SENSOR_SI = ("K", "Pa", "m", "m/s", "rad", "N", "N m", "V", "A", "Hz", "S/m", "kg/m3", "1")
SENSOR_UNITS = {
    **{si: Conversion(si) for si in _SENSOR_SI},
    "°C": Conversion("K", 1.0, ZERO_CELSIUS),
    "°F": Conversion("K", 5 / 9, 459.67 * 5 / 9),
    **{name: Conversion("Pa", PRESSURE[name]) for name in ("hPa", "mbar", "kPa", "bar", "psi")},
    "mm": Conversion("m", LENGTH["mm"]),
    "°": Conversion("rad", ANGLE["°"]),
    "mV": Conversion("V", 1e-3),
    "mA": Conversion("A", 1e-3),
    "rpm": Conversion("Hz", 1 / 60),
    "mS/cm": Conversion("S/m", 0.1),
    "%": Conversion("1", FRACTION["%"]),
}
"""The units of a sensor that may measure anything, so that the unit also says what it measures."""

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*", re.ASCII)


def only(units: Units, *symbols: str) -> dict[str, float]:
    """Return the part of a table that has these symbols."""
    return {symbol: units[symbol] for symbol in symbols}


def per_si(units: Units, *symbols: str) -> dict[str, float]:
    """Return how many of each of these units make the SI unit.

    A reading is divided by that: 1000 is exact where 0.001 is not, so 9 mm gives the float nearest 0.009.
    """
    return {symbol: 1 / units[symbol] for symbol in symbols}


def parse_quantity(text: str, units: Units) -> float:
    """Return the value in SI. A comma is refused, since 1,500 has two meanings."""
    if "," in text:
        raise ValueError(f"{text!r} has a comma; write decimals with a point, as in 1.5")
    match = _QUANTITY.fullmatch(text.replace("−", "-").replace("\N{GREEK SMALL LETTER MU}", "µ"))
    if not match or (match[2] and match[2] not in units) or not math.isfinite(float(match[1])):
        raise ValueError(f"{text!r} is not a number, bare or followed by one of {', '.join(units)}")
    return float(match[1]) * units.get(match[2], 1.0)


def speed_text(speed: float, u95: float) -> str:
    """Return a reading to the mm/s, whose uncertainty is then no less than that."""
    return f"{speed:z.3f} ± {max(abs(u95), 0.001):.3f} m/s"
