"""Checks the way to the home switches. It may be slow: call it off the event loop."""

import math
from collections.abc import Sequence

from wakesurvey.daemon.motion.last_known import Region
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace
from wakesurvey.devices.traverse import AXES, Position

Marks = Sequence[tuple[int, Sequence[float]]]
"""For each axis in the order of homing: its number, and its home followed by its switch's edge if known."""


def check_way_home(workspace: Workspace, start: Region, marks: Marks) -> Region:
    """Return where homing ends, or raise `UnsafeMove` if it could come near a volume."""
    legs, here = [], start
    for axis, (home, *edge) in marks:
        legs += [(axis, here.reaching(axis, mark)) for mark in (home, *edge)]
        here = here.at(axis, home)
    # A position check seeks each switch twice: on its way, and again from home.
    legs += [(axis, here.reaching(axis, mark)) for axis, (_, *edge) in marks for mark in edge]
    for axis, leg in legs:
        if volume := workspace.volume_in_the_way(*leg):
            raise UnsafeMove(f"homing {AXES[axis]} would pass through or near keep-out volume {volume!r}")
    return here


def check_turn_home(sweep: Sweep, place: Position, start: Region | None, marks: Marks) -> None:
    """Raise `UnsafeMove` unless the rotary axes may seek their switches here.

    A roll's switch may lie either way round. Yaw and pitch are left out if nothing is known of them.
    """
    turn = start or Region.around((0.0, 0.0, 0.0))
    for axis, places in marks:
        for mark in places:
            turn = turn.reaching(axis, mark)
    sweep.check_turn(place, *turn.reaching(0, -math.pi).reaching(0, math.pi), is_homing=True)


def may_turn(sweep: Sweep, place: Position, turn: Region) -> bool:
    try:
        sweep.check_turn(place, *turn, is_homing=True)
    except UnsafeMove:
        return False
    return True
