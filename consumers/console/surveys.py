"""Turns a page's JSON into the operations on a survey, and their results into JSON."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

import filelock
from pydantic import Base64Bytes

from wakesurvey.consumers.folder.files import folder_lock
from wakesurvey.consumers.operations import surveys
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.events import PassKind, Point, SurveyId
from wakesurvey.daemon.domain.models import Line, Model, Position
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.plan_text import plan_from_text
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.files.text import decode

PlanWarnings = Callable[[Plan, Sequence[Point]], list[str]]


class PlanFile(Model):
    file: Line
    """The file's name, which is never opened."""
    contents: Base64Bytes

    def plan(self) -> Plan:
        return plan_from_text(decode(self.contents, self.file), self.file)


class _Answered(Model):
    confirmed: bool = False
    """The operator has said yes to the question with which the daemon refused this."""

    async def send(self, client: Client, request: surveys.Request) -> Map:
        return await client.request(
            request.command, **request.arguments, attended=True, confirmed=self.confirmed
        )


class Run(PlanFile, _Answered):
    name: Line = ""
    first_pass: PassKind = "survey"


class Condition(_Answered):
    particulars: Map
    same_datum: bool = False
    first_pass: PassKind = "survey"


class Resume(_Answered):
    survey: SurveyId
    """The survey that the page was showing."""
    reopen: bool = False
    new_datum: bool = False


class Amend(Model):
    survey: SurveyId
    amendment: Map


async def preview(client: Client, asked: PlanFile, warnings: PlanWarnings) -> Map:
    plan = await asyncio.to_thread(asked.plan)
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
    plan = await asyncio.to_thread(asked.plan)
    name = surveys.survey_name(asked.name or PurePath(asked.file).stem)
    return await asked.send(client, await asyncio.to_thread(surveys.run, name, plan, asked.first_pass))


async def run_condition(client: Client, first: Record, asked: Condition) -> Map:
    request = await asyncio.to_thread(
        surveys.condition,
        first,
        asked.particulars,
        asked.first_pass,
        await client.request("status"),
        is_aligned=asked.same_datum,
        how_to_align=": align first, or say that nothing has moved",
    )
    return await asked.send(client, request)


async def resume(client: Client, record: Record, root: Path, asked: Resume) -> Map:
    if asked.survey != record.opened.survey:
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if not asked.reopen:
        return await asked.send(client, surveys.resume())
    if record.closed is None:
        raise ValueError(f"{asked.survey} has been reopened already, so nothing was done")
    return await asked.send(client, await asyncio.to_thread(_reopen, root / asked.survey, asked.new_datum))


def _reopen(folder: Path, new_datum: bool) -> surveys.Request:
    if not folder.is_dir():
        raise ValueError(
            "the survey's folder is not on the console's machine; use `wakesurvey resume FOLDER`"
        )
    try:
        with folder_lock(folder):
            return surveys.reopen(folder, new_datum)
    except filelock.Timeout:
        raise ValueError("the survey's folder is still being written; try again in a moment") from None
