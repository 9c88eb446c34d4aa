"""`calibrate`: the guided calibrations, and `show`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.calibrate.free_stream import free_stream
from wakesurvey.consumers.cli.calibrate.job import guided, read_record, tell
from wakesurvey.consumers.cli.calibrate.optics import frequency, fringe_disk, fringe_wall, on_axis
from wakesurvey.consumers.cli.calibrate.transducers import transducers
from wakesurvey.consumers.cli.calibrate.traverse import bending, target
from wakesurvey.consumers.cli.options import AsJson

calibrate = typer.Typer(no_args_is_help=True, help="Guided calibrations, each to a dated record.")
for _command in (frequency, fringe_disk, fringe_wall, on_axis, free_stream, bending, target, transducers):
    calibrate.command()(guided(_command))


@calibrate.command()
def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A calibration record.")],
    as_json: AsJson = False,
) -> None:
    """Print a record's readings, result and verdict, and whether it is overdue.

    Example: wakesurvey calibrate show fringes-u.json
    """
    from wakesurvey.consumers.cli.calibrate.text import citation, print_record

    record = read_record(file)
    print_record(record, as_json)
    tell(citation(record, file), as_json)
