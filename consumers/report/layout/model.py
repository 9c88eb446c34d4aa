"""The page model: a page is a head and sections of blocks, which every renderer takes.

All of it is plain data, and all of its text is shown as text, never as markup.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    caption: str
    titles: Sequence[str]
    """The columns' titles; empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    in_appendix: bool | None = None
    """Whether it goes to an appendix. By default a long table does."""
    is_dense: bool = False
    """Whether it gets small type when it is long, though it has words among its numbers."""


@dataclass(frozen=True)
class Picture:
    caption: str
    figure: "Figure"
    is_half: bool = False
    """Whether to shrink it to half the text's width. A narrow figure gets that width anyway."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Banner:
    """A warning or notice in a box: a bold lead, and then a sentence or a list."""

    lead: str
    text: str = ""
    items: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """A page's main result in large type, as `name symbol = value`."""

    name: str
    value: str = ""
    symbol: str = ""
    subscript: str = ""


Block = str | Table | Picture | Bullets | Banner | Headline
"""One part of a section. A string is a paragraph; empty ones, and tables with no rows, are left out."""
Blocks = Iterator[Block]


@dataclass(frozen=True)
class Section:
    """A titled run of blocks. Sections of one title are joined, and an empty one is left out."""

    title: str
    blocks: Sequence[Block]

    @property
    def content(self) -> list[Block]:
        """The blocks that are not empty."""
        return [block for block in self.blocks if (block.rows if isinstance(block, Table) else block)]


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    kind: str
    """The line above the title."""
    sections: Sequence[Section]
    subtitle: str = ""
    banners: Sequence[Banner] = ()
    lab: str = ""
    logo: str = ""
    """The logo as a `data:` address."""
    running: tuple[str, str] = ("", "")
    """The left and right of the head of every printed page."""
    contents_after: int = 0
    """How many sections come before the list of contents; 0 for no list."""
    generator: str = "wakesurvey report"
    """The command that made the page, by which that command may know a page that it can replace."""
