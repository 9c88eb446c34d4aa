"""`run`, `condition`, `pause`, `resume`, `arm`, `purge` and `close`."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli.confirming import Keyboard, Yes, request_confirmed
from wakesurvey.consumers.cli.options import LOCAL, Remote, Triple, print_lines, stated, warn
from wakesurvey.consumers.cli.reporting import print_outcome
from wakesurvey.consumers.cli.survey.watch import absent_consumers
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import length, position, quantity
from wakesurvey.daemon.bus import Cursor
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import SPEED

if TYPE_CHECKING:
    from wakesurvey.consumers.operations.surveys import Request

_WITHOUT = {
    "storage": "there is no folder or report until it is; the journal keeps everything",
    "statistics": "every point gets the longest dwell",
    "alerts": "nothing warns of a failing instrument",
}
PassKind = Literal["survey", "dummy", "calibration", "free-stream"]
FirstPass = Annotated[PassKind, typer.Option(help="What the first pass is for.")]


@dataclass(frozen=True)
class Start:
    """How a survey is opened or resumed."""

    yes: Yes = False
    detach: Annotated[
        bool, typer.Option("--detach", help="Return at once, instead of following it to the report.")
    ] = False
    remote: Remote = LOCAL

    def status(self) -> Map:
        with self.remote.connect(timeout=2.0) as daemon:
            status = daemon.request("status")
        _warn_of_absent_consumers(status)
        return status

    def send(self, request: "Request", status: Map) -> None:
        """Open or resume a survey, and follow it from the journal's place in `status`."""
        from wakesurvey.consumers.operations.surveys import CHECKING_S

        with self.remote.connect(CHECKING_S) as daemon:
            result = request_confirmed(daemon, request.command, self.yes, **request.arguments)
        if result.get("answered"):
            print_lines(f"Taken as done: {result['answered']}.")
        if request.command == "run":
            print(f"Opened {result['survey']}, with {result['points']} points.", flush=True)
        else:
            print(f"Resumed {result['survey']}, with {result['pending']} points to go.", flush=True)
        if not self.detach:
            self._follow(result["survey"], Cursor(status["journal"]["id"], status["journal"]["index"]))

    def _follow(self, survey: str, start: Cursor) -> None:
        from wakesurvey.consumers.operations.following import follow_survey

        answer = Keyboard().ask_and_wait if sys.stdin.isatty() else None
        try:
            print_outcome(self.remote.run(lambda client: follow_survey(client, survey, start, answer)))
        except KeyboardInterrupt:
            say("The survey goes on. `wakesurvey pause` or `stop` halts it, and `resume` follows it again.")
            raise


def run(
    start: Start,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    name: Annotated[
        str | None, typer.Option(help="Begins the folder's name; the plan file's by default.")
    ] = None,
    first_pass: FirstPass = "survey",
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
        warn(f"{plan}: {warning}")
    start.send(surveys.run(name or surveys.survey_name(plan.stem), loaded, first_pass), start.status())


def condition(
    start: Start,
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
    first_pass: FirstPass = "survey",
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
    with start.remote.connect() as daemon:
        status = daemon.request("status")
        if status["survey"] and status["survey"]["open"]:
            raise ValueError(f"the survey {status['survey']['id']} is still open: finish or close it first")
        if not (first := open_survey(earlier).record if earlier else surveys.last_record(daemon)):
            raise ValueError("this daemon has run no survey; name a folder with --from")
        request = surveys.condition(
            first,
            stated(**given),
            first_pass,
            status,
            is_aligned=bool(at or same_datum),
            how_to_align=". Put the probe on its target and give --at, or run `wakesurvey align` first; "
            "if nothing has moved, give --same-datum",
        )
        if at and (
            change := request_confirmed(daemon, "align", start.yes, at=position("--at", at))["change"]
        ):
            print(change)
    units = {"draught": "m", "trim": "m", "speed": "m/s", "water_temperature": "°C"}
    kept = [
        f"{item.replace('_', ' ')} {value:g} {unit}"
        for item, unit in units.items()
        if given[item] is None and (value := request.arguments["plan"]["particulars"][item]) is not None
    ]
    print(f"By the plan of {first.opened.survey}" + (f", with its {', '.join(kept)}." if kept else "."))
    replace(start, yes=start.yes or same_datum).send(request, start.status())


def pause(remote: Remote = LOCAL) -> None:
    """Close the open window and start nothing more. What it had measured is kept.

    Example: wakesurvey pause
    """
    remote.request("pause")
    print("Paused.")


def resume(
    start: Start,
    survey: Annotated[
        Path | None,
        typer.Argument(metavar="[SURVEY]", help="A folder to take up again, with its amendments."),
    ] = None,
    new_datum: Annotated[
        bool, typer.Option("--new-datum", help="Go on with SURVEY under the daemon's present datum.")
    ] = False,
) -> None:
    """Carry on at the first unfinished point, after a pause, a fault or a restart.

    Example: wakesurvey resume
    """
    from wakesurvey.consumers.operations import surveys

    status = start.status()
    request = surveys.reopen(survey, new_datum, status) if survey else surveys.resume(new_datum)
    start.send(request, status)


def arm(
    kind: Annotated[PassKind, typer.Argument(help="Only a survey pass gives survey data.")],
    remote: Remote = LOCAL,
) -> None:
    """Say what the next pass is for.

    Example: wakesurvey arm dummy
    """
    remote.request("arm", kind=kind)
    print(f"The next pass is a {kind} pass.")


def purge(remote: Remote = LOCAL) -> None:
    """Have the survey take a zero, pause for you to purge a Pitot's tubes, and take another.

    Example: wakesurvey purge
    """
    remote.request("purge")
    print("After its next zero the survey will pause. Purge the tubes then, and `wakesurvey resume`.")


def close(remote: Remote = LOCAL) -> None:
    """End the open survey as it stands, and have it reported. `resume SURVEY` can take it up again.

    Example: wakesurvey close
    """
    with remote.connect() as daemon:
        result = daemon.request("close")
        _warn_of_absent_consumers(daemon.request("status"))
    print(f"Closing {result['survey']}, with {result['pending']} points unmeasured. Storage will report it.")


def _warn_of_absent_consumers(status: Map) -> None:
    for name in absent_consumers(status):
        if name in _WITHOUT:
            warn(f"{name} is not running, so {_WITHOUT[name]}.")
