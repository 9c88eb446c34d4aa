"""The alert about drift at the reference point, to which a survey comes back."""

import math
from collections.abc import Callable

from wakesurvey.consumers.alerts.check import Board, Check, keyed
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics

Means = dict[str, tuple[float, float]]
"""A point's means and their sampling intervals, over the speed, by name."""
MeansOf = Callable[[PointStatistics], Means]

_INTERVALS = 2
"""How many 95 % intervals make a drift. Five of a survey's hundred comparisons exceed one by chance."""
_CLEARS_AT = 0.7


class Reference(Check):
    """Compares each visit with the part's first. A kind may subclass it to name a cause."""

    keys: tuple[str, ...] = ("reference",)

    def __init__(self, board: Board, means: MeansOf) -> None:
        super().__init__(board)
        self._means = means
        self._first: dict[str, PointStatistics] = {}

    def remember(self, record: Record, result: PointStatistics) -> None:
        first = self._first.get(result.part)
        is_void = first is None or first.point == result.point or first.point not in record.done
        if record.points[result.point].repeat and is_void and self._means(result):
            self._first[result.part] = result

    def on_point(self, record: Record, result: PointStatistics) -> None:
        self.remember(record, result)
        first = self._first.get(result.part, result)
        if record.points[result.point].repeat and first is not result:
            self._judge(first, result)

    def _judge(self, first: PointStatistics, result: PointStatistics) -> None:
        before, changes = self._means(first), []
        for name, (mean, u95) in self._means(result).items():
            if name in before:
                change, both = mean - before[name][0], math.hypot(u95, before[name][1])
                limit = max(_INTERVALS * both, self._board.settings["reference_drift"], 1e-9)
                changes.append((abs(change) / limit, name, change, both))
        if not changes:
            return
        excess, name, change, u95 = max(changes)
        if excess < _CLEARS_AT:
            self._clear(result.part)
        elif excess > 1:
            found = (
                f"{name} at the reference point has changed by ({with_uncertainty(change * 100, u95 * 100)}) "
                f"% of the speed, from point {first.point} to point {result.point}"
            )
            self._raise(first, result, found)

    def _clear(self, part: str) -> None:
        self._board.set(keyed("reference", part), None)

    def _raise(self, first: PointStatistics, result: PointStatistics, found: str) -> None:
        part = result.part
        advice = "Check the probe's mounting, the model's trim, and the wait for calm water."
        self._board.set(keyed("reference", part), f"{part}: {found}" if part else found, advice)
