"""Five-hole heads that are towed at too low a Reynolds number, or far from their calibration's."""

from collections.abc import Mapping

from wakesurvey.consumers.alerts.calibrations import label_of
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number, reynolds_warnings
from wakesurvey.consumers.analysis.water import viscosity
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.probes.pitot import PitotProbe


def warnings_by_head(probe: PitotProbe, given: Particulars, texts: Mapping[str, str]) -> dict[str, list[str]]:
    """Return each head's warnings. `texts` are the records that the probe cites."""
    if given.water_temperature is None:
        return {}
    water = viscosity(given.water_temperature, given.salinity)
    found = {}
    for part in probe.parts:
        label = label_of(texts.get(probe.key(part, "calibration"), ""))
        head, hole = (
            diameter and reynolds_number(given.speed, diameter, water)
            for diameter in (
                probe.head_diameter or label.head_diameter,
                probe.hole_diameter or label.hole_diameter,
            )
        )
        found[part] = reynolds_warnings(head, hole, label.reynolds)
    return found
