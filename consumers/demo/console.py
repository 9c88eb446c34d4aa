"""`demo --console`: the demo's operator starts the survey, and leaves the rest to whoever has the page."""

import asyncio
from contextlib import aclosing, suppress

from wakesurvey.consumers.demo.attendant import as_tasks
from wakesurvey.consumers.demo.operator import Operator
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.daemon.bus import BusError, RequestRefused
from wakesurvey.daemon.domain.topics import STORAGE, SURVEY, Map

_REACTION_S = 0.6


async def _drive_by_the_sign(operator: Operator) -> None:
    """Tow one pass whenever the sign says READY, as a carriage driver does. Run until cancelled."""
    before: Map = {}
    while True:
        await asyncio.sleep(_REACTION_S)
        with suppress(BusError):
            sign = (await operator.client.request("status"))["ready"]
            if await operator.is_carriage_held():
                if sign["ready"] and before.get("ready"):
                    await operator.tow()
                elif sign["away"] and before.get("away"):
                    await operator.back_up()
            before = sign


async def _stand_in(operator: Operator) -> None:
    """Resume after a stall or a restart, unless somebody has taken control. Run until cancelled."""
    while True:
        await asyncio.sleep(_REACTION_S)
        with suppress(BusError):
            status = await operator.client.request("status")
            survey = status["survey"] or {}
            if survey.get("open") and survey["paused"] and not (status["control"] or survey["closing"]):
                await _resume_after_mishap(operator)


async def _resume_after_mishap(operator: Operator) -> None:
    if await operator.is_paused_by_mishap():
        try:
            await operator.resume()
        except (ValueError, RequestRefused) as error:
            say(f"The demo could not resume the survey ({error}).")
        await operator.release()


async def host_the_day(operator: Operator, url: str, reports: dict[str, Map]) -> None:
    """Open a survey, and tow until cancelled. `reports` keeps the summary of each report that is current."""
    client = operator.client
    print(f"Console: {url}", flush=True)
    async with as_tasks(_drive_by_the_sign(operator)) as helpers:
        try:
            await operator.open_a_survey()
            await operator.release()
            say("Open the console, and take control if you like. The carriage follows the READY sign.")
        except (ValueError, RequestRefused) as error:
            say(f"The demo leaves it to you ({error}).")
            await operator.release()
        helpers.append(asyncio.create_task(_stand_in(operator)))
        say(f"To try loading a plan, there is {operator.work / 'demo.toml'}.")
        async with aclosing(client.subscribe(STORAGE, SURVEY, start="beginning")) as messages:
            async for message in messages:
                if message.event["type"] == "reopened":
                    reports.pop(message.event["history"][0]["survey"], None)
                elif "report" in message.event:
                    reports[message.event["survey"]] = message.event
                    link = f"{url}surveys/{message.event['survey']}/report.html"
                    say(f"The report is at {link}. Ctrl-C ends the demo.")
