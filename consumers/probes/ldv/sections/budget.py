"""An LDV's uncertainty budget: Fry's thirteen errors, where each comes from, and their plots."""

from collections.abc import Iterator, Mapping

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import ERRORS, FAST, Seeding
from wakesurvey.consumers.probes.ldv.budget import plots
from wakesurvey.consumers.probes.ldv.sections.sampled_bursts import findings_of
from wakesurvey.consumers.report.layout.model import Picture, Section
from wakesurvey.consumers.report.plots.drift_figures import paired
from wakesurvey.consumers.report.survey.budget_notes import NO_AREA
from wakesurvey.consumers.report.survey.budget_section import TITLE, budget_section
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, listed
from wakesurvey.daemon.domain.probes import LdvProbe

_NEEDS = {
    "noise": ("fringe_spacing", "fringes_timed", "snr"),
    "digitising": ("fringe_spacing",),
    "shift": ("fringe_spacing",),
    "particle lag": ("fringe_spacing", "diameter"),
    "fringe bias": ("fringe_spacing", "diameter", "fringes_timed"),
    "filter bias": ("fringe_spacing", "low_pass"),
}
"""The keys of a channel's optics without which an error cannot be worked out."""


def budget_sections(evidence: Evidence, remarks: Mapping[str, str]) -> Iterator[Section]:
    yield budget_section(evidence, remarks, ERRORS, "The numbers are those of Fry's thirteen errors.")
    if evidence.is_worth_drawing:
        figure = plots.total_error_figure(dict(zip(COMPONENTS, evidence.field.u95.T, strict=True)))
        yield Section(TITLE, [Picture("Distribution of the total error over the points.", figure)])


def repeatability_picture(differences: Mapping[str, Floats]) -> Picture:
    caption = "Distribution of the differences between visits to the reference point."
    return Picture(caption, paired(plots.repeatability_figure(differences)))


def ldv_remarks(evidence: Evidence, probe: LdvProbe) -> dict[str, str]:
    results, found, seed = evidence.reduced.results.values(), findings_of(evidence), Seeding()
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
        said["volume length"] = NO_AREA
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
