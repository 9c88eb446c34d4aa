"""`run`, `condition`, `pause`, `resume`, `arm`, `purge` and `close`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli.confirming import Keyboard, Yes, request_confirmed
from wakesurvey.consumers.cli.options import Address, Key, Triple, connect, with_client
from wakesurvey.consumers.cli.results.reporting import print_outcome
from wakesurvey.consumers.cli.survey.watch import absent_consumers
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.consumers.formats.typed import length, position, quantity
from wakesurvey.daemon.bus import Cursor
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import SPEED

if TYPE_CHECKING:
    from wakesurvey.consumers.operations.surveys import Request

Detach = Annotated[
    bool, typer.Option("--detach", help="Return at once, instead of following it to the report.")
]
_WITHOUT = {
    "storage": "there is no folder or report until it is; the journal keeps everything",
    "statistics": "every point gets the longest dwell",
    "alerts": "nothing warns of a failing instrument",
}
PassKind = Literal["survey", "dummy", "calibration", "free-stream"]


def run(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    name: Annotated[
        str | None, typer.Option(help="Begins the folder's name; the plan file's by default.")
    ] = None,
    first_pass: Annotated[PassKind, typer.Option(help="What the first pass is for.")] = "survey",
    yes: Yes = False,
    detach: Detach = False,
    address: Address = None,
    key: Key = None,
) -> None:
    """Check a plan's whole path, open its survey and measure it. Ctrl-C only stops watching.

    Example: wakesurvey run tank/plan.toml --name ballast --first-pass dummy
    """
    from wakesurvey.consumers.commissioning.loading import load_plan
    from wakesurvey.consumers.operations import surveys
    from wakesurvey.consumers.report.plan.warnings import grid_warnings
    from wakesurvey.daemon.domain.grids.places import grid_places
    from wakesurvey.daemon.domain.points import numbered

    loaded = load_plan(plan)
    for warning in grid_warnings(loaded, numbered({"position": place} for place in grid_places(loaded))):
        print(f"warning: {plan}: {warning}", file=sys.stderr)
    _start(
        surveys.run(name or surveys.survey_name(plan.stem), loaded, first_pass),
        yes,
        detach,
        address,
        key,
    )


def condition(
    name: Annotated[str, typer.Argument(help="The new condition, such as ballast. It names the folder too.")],
    draught: Annotated[str | None, typer.Option(help="Of the model.")] = None,
    trim: Annotated[str | None, typer.Option(help="Draught aft less draught forward.")] = None,
    speed: Annotated[str | None, typer.Option(help="Of the carriage.")] = None,
    water_temperature: Annotated[float | None, typer.Option(help="°C.")] = None,
    at: Annotated[
        Triple | None,
        typer.Option(metavar="X Y Z", help="Align first: the probe is on a target at this place."),
    ] = None,
    same_datum: Annotated[
        bool, typer.Option("--same-datum", help="The propeller has not moved against the traverse.")
    ] = False,
    earlier: Annotated[
        Path | None,
        typer.Option("--from", metavar="SURVEY", help="A folder; the daemon's last survey by default."),
    ] = None,
    first_pass: Annotated[PassKind, typer.Option(help="What the first pass is for.")] = "survey",
    yes: Yes = False,
    detach: Detach = False,
    address: Address = None,
    key: Key = None,
) -> None:
    """Survey another condition by an earlier survey's plan, with its own datum and folder.

    Example: wakesurvey condition ballast --draught 210mm --trim 40mm --at 30mm 0 0
    """
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.operations import surveys

    given = {
        "condition": name,
        "draught": draught and length("--draught", draught),
        "trim": trim and length("--trim", trim),
        "speed": speed and quantity("--speed", speed, SPEED),
        "water_temperature": water_temperature,
    }
    with connect(address, key) as daemon:
        status = daemon.request("status")
        if status["survey"] and status["survey"]["open"]:
            raise ValueError(f"the survey {status['survey']['id']} is still open: finish or close it first")
        if not (first := open_survey(earlier).record if earlier else surveys.last_record(daemon)):
            raise ValueError("this daemon has run no survey; name a folder with --from")
        request = surveys.condition(
            first,
            {item: value for item, value in given.items() if value is not None},
            first_pass,
            status,
            is_aligned=bool(at or same_datum),
            how_to_align=". Put the probe on its target and give --at, or run `wakesurvey align` first; "
            "if nothing has moved, give --same-datum",
        )
        if at and (change := request_confirmed(daemon, "align", yes, at=position("--at", at))["change"]):
            print(change)
    units = {"draught": "m", "trim": "m", "speed": "m/s", "water_temperature": "°C"}
    kept = [
        f"{item.replace('_', ' ')} {value:g} {unit}"
        for item, unit in units.items()
        if given[item] is None and (value := request.arguments["plan"]["particulars"][item]) is not None
    ]
    print(f"By the plan of {first.opened.survey}" + (f", with its {', '.join(kept)}." if kept else "."))
    _start(request, yes or same_datum, detach, address, key)


def pause(address: Address = None, key: Key = None) -> None:
    """Close the open window and start nothing more. What it had measured is kept.

    Example: wakesurvey pause
    """
    with connect(address, key) as daemon:
        daemon.request("pause")
    print("Paused.")


def resume(
    survey: Annotated[
        Path | None,
        typer.Argument(metavar="[SURVEY]", help="A folder to take up again, with its amendments."),
    ] = None,
    new_datum: Annotated[
        bool, typer.Option("--new-datum", help="Go on with SURVEY under the daemon's present datum.")
    ] = False,
    yes: Yes = False,
    detach: Detach = False,
    address: Address = None,
    key: Key = None,
) -> None:
    """Carry on at the first unfinished point, after a pause, a fault or a restart.

    Example: wakesurvey resume
    """
    from wakesurvey.consumers.operations import surveys

    status = _status(address, key)
    request = surveys.reopen(survey, new_datum, status) if survey else surveys.resume(new_datum)
    _start(request, yes, detach, address, key, status)


def arm(
    kind: Annotated[PassKind, typer.Argument(help="Only a survey pass gives survey data.")],
    address: Address = None,
    key: Key = None,
) -> None:
    """Say what the next pass is for.

    Example: wakesurvey arm dummy
    """
    with connect(address, key) as daemon:
        daemon.request("arm", kind=kind)
    print(f"The next pass is a {kind} pass.")


def purge(address: Address = None, key: Key = None) -> None:
    """Have the survey take a zero, pause for you to purge a Pitot's tubes, and take another.

    Example: wakesurvey purge
    """
    with connect(address, key) as daemon:
        daemon.request("purge")
    print("After its next zero the survey will pause. Purge the tubes then, and `wakesurvey resume`.")


def close(address: Address = None, key: Key = None) -> None:
    """End the open survey as it stands, and have it reported. `resume SURVEY` can take it up again.

    Example: wakesurvey close
    """
    with connect(address, key) as daemon:
        result = daemon.request("close")
        _warn_of_absent_consumers(daemon.request("status"))
    print(f"Closing {result['survey']}, with {result['pending']} points unmeasured. Storage will report it.")


def _start(
    request: "Request",
    yes: bool,
    detach: bool,
    address: str | None,
    key: Path | None,
    status: Map | None = None,
) -> None:
    """Open or resume a survey, and follow it from the journal's place in `status`."""
    from wakesurvey.consumers.operations.surveys import CHECKING_S

    journal = (status or _status(address, key))["journal"]
    with connect(address, key, CHECKING_S) as daemon:
        result = request_confirmed(daemon, request.command, yes, **request.arguments)
    if result.get("answered"):
        print(printable(f"Taken as done: {result['answered']}."))
    if request.command == "run":
        print(f"Opened {result['survey']}, with {result['points']} points.", flush=True)
    else:
        print(f"Resumed {result['survey']}, with {result['pending']} points to go.", flush=True)
    if not detach:
        _follow(result["survey"], Cursor(journal["id"], journal["index"]), address, key)


def _status(address: str | None, key: Path | None) -> Map:
    with connect(address, key, timeout=2.0) as daemon:
        status = daemon.request("status")
    _warn_of_absent_consumers(status)
    return status


def _warn_of_absent_consumers(status: Map) -> None:
    for name in absent_consumers(status):
        if name in _WITHOUT:
            print(f"warning: {name} is not running, so {_WITHOUT[name]}.", file=sys.stderr)


def _follow(survey: str, start: Cursor, address: str | None, key: Path | None) -> None:
    from wakesurvey.consumers.operations.following import follow_survey

    answer = Keyboard().ask if sys.stdin.isatty() else None
    try:
        print_outcome(with_client(address, key, lambda client: follow_survey(client, survey, start, answer)))
    except KeyboardInterrupt:
        print(
            "The survey goes on. `wakesurvey pause` or `stop` halts it, and `resume` follows it again.",
            file=sys.stderr,
        )
        raise
