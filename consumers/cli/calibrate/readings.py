"""A calibration's readings: typed at a prompt and kept on disk as they come, or read from a table."""

import math
import re
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.bus import BusError

if TYPE_CHECKING:
    from wakesurvey.devices.files.tables import Table

MAX_READINGS = 1000
Row = list[float]
T = TypeVar("T")


def open_table(path: Path) -> "Table":
    from wakesurvey.devices.files.tables import read_table

    table = read_table(path)
    if not 0 < len(table) <= MAX_READINGS:
        raise ValueError(f"{path}: has {len(table):,} readings; it needs 1 to {MAX_READINGS:,}")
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


def by_name(columns: Sequence[Quantity], rows: Sequence[Row]) -> Mapping[str, Row]:
    return {each.name: [row[index] for row in rows] for index, each in enumerate(columns)}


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
                elif len(rows) >= MAX_READINGS:
                    raise ValueError(f"the limit is {MAX_READINGS:,} readings")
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
