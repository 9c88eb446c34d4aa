"""The reduction of any probe that measures at points. The live statistics and the report both use it."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.observations import assemble
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.reduction.agreement import Repeats, overlaps, repeats
from wakesurvey.consumers.reduction.field_errors import Slopes, add_position_errors
from wakesurvey.consumers.reduction.point import Measurement, PointResult, PointSamples, to_propeller
from wakesurvey.consumers.reduction.reading import NOT_COMMON, Reading
from wakesurvey.consumers.reduction.reduced import Findings, Reduced, Writer, is_complete
from wakesurvey.consumers.reduction.reducer import Job, Reducer
from wakesurvey.consumers.reduction.segments import Segment, mean_speed, measured_points, segments_of
from wakesurvey.consumers.reduction.tables import Row, write_by_angle, write_table
from wakesurvey.consumers.reduction.velocity import PointVelocity, combine, merge_rows
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.statistics import PointStatistics

SHAFT_ANGLE = "shaft angle"


class PointReducer(Reducer[Findings]):
    """The reducer of a probe that measures at points.

    A kind supplies `measure`. It may also override the methods that follow that one, up to `live`.
    """

    columns: ClassVar[Sequence[str]] = ("n",)
    """The titles of what `cells` adds to `points.csv`."""
    zeros: Any = ()
    """What `zero` made of the zero windows, in order, for `measure` to take off its readings."""

    @abstractmethod
    def measure(self, samples: PointSamples) -> Measurement:
        """Return mean velocities along known directions, over `samples.speed`, with their errors."""

    def use_zeros(self, zeros: Sequence[Any]) -> None:
        """Keep the zeros: those round the point while it is measured, and afterwards all that count."""
        self.zeros = zeros

    @property
    def speed_u95(self) -> float:
        """The 95 % error that the reference speed gives every reading, as a share of it."""
        return self.record.opened.speed_u95

    def place(self, part: str, window: Window, traverse: Floats) -> Floats:
        """Return where a part measures [m], in the propeller frame, when the traverse is at `traverse`."""
        datum = self.record.datum_of(window)
        return np.asarray(datum.matrix @ (traverse - datum.origin))

    def place_errors(self, result: PointResult) -> list[Floats]:
        """Return independent 95 % errors of a point's place [m], each a vector in the propeller frame."""
        datum = self.record.datum_of(result.window)
        travelled = datum.matrix @ (result.traverse - datum.origin)
        of_origin = np.diag(datum.u95 or [self.probe.position_u95] * 3) @ datum.matrix.T
        return [*of_origin, *(error @ travelled for error in datum.angle_errors.values())]

    def screen(self, results: dict[int, PointResult]) -> dict[int, PointResult]:
        """Return the results without the velocities that the whole survey shows to be unsound."""
        return results

    def add_flow_errors(self, results: Sequence[PointResult], rows: Sequence[PointVelocity]) -> None:
        """Give the readings the errors that depend on components which only their `rows` have."""

    def add_gradient_errors(self, results: Sequence[PointResult], slopes: Slopes) -> None:
        """Correct the readings for the field's gradients across the probe, and give them those errors."""

    def cells(self, result: PointResult) -> Iterable[Row]:
        """Return the `columns` of each line that a point has in `points.csv`."""
        return [[result.estimate.n]]

    def findings(self) -> Findings:
        """Return what only this kind has found, once the survey is assembled."""
        return cast(Findings, None)

    def live(
        self, point: int, segments: Sequence[Segment], zeros: Sequence[Any], final: bool
    ) -> PointStatistics:
        self.use_zeros(zeros)
        result = self.reduce_point(point, segments, whole=final)
        least, _ = self.record.plan.dwell.limits(self.record.points[point].check)
        found, over = result.estimate, self.over_tolerance(result)
        return self.statistics(
            point,
            segments,
            final,
            converged=result.dwell >= least and over <= 1,
            over_tolerance=over,
            position=result.position,
            n=found.n,
            mean=found.velocity,
            rms=found.rms,
            u95_rms=found.u95_rms,
            stress=found.stress,
            u95=found.u95,
            u95_sampling=found.u95_sampling,
            channels=result.channels,
            flow=result.details,
        )

    def reduce(self, survey: Survey, job: Job) -> Reduced[Findings]:
        self.read_zeros(survey)
        return self.assemble(self.reduce_points(survey))

    def read_zeros(self, survey: Survey) -> None:
        """Use all the zeros of a survey that count."""
        at_rest = [each for each in self.record.windows if each.opened.kind == "zero"]
        segments = (own for each in filter(self.record.counts, at_rest) for own in segments_of(survey, each))
        self.use_zeros([zero for zero in map(self.zero, segments) if zero is not None])

    def reduce_points(self, survey: Survey) -> dict[int, PointResult]:
        return {point: self.reduce_point(point, each) for point, each in measured_points(survey)}

    def reduce_point(self, point: int, segments: Sequence[Segment], whole: bool = True) -> PointResult:
        """Return a point's result. There must be a segment, and each must have a reference speed."""
        part, speed = self.record.points[point].part or "", mean_speed(segments)
        seconds = [segment.seconds for segment in segments]
        places = [self.place(part, segment.window, segment.centre) for segment in segments]
        position = np.average(places, axis=0, weights=seconds)
        # The shaft may have been turned between two passes.
        by_turn: dict[tuple[float, float], list[Segment]] = {}
        for segment in segments:
            datum = self.record.datum_of(segment.window)
            by_turn.setdefault((datum.tilt, datum.toe), []).append(segment)
        readings: list[Reading] = []
        for group in by_turn.values():
            datum = self.record.datum_of(group[0].window)
            samples = PointSamples(point, part, group, datum, speed, sum(seconds), whole)
            measured = self.measure(samples)
            self._mount(measured.readings, samples, position)
            readings += measured.readings
        return PointResult(
            point=point,
            part=part,
            position=position,
            speed=speed,
            dwell=sum(seconds),
            window=segments[-1].window,
            traverse=segments[-1].centre,
            readings=readings,
            estimate=combine(readings),
            channels=measured.channels,
            details=measured.details,
        )

    def over_tolerance(self, result: PointResult) -> float:
        """Return the worst of a point's intervals over its target. The point has converged at 1 or less.

        It is NaN if an interval is not known, or the plan has no tolerance.
        """
        dwell = self.record.plan.dwell
        if dwell.tolerance is None:
            return math.nan
        found, measured = result.estimate, self.probe.measured_axes(result.part)
        of_mean, of_rms = found.u95_sampling[measured], found.u95_rms_sampling[measured]
        # Oblique beams may give their components only with another set-up's.
        if np.isnan(found.velocity[measured]).any():
            of_mean = np.array([each.sampling if each.n else np.nan for each in result.readings])
        if np.isnan(of_rms).any():
            of_rms = np.array([each.u95_rms for each in result.readings])
        ratios = of_mean / dwell.tolerance
        if self.rms_is_judged and dwell.rms_tolerance is not None:
            ratios = np.append(ratios, of_rms / dwell.rms_tolerance)
        return float(ratios.max())

    def assemble(self, results: dict[int, PointResult]) -> Reduced[Findings]:
        """Return the field of these points, with a row for every place of the plan."""
        record, results = self.record, self.screen(results)
        members: dict[int, list[PointResult]] = {}
        for point in record.points:
            members.setdefault(self._row_of(point), []).extend(filter(None, [results.get(point)]))
        places = np.array([self._row_place(row, each) for row, each in members.items()])
        repeated, has_gradients = self._add_field_errors(members, places)

        observations, rows = merge_rows(_readings(members))
        given_up = {self._row_of(point) for point in (*record.skipped, *record.failures)}
        dwell = np.array([sum((result.dwell for result in each), 0.0) for each in members.values()])
        dwell[[row in given_up and not each for row, each in members.items()]] = np.nan
        unconverged = {self._row_of(point) for point, each in results.items() if not self._converged(each)}
        judged = np.where((record.plan.dwell.tolerance is not None) & (dwell > 0), 1.0, np.nan)
        field = assemble(
            observations,
            unshared=NOT_COMMON,
            point=np.array(list(members)),
            position=places,
            n=np.array([row.n for row in rows]),
            dwell=dwell,
            rms=np.array([row.rms for row in rows]),
            u95_rms=np.array([row.u95_rms for row in rows]),
            stress=np.array([row.stress for row in rows]),
            converged=np.where([row in unconverged for row in members], 0.0, judged),
        )
        causes, blank = dict.fromkeys(cause for row in rows for cause in row.budget), 0 * field.velocity
        tables: dict[str, Writer] = {"points.csv": partial(self._write_points, results)}
        if record.plan.shaft_bins:
            tables["wake-by-angle.csv"] = partial(write_by_angle, field, rows)
        speeds, dwells = [each.speed for each in results.values()], [each.dwell for each in results.values()]
        return Reduced(
            name=record.opened.survey,
            particulars=record.plan.particulars,
            simulated=record.opened.simulated,
            complete=is_complete(record, results),
            speed=float(np.average(speeds, weights=dwells)) if results else math.nan,
            field=field,
            observations=observations,
            budget={cause: observations.budget.get(cause, blank) for cause in causes},
            overlaps=overlaps(zip(members.values(), rows, strict=True)),
            has_gradients=has_gradients,
            findings=self.findings(),
            tables=tables,
            summary={"points": len(members), "points_measured": sum(map(bool, members.values()))},
            results=results,
            rows=dict(zip(members, rows, strict=True)),
            repeats=repeated,
            unconverged=unconverged,
        )

    def _add_field_errors(
        self, members: dict[int, list[PointResult]], places: Floats
    ) -> tuple[dict[int, Repeats], bool]:
        """Give the readings the errors that need a first field. Return its repeats, and if it has slopes."""
        record = self.record
        _, rough = merge_rows(_readings(members))
        results = [result for each in members.values() for result in each]
        rows = [at for at, each in enumerate(members.values()) for _ in each]
        self.add_flow_errors(results, [rough[at] for at in rows])
        repeated = repeats(members.values(), record.opened.facility == "towed")
        for reading in (reading for result in results for reading in result.readings):
            if reading.axis in repeated:
                repeated[reading.axis].add_to(reading)
        # A reference point just beside one of the grid's would turn their noise into a steep slope.
        gridded = {self._row_of(point.id) for point in record.points.values() if not point.repeat}
        on_grid, velocity = [row in gridded for row in members], np.array([row.velocity for row in rough])
        slopes = Slopes(places[on_grid], velocity[on_grid], record.plan.particulars.propeller_radius)
        if slopes.known:
            self.add_gradient_errors(results, slopes)
            add_position_errors(slopes, results, [self.place_errors(each) for each in results], places[rows])
        return repeated, slopes.known

    def _mount(self, readings: Iterable[Reading], samples: PointSamples, position: Floats) -> None:
        """Turn the readings into the propeller frame, and add the errors of the shaft's angles and speed."""
        datum, turn = samples.datum, to_propeller(self.probe, samples.datum)
        # A probe that is aligned with the shaft has no need of its angles, unless free-stream passes turn it.
        cites_passes = any(key.endswith("free_stream") for key in self.record.calibrations)
        angle_errors = datum.angle_errors if self.probe.aligned_with == "carriage" or cites_passes else {}
        shares, seconds = dict[int, float](), samples.seconds
        for segment in samples.segments:
            number = segment.window.opened.pass_id or 0  # Imported files have no passes, and count as one.
            shares[number] = shares.get(number, 0.0) + segment.seconds / seconds
        for reading in readings:
            reading.direction, reading.leans = turn @ reading.direction, reading.leans @ turn.T
            reading.turns = {
                (SHAFT_ANGLE, name, getattr(datum, name)): error @ reading.direction
                for name, error in angle_errors.items()
            }
            reading.signed["carriage speed",] = self.speed_u95 * reading.mean
            reading.part, reading.position, reading.passes = samples.part, position, shares

    def _row_of(self, point: int) -> int:
        return self.record.points[point].row or point

    def _row_place(self, row: int, results: list[PointResult]) -> Floats:
        """Return the mean place of a row's points, since each set-up bends its own way."""
        if not results:
            return np.array(self.record.points[row].position)
        places, dwells = [each.position for each in results], [each.dwell for each in results]
        return np.asarray(np.average(places, axis=0, weights=dwells))

    def _converged(self, result: PointResult) -> bool:
        if (done := self.record.done.get(result.point)) is None:
            return False
        # A rake waits for its worst head, and a busy PC may miss the moment, so the interval is judged too.
        return self.record.plan.dwell.tolerance is None or done.converged or self.over_tolerance(result) <= 1

    def _write_points(self, results: dict[int, PointResult], path: Path) -> None:
        """Write every point as it was measured, before set-ups and repeats are merged."""
        rows = (
            [point, self._row_of(point), each.part, *each.position, each.speed, each.dwell, *cells]
            for point, each in sorted(results.items())
            for cells in self.cells(each)
        )
        write_table(path, ["point", "row", "part", "x", "y", "z", "speed", "dwell", *self.columns], rows)


def _readings(members: dict[int, list[PointResult]]) -> list[list[Reading]]:
    return [[reading for result in each for reading in result.readings] for each in members.values()]
