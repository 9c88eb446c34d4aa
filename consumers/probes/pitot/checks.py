"""What a five-hole probe or a rake adds to the alerts."""

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check, dotted
from wakesurvey.consumers.alerts.probe_checks import ProbeChecks
from wakesurvey.consumers.alerts.reference import MeansOf, Reference
from wakesurvey.consumers.probes.pitot.alerts.heads import Heads, Tightness
from wakesurvey.consumers.probes.pitot.alerts.holes import REPAIR, Holes, has_fault, hole_name
from wakesurvey.consumers.probes.pitot.alerts.reynolds import Reynolds
from wakesurvey.consumers.probes.pitot.alerts.zeros import ZeroChanges
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics

_ALONE = 3
"""How many times more than any other a hole must have changed, to be named."""


class ReferenceLeaks(Reference):
    """Names the hole, if one alone explains a drift at the reference point."""

    keys = (*Reference.keys, "leak:")

    def __init__(self, board: Board, means: MeansOf, probe: PitotProbe) -> None:
        super().__init__(board, means)
        self._probe = probe

    def on_event(self, record: Record, event: events.Event) -> None:
        if isinstance(event, events.CorrectCalibration | events.CorrectDatum):
            self._first = {}

    def _judge(self, first: PointStatistics, result: PointStatistics) -> None:
        if not has_fault(self._board, result.part):
            super()._judge(first, result)

    def _clear(self, part: str) -> None:
        super()._clear(part)
        self._board.clear(f"leak:{dotted(part, '')}")

    def _raise(self, first: PointStatistics, result: PointStatistics, found: str) -> None:
        board, part = self._board, result.part
        if lone := self._lone_hole(first, result):
            hole, pascals = lone
            message = f"{hole_name(part, hole)} leaks or is partly blocked: it alone has moved, "
            message += f"by {pascals:+.0f} Pa, and {found}"
            board.set(f"leak:{dotted(part, hole)}", message, f"Check that tube's joints. {REPAIR}", "error")
        elif not any(f"leak:{dotted(part, hole)}" in board for hole in HOLES):
            super()._raise(first, result, found)

    def _lone_hole(self, first: PointStatistics, result: PointStatistics) -> tuple[str, float] | None:
        """Return the hole whose pressure has changed while the others' have not, which no flow does."""
        if self._probe.plumbing == "three":
            return None
        now, before = (np.array([c.mean for c in visit.channels], np.float64) for visit in (result, first))
        by_transducer = now - before * (result.speed / first.speed) ** 2
        changes = (by_transducer @ self._probe.plumbing_of(result.part))[: len(HOLES)]
        changes -= np.median(changes)
        second, worst = np.argsort(np.abs(changes))[-2:]
        if abs(changes[worst]) > _ALONE * abs(changes[second]):
            return HOLES[worst], float(changes[worst])
        return None


class Checks(ProbeChecks):
    keys = Heads.keys + Holes.keys + ReferenceLeaks.keys + Reynolds.keys + Tightness.keys + ZeroChanges.keys
    rate_advice = "Check the scanner's network."

    def checks(self, board: Board, record: Record) -> list[Check]:
        probe = record.opened.probe
        assert isinstance(probe, PitotProbe)
        return [
            Reynolds(board, probe),
            ReferenceLeaks(board, self.means, probe),
            Tightness(board),
            Heads(board),
            *(Holes(board, probe, part) for part in probe.parts),
            ZeroChanges(board, probe, len(record.purges)),
        ]
