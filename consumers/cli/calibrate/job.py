"""What every guided calibration shares: its options, its readings and its ending. Also `calibrate show`."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from wakesurvey.consumers.cli.calibrate.readings import Row, ask_rows, by_name, parse_row, read_rows
from wakesurvey.consumers.cli.options import AsJson, print_lines
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.bus.requests import local_user

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.records import Calibration

T = TypeVar("T")
Salinity = Annotated[float, typer.Option(help="The water's, in g/kg.")]


@dataclass
class Job:
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The record to write, NAME.json.")] = (
        None
    )
    readings: Annotated[Path | None, typer.Option(help="A table of the readings, in place of prompts.")] = (
        None
    )
    serial: Annotated[str, typer.Option(help="The instrument's serial number.")] = ""
    notes: Annotated[str, typer.Option(help="Free text for the record.")] = ""
    author: Annotated[str | None, typer.Option(help="Who calibrated; this user by default.")] = None
    date: Annotated[str | None, typer.Option(help="Of the readings, YYYY-MM-DD; today by default.")] = None
    due: Annotated[str | None, typer.Option(help="When to calibrate again, YYYY-MM-DD.")] = None
    as_json: AsJson = False

    def __post_init__(self) -> None:
        """Refuse now what would otherwise fail after an hour of readings."""
        from wakesurvey.consumers.calibration.records import Record
        from wakesurvey.daemon.domain.models import explained

        if self.output and self.output.exists():
            raise ValueError(f"{self.output}: exists already, and surveys may cite it; choose another name")
        if self.output and not (self.output.parent.is_dir() and os.access(self.output.parent, os.W_OK)):
            raise ValueError(f"{self.output.parent}: is not a folder that can be written to")
        self.about: dict[str, Any] = {
            "author": self.author or local_user(),
            "serial": self.serial,
            "notes": self.notes,
            "date": datetime.date.today(),
        }
        for name, text in (("date", self.date), ("due", self.due)):
            try:
                self.about |= {name: datetime.date.fromisoformat(text)} if text else {}
            except ValueError:
                raise ValueError(f"--{name}: {text!r} is not a date such as 2025-03-31") from None
        with explained("the options"):
            Record(kind="", **self.about)
        self._sheet: Path | None = None

    def gather(
        self,
        name: str,
        steps: Sequence[str],
        columns: Sequence[Quantity],
        fit: Callable[[Mapping[str, Row]], T],
        *,
        prompt: str = "",
        take: Callable[[str], Row] | None = None,
    ) -> T:
        """Return the `fit` of the table's readings, or of those typed after showing the `steps`."""
        if self.readings:
            rows = read_rows(self.readings, columns)
            try:
                return fit(by_name(columns, rows))
            except ValueError as error:
                raise ValueError(f"{self.readings}: {error}") from None
        for number, step in enumerate(steps, 1):
            say(f"{number}. {step}")
        self._sheet = (self.output or Path(name)).with_suffix(".readings.csv")
        return ask_rows(
            self._sheet,
            columns,
            prompt or " ".join(each.name for each in columns),
            take or (lambda line: parse_row(line, columns)),
            lambda rows: fit(by_name(columns, rows)),
        )

    def finish(self, record: "Calibration") -> None:
        from wakesurvey.consumers.calibration.records import write_calibration
        from wakesurvey.consumers.cli.calibrate.text import citation, print_record

        if self.output:
            write_calibration(self.output, record)
            if self._sheet:
                self._sheet.unlink(missing_ok=True)
        print_record(record, self.as_json)
        if self.output:
            ending = f"Written to {self.output}. {citation(record, self.output)}"
        else:
            again = f"--readings {self._sheet} and " if self._sheet else ""
            ending = f"No record was written. For one, run this again with {again}-o NAME.json"
        tell(ending, self.as_json)


def tell(text: str, as_json: bool) -> None:
    """Print a part of the result, aside if standard output is JSON."""
    if as_json:
        say(text)
    else:
        print_lines(text)


def read_record(path: Path) -> "Calibration":
    from wakesurvey.consumers.calibration.records import parse_calibration
    from wakesurvey.devices.files.text import read_text

    return parse_calibration(read_text(path), str(path))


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
