"""What one survey's u95 holds and what it lacks, and where each part of it comes from."""

import math
from collections.abc import Iterator

from wakesurvey.consumers.analysis.ldv.budget.errors import FAST, Seeding
from wakesurvey.consumers.probes.pitot.free_stream import has_closing_passes
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import listed
from wakesurvey.daemon.domain.probes import LdvProbe, PitotProbe

_NEEDS = {
    "noise": ("fringe_spacing", "fringes_timed", "snr"),
    "digitising": ("fringe_spacing",),
    "shift": ("fringe_spacing",),
    "particle lag": ("fringe_spacing", "diameter"),
    "fringe bias": ("fringe_spacing", "diameter", "fringes_timed"),
    "filter bias": ("fringe_spacing", "low_pass"),
}
"""The keys of a channel's optics without which an error cannot be worked out."""
_NO_AREA = "not assessed: the points span no area, so they show no gradient"


def remarks(evidence: Evidence) -> dict[str, str]:
    """Return a remark for each cause. That of one which is left out begins with `not assessed`."""
    opened, reduced = evidence.record.opened, evidence.reduced
    said = {
        "carriage speed": f"{100 * opened.speed_u95:g} % of U, as stated",
        "position": "the datum's uncertainty times the gradient" if reduced.has_gradients else _NO_AREA,
        "repeatability": "scatter at the reference point, beyond sampling"
        if reduced.repeats
        else "not assessed: no reference point was repeated",
    }
    causes = {cause for row in reduced.rows.values() for cause in row.budget}
    now_and_then = {
        "set-up offset": "from moving readings to the place that they share",
        "water density": "from the thermometer's uncertainty; the salinity is taken as stated",
        "shaft angle": "the measured uncertainty of the datum's tilt and toe, which turn every velocity",
        "outliers": "what they would add if they were flow, where the bursts are too sparse to tell",
        "unmeasured component": "what tilted beams take in of it",
    }
    said |= {cause: text for cause, text in now_and_then.items() if cause in causes}
    probe = opened.probe
    assert probe.kind != "piv"
    return said | (_of_ldv(evidence, probe) if probe.kind == "ldv" else _of_pitot(evidence, probe))


def uncertainty_notes(evidence: Evidence) -> Iterator[str]:
    record, reduced = evidence.record, evidence.reduced
    probe, said = record.opened.probe, remarks(evidence)
    yield "Each point's sampling error is measured from its own samples, allowing for their correlation."
    held = (
        cause
        for row in reduced.rows.values()
        for cause, u95 in row.budget.items()
        if (u95 > 0).any() and cause not in ("sampling", *FAST)
    )
    if causes := listed(held):
        yield f"The intervals also hold the errors of {causes}."
    yield "Errors that points share, such as a calibration's or the speed's, are not averaged away."
    if any((each.tilt and not each.u95_tilt) or (each.toe and not each.u95_toe) for each in record.datums):
        yield "The shaft's tilt or toe was stated, not measured, so no error of it is included."
    if evidence.imported:
        yield "The reference speed was stated, not measured, so any change of it in a recording is missing."
    if reduced.has_gradients:
        yield "One plane shows no gradient along x, so an error of position along x is not included."
    else:
        yield "The points span no area and show no gradient, so no error of position is included."
    if not reduced.repeats:
        yield "No reference point was repeated, so scatter from pass to pass is not included."
    told = ("position", "repeatability")
    if lacking := listed(key for key, text in said.items() if "not assessed" in text and key not in told):
        yield f"Not assessed, or not for every channel: {lacking}. The budget says what each needs."
    if probe.kind == "pitot":
        yield "The allowance for the Reynolds number uses the towing speed, not the slower flow at a point."
        water = "salinity" if "water density" in said else "density"
        yield f"Not included: the probe's own disturbance, and the water's {water}."
    elif bare := [part for part in probe.parts if probe.key(part, "bending") not in record.calibrations]:
        setups = f" for set-up {listed(bare)}" if bare[0] else ""
        yield f"No record of the strut's bending is cited{setups}, so it is neither corrected nor included."


def _of_ldv(evidence: Evidence, probe: LdvProbe) -> dict[str, str]:
    results, found, seed = evidence.reduced.results.values(), evidence.reduced.findings, Seeding()
    beams = [view.beam for view in found.views] or [b for r in found.beams.values() for b in r.values()]
    corrected = [bool(beam.response) for beam in beams]
    removed = "taken out by free-stream passes" + ("" if all(corrected) else ", where there were any")
    bare = [
        beam.channel.name
        for beam in beams
        if f"optics.{beam.channel.name}.fringe" not in evidence.records
        and not (beam.response and abs(beam.direction[0]) > 0.5)
    ]
    weighted = all(each["weight"] != "none" for result in results for each in result.channels)
    said = {
        "noise": "part of the measured scatter",
        "digitising": "part of the measured scatter",
        "fringe spacing": f"no record for {listed(bare)}: {100 * probe.scale_u95:g} % is assumed"
        if bare
        else "from the calibrations",
        "shift": removed if any(corrected) else "for a shift good to 0.01 %",
        "particle lag": f"part of the scatter, for a {1e6 * seed.diameter:g} µm seed "
        f"of specific gravity {seed.specific_gravity:g}",
        "fluctuation": "the rest of the measured scatter",
        "velocity bias": "what the weights are taken to leave" if weighted else "not corrected by weights",
        "fringe bias": "from the flow at each point, and the fringes timed",
        "filter bias": "from the flow at each point, and the low-pass filter",
        "direction": f"± {probe.direction_u95_deg:g}° is assumed"
        + ", or as free-stream passes show" * any(corrected),
        "strut disturbance": removed if any(corrected) else f"{100 * probe.strut_u95:g} % of U is assumed",
        "volume length": "the mean along it, less the value at its middle",
    }
    if not evidence.reduced.has_gradients:
        said["volume length"] = _NO_AREA
    elif not any(beam.volume_length for beam in beams):
        said["volume length"] = (
            "not assessed: give " + ("a rig with " * (not evidence.has_rig)) + "volume_length"
        )
    for cause, needs in _NEEDS.items():
        short = [
            beam
            for beam in beams
            if not all(getattr(beam.optics, key) for key in needs)
            and not (
                beam.response and (cause == "shift" or (cause == "noise" and beam.response.noise is not None))
            )
        ]
        if short and not evidence.has_rig:
            said[cause] = "not assessed: give optics, by import --probe"
        elif short:
            keys = listed(key for key in needs for beam in short if not getattr(beam.optics, key))
            said[cause] = (
                f"not assessed: give optics of {listed(beam.channel.name for beam in short)}: {keys}"
            )
        if short and cause in FAST:
            said[cause] += "; it is within the fluctuation"
    return said


def _of_pitot(evidence: Evidence, probe: PitotProbe) -> dict[str, str]:
    # Its interpolators take a while to import, and an LDV survey has no use for them.
    from wakesurvey.consumers.probes.pitot.heads import calibration_of
    from wakesurvey.consumers.probes.pitot.pressures import transducers_of

    texts, reduced = evidence.record.calibrations, evidence.reduced
    parts = {result.part for result in reduced.results.values()}
    heads = [calibration_of(probe, part, texts) for part in parts]
    has_diameter = all(probe.head_diameter or each.head_diameter for each in heads)
    no_shear = "" if has_diameter else "not assessed: give head_diameter"
    no_shear = no_shear if reduced.has_gradients else _NO_AREA
    cancelled = {"carriage speed": "none: the free-stream passes have the same error of scale"}
    return (cancelled if "free_stream" in texts else {}) | {
        "sampling": "from each point's own pressures",
        "probe calibration": "the leave-out error near each point's angles",
        "transducers": "from their calibration"
        if all(transducers_of(probe, part, texts) for part in parts)
        else f"± {probe.pressure_u95:g} Pa is assumed where there is no record",
        "zero drift": "how well the zeros predict one another"
        if len(reduced.findings.zeros.taken) > 1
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
