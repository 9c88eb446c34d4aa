"""The report's sections on a five-hole probe or a rake: heads, plumbing, reduction and zeros."""

import math
from typing import NamedTuple, cast

import numpy as np

from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.calibration.five_hole import ProbeCalibration
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.formats.rounding import fixed
from wakesurvey.consumers.probes.pitot.calibration_page.page import HEAD_TITLES, head_cells
from wakesurvey.consumers.probes.pitot.free_stream import stream_of
from wakesurvey.consumers.probes.pitot.heads import calibration_of, reduction_of
from wakesurvey.consumers.probes.pitot.proofs import FITS_NO_FLOW
from wakesurvey.consumers.probes.pitot.reduction import PitotFindings
from wakesurvey.consumers.probes.pitot.whole_survey import DOUBTED, WITHHELD
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Block, Picture, Section, Table
from wakesurvey.consumers.report.plots import curves
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.wording import counted, grouped, listed, point_numbers, stated, when
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.probes import PitotProbe

_PLUMBING = {
    "absolute": "each hole against one reference",
    "to-centre": "the centre hole against each of the others",
    "three": "three differences: port less starboard, bottom less top, centre less static",
}
_LEVELS = {"carriage": "at a fixed level", "traverse": "rise and sink with the traverse"}
_SET_ASIDE = "What rested on that proof was set aside."
_VOUCHED = "The operator vouched for the tubes, so the intervals hold the discrepancy."
_FEWEST_ZEROS_DRAWN = 6
_MOST_REFUSALS = 200


class Head(NamedTuple):
    calibration: ProbeCalibration
    reduction: Reduction


def findings_of(evidence: Evidence) -> PitotFindings:
    return cast(PitotFindings, evidence.reduced.findings)


def heads_of(prepared: Preparation, probe: PitotProbe) -> dict[str, Head]:
    texts = prepared.calibrations
    return {
        part: Head(calibration_of(probe, part, texts), reduction_of(probe, part, texts))
        for part in probe.parts
        if probe.key(part, "calibration") in texts
    }


def instrument_section(evidence: Evidence, probe: PitotProbe) -> Section:
    settle = evidence.plan.dwell.settle
    pairs = [
        ("Diameter of a head", stated(probe.head_diameter, "mm", 1000)),
        ("Diameter of its holes", stated(probe.hole_diameter, "mm", 1000)),
        ("Aligned with", f"the {probe.aligned_with}"),
        ("Plumbing", _PLUMBING[probe.plumbing]),
        ("Tubes", f"filled with {probe.tubes}"),
        ("Transducers", _LEVELS[probe.transducers_on]),
        ("Lag of the tubes", stated(probe.tube_lag, "s") if probe.tube_lag else "not stated"),
        ("Settling after a move", f"at least {max(settle, probe.settling_s):g} s"),
    ]
    radius = evidence.plan.particulars.propeller_radius
    rows = []
    for part in probe.parts:
        channels = ", ".join(str(number) for number in probe.taps_of(part).values())
        wiring = f"{probe.scanner_of(part)}: {channels}"
        if head := probe.heads.get(part):
            place = f"{1000 * head.radius:g}", fixed(head.radius / radius, 3), f"{head.arm_deg:zg}"
            rows.append([part, *place, head.outward, wiring])
        else:
            pairs.append((f"Channels of {listed(probe.taps_of(part))}", wiring))
    given = Table("The probe and its tubes, as the rig states them.", (), [each for each in pairs if each[1]])
    titles = ("head", "radius, mm", "r/R", "arm, °", "outward hole", "channels")
    heads = Table("The rake's heads.", titles, rows)
    return Section("The rake" if rows else "The five-hole probe", [given, heads])


def reduction_section(evidence: Evidence, probe: PitotProbe) -> Section:
    heads = heads_of(evidence, probe)
    if not heads:
        return Section("", [])
    text = (
        f"The pressures at each point were averaged, and then reduced by "
        f"{listed(head.reduction.title for head in heads.values())}. "
        "No turbulence is reported from pressures: the tubes damp and delay each hole differently."
    )
    table = Table(
        "Each head's calibration. A leave-out error is that of rows which the fit was not given.",
        ("head", "method", *HEAD_TITLES),
        [(part or "only", head.reduction.method, *head_cells(*head)) for part, head in heads.items()],
    )
    strays = [
        f"{counted(len(rows), 'row')} of {f'head {part}' if part else 'the probe'}'s calibration did not fit "
        f"the rest. Left out, counting from 0: {number_ranges(rows)}."
        for part, head in heads.items()
        if (rows := head.calibration.stray_rows)
    ]
    return Section("Reduction of the pressures", [text, table, *strays, _refusals(evidence)])


def refusal(result: PointResult) -> str:
    """Say why a point has no velocity. Five pressures cannot tell steep flow from reversed."""
    if not result.estimate.n:
        return "no pressures came"
    if WITHHELD in result.details:
        return str(result.details[WITHHELD])
    if result.details.get("misfit", 0.0) > FITS_NO_FLOW:
        return "the five pressures fit no flow, as in steep shear or reversed flow"
    return "the flow was outside the probe's calibration, or reversed"


def _refusals(evidence: Evidence) -> Table:
    record, rows = evidence.record, []
    for point, result in list(evidence.blank.items())[:_MOST_REFUSALS]:
        _, y, z = result.position
        ratio = math.hypot(y, z) / record.plan.particulars.propeller_radius
        place = fixed(ratio, 3), fixed(round(math.degrees(math.atan2(y, z)), 1) % 360, 1)
        rows.append((point_numbers(record, [point]), result.part or "only", *place, refusal(result)))
    caption = "Points that have no velocity. Nothing is extrapolated."
    if len(rows) < len(evidence.blank):
        caption += f" These are the first {len(rows)} of {len(evidence.blank)}."
    return Table(caption, ("point", "head", "r/R", "θ, °", "why"), rows)


def zero_section(evidence: Evidence, probe: PitotProbe) -> Section:
    zeros = findings_of(evidence).zeros
    purges = f"The tubes were purged at {listed(map(when, zeros.purges))}; no zero holds across a purge."
    parts: list[Block] = [purges if zeros.purges else "No purge of the tubes was recorded."]
    if not zeros.taken:
        return Section("Zeros", ["No zero was taken, so the pressures rest on the scanner's own.", *parts])
    text = f"{counted(len(zeros.taken), 'zero')} taken at rest."
    changes = [
        (np.array([zero.time for zero in own]), np.array([zero.readings[part] for zero in own]))
        for part in probe.parts
        if len(own := [zero for zero in zeros.taken if part in zero.readings]) > 1
    ]
    changes = [(times, readings - readings[0]) for times, readings in changes]
    if changes:
        largest = max(float(np.abs(each).max()) for _, each in changes)
        u95 = max(float(np.max(zeros.drift_u95(part))) for part in probe.parts)
        known = f", and between two zeros the worst is known to ± {u95:.2g} Pa" if u95 else ""
        text += f" They are interpolated in time. No transducer's moved more than {largest:.1f} Pa{known}."
    if changes and len(zeros.taken) >= _FEWEST_ZEROS_DRAWN and evidence.is_worth_drawing:
        figure = curves.zero_figure(changes, zeros.purges, evidence.record.opened.time)
        dashes = " Dashed lines are purges." * bool(zeros.purges)
        parts.append(Picture(f"Drift of each transducer's zero from its first.{dashes}", figure))
    return Section("Zeros", [text, *parts])


def proof_section(evidence: Evidence, probe: PitotProbe) -> Section:
    record, reduced, rows = evidence.record, evidence.reduced, []
    for part in probe.parts:
        own = {point: each for point, each in reduced.results.items() if each.part == part}
        stream, level = stream_of(part, record.calibrations), findings_of(evidence).levels.get(part)
        shares = stream.speed if stream else math.nan, level.share if level else math.nan
        visits = sum(record.points[point].repeat for point in own)
        withheld = sum(WITHHELD in each.details for each in own.values())
        rows.append((part or "only", *(fixed(100 * each, 1) for each in shares), str(visits), str(withheld)))
    caption = (
        "What shows each head to be tight. A leak lowers its total head, as the wake does. So what it "
        "lacks at its best point is in the intervals, unless free-stream passes after the survey clear it."
    )
    titles = "head", "free stream read, %", "best total head, %", "visits", "points withheld"
    failures = [
        f"{each.reason}. {_SET_ASIDE if each.number in record.rejected_windows else _VOUCHED}"
        for each in record.amendments
        if isinstance(each, events.Reject) and each.is_of_proof
    ]
    details = {point: result.details for point, result in reduced.results.items()}
    doubted = grouped((each[DOUBTED], point) for point, each in details.items() if DOUBTED in each)
    failures += [
        f"The visit in window {window} has been set aside, but it differed from the others. A leak that was "
        f"then mended would look the same, so the intervals of {counted(len(points), 'point')} hold the "
        f"difference: {point_numbers(record, points)}. Measuring those again narrows them."
        for window, points in doubted.items()
    ]
    return Section(
        "Proofs against leaks", [Table(caption, titles, rows), *failures] if reduced.results else []
    )
