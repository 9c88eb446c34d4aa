"""Makes a survey folder's derived files: first the wake files, and then `report.html`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.folder.reader import Survey, open_survey
from wakesurvey.consumers.folder.verify import Verdict, verify
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.reduction.reducer import Job, reducer_for
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.reduction.wake_files import replace_files, write_wake_files
from wakesurvey.consumers.report.document import Condition, ReportFacts, render_report
from wakesurvey.consumers.report.facts import report_facts
from wakesurvey.consumers.report.probe_report import report_for
from wakesurvey.consumers.report.studies.conditions import KIND, MOST_CONDITIONS, render_conditions
from wakesurvey.consumers.report.studies.scaling import sections_from_folder
from wakesurvey.consumers.report.style import KEPT, Choices, Settings, choose
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.topics import Map


def write_results(
    folder: Path,
    style: Path | None = None,
    flags: Mapping[str, object] | None = None,
    job: Job | None = None,
) -> Map:
    """Return a summary. Its `faults` name damaged files, and derived files that could not be replaced.

    `flags` are keys of `Settings`, or `revision`. They and the `style` are kept in the folder.
    `job` says where a long reduction runs.
    """
    survey = open_survey(folder)
    verdict = verify(survey)
    if survey.record.plan.purpose != "survey":
        return _write_records(survey, verdict)
    choices = choose(folder, style, flags or {}, len(survey.history))
    reduced = reduce_survey(survey, job)
    facts = partial(_facts, survey, reduced, verdict, choices)
    return publish(folder, reduced, facts, choices, flags or {}, verdict.faults)


def publish(
    folder: Path,
    reduced: Reduced[object],
    facts: Callable[[], ReportFacts],
    choices: Choices,
    flags: Mapping[str, object],
    damage: list[str],
) -> Map:
    """Write the wake files and the report, and return a summary. `damage` names the damaged inputs.

    The `facts` are gathered only once the wake files are written, so a report that fails leaves those.
    """
    wake, given = _analysed(folder, reduced, choices, flags), reduced.particulars
    choices.keep(folder)
    blocked = write_wake_files(folder, reduced, wake)
    condition = Condition(reduced.field, wake, facts())
    studies = sections_from_folder(folder, wake.field, given.propeller_radius, given.hub_radius)
    page = render_report(condition, choices, studies)
    blocked += replace_files(folder, {"report.html": lambda path: path.write_text(page, "utf-8", "replace")})
    return {
        "survey": reduced.name,
        "report": str((folder / "report.html").resolve()),
        "simulated": reduced.simulated,
        **reduced.summary,
        "points_unconverged": len(reduced.unconverged),
        **_fraction(condition),
        "warnings": _warnings(condition, damage),
        "faults": damage + choices.faults + blocked,
        "records": {},
    }


def write_side_by_side(
    folders: Sequence[Path],
    out: Path,
    style: Path | None,
    flags: Mapping[str, object],
    job: Job | None = None,
) -> Map:
    """Write one page of several surveys, in the style of the first. Their folders gain only a cache."""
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
        reduced = reduce_survey(survey, job)
        wake = _analysed(survey.folder, reduced, choices, flags)
        condition = Condition(reduced.field, wake, _facts(survey, reduced, verdict, choices))
        conditions.append(condition)
        faults += verdict.faults + choices.faults
        warnings += [f"{survey.folder}: {each}" for each in _warnings(condition, verdict.faults)]
    # A survey's revisions are those of its own report.
    issued = {"name": str(flags.get("revision")), "date": date.today(), "events": 0}
    revisions = [issued] if "revision" in flags else []
    settings = Settings.model_validate(dict(chosen[0].settings) | {"revisions": revisions})
    page = render_conditions(conditions, replace(chosen[0], settings=settings))
    blocked = replace_files(out.parent, {out.name: lambda path: path.write_text(page, encoding="utf-8")})
    return {
        "report": str(out.resolve()),
        "conditions": [
            {"survey": each.facts.survey_id, "title": each.facts.title, **_fraction(each)}
            for each in conditions
        ],
        "warnings": warnings,
        "faults": [*dict.fromkeys(faults), *blocked],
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


def _facts(survey: Survey, reduced: Reduced[Any], verdict: Verdict, choices: Choices) -> ReportFacts:
    facts, revisions = report_facts(survey, reduced, verdict), choices.settings.revisions
    if revisions and (last := revisions[-1]).events != len(survey.history):
        stale = f"The record has changed since revision {last.name} was issued"
        facts = replace(facts, warnings=[*facts.warnings, f"{stale}; issue another with --revision."])
    return facts


def _analysed(
    folder: Path, reduced: Reduced[object], choices: Choices, flags: Mapping[str, object]
) -> WakeAnalysis:
    settings, given = choices.settings, reduced.particulars
    speed = reduced.speed if math.isfinite(reduced.speed) else given.speed
    try:
        propeller = settings.propeller(given.rotation, speed, given.propeller_radius)
    except ValueError as error:
        if flags.keys() & {"rpm", "advance_coefficient"}:
            raise ValueError(f"{folder}: {error}") from None
        choices.faults.append(f"{folder / KEPT}: {error}")
        propeller = None
    disc = reduced.field, given.propeller_radius, given.hub_radius
    wake = analyse(*disc, mirror=settings.mirror, shaft_offset=given.shaft_offset, propeller=propeller)
    return wake.in_convention(settings.convention)


def _fraction(condition: Condition) -> Map:
    fraction = condition.wake.fraction
    values = {"w_nominal": fraction.value, "u95_w_nominal": fraction.u95}
    return {key: value if math.isfinite(value) else None for key, value in values.items()}


def _warnings(condition: Condition, damage: list[str]) -> list[str]:
    mirrored = "Part of the wake is a mirror image." * condition.wake.is_mirrored
    more = filter(None, [condition.wake.fraction.reason, mirrored])
    return [*condition.facts.warnings[len(damage) :], *more]


def _write_records(survey: Survey, verdict: Verdict) -> Map:
    """Write the records that a calibration or free-stream run gives in place of a wake."""
    record, folder = survey.record, survey.folder
    files, records = calibration_files(record.opened, reducer_for(record).records(survey))
    writers = {name: partial(Path.write_text, data=text, encoding="utf-8") for name, text in files.items()}
    blocked = replace_files(folder, writers)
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


def calibration_files(opened: Opened, records: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
    """Return each file's text by its name, and each record's name by the rig's key that is to cite it.

    `records` are the reducer's, by their keys within the probe's table.
    """
    named = {_file_name(key): each for key, each in records.items()}
    files = {name: each.to_json() for name, each in named.items()}
    files["report.html"] = report_for(opened.probe).records_page(opened, named)
    return files, {f"probes.{opened.probe_name}.{key}": _file_name(key) for key in records}


def _file_name(key: str) -> str:
    """Return a record's file name: `heads.r1.calibration` becomes `calibration-r1.json`."""
    *owner, role = key.split(".")
    return role.replace("_", "-") + "".join(f"-{part}" for part in owner[1:]) + ".json"
