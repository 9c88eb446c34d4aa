"""Makes a survey folder's derived files: `wake.csv`, `wake.nc`, `report.html` and the tables beside them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.folder.files import drafting
from wakesurvey.consumers.folder.parts import part_numbers
from wakesurvey.consumers.folder.reader import Survey, open_survey
from wakesurvey.consumers.folder.verify import Verdict, verify
from wakesurvey.consumers.formats.wake_files import write_wake_csv, write_wake_netcdf
from wakesurvey.consumers.probes.piv.job.workers import Job
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.reduction.tables import write_budget, write_by_angle, write_points
from wakesurvey.consumers.report.document import Condition, ReportFacts, render_report
from wakesurvey.consumers.report.studies.conditions import KIND, MOST_CONDITIONS, render_conditions
from wakesurvey.consumers.report.studies.scaling import sections_from_folder
from wakesurvey.consumers.report.style import KEPT, Choices, Settings, choose
from wakesurvey.consumers.report.survey.facts import report_facts
from wakesurvey.daemon.domain.topics import Map

if TYPE_CHECKING:
    from wakesurvey.consumers.probes.piv.reduction import PivReduced

_Writers = dict[str, Callable[[Path], object]]


@dataclass(frozen=True)
class _Reduction:
    """What any kind of probe is reduced to."""

    field: WakeField
    facts: ReportFacts
    tables: _Writers
    """The files that go beside `wake.csv`, by name."""
    counts: Map
    """For the summary."""


def write_results(
    folder: Path,
    style: Path | None = None,
    flags: Mapping[str, object] | None = None,
    job: Job | None = None,
) -> Map:
    """Return a summary. Its `faults` name damaged files, and derived files that could not be replaced.

    `flags` are keys of `Settings`, or `revision`. They and the `style` are kept in the folder.
    `job` says where a PIV survey's images are worked.
    """
    survey = open_survey(folder)
    verdict = verify(survey)
    if survey.record.plan.purpose != "survey":
        return _write_records(survey, verdict)
    choices = choose(folder, style, flags or {}, len(survey.history))
    reduction = _reduction(survey, verdict, job)
    condition = _condition(survey, reduction, choices, flags or {})
    return _publish(folder, reduction, condition, choices, verdict.faults)


def write_campaign_results(path: Path, out: Path, style: Path | None, job: Job) -> Map:
    """As `write_results`, for the files that a PIV campaign file lists. `out` is made if need be."""
    from wakesurvey.consumers.probes.piv.from_files import read_campaign
    from wakesurvey.consumers.probes.piv.reduction import reduce_campaign
    from wakesurvey.consumers.probes.piv.report import file_facts

    if part_numbers(out):
        raise ValueError(f"--out: {out} is a survey folder, whose results this would replace")
    file, choices = read_campaign(path, out), choose(out, style, {}, 0)
    reduced = reduce_campaign(file.campaign, job)
    left_out = [*file.unpaired, *reduced.outcome.faults]
    if not reduced.outcome.zones:
        raise ValueError(f"{path}: none of its files can be used. The first is {reduced.outcome.faults[0]}")
    reduction = _piv_reduction(reduced, file_facts(file, reduced), left_out)
    condition = _analysed(out, reduction, reduction.facts, file.campaign.particulars.speed, choices, {})
    return _publish(out, reduction, condition, choices, [])


def _reduction(survey: Survey, verdict: Verdict, job: Job | None) -> _Reduction:
    record = survey.record
    if record.opened.probe.kind == "piv":
        # No other survey should wait for these imports.
        from wakesurvey.consumers.probes.piv.from_survey import campaign_of
        from wakesurvey.consumers.probes.piv.reduction import reduce_campaign
        from wakesurvey.consumers.probes.piv.report import survey_facts

        zones = reduce_campaign(campaign_of(survey), job or Job())
        return _piv_reduction(zones, survey_facts(survey, zones, verdict), zones.outcome.faults)
    reduced = reduce_survey(survey)
    facts = report_facts(survey, reduced, verdict)
    row_of = {point.id: point.row or point.id for point in record.points.values()}
    tables: _Writers = {
        "budget.csv": lambda path: write_budget(path, reduced),
        "points.csv": lambda path: write_points(path, reduced, row_of, record.opened.probe.kind == "ldv"),
    }
    if record.plan.shaft_bins:
        tables["wake-by-angle.csv"] = lambda path: write_by_angle(path, reduced)
    field = _marked(reduced.field, facts.unconverged, record.plan.dwell.tolerance is not None)
    counts = {
        "points": len(field.point),
        "points_measured": len({row_of[point] for point in reduced.results}),
    }
    return _Reduction(field, facts, tables, counts)


def _piv_reduction(reduced: "PivReduced", facts: ReportFacts, left_out: Sequence[str]) -> _Reduction:
    from wakesurvey.consumers.probes.piv import tables as piv_tables

    named = "".join(f"{each}\n" for each in left_out).encode(errors="replace")
    tables: _Writers = {
        "budget.csv": lambda path: piv_tables.write_budget(path, reduced.plane),
        "stresses.csv": lambda path: piv_tables.write_stresses(path, reduced.plane),
        "left-out.txt": lambda path: path.write_bytes(named),
    }
    counts = {
        "points": len(reduced.field.point),
        "points_measured": int(np.isfinite(reduced.field.velocity).any(axis=1).sum()),
        "zones": facts.points_planned,
        "zones_measured": facts.zones_measured,
        "maps": reduced.maps,
        "maps_evaluated": reduced.outcome.evaluated,
        "maps_left_out": len(left_out),
    }
    return _Reduction(reduced.field, facts, tables, counts)


def _publish(
    folder: Path, reduction: _Reduction, condition: Condition, choices: Choices, damage: list[str]
) -> Map:
    field, facts, fraction = reduction.field, condition.facts, condition.wake.fraction
    choices.keep(folder)
    studies = sections_from_folder(folder, condition.wake.field, facts.radius, facts.hub)
    attributes: dict[str, str | float | int] = {
        "survey": facts.survey_id,
        "title": facts.title,
        "simulated": int(facts.simulated),
        "complete": int(facts.complete),
        "propeller_radius_m": facts.radius,
        "hub_radius_m": facts.hub,
        "shaft_offset_m": facts.shaft_offset,
        "rotation": facts.rotation or "",
        "reference_speed_m_s": facts.reference_speed,
        "w_nominal": fraction.value,
        "u95_w_nominal": fraction.u95,
        "w_nominal_mirrored": int(condition.wake.is_mirrored),
        "software": facts.software,
    }
    writers: _Writers = {
        "wake.csv": lambda path: write_wake_csv(path, field),
        "wake.nc": lambda path: write_wake_netcdf(path, field, attributes),
        **reduction.tables,
        "report.html": lambda path: path.write_text(
            render_report(condition, choices, studies), encoding="utf-8", errors="replace"
        ),
    }
    blocked = [fault for name, write in writers.items() if (fault := _replace(folder / name, write))]
    return {
        "survey": facts.survey_id,
        "report": str((folder / "report.html").resolve()),
        "simulated": facts.simulated,
        **reduction.counts,
        "points_unconverged": len(facts.unconverged),
        **_fraction(condition),
        "warnings": _warnings(condition, damage),
        "faults": damage + choices.faults + blocked,
        "records": {},
    }


def _marked(field: WakeField, unconverged: Collection[int], has_tolerance: bool) -> WakeField:
    judged = np.where(has_tolerance & (field.dwell > 0), 1.0, np.nan)
    return replace(field, converged=np.where(np.isin(field.point, list(unconverged)), 0.0, judged))


def write_side_by_side(
    folders: Sequence[Path],
    out: Path,
    style: Path | None,
    flags: Mapping[str, object],
    job: Job | None = None,
) -> Map:
    """Write one page of several surveys, in the style of the first. Only a PIV cache is added to."""
    _check_side_by_side(folders, out)
    surveys = [open_survey(folder) for folder in folders]
    for survey in surveys:
        if (purpose := survey.record.plan.purpose) != "survey":
            raise ValueError(f"{survey.folder}: is a {purpose} run, which has no wake")
    chosen = [choose(each.folder, style, flags, len(each.history)) for each in surveys]
    conditions, faults, warnings = [], [], []
    for survey, choices in zip(surveys, chosen, strict=True):
        choices.settings = choices.settings.model_copy(update={"angles": chosen[0].settings.angles})
        verdict = verify(survey)
        conditions.append(condition := _condition(survey, _reduction(survey, verdict, job), choices, flags))
        faults += verdict.faults + choices.faults
        warnings += [f"{survey.folder}: {each}" for each in _warnings(condition, verdict.faults)]
    # A survey's revisions are those of its own report.
    issued = (
        [{"name": str(flags["revision"]), "date": date.today(), "events": 0}] if "revision" in flags else []
    )
    first = replace(
        chosen[0], settings=Settings.model_validate(dict(chosen[0].settings) | {"revisions": issued})
    )
    page = render_conditions(conditions, first)
    blocked = _replace(out, lambda path: path.write_text(page, encoding="utf-8"))
    return {
        "report": str(out.resolve()),
        "conditions": [
            {"survey": each.facts.survey_id, "title": each.facts.title, **_fraction(each)}
            for each in conditions
        ],
        "warnings": warnings,
        "faults": [*dict.fromkeys(faults), *filter(None, [blocked])],
    }


def _check_side_by_side(folders: Sequence[Path], out: Path) -> None:
    if not 2 <= len(folders) <= MOST_CONDITIONS:
        raise ValueError(f"--out puts 2 to {MOST_CONDITIONS} surveys side by side, not {len(folders)}")
    places = [folder.resolve() for folder in folders]
    if len(set(places)) < len(places):
        raise ValueError("the same survey is named twice")
    if not out.parent.is_dir():
        raise ValueError(f"--out: there is no folder {out.parent}")
    if out.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--out: {out} should end in .html; for a PDF, print that page from a browser")
    if out.exists():
        with out.open("rb") as file:
            if KIND.encode() not in file.read(1000):
                raise ValueError(f"{out}: exists, and is no earlier page of this kind; choose another --out")


def _condition(
    survey: Survey, reduction: _Reduction, choices: Choices, flags: Mapping[str, object]
) -> Condition:
    facts, revisions = reduction.facts, choices.settings.revisions
    if revisions and (last := revisions[-1]).events != len(survey.history):
        stale = (
            f"The record has changed since revision {last.name} was issued; issue another with --revision."
        )
        facts = replace(facts, warnings=[*facts.warnings, stale])
    return _analysed(survey.folder, reduction, facts, survey.record.plan.particulars.speed, choices, flags)


def _analysed(
    folder: Path,
    reduction: _Reduction,
    facts: ReportFacts,
    planned_speed: float,
    choices: Choices,
    flags: Mapping[str, object],
) -> Condition:
    settings = choices.settings
    speed = facts.reference_speed if math.isfinite(facts.reference_speed) else planned_speed
    try:
        propeller = settings.propeller(facts.rotation, speed, facts.radius)
    except ValueError as error:
        if flags.keys() & {"rpm", "advance_coefficient"}:
            raise ValueError(f"{folder}: {error}") from None
        choices.faults.append(f"{folder / KEPT}: {error}")
        propeller = None
    wake = analyse(
        reduction.field,
        facts.radius,
        facts.hub,
        mirror=settings.mirror,
        shaft_offset=facts.shaft_offset,
        propeller=propeller,
    )
    return Condition(reduction.field, wake.in_convention(settings.convention), facts)


def _fraction(condition: Condition) -> Map:
    fraction = condition.wake.fraction
    figures = {"w_nominal": fraction.value, "u95_w_nominal": fraction.u95}
    return {key: value if math.isfinite(value) else None for key, value in figures.items()}


def _warnings(condition: Condition, damage: list[str]) -> list[str]:
    mirrored = "Part of the wake is a mirror image." * condition.wake.is_mirrored
    more = filter(None, [condition.wake.fraction.reason, mirrored])
    return [*condition.facts.warnings[len(damage) :], *more]


def _write_records(survey: Survey, verdict: Verdict) -> Map:
    """A calibration plan or a free-stream plan gives no wake, but records for a rig to cite."""
    from wakesurvey.consumers.report.calibration_run import calibration_files

    record, folder = survey.record, survey.folder
    files, records = calibration_files(survey)
    writers = {name: partial(Path.write_text, data=text, encoding="utf-8") for name, text in files.items()}
    blocked = [fault for name, write in writers.items() if (fault := _replace(folder / name, write))]
    missing = len(record.points) - len(record.done)
    return {
        "survey": record.opened.survey,
        "report": str((folder / "report.html").resolve()),
        "simulated": record.opened.simulated,
        "points": len(record.points),
        "points_measured": len(record.done),
        "points_unconverged": 0,
        "w_nominal": None,
        "u95_w_nominal": None,
        "warnings": [f"{missing} of the plan's points were not finished."] if missing else [],
        "faults": verdict.faults + blocked,
        "records": {key: str((folder / name).resolve()) for key, name in records.items()},
    }


def _replace(path: Path, write: Callable[[Path], object]) -> str:
    """If another program holds the old file, the new one is kept beside it, and the fault is returned."""
    draft = None
    try:
        with drafting(path) as draft:
            write(draft)
    except PermissionError:
        if draft is None or not draft.exists():
            raise
        kept = draft.replace(path.with_name(f"{path.stem}.new{path.suffix}"))
        return f"{path} cannot be replaced; is it open in another program? The new one is {kept}"
    return ""
