"""A PIV point's live figures, which are a count. Its velocities come with the report."""

from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.probes import PivProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.recordings import taken_within
from wakesurvey.daemon.domain.topics import Map


def counted_pairs(record: Record, probe: PivProbe, point: int, segments: Sequence[Segment]) -> Map:
    """Return the keys of a `statistics` event that depend on the kind of probe."""
    part, last = record.points[point].part or "", segments[-1].window.opened
    topic, seconds = probe.camera_topic(part), [each.seconds for each in segments]
    return {
        "part": part,
        "converged": False,
        "position": list(record.datums[last.datum - 1].to_propeller(last.position)),
        "speed": float(np.average([each.speed for each in segments], weights=seconds)),
        "dwell": sum(seconds),
        "n": sum(int(taken_within(each.samples[topic], each.start, each.end).sum()) for each in segments),
        **{key: [None] * 3 for key in ("mean", "rms", "u95_rms", "stress", "u95", "u95_sampling")},
        "channels": [],
        "flow": {},
    }
