"""A hot film's samples to the mean axial velocity at a point."""

import numpy as np

from wakesurvey.consumers.analysis.uncertainty import series_statistics
from wakesurvey.consumers.reduction.point import STREAM, Measurement, PointSamples
from wakesurvey.consumers.reduction.point_reducer import PointReducer
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.daemon.domain.probes import FilmProbe
from wakesurvey.daemon.domain.topics import NS


class FilmReducer(PointReducer[None]):
    probe: FilmProbe

    def measure(self, samples: PointSamples) -> Measurement:
        rows = np.concatenate([segment.samples[self.probe.topic] for segment in samples.segments])
        times = (rows["time"] - samples.segments[0].start) / NS
        found = series_statistics(times, self.probe.gain * rows[self.probe.column] / samples.speed)
        errors = {"sampling": found.u95_mean, "film gain": 0.02 * abs(found.mean)}
        return Measurement([Reading(0, STREAM, found.mean, found.n, samples.seconds, errors, rms=found.rms)])


REDUCER = FilmReducer
