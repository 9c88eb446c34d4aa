"""What guided calibrations share: their options, their readings and their ending. Also `calibrate show`.

Readings are typed at a prompt and kept on disk as they come, or read from a table.
"""

import datetime
import math
import os
import re
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from wakesurvey.consumers.cli.options import AsJson, print_lines
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.bus import BusError
from wakesurvey.daemon.bus.requests import local_user
from wakesurvey.daemon.domain.models import prefixed

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.records import Calibration
    from wakesurvey.devices.files.tables import Table

T = TypeVar("T")
Salinity = Annotated[float, typer.Option(help="The water's, in g/kg.")]
_MOST_READINGS = 1000
Row = list[float]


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

        def fit_rows(rows: list[Row]) -> T:
            return fit({each.name: [row[index] for row in rows] for index, each in enumerate(columns)})

        if self.readings:
            rows = read_rows(self.readings, columns)
            with prefixed(self.readings):
                return fit_rows(rows)
        for number, step in enumerate(steps, 1):
            say(f"{number}. {step}")
        self._sheet = (self.output or Path(name)).with_suffix(".readings.csv")
        return ask_rows(
            self._sheet,
            columns,
            prompt or " ".join(each.name for each in columns),
            take or (lambda line: parse_row(line, columns)),
            fit_rows,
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


def open_table(path: Path) -> "Table":
    from wakesurvey.devices.files.tables import read_table

    table = read_table(path)
    if not 0 < len(table) <= _MOST_READINGS:
        raise ValueError(f"{path}: has {len(table):,} readings; it needs 1 to {_MOST_READINGS:,}")
    return table


def read_rows(path: Path, columns: Sequence[Quantity]) -> list[Row]:
    table = open_table(path)
    values = [each.column(table) for each in columns]
    titled = [each for each in columns if table.has(each.name) and table.unit(each.name)]
    scaled = {each.si: each.name for each in titled if table.unit(each.name).lower() != each.si.lower()}
    for each, column in zip(columns, values, strict=True):
        if each not in titled and each.si in scaled and any(abs(value) > 0 for value in column):
            raise ValueError(
                f"{path}: column {each.name!r} has no unit, and {scaled[each.si]!r} is not in {each.si}; "
                "give each its unit"
            )
    return [list(row) for row in zip(*values, strict=True)]


def parse_row(line: str, columns: Sequence[Quantity]) -> Row:
    """Return a typed line's values, which spaces part. A unit may stand apart from its number."""
    texts = re.split(r"\s+(?=[-+−.\d])", line) if line else []
    if len(texts) != len(columns):
        names = " ".join(each.name for each in columns)
        raise ValueError(
            f"expected {len(columns)} value{'s' * (len(columns) > 1)} ({names}), not {len(texts)}"
        )
    return [each.parse(text) for each, text in zip(columns, texts, strict=True)]


def ask_rows(
    sheet: Path,
    columns: Sequence[Quantity],
    prompt: str,
    take: Callable[[str], Row],
    fit: Callable[[list[Row]], T],
) -> T:
    """Turn each line typed into a row with `take`, until `done` gives rows that `fit` accepts.

    `sheet` always holds the rows so far, as a table that --readings can read.
    """
    rows = _carry_on(sheet, columns)
    say("Type done to finish, or undo to drop the last reading.")
    try:
        while True:
            line = _ask(f"[{len(rows) + 1}] {prompt}: ")
            try:
                if line.casefold() == "done":
                    return fit(rows)
                if line.casefold() == "undo":
                    del rows[-1:]
                elif len(rows) >= _MOST_READINGS:
                    raise ValueError(f"the limit is {_MOST_READINGS:,} readings")
                else:
                    rows.append(take(line))
                _save(sheet, columns, rows)
            except (ValueError, BusError) as error:
                say(f"  {'Not done' if line.casefold() == 'done' else 'Not taken'}: {error}")
    except (EOFError, KeyboardInterrupt) as stop:
        kept = f"{len(rows)} kept in {sheet}; the same command carries on" if rows else "none was taken"
        say(f"\nStopped before done. Readings: {kept}.")
        raise SystemExit(1 if isinstance(stop, EOFError) else 130) from None


def _ask(prompt: str) -> str:
    say(prompt, end="")
    if not (line := sys.stdin.readline()):
        raise EOFError
    return line.strip()


def _carry_on(sheet: Path, columns: Sequence[Quantity]) -> list[Row]:
    if not sheet.exists():
        return []
    rows = read_rows(sheet, columns)
    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(sheet.stat().st_mtime))
    say(f"{sheet} holds {len(rows)} readings, the last from {when}. Carry on from them? [y/n] ", end="")
    if sys.stdin.readline().strip().casefold() not in ("y", "yes"):
        raise ValueError(f"{sheet}: is left as it was; to start afresh, move it away or give another -o")
    return rows


def _save(sheet: Path, columns: Sequence[Quantity], rows: list[Row]) -> None:
    from wakesurvey.consumers.formats.drafts import write_whole

    if not rows:
        sheet.unlink(missing_ok=True)
        return
    lines = [",".join(f"{each.name} [{each.si}]" if each.si else each.name for each in columns)]
    lines += [",".join("" if math.isnan(value) else repr(value) for value in row) for row in rows]
    write_whole(sheet, "\n".join([*lines, ""]).encode())
