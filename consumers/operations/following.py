"""Follows a survey to its report, showing how far it has come."""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, closing

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.consumers.operations.wording import hand_move_text
from wakesurvey.daemon.bus import BusError, Client, Cursor, RequestRefused
from wakesurvey.daemon.domain.alert import in_words
from wakesurvey.daemon.domain.topics import ALERTS, HEARTBEAT, STORAGE, SURVEY, VERDICTS, Map

Answer = Callable[[str], Awaitable[None]]
_CHECKING_S = 0.2
_PLAIN_LINE_EVERY_S = 5.0
_QUIET = "The daemon has gone quiet. Waiting for it"
_ADVICE = ": `wakesurvey up RIG` starts it, and Ctrl-C stops watching."


async def follow_survey(
    client: Client, survey: str, start: Cursor, answer: Answer | None = None, is_tended: bool = False
) -> Map:
    """Return storage's word on the report. Raises ValueError if the survey pauses, or the report fails.

    A pause for the operator's hands goes to `answer`, if there is one, and the survey then resumes.
    So does a move by hand, which is then confirmed. If the survey `is_tended`, someone else sees to
    its pauses and to its daemon, and they are waited out.
    """
    console = Console(stderr=True, markup=False, highlight=False)
    columns = [MofNCompleteColumn(), TextColumn("points"), BarColumn(), TimeElapsedColumn()]
    bar = Progress(
        *columns,
        TextColumn("{task.description}", markup=False),
        console=console,
        disable=not console.is_terminal,
    )
    task, next_line, last_line = bar.add_task("", total=None), 0.0, ""
    is_hurried = False

    def report_stale(stale: bool) -> None:
        console.print(_QUIET + ("." if is_tended else _ADVICE) if stale else "The daemon is back.")
        bar.update(task, description="NO DAEMON" if stale else "")

    by_hand = _HandMoves(client, answer, lambda line: console.print(printable(line), soft_wrap=True))
    with bar, closing(by_hand):
        async with aclosing(
            client.subscribe(HEARTBEAT, ALERTS, STORAGE, SURVEY, VERDICTS, start=start, on_stale=report_stale)
        ) as messages:
            async for message in messages:
                event = message.event
                if message.topic == STORAGE and event.get("survey") == survey:
                    if "error" in event:
                        raise ValueError(f"the report of {event['folder']} failed: {event['error']}")
                    return event
                if message.topic == ALERTS:
                    if event["state"] == "raised" and event["key"] not in ("paused", "prompt"):
                        console.print(printable(_alert_line(event)))
                elif message.topic == VERDICTS and event["survey"] == survey:
                    for line in _verdict_lines(event, is_brief=is_hurried):
                        console.print(printable(line))
                elif message.topic == SURVEY and answer and event.get("prompt"):
                    await _see_to(client, answer, console)
                elif message.topic == HEARTBEAT and (state := event["survey"]) and state["id"] == survey:
                    is_hurried = event["rate"] > 1
                    by_hand.follow(event["traverse"].get("prompt"))
                    doing = _doing(event, answer is not None, is_tended)
                    bar.update(
                        task,
                        completed=state["done"],
                        total=state["points"] - state["skipped"],
                        description=doing,
                    )
                    line = f"{state['done']}/{state['points']} points, {doing}"
                    if not console.is_terminal and time.monotonic() >= next_line and line != last_line:
                        next_line, last_line = time.monotonic() + _PLAIN_LINE_EVERY_S, line
                        print(line, file=sys.stderr, flush=True)
    raise AssertionError("a subscription does not end")


class _HandMoves:
    """Puts a hand-cranked traverse's prompts to `answer`, and then confirms them.

    It waits beside the progress, which goes on showing alerts. With no `answer` it only tells.
    """

    def __init__(self, client: Client, answer: Answer | None, say: Callable[[str], None]) -> None:
        self._client, self._answer, self._say = client, answer, say
        self._prompt: Map | None = None
        self._asking: asyncio.Task[None] | None = None

    def close(self) -> None:
        if self._asking and self._prompt and self._asking.cancel():
            self._say(f"Still to do: {hand_move_text(self._prompt)}.")

    def follow(self, prompt: Map | None) -> None:
        if prompt == self._prompt:
            return
        self._prompt = prompt
        if self._asking:
            self._asking.cancel()
        if prompt and self._answer:
            self._asking = asyncio.create_task(self._see_to(prompt, self._answer))
        elif prompt:
            self._say(f"Please {hand_move_text(prompt)}.")

    async def _see_to(self, prompt: Map, answer: Answer) -> None:
        while True:
            await answer(prompt["text"])
            try:
                await self._client.request("confirm", number=prompt["number"])
                return
            except BusError as error:
                self._say(f"Not confirmed: {error}.")


def _alert_line(alert: Map) -> str:
    if alert.get("follows"):
        return f"  with {alert['follows']}: {alert['key']}"
    return f"{alert['severity']}: {in_words(alert)}"


def _verdict_lines(verdict: Map, is_brief: bool) -> list[str]:
    """Return a pass's verdict. A simulated tank's come too fast to read all of a good one."""
    details = [] if is_brief and verdict["level"] == "good" else verdict["lines"]
    return [verdict["summary"], *(f"  {line}" for line in details)]


async def _see_to(client: Client, answer: Answer, console: Console) -> None:
    """Ask until the daemon agrees to go on, or until someone else has seen to it."""

    async def state() -> Map:
        survey = (await client.request("status"))["survey"]
        return {key: survey[key] for key in ("id", "open", "done", "paused", "prompt")}

    while (asked := await state())["prompt"] and asked["open"]:
        answering = asyncio.ensure_future(answer(asked["paused"]))
        try:
            while not (await asyncio.wait([answering], timeout=_CHECKING_S))[0]:
                if await state() != asked:
                    return
            answering.result()
        finally:
            answering.cancel()
        # An answer must not be taken for one to a later question.
        if await state() != asked:
            return
        try:
            await client.request("resume")
            return
        except RequestRefused as refusal:
            console.print(printable(f"Not yet: {refusal}."))


def _doing(status: Map, answers: bool, is_tended: bool) -> str:
    survey = status["survey"]
    if not survey["open"]:
        return "making the report"
    if survey["paused"] and not (is_tended or survey["closing"] or (answers and survey["prompt"])):
        raise ValueError(f"the survey has paused: {survey['paused']}. `wakesurvey resume` carries on")
    # A tunnel has no passes to count.
    passes = (survey.get("forecast") or {}).get("passes")
    total = "" if passes is None else f" of about {survey['passes'] + passes}"
    prompt = status["traverse"].get("prompt")
    kind = "" if survey["purpose"] == "survey" else f"{survey['purpose']} "
    return f"{kind}pass {survey['passes']}{total}: {prompt['text'] if prompt else status['phase']}"
