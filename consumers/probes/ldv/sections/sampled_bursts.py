"""What the report takes from the bursts themselves. It reads a few points again, however many there are."""

from typing import cast

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.probes.ldv.beams import Beam, signed_spacing
from wakesurvey.consumers.probes.ldv.reduction import LdvFindings
from wakesurvey.consumers.reduction.segments import measured_points
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.daemon.domain.topics import Samples

_POINTS_COUNTED = 16
_BURSTS_COUNTED = 2000
"""Of each channel in each segment."""


def findings_of(evidence: Evidence) -> LdvFindings:
    return cast(LdvFindings, evidence.reduced.findings)


def fringe_counts(evidence: Evidence) -> dict[str, Floats]:
    """Return, by channel, the fringes that bursts crossed, at points spread evenly through the survey."""
    beams = findings_of(evidence).beams
    points = [point for point, each in beams.items() if any(b.optics.fringe_spacing for b in each.values())]
    counts: dict[str, list[Floats]] = {}
    for point, segments in measured_points(evidence.survey, points[:: len(points) // _POINTS_COUNTED + 1]):
        for beam in beams[point].values():
            for segment in segments:
                crossed = _fringes(beam, segment.samples[beam.channel.topic])
                if crossed.size:
                    counts.setdefault(beam.channel.name, []).append(crossed)
    return {name: np.concatenate(each) for name, each in counts.items()}


def _fringes(beam: Beam, bursts: Samples) -> Floats:
    """The signal's frequency times the transit time."""
    if not beam.optics.fringe_spacing or "transit" not in (bursts.dtype.names or ()):
        return np.empty(0)
    own = bursts[np.isfinite(bursts[beam.channel.field]) & (bursts["transit"] > 0)][:_BURSTS_COUNTED]
    frequency = abs(beam.optics.shift) + beam.nominal(own[beam.channel.field]) / signed_spacing(beam.optics)
    return np.asarray(np.abs(frequency) * own["transit"])
