"""Five-hole heads that are towed at too low a Reynolds number, or far from their calibration's."""

from collections.abc import Mapping

from wakesurvey.consumers.alerts.calibrations import Calibrations, grouped, label_of
from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number, reynolds_warnings
from wakesurvey.consumers.analysis.water import viscosity
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.domain.record import Record


class Reynolds(Check):
    keys = ("reynolds",)
    begins_again_on = Calibrations.begins_again_on

    def __init__(self, board: Board, probe: PitotProbe) -> None:
        super().__init__(board)
        self._probe = probe

    def on_begin(self, record: Record, time: int) -> None:
        by_head = warnings_by_head(self._probe, record.plan.particulars, record.calibrations)
        found = grouped({part or record.opened.probe_name: each for part, each in by_head.items()})
        advice = "Tow faster or use a larger head, and calibrate near the survey's speed."
        self._board.restate("reynolds", found and f"Reynolds number out of range. {found}", advice)


def warnings_by_head(probe: PitotProbe, given: Particulars, texts: Mapping[str, str]) -> dict[str, list[str]]:
    """Return each head's warnings. `texts` are the records that the probe cites."""
    if given.water_temperature is None:
        return {}
    water = viscosity(given.water_temperature, given.salinity)
    found = {}
    for part in probe.parts:
        label = label_of(texts.get(probe.key(part, "calibration"), ""))
        diameters = probe.head_diameter or label.head_diameter, probe.hole_diameter or label.hole_diameter
        head, hole = (each and reynolds_number(given.speed, each, water) for each in diameters)
        found[part] = reynolds_warnings(head, hole, label.reynolds)
    return found
