"""Numbers as people type them: SI if bare, else with a unit such as `5mm` or `12kn`."""

import math
import re

LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "ft": 0.3048}
SPEED = {"m/s": 1.0, "mm/s": 1e-3, "km/h": 1 / 3.6, "kn": 1852 / 3600}
DURATION = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0, "h": 3600.0, "d": 86400.0}
ANGLE = {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180}
FRACTION = {"%": 0.01}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*", re.ASCII)


def parse_quantity(text: str, units: dict[str, float]) -> float:
    """Return the value in SI. A comma is refused, since 1,500 has two meanings."""
    if "," in text:
        raise ValueError(f"{text!r} has a comma; write decimals with a point, as in 1.5")
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match or (match[2] and match[2] not in units) or not math.isfinite(float(match[1])):
        raise ValueError(f"{text!r} is not a number, bare or followed by one of {', '.join(units)}")
    return float(match[1]) * units.get(match[2], 1.0)


def speed_text(speed: float, u95: float) -> str:
    """Return a reading to the mm/s, whose uncertainty is then no less than that."""
    return f"{speed:z.3f} ± {max(abs(u95), 0.001):.3f} m/s"
