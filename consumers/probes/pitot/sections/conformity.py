"""A Pitot survey against ITTC 7.5-02-03-02.4. docs/conformity.md gives each rule."""

import datetime
import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import Delaunay

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot import reynolds
from wakesurvey.consumers.calibration.records import months_after
from wakesurvey.consumers.probes.pitot.heads import head_reynolds
from wakesurvey.consumers.probes.pitot.pressures import transducers_of
from wakesurvey.consumers.probes.pitot.sections.instrument import Head, heads_of
from wakesurvey.consumers.probes.pitot.whole_survey import WITHHELD
from wakesurvey.consumers.report.survey import conformity
from wakesurvey.consumers.report.survey.conformity import (
    LONG_DWELL_S,
    NOTHING,
    Finding,
    Requirement,
    certain_dwells,
    long_dwells,
)
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.wording import counted, listed, span
from wakesurvey.daemon.domain.plan import RakeGrid
from wakesurvey.daemon.domain.probes import PitotProbe

NUMBER = "7.5-02-03-02.4"
_MONTHS = 3
_RANGE_DEG, _CALIBRATION_STEP_DEG, _STEP_DEG = 30, 5, 10
_DWELL_S, _LONG_POINTS = 5, 2
# The procedure gives no limit for these.
_ANGLE_SLACK_DEG = 0.1
_SAME_PLACE_M = 0.001
_FEWEST_ON_A_CIRCLE = 12
_MOST_OF_THE_RANGE = 0.9
_UNCALIBRATED: Finding = "no calibration is cited", None
Heads = Mapping[str, Head]


def pitot_conformity(evidence: Evidence, probe: PitotProbe) -> list[Requirement]:
    heads = heads_of(evidence, probe)
    keys = [probe.key(part, "calibration") for part in probe.parts]
    head_re = _reynolds(evidence, probe, heads, "head_diameter", reynolds.LOWEST_HEAD)
    hole_re = _reynolds(evidence, probe, heads, "hole_diameter", reynolds.LOWEST_HOLE)
    is_cited = all(probe.transducers_key(part) in evidence.records for part in probe.parts)
    assumed = [] if is_cited else ["the transducers"]
    circles = conformity.whole_circles(evidence, to_the_twelfth=False)
    lines = [
        ("3.1", "Turbulence stimulators fitted", conformity.stimulators(evidence)),
        ("3.2.2", f"Reynolds number of the head above {reynolds.LOWEST_HEAD:,}", head_re),
        ("3.2.2", f"Reynolds number of the holes above {reynolds.LOWEST_HOLE}", hole_re),
        ("3.4", "Transducers that take the largest pressure", _capacity(evidence, probe)),
        ("3.4", "Transducers calibrated within three months before", _transducers(evidence, probe)),
        ("4.2", "Each head calibrated", conformity.calibrated(evidence, keys)),
        (
            "4.2",
            f"Calibrated near the model's speed, here within a factor of {reynolds.NEGLIGIBLE_RATIO}",
            _calibration_speed(evidence, probe, heads),
        ),
        ("4.3", "One of the procedure's three reductions", _method(heads)),
        ("4.3", f"The modified method for flow angles past {_RANGE_DEG}°", _steep_flow(evidence, heads)),
        ("4.3.1", f"Calibrated over ±{_RANGE_DEG}° in steps of {_CALIBRATION_STEP_DEG}°", _range(heads)),
        ("4.4", "Every point within the calibration", _within(evidence)),
        ("4.5", "The probe's tip in the propeller plane", _in_the_plane(evidence)),
        ("4.5", f"A point every {_STEP_DEG}° or less, all round", _steps(evidence)),
        ("4.5", f"Typically {_DWELL_S} to 10 s at each point", _dwell(evidence)),
        ("4.5", f"{LONG_DWELL_S} s at a couple of points", _long_dwell(evidence)),
        ("4.6", "Means and harmonics possible from hub to tip", circles),
        ("5", "Bias and precision errors found", conformity.uncertainty_found(evidence, assumed)),
    ]
    return conformity.requirements(NUMBER, lines)


def plan_conformity(prepared: Preparation, probe: PitotProbe) -> list[Requirement]:
    """Return the requirements that a plan settles, in the words of its keys."""
    heads, least = heads_of(prepared, probe), min(certain_dwells(prepared))
    # `grid_warnings` speaks of a rake's steps.
    steps = [] if isinstance(prepared.plan.grid, RakeGrid) else [_steps(prepared)]
    lines = [
        ("3.1", "particulars.stimulators", conformity.stimulators(prepared)),
        ("3.4", "a transducers record from the last three months", _transducers(prepared, probe)),
        ("4.3", "the probe's method to be one of its three", _method(heads)),
        ("4.3.1", f"a calibration over ±{_RANGE_DEG}° in steps of {_CALIBRATION_STEP_DEG}°", _range(heads)),
        ("4.5", "the tip in the propeller plane", _in_the_plane(prepared)),
        *(("4.5", f"a point every {_STEP_DEG}° or less", each) for each in steps),
        ("4.5", f"{_DWELL_S} s at each point", (f"some may get {least:g} s", least >= _DWELL_S)),
        ("4.5", f"{LONG_DWELL_S} s at a couple of points", long_dwells(prepared, _LONG_POINTS)),
        ("4.6", "whole circles from hub to tip", conformity.whole_circles(prepared, to_the_twelfth=False)),
    ]
    return conformity.requirements(NUMBER, lines)


def _reynolds(evidence: Evidence, probe: PitotProbe, heads: Heads, key: str, lowest: float) -> Finding:
    """Check the Reynolds number at the towing speed, as the procedure's own example does."""
    if not evidence.measured.any():
        return NOTHING
    sizes = [getattr(probe, key) or getattr(head.calibration, key) for head in heads.values()]
    number = head_reynolds(evidence.record, min(sizes) if all(sizes) else None, evidence.reduced.speed)
    if number is None:
        return f"the rig gives no {key}", None
    slowest = np.nanmin(np.linalg.norm(evidence.field.velocity, axis=1))
    found = f"{number:,.0f} at the towing speed, and {number * slowest:,.0f} in the slowest flow"
    return found, number > lowest


def _capacity(evidence: Evidence, probe: PitotProbe) -> Finding:
    """Check the pressures against the rig's range, or else the span of each transducer's calibration."""
    read, spare = [], []
    for result in evidence.reduced.results.values():
        record = transducers_of(probe, result.part, evidence.calibrations)
        for at, channel in enumerate(result.channels):
            if math.isfinite(mean := channel["mean"]):
                read.append(mean)
                if probe.pressure_range:
                    spare.append(probe.pressure_range - abs(mean))
                elif record:
                    spare.append(min(mean - record[0][at].lowest, record[0][at].highest - mean))
    if not read:
        return NOTHING
    found = f"means of {span(read, 0)} Pa"
    if probe.pressure_range:
        return f"{found}, in a range of ± {probe.pressure_range:g} Pa", min(spare) > 0
    if len(spare) == len(read) and min(spare) >= 0:
        return f"{found}, within the span calibrated", True
    return f"{found}{', past the span calibrated' * bool(spare)}; the rig gives no pressure_range", None


def _transducers(prepared: Preparation, probe: PitotProbe) -> Finding:
    own = {part for part, head in probe.heads.items() if head.scanner}
    keys = list(dict.fromkeys(probe.key(part if part in own else "", "transducers") for part in probe.parts))
    found, met = conformity.calibrated(prepared, keys)
    dates = [date for key in keys if key in prepared.records and (date := prepared.records[key].date)]
    if not dates or not prepared.days:
        return found, None
    first, last = prepared.days
    if months_after(min(dates), _MONTHS) < last:
        return f"calibrated on {min(dates)}, {(last - min(dates)).days} days before the survey ended", False
    # A record has the local date, and the survey UTC's.
    if met and max(dates) > first + datetime.timedelta(days=1):
        return f"calibrated on {max(dates)}, after the survey began", None
    return found, met


def _calibration_speed(evidence: Evidence, probe: PitotProbe, heads: Heads) -> Finding:
    if not evidence.reduced.results:
        return NOTHING
    ratios = []
    for head in heads.values():
        diameter = probe.head_diameter or head.calibration.head_diameter
        here = head_reynolds(evidence.record, diameter, evidence.reduced.speed)
        if not here or not head.calibration.reynolds:
            return "the Reynolds number of the calibration or the survey is not known", None
        ratios.append(here / head.calibration.reynolds)
    near = max(max(ratios), 1 / min(ratios)) <= reynolds.NEGLIGIBLE_RATIO
    return f"the survey's Reynolds number is {span(ratios, 2)} times the calibration's", near


def _method(heads: Heads) -> Finding:
    if not heads:
        return _UNCALIBRATED
    used = [head.reduction for head in heads.values()]
    return listed(each.title for each in used), all(each.in_procedure for each in used)


def _steep_flow(evidence: Evidence, heads: Heads) -> Finding:
    angles = [
        (max(abs(each.details["yaw"]), abs(each.details["pitch"])), heads[each.part].reduction.method)
        for point, each in evidence.reduced.results.items()
        if point not in evidence.blank
    ]
    if not angles:
        return NOTHING
    found = f"the largest yaw or pitch is {max(angles)[0]:.0f}°"
    if steep := sum(angle > _RANGE_DEG and method != "modified" for angle, method in angles):
        return f"{found}; another method reduced {counted(steep, 'point')} past {_RANGE_DEG}°", False
    if any(heads[each.part].reduction.method != "modified" for each in evidence.blank.values()):
        return f"{found}, but the points that have no velocity may lie beyond", None
    return found + (", so it is not needed" if max(angles)[0] <= _RANGE_DEG else ", by that method"), True


def _range(heads: Heads) -> Finding:
    if not heads:
        return _UNCALIBRATED
    reach, step = math.inf, 0.0
    for head in heads.values():
        reach = min(reach, *(min(-low, high) for low, high in head.calibration.valid_range.values()))
        step = max(step, _calibration_step(head.calibration.rows.angles))
    met = reach >= _RANGE_DEG - _ANGLE_SLACK_DEG and step <= _CALIBRATION_STEP_DEG + _ANGLE_SLACK_DEG
    return f"±{reach:.3g}° or more, in steps of {step:.2g}°", met


def _calibration_step(angles: Floats) -> float:
    """Return the step [°] of the square grid that leaves gaps as wide as these do over most of the range.

    The distance to the nearest row would miss repeats, and a grid that is fine in one direction only.
    """
    mesh = Delaunay(np.unique(angles.round(2), axis=0))
    corners = mesh.points[mesh.simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    areas = np.abs(np.linalg.det(sides[:, :2])) / 2
    areas *= np.abs(corners.mean(axis=1)).max(axis=1) <= _RANGE_DEG
    steps = np.linalg.norm(sides, axis=2).max(axis=1) / math.sqrt(2)
    return float(np.quantile(steps, _MOST_OF_THE_RANGE, weights=areas, method="inverted_cdf"))


def _within(evidence: Evidence) -> Finding:
    read = sum(bool(each.estimate.n) for each in evidence.reduced.results.values())
    blank = evidence.blank.values()
    if refused := sum(bool(each.estimate.n) and WITHHELD not in each.details for each in blank):
        return f"{refused} of {counted(read, 'measurement')} outside it, reversed, or fitting no flow", False
    return (f"{read} of {counted(read, 'measurement')}", True) if read else NOTHING


def _in_the_plane(prepared: Preparation) -> Finding:
    x = prepared.field.position[prepared.measured, 0]
    if not x.size:
        return NOTHING
    return f"x = {span(1000 * x, 1)} mm from the datum", np.abs(x).max() <= _SAME_PLACE_M


def _steps(prepared: Preparation) -> Finding:
    """Check the steps of angle by the plan's places, which lie on circles whatever the datum became."""
    ids = prepared.field.point[prepared.measured]
    places = np.reshape([prepared.points[point].position for point in ids.tolist()], (-1, 3))
    radii = np.hypot(places[:, 1], places[:, 2])
    order = np.argsort(radii)[np.sum(radii < _SAME_PLACE_M) :]
    if not order.size:
        return NOTHING
    circles = np.split(places[order], np.flatnonzero(np.diff(radii[order]) > _SAME_PLACE_M / 2) + 1)
    scattered = len(circles) > max(len(order) / _FEWEST_ON_A_CIRCLE, 1)
    if prepared.plan.grid.kind == "cartesian" or (prepared.plan.grid.kind == "listed" and scattered):
        return "the points do not lie on circles, so they have no step of angle", None
    widest = max(map(conformity.widest_gap_deg, circles))
    found = f"the widest step is {widest:.3g}°, on {counted(len(circles), 'circle')}"
    return found, widest <= _STEP_DEG + _ANGLE_SLACK_DEG


def _dwell(evidence: Evidence) -> Finding:
    dwell = evidence.field.dwell[evidence.measured].round(1)
    if not dwell.size:
        return NOTHING
    return f"{span(dwell, 1)} s, with a median of {np.median(dwell):.1f} s", dwell.min() >= _DWELL_S


def _long_dwell(evidence: Evidence) -> Finding:
    count = int(np.sum(evidence.field.dwell[evidence.measured].round(1) >= LONG_DWELL_S))
    return f"at {counted(count, 'point')}, all visits together", count >= _LONG_POINTS
