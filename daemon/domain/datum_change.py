"""How far one datum is from another."""

import math

from wakesurvey.daemon.domain.datum import Datum

_LARGE_TURN = math.radians(1)
_LARGE_SHIFTS = 0.001, 0.01


def is_large_change(earlier: Datum, later: Datum, clearance: float) -> bool:
    """Say whether it is more than an alignment's scatter. The clearance no longer covers such a shift."""
    least, most = _LARGE_SHIFTS
    return (
        math.dist(earlier.origin, later.origin) > min(max(clearance, least), most)
        or earlier.signs != later.signs
        or max(abs(later.tilt - earlier.tilt), abs(later.toe - earlier.toe)) > _LARGE_TURN
    )


def change_in_words(earlier: Datum, later: Datum) -> str:
    shifts = ", ".join(
        f"{axis} {(b - a) * 1000:+z.2f}"
        for axis, a, b in zip("xyz", earlier.origin, later.origin, strict=True)
    )
    turns = (
        f"its {name} changes by {math.degrees(b - a):+.2f}°"
        for name, a, b in (("tilt", earlier.tilt, later.tilt), ("toe", earlier.toe, later.toe))
        if a != b
    )
    reversals = (
        f"{axis} is reversed" for axis, a, b in zip("xyz", earlier.signs, later.signs, strict=True) if a != b
    )
    distance = math.dist(earlier.origin, later.origin) * 1000
    return "; ".join([f"The datum moves by {distance:.2f} mm ({shifts})", *turns, *reversals]) + "."
