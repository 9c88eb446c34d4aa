"""Amendments to a survey, running or finished. None deletes a sample, and each is in the report's logbook."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.confirming import Yes, request_confirmed
from wakesurvey.consumers.cli.options import Address, AsJson, Key, Triple, connect, print_json
from wakesurvey.consumers.formats.terminal import printable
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


def reject(
    target: Target,
    number: Number,
    reason: Reason,
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Set a pass, window or point aside. Its points queue again.

    Example: wakesurvey reject pass 12 --reason "waves from the last run"
    """
    amend({"type": "reject", "target": target, "number": number, "reason": reason}, folder, address, key)


def restore(
    target: Target,
    number: Number,
    reason: Reason,
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Undo a reject, or a point's skip or redo.

    Example: wakesurvey restore pass 12 --reason "the wave probe was wrong"
    """
    amend({"type": "restore", "target": target, "number": number, "reason": reason}, folder, address, key)


def skip(
    point: Number, reason: Reason, folder: Folder = None, address: Address = None, key: Key = None
) -> None:
    """Leave a point out, and do not measure it again.

    Example: wakesurvey skip 41 --reason "reflection from the hub"
    """
    amend({"type": "skip", "point": point, "reason": reason}, folder, address, key)


def redo(
    point: Number, reason: Reason, folder: Folder = None, address: Address = None, key: Key = None
) -> None:
    """Measure a point afresh, in place of what it has.

    Example: wakesurvey redo 41 --reason "air bubble"
    """
    amend({"type": "redo", "point": point, "reason": reason}, folder, address, key)


def add(
    y: Annotated[str, typer.Option(help="To starboard.")],
    z: Annotated[str, typer.Option(help="Up.")],
    reason: Reason,
    x: Annotated[str, typer.Option(help="Downstream along the shaft.")] = "0",
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Add a point, in the propeller frame.

    Example: wakesurvey add --y 5mm --z 90mm --reason "resolve the peak"
    """
    place = [length("--x", x), length("--y", y), length("--z", z)]
    amend({"type": "add", "points": [place], "reason": reason}, folder, address, key)


def note(
    text: Annotated[str, typer.Argument(help="The note.")],
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Write in the logbook.

    Example: wakesurvey note "seeded again after pass 20"
    """
    amend({"type": "note", "reason": text}, folder, address, key)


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
    from wakesurvey.consumers.operations.suggestions import live_results, stored_results, suggest_points

    if accept and as_json:
        raise ValueError("give --json to list them, or --accept to add them")
    if folder:
        results = stored_results(folder)
    else:
        with connect(address, key) as daemon:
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
        amend(
            {"type": "add", "points": points, "reason": "where interpolation was worst"}, folder, address, key
        )
    else:
        print("Nothing has been added: --accept adds them all.")


def requeue(
    reason: Annotated[str, typer.Option(help="Why, for the record; the position check by default.")] = "",
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Redo every point that a position check has put in doubt.

    Example: wakesurvey requeue --reason "y coupling tightened"
    """
    from wakesurvey.consumers.folder.verify import number_ranges
    from wakesurvey.consumers.operations.surveys import CHECKING_S

    result = _record({"type": "requeue", "reason": reason}, folder, address, key, timeout=CHECKING_S)
    rest = (
        f"Points to go: {result['pending']}."
        if "pending" in result
        else f"`wakesurvey resume {folder}` measures them."
    )
    print(printable(f"Queued again: points {number_ranges(result['requeued'])}. {rest}"))


@correct.command()
def datum(
    reason: Reason,
    origin: Annotated[
        Triple | None,
        typer.Option(metavar="X Y Z", help="The propeller centre in traverse coordinates."),
    ] = None,
    signs: options.Signs = None,
    tilt: options.Tilt = None,
    toe: options.Toe = None,
    number: Annotated[int | None, typer.Option(help="Which datum; the last by default.")] = None,
    yes: Yes = False,
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
) -> None:
    """Correct a datum, and with it the positions and directions of all that was measured under it.

    Example: wakesurvey correct datum --tilt 2.5deg --reason "measured in the shop" --survey FOLDER
    """
    changes = options.turning(signs, tilt, toe) | ({"origin": position("--origin", origin)} if origin else {})
    if not changes:
        raise ValueError("give --origin, --signs, --tilt or --toe")
    asked = {"type": "correct_datum", "number": number, "datum": changes, "reason": reason}
    amend(asked, folder, address, key, yes)


@correct.command()
def calibration(
    file: Annotated[Path, typer.Argument(help="A five-hole probe's calibration, or any other record.")],
    reason: Reason,
    cited_as: Annotated[
        str, typer.Option("--as", help="Its key in the rig's probe, such as setups.port.free_stream.")
    ] = "calibration",
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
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
    if folder:
        probe = open_survey(folder).record.opened.probe
    else:
        with connect(address, key) as daemon:
            probe = open_record(daemon).opened.probe
    cited_as = re.sub(r"^probes\.[^.]+\.", "", cited_as).replace('"', "")
    require_key(probe, cited_as)
    check_records(probe, {cited_as: text}, {cited_as: str(file)})
    asked = {"type": "correct_calibration", "calibration": text, "key": cited_as, "reason": reason}
    amend(asked, folder, address, key)


@correct.command()
def steady(
    reason: Reason,
    tolerance: Annotated[str | None, typer.Option(help="On the speed, such as 0.5%.")] = None,
    lead_in: Annotated[str | None, typer.Option(help="Such as 4s.")] = None,
    folder: Folder = None,
    address: Address = None,
    key: Key = None,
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
    amend({"type": "correct_steady", "steady": changes, "reason": reason}, folder, address, key)


def amend(asked: Map, folder: Path | None, address: str | None, key: Path | None, yes: bool = False) -> None:
    """Record an amendment, and say where."""
    result = _record(asked, folder, address, key, yes)
    added = _added(result["amendment"])
    if "pending" in result:
        state = (
            "It has just closed, and stays closed. Points wanting" if result.get("closed") else "Points to go"
        )
        print(f"Recorded in {result['survey']}{added}. {state}: {result['pending']}.")
        return
    print(f"Recorded in {folder}{added}. Now run `wakesurvey report {folder}`.")
    if result["can_resume"]:
        print(f"`wakesurvey resume {folder}` measures the points that are now wanting.")


def _record(
    asked: Map,
    folder: Path | None,
    address: str | None,
    key: Path | None,
    yes: bool = False,
    timeout: float = 6.0,
) -> Map:
    """Amend the folder if it is free, and otherwise ask the daemon, whose answer alone has `pending`."""
    from wakesurvey.consumers.operations import surveys

    if folder:
        from wakesurvey.consumers.operations.offline import amend_folder

        if result := amend_folder(folder, asked, local_user()):
            return result
    with connect(address, key, timeout) as daemon:
        command, arguments = surveys.amend(surveys.open_survey_id(daemon.request("status"), folder), asked)
        return request_confirmed(daemon, command, yes, **arguments)


def _added(amendment: Map) -> str:
    ids = [point["id"] for point in amendment.get("points", ())]
    return f", as points {ids[0]} to {ids[-1]}" if len(ids) > 1 else f", as point {ids[0]}" if ids else ""
