"""Renders blocks as plain text for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from wakesurvey.consumers.report.layout.model import Banner, Block, Bullets, Headline, Table

_COLUMNS = 110


def to_text(blocks: Iterable[Block]) -> str:
    """Return the blocks as wrapped lines, without the pictures."""
    # Windows' code pages have no minus sign, and a difference must not lose its sign.
    return "\n".join(line for block in blocks for line in _lines(block)).replace("−", "-")


def table_lines(rows: Sequence[Sequence[str]], left: int = 1, indent: int = 2) -> Iterator[str]:
    """Yield the rows in aligned columns: the first `left` of them flush left, and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(widths[at]) if at < left else cell.rjust(widths[at]) for at, cell in enumerate(row)
        )
        yield (" " * indent + "  ".join(cells)).rstrip()


def _lines(block: Block) -> list[str]:
    match block:
        case str():
            return textwrap.wrap(block, _COLUMNS, break_long_words=False, break_on_hyphens=False)
        case Table(caption, titles, rows) if rows:
            lines = table_lines([titles, *rows]) if titles else table_lines(rows, left=len(rows[0]))
            return ["", *_lines(caption), *lines, ""]
        case Bullets(items):
            return [line for item in items for line in _lines(f"- {item}")]
        case Banner(lead, text, items):
            return _lines(f"{lead} {text}") + _lines(Bullets(items))
        case Headline(name, value):
            return _lines(f"{name}: {value}" if value else name)
    return []
