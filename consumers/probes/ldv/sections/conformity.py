"""An LDV survey against ITTC 7.5-02-03-02.3. docs/conformity.md gives each rule."""

import numpy as np
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.ldv.weights import LEAST_MEMORY
from wakesurvey.consumers.probes.ldv.sections.instrument import data_rates, findings_of, weights_used
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.survey import conformity, statements
from wakesurvey.consumers.report.survey.conformity import (
    NOTHING,
    Finding,
    Requirement,
    long_dwells,
    not_given,
)
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.wording import COMPONENTS, counted, listed, percent, point_numbers

NUMBER = "7.5-02-03-02.3"
PROCEDURE = f"ITTC {NUMBER}, Nominal Wake Measurement by LDV Model Scale Experiments"
_LEAST_FOCAL_RATIO = 6
_TRAVERSE_ACCURACY_M = 1e-4
_REACH = 1.05
_USUAL_POINTS = 250
_LEAST_RATE_HZ = 100
# The procedure gives no limit for these.
_REACH_SLACK = 0.01
_WIDEST_RIM_GAP_DEG = 46
_CONVERGED = 0.02
_MOST_TURBULENT = 3
_NEGLIGIBLE_BIAS = 0.002


def ldv_conformity(evidence: Evidence) -> list[Requirement]:
    given, plan = evidence.plan.particulars, evidence.plan
    # A plan may ask for more than the usual limit, but cannot pass by asking for less.
    limit, rate = min(plan.dwell.tolerance or _CONVERGED, _CONVERGED), _data_rate(evidence)
    rms_limit = min((plan.dwell.tolerance and plan.dwell.rms_tolerance) or limit, _CONVERGED)
    limits = f"± {100 * limit:g} %" + f" and ± {100 * rms_limit:g} %" * (rms_limit != limit)
    circles = conformity.whole_circles(evidence, to_the_twelfth=True)
    errors = conformity.uncertainty_found(evidence, _assumed(evidence))
    lines = [
        ("3.1.1", "Turbulence stimulators fitted", conformity.stimulators(evidence)),
        ("3.1.1", "Surfaces in the laser light painted flat black", _blackened(given.blackened)),
        ("3.1.2", f"Focal length of {_LEAST_FOCAL_RATIO} probe diameters or more", _focal(given.focal_ratio)),
        ("3.1.3", "Traverse accurate to 0.1 mm", _traverse(given.traverse_accuracy)),
        ("3.1.4", "Processor's frequency calibrated", _calibrated(evidence, "frequency")),
        ("3.1.4", "Fringe spacing calibrated", _calibrated(evidence, "fringe")),
        ("3.2.1", "Model locked in sinkage and trim", _locked(given.restraint)),
        ("3.2.2", f"Grid out to r/R = {_REACH}", _reach(evidence)),
        ("3.2.2", f"Typically more than {_USUAL_POINTS} points", _points(evidence)),
        ("3.2.3", "All three components", _components(evidence)),
        ("3.2.3", "Each set-up aligned on a target", _aligned(evidence)),
        ("3.2.4", f"{_LEAST_RATE_HZ} samples a second or more", rate),
        ("3.2.5", "Water seeded well enough for that rate", _seeded(given.seeding, rate)),
        (
            "4",
            f"Mean and rms converged where turbulence is highest, here to {limits} of U",
            _convergence(evidence, limit, rms_limit),
        ),
        ("4.1", "Velocity bias corrected by weights", _weights(evidence)),
        ("4.3", "12 harmonics of Vx, Vt and Vr at r/R = 0.2 to 1.0", circles),
        ("5", "Errors of instrument, position and processing found", errors),
    ]
    return conformity.requirements(NUMBER, lines)


def plan_conformity(prepared: Preparation, has_transit: bool) -> list[Requirement]:
    """Return the requirements that a plan settles, in the words of its keys."""
    plan, given, count = prepared.plan, prepared.plan.particulars, len(prepared.field.position)
    rate = min(plan.expected.data_rate, plan.expected.core_data_rate)
    expected = f"the plan expects {rate:g}", rate >= _LEAST_RATE_HZ
    is_weighted = plan.weight != "none" if plan.weight else has_transit
    accuracy = f"a particulars.traverse_accuracy of {1000 * _TRAVERSE_ACCURACY_M:g} mm"
    lines = [
        ("3.1.1", "particulars.stimulators", conformity.stimulators(prepared)),
        ("3.1.1", "particulars.blackened", _blackened(given.blackened)),
        ("3.1.2", f"a particulars.focal_ratio of {_LEAST_FOCAL_RATIO} or more", _focal(given.focal_ratio)),
        ("3.1.3", accuracy, _traverse(given.traverse_accuracy)),
        ("3.1.4", "each channel's frequency record", _calibrated(prepared, "frequency")),
        ("3.1.4", "each channel's fringe record", _calibrated(prepared, "fringe")),
        ("3.2.1", "a locked particulars.restraint", _locked(given.restraint)),
        ("3.2.2", f"a grid out to r/R = {_REACH}", _reach(prepared)),
        ("3.2.2", f"more than {_USUAL_POINTS} points", (f"the plan has {count}", count > _USUAL_POINTS)),
        ("3.2.3", "all three components", _planned_components(prepared)),
        ("3.2.4", f"{_LEAST_RATE_HZ} samples a second", expected),
        ("3.2.5", "particulars.seeding", _seeded(given.seeding, ("", True))),
        ("4", "convergence to be shown where turbulence is highest", long_dwells(prepared, 1)),
        ("4.1", "weights against velocity bias", ("the bursts get none; set `weight`", is_weighted)),
        ("4.3", "12 harmonics at r/R = 0.2 to 1.0", conformity.whole_circles(prepared, to_the_twelfth=True)),
    ]
    return conformity.requirements(NUMBER, lines)


def _calibrated(prepared: Preparation, role: str) -> Finding:
    names = dict.fromkeys(channel.name for channel in prepared.probe.all_channels)
    return conformity.calibrated(prepared, [f"optics.{name}.{role}" for name in names])


def _planned_components(prepared: Preparation) -> Finding:
    axes = {part: prepared.probe.measured_axes(part) for part in prepared.probe.parts}
    by_row: dict[int, set[int]] = {}
    for point in prepared.points.values():
        by_row.setdefault(point.row or point.id, set()).update(axes[point.part or ""])
    lacking = [each for each in by_row.values() if len(each) < len(COMPONENTS)]
    names = listed(name for axis, name in enumerate(COMPONENTS) if any(axis not in each for each in lacking))
    return f"{counted(len(lacking), 'place')} would lack {names}", not lacking


def _blackened(painted: bool | None) -> Finding:
    if painted is None:
        return not_given("blackened")
    return f"{'painted' if painted else 'not painted'}, as stated", painted


def _focal(ratio: float | None) -> Finding:
    if ratio is None:
        return not_given("focal_ratio")
    return f"{ratio:g} diameters, as stated", ratio >= _LEAST_FOCAL_RATIO


def _traverse(accuracy: float | None) -> Finding:
    """Check the stated accuracy. Encoders that reach their targets show nothing of the screws and slides."""
    if accuracy is None:
        return not_given("traverse_accuracy")
    return f"{1000 * accuracy:g} mm, as stated", round(accuracy, 9) <= _TRAVERSE_ACCURACY_M


def _locked(restraint: str | None) -> Finding:
    return (f"{restraint}, as stated", restraint == "locked") if restraint else not_given("restraint")


def _seeded(seeding: str, rate: Finding) -> Finding:
    if not seeding.strip():
        return not_given("seeding")
    if (seeded := statements.affirms(seeding, statements.SEEDS)) is None and rate[1]:
        return f'"{seeding}" does not name a seed plainly. Begin it with "yes" if the water was seeded', None
    return f"{seeding}, as stated", rate[1] and seeded


def _reach(prepared: Preparation) -> Finding:
    places = prepared.field.position[prepared.measured]
    if not len(places):
        return NOTHING
    ratios = np.hypot(places[:, 1], places[:, 2]) / prepared.plan.particulars.propeller_radius
    found = f"the outermost point is at r/R = {ratios.max():.2f}"
    rim = places[ratios >= _REACH - _REACH_SLACK]
    if not len(rim):
        return found, False
    if (gap := conformity.widest_gap_deg(rim)) > _WIDEST_RIM_GAP_DEG:
        return f"{found}, but none is past {_REACH - _REACH_SLACK:.2f} over {gap:.0f}° of the rim", False
    return f"{found}, and the grid reaches {_REACH} all round", True


def _points(evidence: Evidence) -> Finding:
    places = evidence.field.position[evidence.measured]
    found = f"{counted(len(places), 'point')} with a result"
    if len(places) > 1:
        nearest = np.asarray(KDTree(places).query(places, k=2)[0])[:, 1]
        found += f", a median of {1000 * np.median(nearest):.1f} mm from the nearest other"
    return found, len(places) > _USUAL_POINTS


def _components(evidence: Evidence) -> Finding:
    known = np.isfinite(evidence.field.velocity[evidence.measured])
    if not len(known):
        return NOTHING
    if known.all():
        return "at every point with a result", True
    counts = (f"{name} at {count}" for name, count in zip(COMPONENTS, known.sum(axis=0), strict=True))
    return f"{listed(counts)} of {counted(len(known), 'point')}", False


def _aligned(evidence: Evidence) -> Finding:
    """Check that each datum has an uncertainty of its own, which only an alignment on a target gives."""
    record = evidence.record
    used = {window.opened.datum for point in evidence.reduced.results for window in record.windows_of(point)}
    if not used:
        return NOTHING
    u95 = {number: record.datums[number - 1].u95 for number in sorted(used)}
    if bare := [str(number) for number, each in u95.items() if each is None]:
        return f"datum {listed(bare)}: no record of a target", None
    if exact := [str(number) for number, each in u95.items() if each and not min(each)]:
        return f"datum {listed(exact)} states an uncertainty of 0, which no target gives", None
    worst = max(max(each) for each in u95.values() if each)
    return f"{counted(len(used), 'alignment')}, within ± {1000 * worst:.2g} mm", True


def _data_rate(evidence: Evidence) -> Finding:
    by_point = [min(data_rates(evidence, result).values()) for result in evidence.reduced.results.values()]
    if not by_point:
        return NOTHING
    found = f"lowest {min(by_point):,.0f} and median {np.median(by_point):,.0f} a second"
    if slow := sum(not rate >= _LEAST_RATE_HZ for rate in by_point):
        return f"{found}; too low in {slow} of {counted(len(by_point), 'measurement')}", False
    return found, True


def _convergence(evidence: Evidence, limit: float, rms_limit: float) -> Finding:
    results = evidence.reduced.results
    highest = {
        point: max(known)
        for point, result in results.items()
        if (known := [each.rms for each in result.readings if np.isfinite(each.rms)])
    }
    if not highest:
        return "no point has enough bursts for an rms", False
    chosen = sorted(highest, key=highest.__getitem__)[-_MOST_TURBULENT:]
    readings = [each for point in chosen for each in results[point].readings if each.n]
    mean, rms = np.max([(each.sampling, each.u95_rms) for each in readings], axis=0)
    where = f"point {point_numbers(evidence.record, chosen)}"
    if np.isnan(mean + rms):
        return f"too few bursts for an interval at {where}", False
    if not mean:
        return f"every burst is the same at {where}, as from a channel that is stuck", False
    found = f"mean within ± {percent(mean)} % and rms within ± {percent(rms)} % at {where}"
    return found, bool(mean <= limit and rms <= rms_limit)


def _weights(evidence: Evidence) -> Finding:
    if not (methods := weights_used(evidence)):
        return NOTHING
    found = "; ".join(methods.values())
    biased = [point for point, result in evidence.reduced.results.items() if _stays_biased(result)]
    if biased and "none" not in methods:
        is_sparse = "arrival" in methods
        why = "the bursts are too sparse for them" if is_sparse else "they do not follow the velocity"
        return f"{found}, but {why} at {counted(len(biased), 'point')}", False
    return found, "none" not in methods


def _stays_biased(result: PointResult) -> bool:
    """Say whether the weights can do little about a bias, rms² over the mean, that matters."""
    return any(
        each.rms**2 > _NEGLIGIBLE_BIAS * abs(each.mean) and each.bias_left > 1 - LEAST_MEMORY
        for each in result.readings
        if each.axis == 0
    )


def _assumed(evidence: Evidence) -> list[str]:
    is_scaled = all(
        f"optics.{view.beam.channel.name}.fringe" in evidence.records or view.beam.response
        for view in findings_of(evidence).views
    )
    return ["the fringe spacing"] * (not is_scaled) + ["the datum"] * (not _aligned(evidence)[1])
