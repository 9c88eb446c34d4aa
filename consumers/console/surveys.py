"""The commands that take more than passing on: a plan's text, a second condition, suggestions, reopening."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath

import filelock

from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.files import folder_lock
from wakesurvey.consumers.operations.suggestions import suggest_points
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.conditions import needs_aligning, next_condition, survey_name
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import PassKind, Point, SurveyId, dump_event
from wakesurvey.daemon.domain.models import Line, Model, Position
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.plan_text import plan_from_text
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

_SUGGESTIONS = 10

PlanWarnings = Callable[[Plan, Sequence[Point]], list[str]]


class PlanFile(Model):
    file: Line
    """Its name, which is never opened."""
    text: str


class _Answered(Model):
    confirmed: bool = False
    """The operator has said yes to the question with which the daemon refused this."""

    @property
    def answer(self) -> Map:
        return {"attended": True, "confirmed": self.confirmed}


class Run(PlanFile, _Answered):
    name: Line = ""
    first_pass: PassKind = "survey"


class Condition(_Answered):
    particulars: Map
    same_datum: bool = False
    first_pass: PassKind = "survey"


class Resume(_Answered):
    survey: SurveyId
    """The one that the page was showing."""
    reopen: bool = False
    new_datum: bool = False


class Amend(Model):
    survey: SurveyId
    amendment: Map


async def preview(client: Client, asked: PlanFile, warnings: PlanWarnings) -> Map:
    plan = await asyncio.to_thread(plan_from_text, asked.text, asked.file)
    found = await client.request("preview", plan=await asyncio.to_thread(plan.model_dump, mode="json"))
    return await asyncio.to_thread(_previewed, plan, found, warnings)


def _previewed(plan: Plan, found: Map, warnings: PlanWarnings) -> Map:
    points = [Point.model_validate(each, extra="ignore") for each in found["points"]]
    # Each head of a rake, and each set-up of an LDV, has a path of its own.
    paths: dict[str | None, list[Position]] = {}
    for point in points:
        paths.setdefault(point.part, []).append(point.position)
    return {
        **found,
        "points": len(points),
        "paths": list(paths.values()),
        "purpose": plan.purpose,
        "particulars": plan.particulars.model_dump(),
        "warnings": warnings(plan, points) if points else [],
    }


async def run(client: Client, asked: Run) -> Map:
    plan = await asyncio.to_thread(plan_from_text, asked.text, asked.file)
    return await _open(client, asked.name or PurePath(asked.file).stem, plan, asked)


async def run_condition(client: Client, first: Record, asked: Condition) -> Map:
    plan = await asyncio.to_thread(next_condition, first, asked.particulars)
    datum = (await client.request("status"))["datum"]
    if not asked.same_datum and needs_aligning(first, datum and Datum(**datum)):
        raise ValueError(
            f"the datum is still that of {first.opened.survey}: align first, or say that nothing has moved"
        )
    return await _open(client, plan.particulars.condition, plan, asked)


async def _open(client: Client, name: str, plan: Plan, asked: Run | Condition) -> Map:
    tables = await asyncio.to_thread(plan.model_dump, mode="json")
    return await client.request(
        "run", name=survey_name(name), plan=tables, first_pass=asked.first_pass, **asked.answer
    )


async def suggest(record: Record, finals: Mapping[int, Map]) -> Map:
    found = await asyncio.to_thread(suggest_points, record, finals, _SUGGESTIONS)
    return {"suggestions": [{"position": each.position, "text": each.text} for each in found]}


async def resume(client: Client, record: Record, root: Path, asked: Resume) -> Map:
    if asked.survey != record.opened.survey:
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if not asked.reopen:
        return await client.request("resume", **asked.answer)
    if record.closed is None:
        raise ValueError(f"{asked.survey} has been reopened already, so nothing was done")
    history = await asyncio.to_thread(_history, root / asked.survey)
    return await client.request("resume", history=history, new_datum=asked.new_datum, **asked.answer)


def _history(folder: Path) -> list[Map]:
    if not folder.is_dir():
        raise ValueError(
            "the survey's folder is not on the console's machine; use `wakesurvey resume FOLDER`"
        )
    try:
        with folder_lock(folder):
            return [dump_event(event) for event in open_survey(folder).history]
    except filelock.Timeout:
        raise ValueError("the survey's folder is still being written; try again in a moment") from None


async def amend(client: Client, asked: Amend, signature: str) -> Map:
    """It never reopens a survey. `signature` is the user's name, if the daemon signs with a key's instead."""
    amendment = asked.amendment
    if signature and str(amendment.get("reason", "")).strip():
        amendment = {**amendment, "reason": f"{amendment['reason']} ({signature})"}
    return await client.request("amend", survey=asked.survey, amendment=amendment)
