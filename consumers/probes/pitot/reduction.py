"""A five-hole probe's reducer: its zeros, its heads' places, and the proofs against leaks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.calibration.cited import CitedRecord, Texts
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.pitot.calibration_runs import pass_readings, probe_calibrations
from wakesurvey.consumers.probes.pitot.heads import check_head, correct_shear, reduce_pitot
from wakesurvey.consumers.probes.pitot.leaks import Level, Sighting
from wakesurvey.consumers.probes.pitot.pressures import Zero, Zeros, roll_of, zero_of
from wakesurvey.consumers.probes.pitot.whole_survey import proved, sighting
from wakesurvey.consumers.reduction.field_errors import Slopes
from wakesurvey.consumers.reduction.free_stream import free_stream_records
from wakesurvey.consumers.reduction.point import Measurement, PointResult, PointSamples
from wakesurvey.consumers.reduction.point_reducer import PointReducer
from wakesurvey.consumers.reduction.reducer import Distribution
from wakesurvey.consumers.reduction.segments import Segment, earlier_visits, measured_points
from wakesurvey.consumers.reduction.tables import Row
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.domain.record import Record, Window

_FLOW = ("yaw", "pitch", "q", "p_static", "misfit")


@dataclass(frozen=True)
class PitotFindings:
    """What only a Pitot survey has."""

    zeros: Zeros
    levels: dict[str, Level]
    """By head."""


class PitotReducer(PointReducer[PitotFindings]):
    probe: PitotProbe
    columns = ("n", *_FLOW)

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.zeros: Zeros = Zeros()
        self._levels: dict[str, Level] = {}
        self._set_aside: list[Sighting] = []

    def measure(self, samples: PointSamples) -> Measurement:
        return reduce_pitot(self.probe, self.record, samples, self.zeros)

    @property
    def speed_u95(self) -> float:
        """It is 0 with free-stream passes: the readings are then shares of theirs, so a scale cancels."""
        return 0.0 if "free_stream" in self.record.calibrations else super().speed_u95

    def place(self, part: str, window: Window, traverse: Floats) -> Floats:
        centre = super().place(part, window, traverse)
        return centre + self.probe.heads[part].place(roll_of(window)) if part else centre

    def place_errors(self, result: PointResult) -> list[Floats]:
        errors = super().place_errors(result)
        if result.part:
            _, y, z = self.place(result.part, result.window, result.traverse)
            errors.append(math.radians(self.probe.roll_u95_deg) * np.array([0.0, z, -y]))
        return errors

    def screen(self, results: dict[int, PointResult]) -> dict[int, PointResult]:
        results, self._levels = proved(self.record, results, self._set_aside)
        return results

    def add_gradient_errors(self, results: Sequence[PointResult], slopes: Slopes) -> None:
        gradients = slopes.gradient(np.array([each.position for each in results]))
        correct_shear(self.probe, self.record, results, gradients)

    def cells(self, result: PointResult) -> list[Row]:
        return [[result.estimate.n, *(result.details[key] for key in _FLOW)]]

    def findings(self) -> PitotFindings:
        return PitotFindings(self.zeros, self._levels)

    def use_zeros(self, zeros: Sequence[Zero]) -> None:
        self.zeros = Zeros(zeros, self.record.purges)

    def reduce_points(self, survey: Survey) -> dict[int, PointResult]:
        earlier = (self.reduce_point(point, each) for point, each in earlier_visits(survey))
        # A visit whose pressures were lost says nothing of the head.
        self._set_aside = [sighting(each) for each in earlier if each.estimate.n]
        return super().reduce_points(survey)

    def zero(self, segment: Segment) -> Zero | None:
        return zero_of(self.probe, self.record, segment)

    def compared_points(self) -> list[int]:
        """Return every finished point of a survey, since any of them may prove a head."""
        return list(self.record.done) if self.record.plan.purpose == "survey" else super().compared_points()

    def distributions(self, point: int, segments: Sequence[Segment]) -> Iterator[Distribution]:
        part = self.record.points[point].part or ""
        for tap, channel in zip(self.probe.taps_of(part), self.probe.channels_of(part), strict=True):
            frames = [each.samples[channel.topic] for each in segments]
            if read := [each[channel.field] for each in frames if len(each)]:
                yield Distribution(f"{tap}, raw Pa", np.concatenate(read).astype(np.float64))

    def records(self, survey: Survey) -> Mapping[str, CitedRecord]:
        """Return each head's calibration, or the probe's one free-stream record."""
        self.read_zeros(survey)
        if self.record.plan.purpose == "calibration":
            return probe_calibrations(self.probe, survey, self.zeros)
        results = (self.reduce_point(point, each) for point, each in measured_points(survey))
        readings = (each for result in results for each in pass_readings(self.probe, self.record, result))
        return free_stream_records(survey, readings)

    @classmethod
    def check_records(cls, probe: PitotProbe, texts: Texts) -> None:
        for part in probe.parts:
            check_head(probe, part, texts)


REDUCER = PitotReducer
