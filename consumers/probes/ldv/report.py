"""An LDV's part in the report, after ITTC 7.5-02-03-02.3."""

from collections.abc import Iterator, Mapping

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import ERRORS, FAST, Seeding
from wakesurvey.consumers.probes.ldv.beams import Beam
from wakesurvey.consumers.probes.ldv.budget import plots
from wakesurvey.consumers.probes.ldv.sections import conformity, instrument
from wakesurvey.consumers.probes.ldv.sections.instrument import findings_of
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Picture, Section
from wakesurvey.consumers.report.plots.curves import paired
from wakesurvey.consumers.report.probe_report import ProbeReport
from wakesurvey.consumers.report.survey.budget_section import (
    NO_AREA,
    TITLE,
    budget_section,
    shared_notes,
    shared_remarks,
)
from wakesurvey.consumers.report.survey.calibration_section import calibration_section
from wakesurvey.consumers.report.survey.conformity import Requirement
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.survey.setup import Rows
from wakesurvey.consumers.report.wording import COMPONENTS, counted, listed, stated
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


class Report(ProbeReport[LdvProbe]):
    procedure = conformity.PROCEDURE
    rms_note = "For an LDV, the interval of an rms leaves out the errors of calibration."

    def probe_rows(self, evidence: Evidence) -> Rows:
        yield "Probe", f"LDV, in {counted(len(self.probe.parts), 'set-up')}"
        yield "Seeding", evidence.plan.particulars.seeding
        yield "Weights", "; ".join(instrument.weights_used(evidence).values())
        yield "Coincidence window", stated(evidence.plan.coincidence, "ms", 1000)

    def sections(self, evidence: Evidence) -> Iterator[Section]:
        yield instrument.instrument_section(evidence, self.probe)
        yield calibration_section(evidence)
        yield instrument.stress_section(evidence)
        yield instrument.signal_section(evidence, self.probe)
        yield repeat_section(evidence, beside=_repeatability)
        note = "The numbers are those of Fry's thirteen errors."
        yield budget_section(evidence, self.remarks(evidence), ERRORS, note)
        if evidence.is_worth_drawing:
            u95 = dict(zip(COMPONENTS, evidence.field.u95.T, strict=True))
            figure = plots.shares_figure(u95, "95 % uncertainty")
            yield Section(TITLE, [Picture("Distribution of the total error over the points.", figure)])

    def remarks(self, evidence: Evidence) -> dict[str, str]:
        return shared_remarks(evidence) | _remarks(evidence, self.probe)

    def uncertainty_notes(self, evidence: Evidence) -> Iterator[str]:
        yield from shared_notes(evidence, self.remarks(evidence), in_scatter=FAST)
        probe = self.probe
        if bare := [part for part in probe.parts if probe.key(part, "bending") not in evidence.calibrations]:
            setups = f" for set-up {listed(bare)}" if bare[0] else ""
            lack = f"No record of the strut's bending is cited{setups}"
            yield f"{lack}, so it is neither corrected nor included."

    def requirements(self, evidence: Evidence) -> list[Requirement]:
        return conformity.ldv_conformity(evidence)

    def plan_requirements(self, prepared: Preparation, has_transit: bool) -> list[Requirement]:
        return conformity.plan_conformity(prepared, has_transit)

    def why_blank(self, result: PointResult) -> str:
        empty = [each for each in result.readings if np.isnan(each.mean)]
        if any(each.n and each.sampling == 0 for each in empty):
            return "a channel read nothing but 0"
        return "too few bursts came for an interval" if any(each.n for each in empty) else "no bursts came"


def _repeatability(differences: Mapping[str, Floats]) -> Picture:
    caption = "Distribution of the differences between visits to the reference point."
    return Picture(caption, paired(plots.shares_figure(differences, "difference from the mean", "repeats")))


def _remarks(evidence: Evidence, probe: LdvProbe) -> dict[str, str]:
    found, seed = findings_of(evidence), Seeding()
    beams = [view.beam for view in found.views] or [b for r in found.beams.values() for b in r.values()]
    corrected = [bool(beam.response) for beam in beams]
    removed = "taken out by free-stream passes" + ("" if all(corrected) else ", where there were any")
    bare = [
        beam.channel.name
        for beam in beams
        if f"optics.{beam.channel.name}.fringe" not in evidence.records
        and not (beam.response and abs(beam.direction[0]) > 0.5)
    ]
    weighted = "none" not in instrument.weights_used(evidence)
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
        said["volume length"] = f"not assessed: give {'' if evidence.has_rig else 'a rig with '}volume_length"
    for cause, needs in _NEEDS.items():
        short = [beam for beam in beams if _cannot_assess(beam, cause)]
        if short and not evidence.has_rig:
            said[cause] = "not assessed: give optics, by import --probe"
        elif short:
            keys = listed(key for key in needs for beam in short if not getattr(beam.optics, key))
            names = listed(beam.channel.name for beam in short)
            said[cause] = f"not assessed: give optics of {names}: {keys}"
        if short and cause in FAST:
            said[cause] += "; it is within the fluctuation"
    return said


def _cannot_assess(beam: Beam, cause: str) -> bool:
    if beam.response and (cause == "shift" or (cause == "noise" and beam.response.noise is not None)):
        return False  # Free-stream passes have measured it.
    return not all(getattr(beam.optics, key) for key in _NEEDS[cause])
