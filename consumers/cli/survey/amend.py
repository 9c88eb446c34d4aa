"""Amendments to a survey, running or finished. None deletes a sample, and each is in the report's logbook."""

import re
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.confirming import Yes, request_confirmed
from wakesurvey.consumers.cli.options import Address, Key, connect, length, position, quantity
from wakesurvey.daemon.bus.requests import local_user
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.topics import SURVEY, Map
from wakesurvey.devices.units import DURATION, FRACTION

if TYPE_CHECKING:
    from wakesurvey.daemon.domain.probes import Probe

NONE_OPEN = "no survey is open; name a finished one with --survey FOLDER"
Reason = Annotated[str, typer.Option(help="Why, for the record.")]
Folder = Annotated[
    Path | None, typer.Option("--survey", help="A survey folder; the daemon's open survey by default.")
]
Number = Annotated[int, typer.Argument(help="Its number, from 1.")]

correct = typer.Typer(no_args_is_help=True, help="Correct a survey's datum, calibration or steady cut.")


class Target(StrEnum):
    pass_ = "pass"
    window = "window"
    point = "point"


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
    amend(
        {"type": "reject", "target": target.value, "number": number, "reason": reason}, folder, address, key
    )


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
    amend(
        {"type": "restore", "target": target.value, "number": number, "reason": reason}, folder, address, key
    )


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


@correct.command()
def datum(
    reason: Reason,
    origin: Annotated[
        tuple[str, str, str] | None,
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
    from wakesurvey.consumers.calibration.cited import check_records
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.daemon.domain.amendments import require_key
    from wakesurvey.devices.files.text import read_text

    text = read_text(file)
    probe = open_survey(folder).record.opened.probe if folder else _open_probe(address, key)
    cited_as = re.sub(r"^probes\.[^.]+\.", "", cited_as).replace('"', "")
    require_key(probe, cited_as)
    check_records(probe, {cited_as: text}, {cited_as: str(file)})
    asked = {"type": "correct_calibration", "calibration": text, "key": cited_as, "reason": reason}
    amend(asked, folder, address, key)


def _open_probe(address: str | None, key: Path | None) -> "Probe":
    from wakesurvey.daemon.domain.events import parse_event
    from wakesurvey.daemon.domain.record import fold_all

    with connect(address, key) as daemon:
        record = fold_all(parse_event(message.event) for message in daemon.history(SURVEY))
    if record is None or record.closed:
        raise ValueError(NONE_OPEN)
    return record.opened.probe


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
    """Whoever holds a folder's lock writes to it: this process, or storage by way of the daemon."""
    wanted = None
    if folder:
        import filelock

        from wakesurvey.consumers.folder import open_survey
        from wakesurvey.consumers.folder.files import folder_lock

        wanted = open_survey(folder).record.opened.survey
        try:
            with folder_lock(folder):
                _amend_folder(asked, folder)
                return
        except filelock.Timeout:
            pass
    with connect(address, key) as daemon:
        current = daemon.request("status")["survey"]
        if not (current and current["open"] and wanted in (None, current["id"])):
            raise ValueError(
                f"{folder} is being written by another process; try again in a moment"
                if folder
                else NONE_OPEN
            )
        result = request_confirmed(daemon, "amend", yes, amendment=asked, survey=current["id"])
    state = "It has just closed, and stays closed. Points wanting" if result.get("closed") else "Points to go"
    print(f"Recorded in {result['survey']}{_added(result['amendment'])}. {state}: {result['pending']}.")


def _amend_folder(asked: Map, folder: Path) -> None:
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.folder.writer import write_amendment
    from wakesurvey.daemon.domain.amendments import draft_amendment
    from wakesurvey.daemon.domain.events import dump_event
    from wakesurvey.daemon.domain.probes import is_mounted
    from wakesurvey.daemon.safety.swept_volume import sweep_for
    from wakesurvey.daemon.safety.volumes import NO_TRAVEL, MotionConfig
    from wakesurvey.daemon.safety.workspace import Workspace

    survey = open_survey(folder)
    when = max(time.time_ns(), survey.history[-1].time + 1)
    amendment = draft_amendment(survey.record, asked, local_user(), when)
    if amendment.type == "add":
        record = survey.record
        if survey.events("import"):
            raise ValueError(f"{folder} was imported, so it has no rig that could measure another point")
        # The volumes' files are not in the folder. `resume` checks against those.
        motion = parse_toml(record.opened.rig, folder / "rig.toml").get("motion", {})
        limits = MotionConfig(limits=motion.get("limits", NO_TRAVEL), rotary=motion.get("rotary", {}))
        probe, datum = record.opened.probe, record.datums[-1]
        mounted = [each for each in amendment.points if is_mounted(probe, each.part, datum)]
        sweep = sweep_for(Workspace(limits), datum, [probe], record.opened.rotary, record.plan)
        sweep.check_plan(None, mounted)
    write_amendment(folder, amendment)
    print(f"Recorded in {folder}{_added(dump_event(amendment))}. Now run `wakesurvey report {folder}`.")
    if open_survey(folder).record.next_point is not None and not survey.events("import"):
        print(f"`wakesurvey resume {folder}` measures the points that are now wanting.")


def _added(amendment: Map) -> str:
    ids = [point["id"] for point in amendment.get("points", ())]
    return f", as points {ids[0]} to {ids[-1]}" if len(ids) > 1 else f", as point {ids[0]}" if ids else ""
