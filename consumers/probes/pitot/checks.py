"""What a five-hole probe or a rake adds to the alerts."""

from wakesurvey.consumers.alerts.board import Board
from wakesurvey.consumers.alerts.check import Check
from wakesurvey.consumers.alerts.probe_checks import ProbeChecks
from wakesurvey.consumers.probes.pitot.alerts.heads import Heads
from wakesurvey.consumers.probes.pitot.alerts.holes import Holes
from wakesurvey.consumers.probes.pitot.alerts.reference import ReferenceLeaks
from wakesurvey.consumers.probes.pitot.alerts.reynolds import Reynolds
from wakesurvey.consumers.probes.pitot.alerts.tightness import Tightness
from wakesurvey.consumers.probes.pitot.alerts.zeros import ZeroChanges
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.domain.record import Record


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
