"""A survey folder to a wake field, by replaying its record over its samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.ldv.signal_errors import ChannelView, add_signal_errors
from wakesurvey.consumers.probes.pitot.leaks import Level, Sighting
from wakesurvey.consumers.probes.pitot.pressures import Zeros, zeros_of
from wakesurvey.consumers.probes.pitot.whole_survey import correct_shear, proved, sighting
from wakesurvey.consumers.reduction.agreement import Mismatch, Repeats, mismatches, repeats
from wakesurvey.consumers.reduction.field_errors import Slopes, add_gradient_errors
from wakesurvey.consumers.reduction.modes import error_modes
from wakesurvey.consumers.reduction.point import PointResult, reduce_point
from wakesurvey.consumers.reduction.segments import earlier_visits, measured_points
from wakesurvey.consumers.reduction.velocity import PointVelocity, combine
from wakesurvey.daemon.domain.record import Record


@dataclass(frozen=True)
class Reduced:
    field: WakeField
    rows: dict[int, PointVelocity]
    """In the field's order, by the id of the first point at each place."""
    results: dict[int, PointResult]
    """Of the points that have any data."""
    zeros: Zeros
    repeats: dict[int, Repeats]
    mismatches: list[Mismatch]
    views: list[ChannelView]
    has_gradients: bool
    levels: dict[str, Level]
    """By head of a Pitot."""


def reduce_survey(survey: Survey) -> Reduced:
    if survey.record.opened.probe.kind == "piv":
        raise ValueError(f"{survey.folder}: is a PIV survey, which has zones and not points of its own")
    zeros = zeros_of(survey)
    results = {
        point: reduce_point(survey.record, point, each, zeros) for point, each in measured_points(survey)
    }
    visits = earlier_visits(survey) if survey.record.opened.probe.kind == "pitot" else ()
    earlier = ((point, reduce_point(survey.record, point, each, zeros)) for point, each in visits)
    # One whose pressures were lost says nothing of the head.
    aside = [sighting(point, result) for point, result in earlier if result.figures.n]
    return assemble(survey.record, results, zeros, aside)


def assemble(
    record: Record, results: dict[int, PointResult], zeros: Zeros, aside: Sequence[Sighting] = ()
) -> Reduced:
    """Every place gets a row. A first field gives the gradients that the errors of the second need.

    `aside` has a Pitot's visits to the reference point that no longer count.
    """
    levels: dict[str, Level] = {}
    if record.opened.probe.kind == "pitot":
        results, levels = proved(record, results, aside)
    else:
        results = _without_lone_bursts(results)
    members: dict[int, list[PointResult]] = {}
    for point in record.points.values():
        members.setdefault(point.row or point.id, []).extend(filter(None, [results.get(point.id)]))
    places = np.array([_place(record, row, each) for row, each in members.items()])
    rough = [_combined(each) for each in members.values()]

    probe, radius = record.opened.probe, record.plan.particulars.propeller_radius
    measured = [(at, result) for at, each in enumerate(members.values()) for result in each]
    views = (
        add_signal_errors(probe, record, [(each, rough[at]) for at, each in measured])
        if probe.kind == "ldv"
        else []
    )
    repeated = repeats(members.values(), record.opened.facility == "towed")
    for reading in (reading for _, result in measured for reading in result.readings):
        if reading.axis in repeated:
            repeated[reading.axis].add_to(reading)
    # A reference point just beside one of the grid's would turn their noise into a steep slope.
    gridded = {point.row or point.id for point in record.points.values() if not point.repeat}
    on_grid = [row in gridded for row in members]
    slopes = Slopes(places[on_grid], np.array([row.velocity for row in rough])[on_grid], radius)
    if slopes.known and probe.kind == "pitot":
        own = [each for _, each in measured]
        correct_shear(record, own, slopes.gradient(np.array([each.position for each in own])))
    if slopes.known:
        add_gradient_errors(
            record, slopes, [each for _, each in measured], places[[at for at, _ in measured]]
        )

    rows = [_combined(each) for each in members.values()]
    modes, causes = error_modes(list(zip(members.values(), rows, strict=True)))
    given_up = {record.points[point].row or point for point in (*record.skipped, *record.failures)}
    field = WakeField(
        point=np.array(list(members)),
        position=places,
        velocity=np.array([row.velocity for row in rows]),
        u95=np.array([row.u95 for row in rows]),
        u95_common=np.array([row.u95_common for row in rows]),
        rms=np.array([row.rms for row in rows]),
        n=np.array([row.n for row in rows]),
        dwell=np.array([_dwell(each, row in given_up) for row, each in members.items()]),
        stress=np.array([row.stress for row in rows]),
        modes=modes,
        mode_causes=causes,
        u95_rms=np.array([row.u95_rms for row in rows]),
    )
    overlaps = mismatches(zip(members.values(), rows, strict=True))
    return Reduced(
        field,
        dict(zip(members, rows, strict=True)),
        results,
        zeros,
        repeated,
        overlaps,
        views,
        slopes.known,
        levels,
    )


def _without_lone_bursts(results: dict[int, PointResult]) -> dict[int, PointResult]:
    """A few bursts may be any gust. Among points that have intervals, their mean would pass for as sure."""
    readings = (each for result in results.values() for each in result.readings)
    sound, kept = {each.axis for each in readings if np.isfinite(each.sampling) and each.n}, dict(results)
    for point, result in results.items():
        if lone := [each for each in result.readings if each.axis in sound and np.isnan(each.sampling)]:
            for each in lone:
                each.mean = each.rms = np.nan
                each.covariances = []
            kept[point] = replace(result, figures=combine(result.readings))
    return kept


def _place(record: Record, row: int, results: list[PointResult]) -> Floats:
    """Each set-up bends its own way, so the row stands among them."""
    if not results:
        return np.array(record.points[row].position)
    return np.asarray(
        np.average([each.position for each in results], axis=0, weights=[each.dwell for each in results])
    )


def _dwell(results: list[PointResult], is_given_up: bool) -> float:
    return np.nan if is_given_up and not results else sum((each.dwell for each in results), 0.0)


def _combined(results: list[PointResult]) -> PointVelocity:
    return combine([reading for result in results for reading in result.readings])
