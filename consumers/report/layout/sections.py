"""Parts of a report that are plain data, so that the page need not know what instrument they are about."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    caption: str
    titles: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    in_appendix: bool | None = None
    """By default, if it is long."""
    is_dense: bool = False
    """If it is long it gets small type, though it has words among its figures."""


@dataclass(frozen=True)
class Picture:
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Table | Picture]
    """In order. A string is a paragraph."""


@dataclass(frozen=True)
class Requirement:
    """One line of the conformity table."""

    clause: str
    """Such as `7.5-02-03-02.3, 3.2.2`."""
    wanted: str
    found: str
    met: bool | None
    """None if the record does not say."""
