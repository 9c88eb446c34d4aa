"""An LDV's reducer: its beams, where its measuring volume really is, and the errors of its signal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.calibration.cited import Texts, cited
from wakesurvey.consumers.calibration.records import BendingCalibration, FreeStreamCalibration
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.ldv.beams import Beam, beams_of, refraction
from wakesurvey.consumers.probes.ldv.bursts import reduce_ldv, series_of
from wakesurvey.consumers.probes.ldv.signal_errors import ChannelView, add_signal_errors
from wakesurvey.consumers.reduction.field_errors import Slopes
from wakesurvey.consumers.reduction.free_stream import PassReading, free_stream_records
from wakesurvey.consumers.reduction.point import (
    Measurement,
    PointResult,
    PointSamples,
    stream_direction,
    to_propeller,
)
from wakesurvey.consumers.reduction.point_reducer import PointReducer
from wakesurvey.consumers.reduction.reducer import Distribution
from wakesurvey.consumers.reduction.segments import Segment, measured_points
from wakesurvey.consumers.reduction.tables import Row
from wakesurvey.consumers.reduction.velocity import PointVelocity, combine
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.probes.ldv import LdvProbe
from wakesurvey.daemon.domain.record import Record, Window

_FIRST_LOOK = 1.3
"""A point that ends within this many least dwells ended at its first look: the message takes a moment."""
_ALONG = math.cos(math.radians(3))
_STATISTICS = ("n", "outliers", "mean", "u95_mean", "rms", "skewness", "flatness", "rate_hz", "u95_rms")


@dataclass(frozen=True)
class LdvFindings:
    """What only an LDV survey has."""

    beams: Mapping[int, Mapping[int, Beam]]
    """The beams of each point, by axis."""
    views: list[ChannelView]


class LdvReducer(PointReducer[LdvFindings]):
    probe: LdvProbe
    rms_is_judged = True
    columns = ("channel", "weight", *_STATISTICS)

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._beams: dict[int, dict[int, Beam]] = {}
        self._views: list[ChannelView] = []

    def measure(self, samples: PointSamples) -> Measurement:
        beams = self._beams[samples.point] = self._beams_of(samples.part, samples.datum)
        turn = to_propeller(self.probe, samples.datum)
        is_oblique = any(abs(turn[axis] @ each.direction) < _ALONG for axis, each in beams.items())
        return reduce_ldv(beams, self.record.plan, samples, is_oblique, self._stopped_at(samples))

    def place(self, part: str, window: Window, traverse: Floats) -> Floats:
        datum, setup = self.record.datum_of(window), self.probe.parts[part]
        travel = traverse - datum.origin
        if bending := self._bending(part):
            # Aligning took out whatever bending there was at the target.
            here, aligned = bending.error(np.array([traverse, datum.origin]))
            travel -= here - aligned
        travel *= datum.signs
        axis, channel = next(iter(setup.channels.items()))
        if setup.window and (bent := refraction(setup, axis, self.probe.optics_of(channel))):
            normal = "xyz".index(setup.window.normal)
            travel += travel[normal] * (bent.drift + (bent.travel - 1) * np.eye(3)[normal])
        return np.asarray(datum.rotation @ travel)

    def place_errors(self, result: PointResult) -> list[Floats]:
        datum, errors = self.record.datum_of(result.window), super().place_errors(result)
        if datum.u95 is None:
            # ITTC 7.5-02-03-02.3: a pinhole finds the volume along its axis to about half of its length.
            looking = datum.rotation[:, self.probe.parts[result.part].looks_along]
            errors.append(self._volume_length(result) / 2 * looking)
        if bending := self._bending(result.part):
            errors.extend(np.diag(bending.u95(result.traverse, datum.origin)[0]) @ datum.matrix.T)
        return errors

    def screen(self, results: dict[int, PointResult]) -> dict[int, PointResult]:
        """Drop the mean of a few bursts, which may be any gust, if other points have intervals."""
        readings = (each for result in results.values() for each in result.readings)
        sound, kept = {each.axis for each in readings if np.isfinite(each.sampling) and each.n}, dict(results)
        for point, result in results.items():
            if lone := [each for each in result.readings if each.axis in sound and np.isnan(each.sampling)]:
                for each in lone:
                    each.mean = each.rms = np.nan
                    each.covariances = []
                kept[point] = replace(result, estimate=combine(result.readings))
        return kept

    def add_flow_errors(self, results: Sequence[PointResult], rows: Sequence[PointVelocity]) -> None:
        seen = list(zip(results, rows, strict=True))
        self._views = add_signal_errors(self.probe, self.record, self._beams, seen)

    def add_gradient_errors(self, results: Sequence[PointResult], slopes: Slopes) -> None:
        """Add the error of averaging along a long measuring volume."""
        lengths = np.array([self._volume_length(each) for each in results])
        if not lengths.any():
            return
        turns = (to_propeller(self.probe, self.record.datum_of(each.window)) for each in results)
        axes = (self.probe.parts[each.part].looks_along for each in results)
        looking = np.array([turn[:, axis] for turn, axis in zip(turns, axes, strict=True)])
        places = np.array([each.position for each in results])
        reach = looking * lengths[:, None] / math.sqrt(12)  # Gauss's two points of a uniform line
        smeared = (slopes.at(places + reach) + slopes.at(places - reach)) / 2 - slopes.at(places)
        for result, length, smear in zip(results, lengths, smeared, strict=True):
            for reading in result.readings if length else ():
                reading.errors["volume length"] = abs(float(reading.direction @ smear))

    def cells(self, result: PointResult) -> list[Row]:
        return [[each[key] for key in ("source", "weight", *_STATISTICS)] for each in result.channels]

    def findings(self) -> LdvFindings:
        return LdvFindings(self._beams, self._views)

    def distributions(self, point: int, segments: Sequence[Segment]) -> Iterator[Distribution]:
        """Yield the velocities along each beam, weighted as the statistics are."""
        beams = self._beams_of(self.record.points[point].part or "", self.record.datums[-1])
        for axis, beam in beams.items():
            if bursts := series_of(beam, list(beams.values()), self.record.plan, segments):
                values = beam.gain * (bursts.values - beam.offset / segments[-1].speed)
                yield Distribution(f"V{'xyz'[axis]}/U ({beam.channel.name})", values, bursts.weights)

    def records(self, survey: Survey) -> dict[str, FreeStreamCalibration]:
        """Return each set-up's free-stream record."""
        readings = []
        for point, segments in measured_points(survey):
            result = self.reduce_point(point, segments)
            key = self.probe.key(result.part, "free_stream")
            readings += [
                PassReading(key, each["source"], result.speed, each["mean"], each["u95_mean"], each["rms"])
                for each in result.channels
            ]
        return free_stream_records(survey, readings)

    @classmethod
    def check_records(cls, probe: LdvProbe, texts: Texts) -> None:
        for part in probe.parts:
            beams_of(probe, part, texts)

    def _beams_of(self, part: str, datum: Datum) -> dict[int, Beam]:
        return beams_of(self.probe, part, self.record.calibrations, stream_direction(self.probe, datum))

    def _bending(self, part: str) -> BendingCalibration | None:
        return cited(self.record.calibrations, self.probe.key(part, "bending"), BendingCalibration)

    def _volume_length(self, result: PointResult) -> float:
        return max(beam.volume_length for beam in self._beams[result.point].values())

    def _stopped_at(self, samples: PointSamples) -> float:
        """Return the tolerance that ended a point, or infinity if its dwell was in effect fixed."""
        done, dwell = self.record.done.get(samples.point), self.record.plan.dwell
        went_on = samples.dwell > _FIRST_LOOK * dwell.limits(self.record.points[samples.point].check)[0]
        return (done and done.converged and went_on and dwell.tolerance) or math.inf


REDUCER = LdvReducer
