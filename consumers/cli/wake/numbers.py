"""Numbers and ranges as the wake commands take them."""

import re
from typing import TYPE_CHECKING

from wakesurvey.consumers.analysis.wake import USUAL_HUB
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import DEGREES

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
    from wakesurvey.consumers.formats.wakes.reading import WakeFile


CONTRACTED = "Ship's wake, estimated by a contraction"
"""How the title of a file from `wake scale` begins."""
ASSUMED_HUB = f"The hub is taken as {USUAL_HUB:g} R; give --hub if it is not."
ASSUMED_SHAFT = "The shaft is taken to be on the centreplane; for a twin screw give --shaft-offset."


def number(flag: str, text: str | None, units: dict[str, float] | None = None) -> "Number | None":
    """Read `12kn`, or with a 95 % uncertainty `12+-0.2kn`. A unit on one side holds for both."""
    from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number

    if text is None:
        return None
    parts = [part.strip() for part in re.split(r"±|\+/?-", text, maxsplit=1)]
    found = [
        next((unit for unit in sorted(units or {}, key=len)[::-1] if part.endswith(unit)), "")
        for part in parts
    ]
    shared = "".join(found[:1]) or "".join(found[1:])
    typed = [part if unit else part + shared for part, unit in zip(parts, found, strict=True)]
    return Number(*(quantity(flag, part, units or {}) for part in typed))


def ends(flag: str, text: str, example: str) -> list[str]:
    if len(parts := text.split(",")) != 2:
        raise ValueError(f"{flag}: {text!r} is not two values with a comma between, such as {example}")
    return parts


def radii(flag: str, text: str) -> tuple[float, float]:
    low, high = (quantity(flag, part, {"R": 1.0}) for part in ends(flag, text, "0.6,1"))
    return low, high


def degrees(flag: str, text: str) -> float:
    """Return an angle [°]. Only 0 may lack its unit: a bare one would be radians, which nobody means."""
    value = quantity(flag, text, DEGREES)
    if value and not text.strip().endswith(tuple(DEGREES)):
        raise ValueError(f"{flag}: an angle needs its unit; write {text.strip()}deg")
    return value


def hub_ratio(wakes: "list[WakeFile]") -> tuple[float, list[str]]:
    """Return the largest hub that any of the wakes states, as r/R, and a note if none does."""
    stated = [wake.hub / wake.required_radius() for wake in wakes if wake.hub is not None]
    return max(stated, default=USUAL_HUB), [] if stated else [ASSUMED_HUB]
