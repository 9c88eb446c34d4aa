"""`suggest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import Address, AsJson, Key, connect, print_json
from wakesurvey.consumers.cli.survey.amend import NONE_OPEN, Folder, amend
from wakesurvey.daemon.domain.topics import STATISTICS, SURVEY, Map

if TYPE_CHECKING:
    from wakesurvey.daemon.domain.record import Record


def suggest(
    count: Annotated[int, typer.Option("--count", "-n", min=1, max=200, help="At most so many.")] = 10,
    accept: Annotated[bool, typer.Option("--accept", help="Add them to the survey.")] = False,
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List extra points where interpolation is worst, as behind a strut. `add` takes any one of them.

    Example: wakesurvey suggest -n 12 --accept
    """
    from wakesurvey.consumers.operations.suggestions import suggest_points

    if accept and as_json:
        raise ValueError("give --json to list them, or --accept to add them")
    found = suggest_points(*(_stored(folder) if folder else _live(address, key)), count)
    if as_json:
        print_json([each._asdict() for each in found])
        return
    for each in found:
        print(f"--y {each.position[1] * 1000:.2f}mm --z {each.position[2] * 1000:.2f}mm".ljust(30), each.text)
    if not found:
        print("Between the points measured so far, no gap that is not already planned needs another.")
    elif accept:
        points = [each.position for each in found]
        amend(
            {"type": "add", "points": points, "reason": "where interpolation was worst"}, folder, address, key
        )
    else:
        print("Nothing has been added: --accept adds them all.")


def _live(address: str | None, key: Path | None) -> tuple["Record", dict[int, Map]]:
    from wakesurvey.daemon.domain.events import parse_event
    from wakesurvey.daemon.domain.record import fold_all

    with connect(address, key) as daemon:
        record = fold_all(parse_event(message.event) for message in daemon.history(SURVEY))
        if record is None or record.closed:
            raise ValueError(NONE_OPEN)
        figures = (message.event for message in daemon.history(STATISTICS))
        survey = record.opened.survey
        return record, {
            each["point"]: each for each in figures if each.get("final") and each["survey"] == survey
        }


def _stored(folder: Path) -> tuple["Record", dict[int, Map]]:
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.reduction.survey import reduce_survey

    survey = open_survey(folder)
    return survey.record, {
        point: {"mean": each.figures.velocity, "u95_sampling": each.figures.u95_sampling}
        for point, each in reduce_survey(survey).results.items()
    }
