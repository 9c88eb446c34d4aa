"""`commission`: the guided first connection."""

from enum import StrEnum
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, RigArgument, Signs, print_json, turning
from wakesurvey.consumers.formats.terminal import printable


class Part(StrEnum):
    axes = "axes"
    x = "x"
    y = "y"
    z = "z"
    roll = "roll"
    yaw = "yaw"
    pitch = "pitch"
    speed = "speed"
    holes = "holes"


def commission(
    rig: RigArgument,
    only: Annotated[
        list[Part] | None, typer.Option(help="Just this part. It may be given more than once.")
    ] = None,
    signs: Signs = None,
    as_json: AsJson = False,
) -> None:
    """Confirm each axis's direction, scale and backlash, the carriage's speed, and a Pitot probe's holes.

    Bring a dial gauge or a ruler, and stop the daemon first. Each move is small and slow, and waits for
    your yes. Ctrl-C stops it. The rig is not rewritten: the lines to change are printed.
    The exit code is 1 if anything is wrong, and else 4 if anything is left open.

    Example: wakesurvey commission tank/rig.toml --only z --only speed
    """
    from wakesurvey.consumers.commissioning.first_connection.session import run_session
    from wakesurvey.consumers.commissioning.first_connection.verdicts import exit_code, published, summary
    from wakesurvey.daemon.domain.datum import Datum
    from wakesurvey.daemon.rig.file import load_rig

    datum = Datum.model_validate({"origin": (0, 0, 0)} | turning(signs, None, None))
    verdicts, interrupted = run_session(load_rig(rig), [part.value for part in only or ()], datum.signs)
    if as_json:
        print_json(published(verdicts))
    else:
        print(printable(summary(verdicts, rig)))
    raise typer.Exit(130 if interrupted else exit_code(verdicts))
