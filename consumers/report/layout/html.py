"""Renders a page as one HTML file that needs no other file and no network.

It numbers the sections, figures and tables, and sends long tables to appendices.
"""

import base64
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure

from wakesurvey.consumers.formats.text import showable
from wakesurvey.consumers.report.layout.model import Block, Page, Picture, Section, Table

_LONGEST_IN_TEXT = 30
_MOST_NAMED = 3
_WIDEST_HALF_IN = 4.3
_TEXT_WIDTH_IN = 7.09
_TYPE_PT = (5.5, 8.5)
"""The bounds within which a table's type shrinks to fit an A4 page; past them, its cells wrap."""
_DENSE_PT = 7.0
"""The type at which two tables round the circle share a page."""
_LONGEST_UNBROKEN = 14
_LONGEST_WORD = 64
"""The longest word that stays whole, as a checksum must."""
_NUMBER = re.compile(r"[*†‡§±<>≤≥ ]*([-−+]?\d[\d.,]*(e[-+]?\d+)?( ± \S+)?( ?\S{1,5})?|[–?]?)")


def to_html(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(data_address=data_address, css_text=_css_text)
    environment.tests["a"] = lambda block, name: type(block).__name__ == name
    template = environment.from_string(_resource("page.html.jinja"))
    return showable(template.render(page=page, chapters=_outline(page.sections), css=_resource("page.css")))


def data_address(figure: Figure) -> str:
    """Return the figure as an SVG `data:` address. Inline, the figures' element ids could collide."""
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode("ascii")


def _css_text(text: str) -> str:
    """Return the text escaped for a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(each if each.isalnum() else f"\\{ord(each):x} " for each in showable(text))


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@dataclass(frozen=True)
class Image:
    """A picture, with its number and its place in the page."""

    number: int
    picture: Picture
    share: float
    """Its share of the text's width."""


@dataclass(frozen=True)
class Grid:
    """A table, with its number and the way that it fits the page."""

    number: str
    table: Table
    kinds: list[str]
    """What each column holds: `number`, `short`, `text` or `loose`."""
    points: float | None
    """The size of type at which it fits a page without wrapping, or None if it must wrap."""


@dataclass
class Chapter:
    number: str
    title: str
    blocks: list[Block | Grid | list[Image]] = field(default_factory=list)
    """The blocks in order. A list of images is one row of them."""


def _outline(sections: Sequence[Section]) -> list[Chapter]:
    """Return the sections that have any blocks, and then the appendices."""
    figures, tables = itertools.count(1), itertools.count(1)
    chapters: list[Chapter] = []
    appendices: list[Chapter] = []
    for number, section in enumerate(_merged(sections), 1):
        chapter = Chapter(str(number), section.title)
        appendix = Chapter(_letter(len(appendices)), f"{section.title}: tables")
        for block in section.blocks:
            if isinstance(block, Picture):
                _add_picture(chapter, block, next(figures))
            elif not isinstance(block, Table):
                chapter.blocks.append(block)
            elif block.in_appendix or (block.in_appendix is None and len(block.rows) > _LONGEST_IN_TEXT):
                appendix.blocks.append(_grid(block, f"{appendix.number}.{len(appendix.blocks) + 1}"))
            else:
                chapter.blocks.append(_grid(block, str(next(tables))))
        chapters.append(chapter)
        if appendix.blocks:
            chapter.blocks.append(_reference(appendix))
            appendices.append(appendix)
    return chapters + appendices


def _merged(sections: Sequence[Section]) -> list[Section]:
    """Return the sections with those of one title joined, in the place of the first."""
    blocks: dict[str, list[Block]] = {}
    for section in sections:
        blocks.setdefault(section.title, []).extend(section.content)
    return [Section(title, each) for title, each in blocks.items() if each]


def _letter(index: int) -> str:
    return chr(ord("A") + index % 26) * (index // 26 + 1)


def _reference(appendix: Chapter) -> str:
    grids = [block for block in appendix.blocks if isinstance(block, Grid)]
    if len(grids) > _MOST_NAMED:
        return f"See appendix {appendix.number}, tables {grids[0].number} to {grids[-1].number}."
    named = (f"Table {each.number}: {each.table.caption.partition('. ')[0].rstrip('.')}." for each in grids)
    return f"See appendix {appendix.number}. {' '.join(named)}"


def _add_picture(chapter: Chapter, picture: Picture, number: int) -> None:
    """Add the picture at its own size, so that all lettering is alike. Two small ones share a row."""
    inches = picture.figure.get_figwidth()
    share = 0.5 if picture.is_half or inches <= _WIDEST_HALF_IN else min(inches / _TEXT_WIDTH_IN, 1)
    image = Image(number, picture, share)
    last = chapter.blocks[-1] if chapter.blocks else None
    if isinstance(last, list) and [each.share for each in last] == [share] == [0.5]:
        last.append(image)
    else:
        chapter.blocks.append([image])


def _grid(table: Table, number: str) -> Grid:
    columns = list(itertools.zip_longest(*table.rows, fillvalue=""))
    kinds = [_kind(column, bool(table.titles)) for column in columns]
    # A title may wrap between its words.
    words = [max(map(_ems, title.split()), default=0) for title in table.titles]
    widths = itertools.zip_longest(words, (max(map(_ems, column)) for column in columns), fillvalue=0)
    fitting = 72 * _TEXT_WIDTH_IN / sum(max(pair) + 0.7 for pair in widths)
    is_numeric = len(kinds) - kinds.count("number") <= 1
    if fitting < (_TYPE_PT[0] if is_numeric else _TYPE_PT[1] - 1):
        return Grid(number, table, kinds, None)
    is_dense = (is_numeric or table.is_dense) and len(table.rows) > _LONGEST_IN_TEXT
    return Grid(number, table, kinds, min(fitting, _DENSE_PT if is_dense else _TYPE_PT[1]))


def _kind(cells: Sequence[str], has_title: bool) -> str:
    if has_title and all(map(_NUMBER.fullmatch, cells)):
        return "number"
    if max(map(len, cells)) <= _LONGEST_UNBROKEN:
        return "short"
    return "loose" if any(len(word) > _LONGEST_WORD for cell in cells for word in cell.split()) else "text"


def _ems(text: str) -> float:
    """Return its width, generously for the usual serif fonts."""
    return 0.56 * len(text) - 0.28 * (text.count(" ") + text.count("."))
