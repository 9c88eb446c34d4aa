"""`status`, `tail` and `ack`."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import LOCAL, AsJson, Remote, print_json, print_lines
from wakesurvey.consumers.cli.survey.ready import sign_for
from wakesurvey.consumers.formats.terminal import printable, say
from wakesurvey.consumers.operations.wording import forecast_text, hand_move_text, where
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain.slow import reading_text
from wakesurvey.daemon.domain.topics import CONSUMERS, HEARTBEAT, STORAGE, Map
from wakesurvey.devices.units import speed_text

_USUAL_TOPICS = (
    "survey",
    "statistics",
    "alerts",
    "device",
    "control",
    "storage",
    "verdicts",
    "results",
    HEARTBEAT,
)


def status(remote: Remote = LOCAL, as_json: AsJson = False) -> None:
    """Show the survey, the instruments, the consumers and any alerts.

    Example: wakesurvey status
    """
    with remote.connect(timeout=2.0) as daemon:
        state = daemon.request("status")
    if as_json:
        print_json(state)
    else:
        for label, text in _lines(state):
            print_lines(f"{label:<18} {text}")


def absent_consumers(state: Map) -> list[str]:
    names = dict.fromkeys([*CONSUMERS, *state["consumers"]])
    return [name for name in names if not state["consumers"].get(name, {}).get("alive")]


def _lines(state: Map) -> Iterator[tuple[str, str]]:
    simulated = f" (SIMULATED, {state['rate']:g}× real time)" if state["simulated"] else ""
    yield "rig", f"{state['rig'] or 'unnamed'}{simulated}"
    if survey := state["survey"]:
        done = f"{survey['done']} of {survey['points']} points done, {survey['skipped']} skipped"
        yield "survey", f"{survey['id']}: {done}; pass {survey['passes']}"
    because = f": {survey['paused']}" if survey and survey["open"] and survey["paused"] else ""
    yield "state", (state["phase"] + because).replace("paused: paused", "paused")
    if survey and survey["open"] and survey["next_pass"] != survey.get("purpose", "survey"):
        yield "next pass", survey["next_pass"]
    if survey and survey["open"]:
        yield from _day(state, survey)
    speed = state["speed"]
    reading = "unknown" if speed is None else speed_text(speed, state["speed_u95"])
    yield "speed", reading + (", steady" if state["steady"] else "")
    if water := state.get("water_temperature"):
        yield "water", f"{_slow_reading(water)}, from {water['channel']}"
    traverse = state["traverse"]
    notes = [
        "moving" if traverse["moving"] else "",
        traverse["trouble"],
        "" if state["datum"] else "no datum",
    ]
    yield "probe", "; ".join(filter(None, [where(traverse), *notes]))
    if prompt := traverse.get("prompt"):
        yield "BY HAND", hand_move_text(prompt)
    for topic, device in state["devices"].items():
        missed = f", {device['missed']:,} missed" if device["missed"] else ""
        last = f"; {_slow_reading(slow)}" if (slow := state.get("slow", {}).get(topic)) else ""
        yield (
            topic,
            f"up, {device['samples']:,} samples{missed}{last}"
            if device["up"]
            else f"DOWN: {device['error'] or 'connecting'}",
        )
    absent = absent_consumers(state)
    names = dict.fromkeys([*CONSUMERS, *state["consumers"]])
    yield "consumers", ", ".join(f"{name} (NOT RUNNING)" if name in absent else name for name in names)
    journal = state["journal"]
    dropped = f"; {journal['dropped_samples']:,} samples DROPPED" if journal["dropped_samples"] else ""
    yield (
        "journal",
        (journal["error"] or f"{journal['index']:,} messages, {journal['free_bytes'] / 1e9:.1f} GB free")
        + dropped,
    )
    if copy_to := (storage := state["consumers"].get(STORAGE, {})).get("copy_to"):
        files = storage.get("copy_behind")
        behind = f"{files:,} file{'s' * (files != 1)} behind" if files else "up to date"
        trouble = (
            storage.get("copy_error") if storage["alive"] else "not kept up while storage is not running"
        )
        yield "second copy", trouble if copy_to in (trouble or "") else f"{copy_to}: {trouble or behind}"
    yield "control", state["control"] or "free"
    yield from _alerts(state["alerts"])


def _slow_reading(slow: Map) -> str:
    return "unknown" if slow["value"] is None else reading_text(slow["value"], slow["u95"], slow["unit"])


def _day(state: Map, survey: Map) -> Iterator[tuple[str, str]]:
    if survey.get("forecast"):
        yield "to go", forecast_text(survey["forecast"])
    if survey.get("doubted"):
        yield "in doubt", f"{survey['doubted']} of its points, by a position check"
    if (verdict := state.get("verdict")) and verdict["survey"] == survey["id"]:
        yield "last pass", verdict["summary"]
        yield from (("", line) for line in verdict["lines"])
    if state.get("ready"):
        sign = sign_for(state)
        yield "carriage driver", f"{sign.word}. {'. '.join(sign.lines)}"


def _alerts(alerts: list[Map]) -> Iterator[tuple[str, str]]:
    if not alerts:
        return
    # Only now, since pydantic comes with it and `status` should be quick.
    from wakesurvey.daemon.domain.alert import folded, in_words

    for alert, others in folded(alerts):
        seen = f", acknowledged by {alert['acknowledged']}" if alert.get("acknowledged") else ""
        yield alert["severity"].upper(), f"[{alert['key']}{seen}] {in_words(alert)}{others}"


def ack(
    alert: Annotated[
        str | None, typer.Argument(help="Its key, as `status` shows it. All that stand by default.")
    ] = None,
    remote: Remote = LOCAL,
) -> None:
    """Say that an alert has been seen. It stands until its cause has gone.

    Example: wakesurvey ack
    """
    keys = remote.request("ack", key=alert)["acknowledged"]
    print_lines(f"Acknowledged: {', '.join(keys)}." if keys else "No alert awaits it.")


def tail(
    topic: Annotated[str, typer.Argument(help="Such as survey, statistics, alerts, ldv or carriage.speed.")],
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin with what the journal holds.")
    ] = False,
    count: Annotated[
        int | None, typer.Option("--count", "-n", min=1, help="End after so many messages.")
    ] = None,
    remote: Remote = LOCAL,
    as_json: Annotated[bool, typer.Option("--json", help="A line of JSON each, with every sample.")] = False,
) -> None:
    """Print a topic's messages as they come, until Ctrl-C. Values are raw: SI units, and times in ns.

    Example: wakesurvey tail carriage.speed -n 5
    """

    def report_stale(stale: bool) -> None:
        say("The daemon has gone quiet." if stale else "The daemon is back.")

    with remote.connect(timeout=2.0) as daemon:
        state = daemon.request("status")
        known = sorted({*_USUAL_TOPICS, *state["devices"], *state["journal"]["seq"]})
        if not any(is_under(each, [topic]) for each in known) and not is_under(topic, ["results"]):
            raise ValueError(f"there is no topic {topic!r}; there are {', '.join(known)}")
        messages = daemon.subscribe(topic, start="beginning" if from_start else "now", on_stale=report_stale)
        for message in islice(messages, count):
            print(_as_json(message) if as_json else printable(_as_text(message)), flush=True)


def _as_json(message: Message) -> str:
    line = {
        "topic": message.topic,
        **{key: value for key, value in message.header.items() if key != "latest"},
    }
    if message.has_samples:
        rows = message.samples.tolist()
        # NaN is the one value that differs from itself, and JSON has no word for it.
        return json.dumps(
            {**line, "samples": [[value if value == value else None for value in row] for row in rows]}
        )
    return json.dumps({**line, "event": message.event})


def _as_text(message: Message) -> str:
    start = f"{message.topic} {message.header.get('seq', '')}"
    if not message.has_samples:
        return f"{start} " + " ".join(f"{key}={value!s:.200}" for key, value in message.event.items())
    last = message.samples[-1]
    values = (
        f"{name}={last[name]:.7g}" + ("" if unit == "1" else f" {unit}")
        for name, _, unit in message.header["fields"]
        if unit != "ns"
    )
    return f"{start} {message.header['count']} samples, the last: {', '.join(values)}"
