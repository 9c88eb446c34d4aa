"""Proves an Isel axis's home switch alive before the reference run. Nothing here sees a port.

The reference run ends only when the switch changes, even if the host has died. But the home switch is a
limit switch too, so relative moves, which end by themselves, can show it off and then on.
"""

from collections.abc import Generator

from wakesurvey.devices.traverse import NotFound

_BACK_OFFS_M = (0.0005, 0.001, 0.002)
_END_SHARE = 0.1

Moves = Generator[int, bool, None]
"""Yields the steps of each move, and is sent whether a limit switch ended it."""


def home_end(home: float, low: float, high: float) -> int:
    """Return -1 or 1 for the end of the limits at which home lies, or 0 if moves may pass over it."""
    margin = _END_SHARE * (high - low)
    return -1 if home <= low + margin else 1 if home >= high - margin else 0


def onto_switch(way: int, steps_per_m: float, reach: int) -> Moves:
    """Yield moves that end on the switch. It lies `way` (1 or -1), and is sought for `reach` steps."""
    ahead = 0
    for back_off in _BACK_OFFS_M:
        steps = max(min(round(back_off * steps_per_m), (reach + ahead) // 2), 2)
        if not (yield -way * steps):
            ahead -= steps
        if not (yield way * (steps // 2)):
            ahead += steps // 2
            break
    else:
        raise NotFound(
            "the switch stays active, so its edge was not found. If the axis stands on it, free it by hand; "
            "else check the switch and its cable"
        )
    if not (yield way * max(reach - ahead, 1)):
        raise NotFound(not_within(reach / steps_per_m))


def not_within(distance: float) -> str:
    return f"the switch was not found within {distance * 1000:.1f} mm: check the switch and its cable"
