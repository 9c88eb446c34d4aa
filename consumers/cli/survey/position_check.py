"""What `home --check` prints."""

from collections.abc import Iterator
from pathlib import Path

from wakesurvey.consumers.cli.options import print_lines
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.daemon.domain.amendments import Drift
from wakesurvey.daemon.domain.topics import STORAGE, Map


def print_check(result: Map, status: Map) -> None:
    print_lines(*_findings(result, status), *_advice(result, status))


def _findings(result: Map, status: Map) -> Iterator[str]:
    yield f"The position check {'passed' if result['good'] else 'FAILED'}. Each axis read, less where it was:"
    for axis, figures in sorted(result["axes"].items(), key=lambda each: (len(each[0]) > 1, each[0])):
        yield f"  {axis:<6}{Drift(**figures).in_words(axis)}"
    if not result["complete"]:
        yield "It was cut short, so any other axis is unchecked."
    if surveys := dict.fromkeys(filter(None, [*result["closed_surveys"], result["survey"]])):
        yield f"Recorded in {', '.join(surveys)}."
    else:
        yield "No survey has been measured since the last homing, so none records it."
    if result["closed_surveys"]:
        is_running = status["consumers"][STORAGE]["alive"]
        yield "Storage amends each closed survey and reports it again" + (
            "." if is_running else ", once it is started: it is not running."
        )
    if result["doubted"]:
        yield f"In doubt: points {number_ranges(result['doubted'])} of {result['survey']}."
    if result["uncovered"]:
        points = number_ranges(result["uncovered"])
        yield f"Not covered, since `home` ran after them with no check: points {points}."
    if result["home_moved"]:
        yield f"Home itself has moved against its switch, on {' and '.join(result['home_moved'])}."


def _advice(result: Map, status: Map) -> Iterator[str]:
    steps = []
    if not result["good"] or result["home_moved"]:
        steps.append("Find the cause: a loose coupling, a snagged cable, or too fast a move for the motor.")
    if not status["traverse"]["homed"]:
        steps.append("`wakesurvey home`, since the homing was not finished.")
    if turned := [axis for axis in result["home_moved"] if axis in status["traverse"]["rotary"]]:
        steps.append(f"Measure the angle at home of {' and '.join(turned)}, and correct the rig's home_deg.")
    if result["realign"]:
        why = "home has moved" if result["home_moved"] else "it may have been aligned by a drifted count"
        steps.append(f"Set the datum again, since {why}: jog to the target, then `wakesurvey align`.")
    if result["doubted"] and result["survey"] not in result["closed_surveys"]:
        steps.append("`wakesurvey requeue` queues the points in doubt again; then `wakesurvey resume`.")
    root = Path(status["consumers"][STORAGE].get("folder") or "SURVEYS")
    for survey in result["closed_surveys"]:
        if result["doubted"] if survey == result["survey"] else not result["good"]:
            steps.append(
                f"`wakesurvey requeue --survey {root / survey}` queues its points in doubt again; "
                f"then `wakesurvey resume {root / survey}{' --new-datum' * result['realign']}`."
            )
    if steps:
        yield "What to do:"
        yield from (f"  {number}. {step}" for number, step in enumerate(steps, 1))
