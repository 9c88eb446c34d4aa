"""An export's columns as its file has them, before any conversion."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.formats.no_value import no_value
from wakesurvey.consumers.formats.vectors.titles import FLAGS, meaning, renamed, split
from wakesurvey.devices.files.tables import Table

_BLANKS = {"inf", "-inf", "+inf", "infinity", "-infinity"}


@dataclass(frozen=True)
class Options:
    """What the options say of a file."""

    pixels: bool = False
    """Whether pixels are wanted of a file that has metric columns too."""
    names: Sequence[str] = ()

    def applied(self, table: Table) -> Table:
        return table.retitled(renamed(table.titles, self.names, table.name)) if self.names else table


@dataclass
class Export:
    table: Table
    x: Floats
    y: Floats
    u: Floats
    v: Floats
    w: Floats | None
    """The component through the sheet, in a stereo map."""
    units: tuple[str, ...]
    """The units of x, y, u, v and any w, as written."""
    valid: Flags
    y_points: str | None = None
    """Which way y and v point, `up` or `down` the image; None if the file leaves it open."""
    x_points_left: bool = False
    size: int | None = None
    """The number of vectors that its header promises."""

    @classmethod
    def of(cls, table: Table, columns: Sequence[str] = (), zero_is_good: Collection[str] = ()) -> "Export":
        """Return the export, flags obeyed. `zero_is_good` has the titles whose sense the program settles."""
        if not columns:
            columns = _components(table)
            _refuse_unknown_flags(table)
        x, y = (_sign(column) * table.numbers(column, required=True) for column in columns[:2])
        velocity = [table.numbers(column, blanks=_BLANKS) for column in columns[2:]]
        if not len(table):
            raise ValueError(f"{table.name}: has no vectors")
        if (lost := ~np.isfinite(x + y)).any():
            raise ValueError(f"{table.name}, line {table.lines[lost.argmax()]}: x and y must be numbers")
        velocity = [
            np.where(no_value(each), np.nan, _sign(column) * each)
            for column, each in zip(columns[2:], velocity, strict=True)
        ]
        # A planar map may be exported with a w of zeros.
        if not np.nan_to_num(velocity[2:]).any():
            del velocity[2:]
        valid = np.asarray(np.isfinite(velocity).all(axis=0))
        for title in table.titles:
            if meaning(title) in FLAGS:
                valid &= _passes(table, title, split(title)[0].casefold() in zero_is_good)
            elif meaning(title) == "z" and np.ptp(table.numbers(title)) > 1e-3 * max(np.ptp(x), np.ptp(y)):
                raise ValueError(f"{table.name}: its {title!r} varies; a file must hold one plane of x and y")
        units = tuple(split(column)[1] for column in columns[: 2 + len(velocity)])
        return cls(table, x, y, velocity[0], velocity[1], (*velocity, None)[2], units, valid)

    def has(self, *meanings: str) -> bool:
        return any(meaning(title) in meanings for title in self.table.titles)

    @property
    def still(self) -> Flags:
        """Where a vector is exactly zero, which some programs write for none."""
        return np.asarray((self.u == 0) & (self.v == 0) & (self.w is None or self.w == 0))

    @property
    def x_runs_fastest(self) -> bool:
        return bool(np.count_nonzero(np.diff(self.x)) >= np.count_nonzero(np.diff(self.y)))

    @property
    def y_falls(self) -> bool:
        return bool(self.y[-1] < self.y[0])


def _sign(title: str) -> int:
    return -1 if title.startswith("-") else 1


def _refuse_unknown_flags(table: Table) -> None:
    for title in table.titles:
        if not (meaning(title) or title.startswith("column ")) and table.may_reject(title):
            raise ValueError(
                f"{table.name}: {title!r} may mark bad vectors. Give --columns with a name for each column: "
                "valid for a flag where 1 is good, invalid where 0 is, and - for one to pass over"
            )


def _components(table: Table) -> list[str]:
    columns = []
    for name in "xyuvw":
        found = [title for title in table.titles if meaning(title) == name]
        if len(found) > 1 or not (found or name == "w"):
            raise ValueError(
                f"{table.name}: has {len(found) or 'no'} columns for {name}; its titles are "
                f"{', '.join(title[:40] for title in table.titles[:30])}. "
                "Give --columns, with a name or - for each, as in x,y,u,v,-"
            )
        columns += found
    return columns


def _passes(table: Table, title: str, zero_is_good: bool) -> Flags:
    """Return the rows that a flag passes. A value that no flag has means that the column is another."""
    kind, values = meaning(title), table.flags(title)
    known = {"valid": (0, 1), "type": (0, 1, 2, 3)}.get(kind)
    if (wrong := ~np.isin(values, known) if known else values != np.round(values)).any():
        allowed = f"one of {', '.join(map(str, known))}" if known else "a whole number"
        raise ValueError(
            f"{table.name}, line {table.lines[wrong.argmax()]}, column {split(title)[0]!r}: "
            f"{values[wrong][0]:g} is no validity flag, which is {allowed}. "
            "Give --columns, with - for a column to pass over, as in x,y,u,v,-"
        )
    if kind == "flag" and not zero_is_good and values.any():
        raise ValueError(
            f"{table.name}: does not say which value of {title!r} marks a good vector. Give --format, or "
            "--columns with a name for each column: valid for a flag where 1 is good, and invalid where 0 is"
        )
    if kind == "type":
        # 0 is masked, 2 was rejected and may be interpolated, and 3 is a second peak that passed.
        return np.isin(values, (1, 3))
    return np.asarray(values > 0 if kind in ("valid", "chc") else values == 0)
