"""`calibrate show`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.calibrate.job import read_record, tell
from wakesurvey.consumers.cli.options import AsJson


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
