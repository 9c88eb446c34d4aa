"""Drift of the reference point, to which a survey comes back."""

import math

import numpy as np

from wakesurvey.consumers.alerts.board import Board, dotted, keyed
from wakesurvey.consumers.alerts.point_statistics import Final, means
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.probes.pitot.alerts.holes import REPAIR, has_fault, hole_name
from wakesurvey.daemon.domain.probes.pitot import HOLES
from wakesurvey.daemon.domain.record import Record

KEYS = ("reference", "leak:")
_INTERVALS = 2
"""A survey makes a hundred such comparisons, and five would pass a single 95 % interval by chance."""
_CLEARS_AT = 0.7
_ALONE = 3
"""How many times more than any other a hole must have changed, to be named."""


class Reference:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._first: dict[str, Final] = {}

    def forget(self) -> None:
        self._first = {}

    def remember(self, record: Record, final: Final) -> None:
        first = self._first.get(final.part)
        is_void = first is None or first.point == final.point or first.point not in record.done
        if record.points[final.point].repeat and is_void and any(means(record, final)):
            self._first[final.part] = final

    def judge(self, record: Record, final: Final) -> None:
        board, part, first = self._board, final.part, self._first.get(final.part)
        if not record.points[final.point].repeat or first is None or first is final or has_fault(board, part):
            return
        before = {name: (mean, u95) for name, mean, u95 in means(record, first)}
        changes = []
        for name, mean, u95 in means(record, final):
            if name in before:
                change, both = mean - before[name][0], math.hypot(u95, before[name][1])
                limit = max(_INTERVALS * both, board.settings["reference_drift"], 1e-9)
                changes.append((abs(change) / limit, name, change, both))
        if not changes:
            return
        excess, name, change, u95 = max(changes)
        key, leaks = keyed("reference", part), f"leak:{dotted(part, '')}"
        if excess < _CLEARS_AT:
            board.set(key, None)
            board.clear(leaks)
        elif excess > 1:
            found = (
                f"{name} at the reference point has changed by ({with_uncertainty(change * 100, u95 * 100)}) "
                f"% of the speed, from point {first.point} to point {final.point}"
            )
            if lone := _lone_hole(record, first, final):
                hole, pascals = lone
                message = f"{hole_name(part, hole)} leaks or is partly blocked: it alone has moved, "
                message += f"by {pascals:+.0f} Pa, and {found}"
                board.set(f"{leaks}{hole}", message, f"Check that tube's joints. {REPAIR}", "error")
            elif not any(f"{leaks}{hole}" in board for hole in HOLES):
                advice = "Check the probe's mounting, the model's trim, and the wait for calm water."
                board.set(key, f"{part}: {found}" if part else found, advice)


def _lone_hole(record: Record, first: Final, final: Final) -> tuple[str, float] | None:
    """Return the hole whose pressure has changed while the others' have not, which no flow does."""
    probe = record.opened.probe
    if probe.kind != "pitot" or probe.plumbing == "three":
        return None
    now, before = (np.array([each.mean for each in visit.channels], np.float64) for visit in (final, first))
    changes = ((now - before * (final.speed / first.speed) ** 2) @ probe.plumbing_of(final.part))[
        : len(HOLES)
    ]
    changes -= np.median(changes)
    second, worst = np.argsort(np.abs(changes))[-2:]
    if abs(changes[worst]) > _ALONE * abs(changes[second]):
        return HOLES[worst], float(changes[worst])
    return None
