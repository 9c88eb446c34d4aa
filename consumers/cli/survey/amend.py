"""Amendments to a survey, running or finished. None deletes a sample, and each is in the report's logbook."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.confirming import Yes, request_confirmed
from wakesurvey.consumers.cli.options import LOCAL, AsJson, Remote, print_json, print_lines
from wakesurvey.consumers.formats.typed import length, position, quantity
from wakesurvey.daemon.bus.requests import local_user
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import DURATION, FRACTION

Reason = Annotated[str, typer.Option(help="Why, for the record.")]
Folder = Annotated[
    Path | None, typer.Option("--survey", help="A survey folder; the daemon's open survey by default.")
]
Number = Annotated[int, typer.Argument(help="Its number, from 1.")]

correct = typer.Typer(no_args_is_help=True, help="Correct a survey's datum, calibration or steady cut.")
Target = Literal["pass", "window", "point"]


@dataclass(frozen=True)
class Amended:
    """The survey to amend: a folder, or else the daemon's open one."""

    folder: Folder = None
    remote: Remote = LOCAL

    def amend(self, kind: str, yes: bool = False, **fields: object) -> None:
        """Record an amendment, and say where."""
        folder, result = self.folder, self.record({"type": kind, **fields}, yes)
        added = _added(result["amendment"])
        if "pending" in result:
            state = (
                "It has just closed, and stays closed. Points wanting"
                if result.get("closed")
                else "Points to go"
            )
            print(f"Recorded in {result['survey']}{added}. {state}: {result['pending']}.")
            return
        print(f"Recorded in {folder}{added}. Now run `wakesurvey report {folder}`.")
        if result["can_resume"]:
            print(f"`wakesurvey resume {folder}` measures the points that are now wanting.")

    def record(self, asked: Map, yes: bool = False, timeout: float = 6.0) -> Map:
        """Amend the folder if it is free, and otherwise ask the daemon, whose answer alone has `pending`."""
        from wakesurvey.consumers.operations import surveys

        if self.folder:
            from wakesurvey.consumers.operations.offline import amend_folder

            if result := amend_folder(self.folder, asked, local_user()):
                return result
        with self.remote.connect(timeout) as daemon:
            survey = surveys.open_survey_id(daemon.request("status"), self.folder)
            command, arguments = surveys.amend(survey, asked)
            return request_confirmed(daemon, command, yes, **arguments)


_OPEN = Amended()


def reject(target: Target, number: Number, reason: Reason, survey: Amended = _OPEN) -> None:
    """Set a pass, window or point aside. Its points queue again.

    Example: wakesurvey reject pass 12 --reason "waves from the last run"
    """
    survey.amend("reject", target=target, number=number, reason=reason)


def restore(target: Target, number: Number, reason: Reason, survey: Amended = _OPEN) -> None:
    """Undo a reject, or a point's skip or redo.

    Example: wakesurvey restore pass 12 --reason "the wave probe was wrong"
    """
    survey.amend("restore", target=target, number=number, reason=reason)


def skip(point: Number, reason: Reason, survey: Amended = _OPEN) -> None:
    """Leave a point out, and do not measure it again.

    Example: wakesurvey skip 41 --reason "reflection from the hub"
    """
    survey.amend("skip", point=point, reason=reason)


def redo(point: Number, reason: Reason, survey: Amended = _OPEN) -> None:
    """Measure a point afresh, in place of what it has.

    Example: wakesurvey redo 41 --reason "air bubble"
    """
    survey.amend("redo", point=point, reason=reason)


def add(
    y: Annotated[str, typer.Option(help="To starboard.")],
    z: Annotated[str, typer.Option(help="Up.")],
    reason: Reason,
    x: Annotated[str, typer.Option(help="Downstream along the shaft.")] = "0",
    survey: Amended = _OPEN,
) -> None:
    """Add a point, in the propeller frame.

    Example: wakesurvey add --y 5mm --z 90mm --reason "resolve the peak"
    """
    place = [length("--x", x), length("--y", y), length("--z", z)]
    survey.amend("add", points=[place], reason=reason)


def note(text: Annotated[str, typer.Argument(help="The note.")], survey: Amended = _OPEN) -> None:
    """Write in the logbook.

    Example: wakesurvey note "seeded again after pass 20"
    """
    survey.amend("note", reason=text)


def suggest(
    count: Annotated[int, typer.Option("--count", "-n", min=1, max=200, help="At most so many.")] = 10,
    accept: Annotated[bool, typer.Option("--accept", help="Add them to the survey.")] = False,
    survey: Amended = _OPEN,
    as_json: AsJson = False,
) -> None:
    """List extra points where interpolation is worst, as behind a strut. `add` takes any one of them.

    Example: wakesurvey suggest -n 12 --accept
    """
    from wakesurvey.consumers.operations.suggestions import live_results, stored_results, suggest_points

    if accept and as_json:
        raise ValueError("give --json to list them, or --accept to add them")
    if survey.folder:
        results = stored_results(survey.folder)
    else:
        with survey.remote.connect() as daemon:
            results = live_results(daemon)
    found = suggest_points(*results, count)
    if as_json:
        print_json([each._asdict() for each in found])
        return
    for each in found:
        print(f"--y {each.position[1] * 1000:.2f}mm --z {each.position[2] * 1000:.2f}mm".ljust(30), each.text)
    if not found:
        print("Between the points measured so far, no gap that is not already planned needs another.")
    elif accept:
        points = [each.position for each in found]
        survey.amend("add", points=points, reason="where interpolation was worst")
    else:
        print("Nothing has been added: --accept adds them all.")


def requeue(
    reason: Annotated[str, typer.Option(help="Why, for the record; the position check by default.")] = "",
    survey: Amended = _OPEN,
) -> None:
    """Redo every point that a position check has put in doubt.

    Example: wakesurvey requeue --reason "y coupling tightened"
    """
    from wakesurvey.consumers.folder.verify import number_ranges
    from wakesurvey.consumers.operations.surveys import CHECKING_S

    result = survey.record({"type": "requeue", "reason": reason}, timeout=CHECKING_S)
    rest = (
        f"Points to go: {result['pending']}."
        if "pending" in result
        else f"`wakesurvey resume {survey.folder}` measures them."
    )
    print_lines(f"Queued again: points {number_ranges(result['requeued'])}. {rest}")


@correct.command()
@options.with_option_groups
def datum(
    reason: Reason,
    origin: Annotated[
        options.Triple | None,
        typer.Option(metavar="X Y Z", help="The propeller centre in traverse coordinates."),
    ] = None,
    signs: options.Signs = None,
    tilt: options.Tilt = None,
    toe: options.Toe = None,
    number: Annotated[int | None, typer.Option(help="Which datum; the last by default.")] = None,
    yes: Yes = False,
    survey: Amended = _OPEN,
) -> None:
    """Correct a datum, and with it the positions and directions of all that was measured under it.

    Example: wakesurvey correct datum --tilt 2.5deg --reason "measured in the shop" --survey FOLDER
    """
    changes = options.turning(signs, tilt, toe) | ({"origin": position("--origin", origin)} if origin else {})
    if not changes:
        raise ValueError("give --origin, --signs, --tilt or --toe")
    survey.amend("correct_datum", yes, number=number, datum=changes, reason=reason)


@correct.command()
@options.with_option_groups
def calibration(
    file: Annotated[Path, typer.Argument(help="A five-hole probe's calibration, or any other record.")],
    reason: Reason,
    cited_as: Annotated[
        str, typer.Option("--as", help="Its key in the rig's probe, such as setups.port.free_stream.")
    ] = "calibration",
    survey: Amended = _OPEN,
) -> None:
    """Replace one of the probe's calibrations for the whole survey, or supply one that was made afterwards.

    Example: wakesurvey correct calibration after.csv --reason "recalibrated" --survey FOLDER
    """
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.operations.surveys import open_record
    from wakesurvey.consumers.reduction.reducer import check_records
    from wakesurvey.daemon.domain.amendments import require_key
    from wakesurvey.devices.files.text import read_text

    text = read_text(file)
    if survey.folder:
        probe = open_survey(survey.folder).record.opened.probe
    else:
        with survey.remote.connect() as daemon:
            probe = open_record(daemon).opened.probe
    cited_as = re.sub(r"^probes\.[^.]+\.", "", cited_as).replace('"', "")
    require_key(probe, cited_as)
    check_records(probe, {cited_as: text}, {cited_as: str(file)})
    survey.amend("correct_calibration", calibration=text, key=cited_as, reason=reason)


@correct.command()
@options.with_option_groups
def steady(
    reason: Reason,
    tolerance: Annotated[str | None, typer.Option(help="On the speed, such as 0.5%.")] = None,
    lead_in: Annotated[str | None, typer.Option(help="Such as 4s.")] = None,
    survey: Amended = _OPEN,
) -> None:
    """Cut the steady part of every pass again. Windows can narrow by it, but not widen.

    Example: wakesurvey correct steady --lead-in 4s --reason "start-up transient" --survey FOLDER
    """
    given = (("tolerance", tolerance, FRACTION), ("lead_in", lead_in, DURATION))
    changes = {
        name: quantity(f"--{name}".replace("_", "-"), text, units) for name, text, units in given if text
    }
    if not changes:
        raise ValueError("give --tolerance or --lead-in")
    survey.amend("correct_steady", steady=changes, reason=reason)


def _added(amendment: Map) -> str:
    ids = [point["id"] for point in amendment.get("points", ())]
    return f", as points {ids[0]} to {ids[-1]}" if len(ids) > 1 else f", as point {ids[0]}" if ids else ""
