"""Where each of a five-hole probe's errors comes from, and the warnings of what a leak could hide."""

import math
from collections.abc import Iterator

from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes
from wakesurvey.consumers.probes.pitot.heads import calibration_of
from wakesurvey.consumers.probes.pitot.pressures import transducers_of
from wakesurvey.consumers.probes.pitot.sections.instrument import findings_of
from wakesurvey.consumers.probes.pitot.whole_survey import may_leak
from wakesurvey.consumers.report.survey.budget_notes import NO_AREA
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import point_numbers
from wakesurvey.daemon.domain.probes import PitotProbe

_NOTABLE_LEAK = 0.01
"""The share of a velocity at which a leak rivals the rest of the budget."""


def pitot_remarks(evidence: Evidence, probe: PitotProbe) -> dict[str, str]:
    texts, reduced = evidence.calibrations, evidence.reduced
    parts = {result.part for result in reduced.results.values()}
    heads = [calibration_of(probe, part, texts) for part in parts]
    has_diameter = all(probe.head_diameter or each.head_diameter for each in heads)
    no_shear = "" if has_diameter else "not assessed: give head_diameter"
    no_shear = no_shear if reduced.has_gradients else NO_AREA
    cancelled = {"carriage speed": "none: the free-stream passes have the same error of scale"}
    return (cancelled if "free_stream" in texts else {}) | {
        "sampling": "from each point's own pressures",
        "probe calibration": "the leave-out error near each point's angles",
        "transducers": "from their calibration"
        if all(transducers_of(probe, part, texts) for part in parts)
        else f"± {probe.pressure_u95:g} Pa is assumed where there is no record",
        "zero drift": "how well the zeros predict one another"
        if len(findings_of(evidence).zeros.taken) > 1
        else "not assessed: it takes two zeros or more",
        "Reynolds number": "an allowance, if the towing speed is far from the calibration's"
        if all(each.reynolds and (probe.head_diameter or each.head_diameter) for each in heads)
        else "not assessed: the calibration has no Reynolds number, or the head no diameter",
        "direction": "as free-stream passes show"
        if "free_stream" in texts
        else f"± {probe.direction_u95_deg:g}° is assumed",
        "shear": no_shear or "all of the correction for the head's displacement towards faster flow",
        "hole spacing": no_shear or "half of the correction for the flow at each hole's own place",
        "turbulence": "half of the correction for the stresses that the pressures show"
        if probe.tube_lag
        else "all of the correction for the stresses that the pressures show, as tube_lag is not given",
        "misfit": "a side hole's error that would explain the spare equation"
        if any(math.isfinite(each.details["misfit"]) for each in reduced.results.values())
        else "not assessed: the pressures or the calibration leave no spare equation",
        "free-stream speed": "the passes by which each head's speed is corrected"
        if "free_stream" in texts
        else "not assessed: cite a free_stream record",
        "leaks": "any change at the reference point; free-stream passes followed the survey"
        if has_closing_passes(evidence.record)
        else "all that each head lacks of the free stream's total head at its best point",
    }


def leak_warnings(evidence: Evidence) -> Iterator[str]:
    record, levels = evidence.record, findings_of(evidence).levels
    if not levels:
        return
    unproved = {
        part: level
        for part, level in levels.items()
        if level.is_low or (may_leak(record, level) and level.hidden > _NOTABLE_LEAK)
    }
    for part, level in unproved.items():
        yield (
            f"{f'Head {part}' if part else 'The probe'} never read more than {100 * level.share:.0f} % "
            "of the free stream's total head. It may leak, so its intervals hold "
            f"{100 * level.hidden:.0f} % of each velocity."
        )
    if unproved and not has_closing_passes(record):
        yield (
            "To narrow those intervals, run free-stream passes before the tubes are touched, and cite them "
            "with `wakesurvey correct calibration free-stream.json --as free_stream --survey FOLDER`."
        )
    last = {point: each.window.id for point, each in evidence.reduced.results.items()}
    visits = [window for point, window in last.items() if record.points[point].repeat]
    if visits and (late := [point for point, window in last.items() if window > max(visits)]):
        yield (
            f"No visit to the reference point followed points {point_numbers(record, late)}, "
            "so a leak that began among them would not show."
        )
