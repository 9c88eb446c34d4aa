"""A scaling in words and numbers, for a page, a terminal and JSON."""

from dataclasses import asdict

from wakesurvey.consumers.analysis.wake.scaling.contraction import FADING
from wakesurvey.consumers.analysis.wake.scaling.method import Scaling
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import USUAL_ROUGHNESS
from wakesurvey.consumers.formats.rounding import json_keys
from wakesurvey.consumers.report.layout.model import Table
from wakesurvey.consumers.report.studies.study import given, result
from wakesurvey.daemon.domain.topics import Map

CROSS_FLOW = (
    "The cross flow is not scaled: Vy and Vz are the model's at the same place, so the field does not keep "
    "continuity. Turbulence is left out."
)
NOT_THE_METHODS = "The intervals carry the errors of the inputs, not that of the method, which is not known."
_INPUTS = {
    "model_fraction": ("Model's wake fraction wM", "", 1.0),
    "thrust_deduction": ("Thrust deduction t", "", 1.0),
    "form_factor": ("Form factor k", "", 1.0),
    "ship_length": ("Ship's length L", "m", 1.0),
    "model_reynolds": ("Model's Reynolds number", "", 1.0),
    "ship_reynolds": ("Ship's Reynolds number", "", 1.0),
    "roughness": ("Hull roughness ks", "µm", 1e6),
    "target_fraction": ("Target wake fraction", "", 1.0),
    "contraction": ("Contraction c", "", 1.0),
}


def inputs_table(scaling: Scaling) -> Table:
    values = asdict(scaling.inputs)
    if scaling.formula:
        values["roughness"] = scaling.inputs.roughness or USUAL_ROUGHNESS
    rows = [
        (name, given(values[key], unit, times)) for key, (name, unit, times) in _INPUTS.items() if values[key]
    ]
    if scaling.model:
        rows.append(("Hub", f"r/R = {scaling.hub / scaling.radius:.3g}"))
    if scaling.contraction or scaling.inputs.shaft_offset:
        offset = scaling.inputs.shaft_offset / scaling.radius
        side = f"{abs(offset):.3g} R to {'starboard' if offset > 0 else 'port'} of" if offset else "in"
        rows.append(("Shaft", f"{side} the centreplane"))
    return Table("Inputs of the scaling.", (), rows)


def results_table(scaling: Scaling) -> Table:
    rows = []
    if scaling.nominal:
        rows.append(("Model's nominal wake fraction", result(scaling.nominal)))
    if formula := scaling.formula:
        rows += [
            ("Model's friction, 1000 CFM", result(formula.model_friction, times=1000)),
            ("Ship's friction, 1000 CFS", result(formula.ship_friction, times=1000)),
            ("Roughness allowance, 1000 ΔCF", result(formula.allowance, times=1000)),
            ("Ship's wake fraction wS, ITTC 1978", result(formula.ship)),
        ]
    if found := scaling.contraction:
        rows += [
            ("Contraction c", f"{result(found.factor, decimals=3)}, {choice(scaling)}"),
            ("Nominal fraction of the ship's field", result(found.fraction)),
            (
                "Extrapolated",
                f"{100 * found.extrapolated_share:.1f} % of the disc, which may move the fraction by "
                f"{found.u95_extrapolation:.4f} at this c",
            ),
            ("Filled, at the hub or in gaps", f"{100 * found.filled_share:.1f} % of the disc"),
        ]
    return Table("The ship's wake.", (), rows)


def choice(scaling: Scaling) -> str:
    inputs = scaling.inputs
    if not inputs.sets_contraction:
        return "to lower the nominal fraction by wS/wM" if inputs.model_fraction else "to meet wS"
    if inputs.contraction:
        return "as given"
    return "CFS/CFM" if inputs.by_friction else "to meet the target fraction"


def method(scaling: Scaling) -> list[str]:
    paragraphs = []
    if scaling.formula:
        paragraphs.append(
            "The wake fraction is scaled by the ITTC 1978 method: wS = (t + 0.04) + (wM − t − 0.04) ((1 + "
            "k) CFS + ΔCF) / ((1 + k) CFM), with CF = 0.075 / (log₁₀ Re − 2)² and ΔCF = (105 (ks/L)^⅓ − "
            "0.64) / 1000. The 0.04 stands for a rudder behind the propeller. The method scales one "
            "number, and says nothing of the distribution."
        )
    if scaling.contraction:
        paragraphs += [
            "The field is a plain contraction towards the ship's centreplane: wS(y, z) = wM(y/c, z), with "
            f"y from the centreplane. {CROSS_FLOW}",
            "Where y/c lies beyond the measured region, the last measured value at that height is held. Its "
            f"uncertainty is that the wake may instead fall to nothing within {FADING} R of the edge.",
            "The contraction narrows the whole wake alike, its potential and wave parts too. It leaves the "
            "depth of the wake in the centreplane as on the model, though the ship's peak is generally "
            "shallower, and it knows nothing of separation or of bilge vortices. It is a first estimate, "
            "and has not been checked against a wake measured at full scale.",
        ]
    return [*paragraphs, NOT_THE_METHODS]


def scaling_json(scaling: Scaling) -> Map:
    formula, found = scaling.formula, scaling.contraction
    summary = json_keys(w_nominal=scaling.nominal)
    names = {"w_model": "model", "w_ship": "ship", "cf_model": "model_friction", "cf_ship": "ship_friction"}
    for key, name in (names | {"delta_cf": "allowance"}).items():
        summary |= json_keys(**{key: getattr(formula, name, None)})
    contraction = found and {
        **json_keys(c=found.factor, w_nominal=found.fraction),
        "chosen": choice(scaling),
        "extrapolated_share": found.extrapolated_share,
        "filled_share": found.filled_share,
        "u95_extrapolation": found.u95_extrapolation,
        "reach": found.reach,
        "cross_flow": CROSS_FLOW,
    }
    return summary | {
        "contraction": contraction,
        "reason": scaling.reason,
        "warnings": list(scaling.warnings),
    }
