"""Everything that the report says of a survey's instruments and record, gathered for the page."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.verify import Verdict
from wakesurvey.consumers.probes.ldv.sections import conformity as conformity_ldv
from wakesurvey.consumers.probes.ldv.sections import instrument as ldv_sections
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.report.document import ReportFacts
from wakesurvey.consumers.report.layout.model import Requirement, Section
from wakesurvey.consumers.report.survey import warnings
from wakesurvey.consumers.report.survey.budget_notes import uncertainty_notes
from wakesurvey.consumers.report.survey.budget_section import budget_section
from wakesurvey.consumers.report.survey.calibration_section import calibration_section
from wakesurvey.consumers.report.survey.checksums import checksums
from wakesurvey.consumers.report.survey.day_sections import day_sections
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.survey.logbook import logbook
from wakesurvey.consumers.report.survey.repeat_section import repeat_section
from wakesurvey.consumers.report.survey.slow_section import slow_section, temperature_text
from wakesurvey.consumers.report.wording import counted, listed, span, stated, steady_cut, when
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.probes import LdvProbe, PitotProbe

Rows = Iterator[tuple[str, str]]


class _Instrument(NamedTuple):
    """What depends on the kind of probe."""

    procedure: str
    setup: list[tuple[str, str]]
    conformity: list[Requirement]
    description: Section
    findings: list[Section]


def report_facts(survey: Survey, reduced: Reduced[Any], verdict: Verdict) -> ReportFacts:
    record, evidence = survey.record, Evidence(survey, reduced)
    particulars, opened, probe = record.plan.particulars, record.opened, record.opened.probe
    if probe.kind == "piv":
        from wakesurvey.consumers.probes.piv.report import survey_facts

        return survey_facts(survey, reduced.findings, verdict)
    instrument = _ldv(evidence, probe) if probe.kind == "ldv" else _pitot(evidence, probe)
    sections = [
        instrument.description,
        calibration_section(evidence),
        *instrument.findings,
        repeat_section(evidence),
        budget_section(evidence),
        slow_section(survey),
        *day_sections(survey),
    ]
    used = {window.opened.pass_id for point in reduced.results for window in record.windows_of(point)}
    return ReportFacts(
        title=", ".join(filter(None, [particulars.model, particulars.condition])) or opened.survey,
        survey_id=opened.survey,
        simulated=opened.simulated,
        complete=record.next_point is None
        and not record.unsealed
        and record.done.keys() <= reduced.results.keys(),
        points_planned=len(reduced.rows),
        radius=particulars.propeller_radius,
        hub=particulars.hub_radius,
        reference_speed=evidence.speed,
        reference_speed_u95=evidence.speed * opened.speed_u95,
        passes=len(used - {None}),
        software=f"wakesurvey {version('wakesurvey')}",
        particulars=[row for row in particulars_of(particulars, temperature_text(record)) if row[1]],
        setup=[row for row in (*_origin(evidence), *instrument.setup, *_measuring(evidence)) if row[1]],
        uncertainty_notes=list(uncertainty_notes(evidence)) if evidence.measured.any() else [],
        warnings=list(warnings.warnings(evidence, verdict)),
        excluded=list(warnings.excluded(evidence)),
        logbook=list(logbook(survey.history)),
        unconverged=reduced.unconverged,
        conformity=instrument.conformity,
        sections=[each for each in sections if each.blocks],
        checksums=list(checksums(evidence)),
        procedure=instrument.procedure,
        shaft_offset=particulars.shaft_offset,
        rotation=particulars.rotation,
        folder=survey.folder.resolve().name,
    )


def _ldv(evidence: Evidence, probe: LdvProbe) -> _Instrument:
    plan = evidence.record.plan
    methods = {each["weight"] for result in evidence.reduced.results.values() for each in result.channels}
    setup = [
        ("Probe", f"LDV, in {counted(len(probe.parts), 'set-up')}"),
        ("Seeding", plan.particulars.seeding),
        ("Weights", "; ".join(ldv_sections.WEIGHTS[method] for method in sorted(methods))),
        ("Coincidence window", stated(plan.coincidence, "ms", 1000)),
    ]
    return _Instrument(
        conformity_ldv.PROCEDURE,
        setup,
        conformity_ldv.ldv_conformity(evidence, probe),
        ldv_sections.instrument_section(evidence, probe),
        [ldv_sections.stress_section(evidence), ldv_sections.signal_section(evidence, probe)],
    )


def _pitot(evidence: Evidence, probe: PitotProbe) -> _Instrument:
    # Their interpolators take a while to import, and an LDV survey has no use for them.
    from wakesurvey.consumers.probes.pitot.sections import conformity as conformity_pitot
    from wakesurvey.consumers.probes.pitot.sections import instrument as pitot_sections

    heads = pitot_sections.heads_of(evidence, probe)
    setup = [
        (
            "Probe",
            f"rake of {counted(len(probe.heads), 'five-hole head')}"
            if probe.heads
            else "five-hole Pitot tube",
        ),
        ("Reduction", listed(head.reduction.title for head in heads.values())),
    ]
    return _Instrument(
        conformity_pitot.PROCEDURE,
        setup,
        conformity_pitot.pitot_conformity(evidence, probe),
        pitot_sections.instrument_section(evidence, probe),
        [
            pitot_sections.reduction_section(evidence, probe),
            pitot_sections.zero_section(evidence, probe),
            pitot_sections.proof_section(evidence, probe),
        ],
    )


def particulars_of(given: Particulars, temperature: str) -> Rows:
    yield "Client", given.client
    yield "Model", given.model
    yield "Scale", f"1 : {given.scale:g}" if given.scale else ""
    yield "Length", stated(given.length, "m")
    yield "Appendages", given.appendages
    yield "Turbulence stimulators", given.stimulators
    yield "Condition", given.condition
    yield "Draught", stated(given.draught, "m")
    yield "Trim by the stern", stated(given.trim, "m")
    yield "Nominal speed", stated(given.speed, "m/s")
    yield "Sinkage and trim", given.restraint or ""
    yield "Shaft to starboard", stated(given.shaft_offset, "m")
    yield "Propeller", f"{given.rotation}-handed" if given.rotation else ""
    yield "Water depth", stated(given.water_depth, "m")
    yield "Water temperature", temperature
    yield "Salinity", stated(given.salinity, "g/kg")
    yield "Notes", given.notes


def _origin(evidence: Evidence) -> Rows:
    opened = evidence.record.opened
    mounting, start = opened.plan.particulars.traverse_mounting, f"{when(opened.time)} by {opened.author}"
    if evidence.imported:
        files = counted(len({each["file"] for each in evidence.imported["files"]}), "file")
        yield "Imported", f"{start}, from {files} of a processor's own"
        yield "Not in the files", "dates, passes and the speed, which was stated"
        yield "Rig", "as described for the import" if evidence.has_rig else "not described"
    else:
        yield "Opened", start
        yield "Facility", "towing tank" if opened.facility == "towed" else "tunnel or circulating channel"
    if evidence.days and evidence.reduced.results:
        yield "Measured", " to ".join(dict.fromkeys(map(str, evidence.days)))
    yield "Traverse", f"fixed to the {mounting}" if mounting else ""
    if not evidence.imported:
        with suppress(ValueError):
            yield "Drivers", "; ".join(_drivers(parse_toml(opened.rig, "the survey's rig")))


def _drivers(tables: Mapping[str, object], within: str = "") -> Iterator[str]:
    for name, table in tables.items():
        if isinstance(table, dict) and "driver" in table:
            yield f"{within}{name}: {table['driver']}"
        elif isinstance(table, dict) and not within:
            yield from _drivers(table, f"{name}.")


def _measuring(evidence: Evidence) -> Rows:
    record, reduced = evidence.record, evidence.reduced
    dwell, places = record.plan.dwell, counted(len(reduced.rows), "point")
    if len(record.points) > len(reduced.rows):
        places += f", from {len(record.points):,} measurements with set-ups and repeats counted apart"
    if evidence.imported:
        yield "Grid", f"as in the files, {places}"
        if reduced.results:
            lengths = span((each.dwell for each in reduced.results.values()), 1)
            yield "Dwell", f"{lengths} s: each recording whole, with no cut for steady speed"
        return
    yield "Grid", f"{record.plan.grid.kind}, {places}"
    if dwell.tolerance is None:
        yield "Dwell", f"{dwell.longest:g} s"
    else:
        aim = f"until within ± {dwell.tolerance * 100:g} % of U"
        if dwell.rms_tolerance is not None and record.opened.probe.kind == "ldv":
            aim += f", and the rms within ± {dwell.rms_tolerance * 100:g} %"
        yield "Dwell", f"{dwell.least:g} to {dwell.longest:g} s, {aim}"
    yield "Steady", steady_cut(record.steady)
    if record.opened.simulated:
        yield "Times", "are the simulated tank's, which may run far ahead of the calendar"
