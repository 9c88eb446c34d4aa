"""Where a folder lacks messages, and which windows that harms."""

from collections.abc import Iterator, Sequence

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.topics import SURVEY, Map

AUTHOR = "wakesurvey"


def missing_within(part: Map) -> int:
    """Return how many messages a part lacks between its first and its last."""
    held: int = sum(span["messages"] for span in part["topics"].values())
    return int(part["last_index"] - part["first_index"]) + 1 - held


def reopens(part: Map) -> bool:
    return any(each["topic"] == SURVEY and each["event"]["type"] == "reopened" for each in part["events"][:1])


def follows_on(earlier: Map, later: Map) -> bool:
    """Say whether `later` begins with the very next message, by the journal's count and each topic's."""
    is_next = later["journal"] == earlier["journal"] and later["first_index"] == earlier["last_index"] + 1
    return is_next and all(
        span["first_seq"] == earlier["topics"][topic]["last_seq"] + 1
        for topic, span in later["topics"].items()
        if topic in earlier["topics"]
    )


def whole_windows(parts: Sequence[Map]) -> set[tuple[int, int]]:
    """Return the number and start of each window from whose opening to whose seal no message is missing.

    A window that is not yet sealed is whole if it is so far.
    """
    whole: set[tuple[int, int]] = set()
    unsealed: dict[int, int] = {}
    for event in _events_and_gaps(parts):
        if event is None or event["type"] == "reopened":
            unsealed.clear()
        elif event["type"] == "window_opened":
            unsealed[event["window"]] = event["start"]
        elif event["type"] == "window_sealed" and event["window"] in unsealed:
            whole.add((event["window"], unsealed.pop(event["window"])))
    return whole | set(unsealed.items())


def _events_and_gaps(parts: Sequence[Map]) -> Iterator[Map | None]:
    """Yield the record's events, and None wherever messages are missing."""
    for earlier, part in zip((None, *parts), parts, strict=False):
        if earlier and not follows_on(earlier, part):
            yield None
        gaps = list(part.get("gaps", ()))
        is_anywhere = not gaps and missing_within(part)
        for each in part["events"]:
            while gaps and gaps[0][0] < each["index"]:
                del gaps[0]
                yield None
            if each["topic"] == SURVEY:
                yield each["event"]
                yield from [None] * bool(is_anywhere)
        yield from [None] * bool(gaps)


def rejections(parts: Sequence[Map], steps: Sequence[events.Step]) -> list[events.Reject]:
    """Return a rejection of each window that is not whole, if storage has recorded a loss."""
    causes = dict.fromkeys(part["loss"] for part in parts if "loss" in part)
    if not (causes and steps):
        return []
    whole, reason = whole_windows(parts), f"its samples never reached the folder: {' and '.join(causes)}"
    void = {step.window for step in steps if isinstance(step, events.WindowSealed) and not step.valid}
    signed = {"time": steps[-1].time, "author": AUTHOR, "reason": reason, "target": "window"}
    return [
        events.Reject.model_validate(signed | {"id": f"unstored-{step.window}", "number": step.window})
        for step in steps
        if isinstance(step, events.WindowOpened)
        and step.window not in void
        and (step.window, step.start) not in whole
    ]
