"""The sections of a comparison or a scaling, as a page of their own or as lines for a terminal."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, with_uncertainty
from wakesurvey.consumers.report.layout.sections import Section, Table
from wakesurvey.daemon.domain.topics import Map

AS_GIVEN = "Every ± is a 95 % interval. An input given without one is taken as exact."
_KIND = "After ITTC 7.5-02-03-02.5, Experimental Wake Scaling Methods"
_HEAD_BYTES = 50_000
_COLUMNS = 110


def render_study(title: str, section: Section, notes: Sequence[str] = ()) -> str:
    """Return one self-contained page, laid out as a report is."""
    from wakesurvey.consumers.report.layout.document import Front
    from wakesurvey.consumers.report.layout.outline import outline
    from wakesurvey.consumers.report.layout.page import render_page

    banners = [("Note", note) for note in notes]
    software = f"wakesurvey {version('wakesurvey')}"
    return render_page(
        "report.html.jinja",
        front=Front(title=title, kind=_KIND, identity="", banners=banners, warnings=(), contents_after=0),
        lab="",
        logo="",
        revision=f"Made by {software}",
        running=[section.title, software],
        chapters=outline([section]),
    )


def check_page(path: Path) -> None:
    """Refuse a path that holds anything but such a page, which can be made again."""
    if not path.parent.is_dir():
        raise ValueError(f"--out: the folder {path.parent} does not exist")
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--out: writes a page, so {path} should end in .html")
    if path.is_file():
        with path.open("rb") as file:
            if f'<p class="kind">{_KIND}</p>'.encode() in file.read(_HEAD_BYTES):
                return
    if path.exists():
        raise ValueError(f"--out: {path} exists and is not a comparison or a scaling; choose another name")


def text_lines(parts: Iterable[str | Table]) -> Iterator[str]:
    """Windows' code pages have no minus sign, and a difference must not lose its sign."""
    for part in parts:
        if isinstance(part, str) or part.rows:
            lines = (
                _wrapped(part) if isinstance(part, str) else ["", *_wrapped(part.caption), *_rows(part), ""]
            )
            yield from (line.replace("−", "-") for line in lines)


def figure(number: Number, unit: str = "", times: float = 1.0, decimals: int = 4) -> str:
    """Return, say, `4.867 ± 0.012 m`. What follows from exact inputs alone has `decimals`, and no doubt."""
    value, u95 = number.value * times, number.u95 * times
    if not math.isfinite(value):
        return NOT_MEASURED
    shown = f"{fixed(value, decimals)} ± 0" if u95 <= 1e-9 else with_uncertainty(value, u95)
    return f"{shown} {unit}".rstrip()


def given(number: Number, unit: str = "", times: float = 1.0) -> str:
    """Return an input as it was typed."""
    doubt = f" ± {number.u95 * times:.3g}" if number.u95 else ""
    return f"{number.value * times:.5g}{doubt} {unit}".rstrip()


def keys(**numbers: Number | None) -> Map:
    """Return each number for JSON, as `name` and `u95_name`."""
    return {
        prefix + name: None if number is None else float(number[at])
        for name, number in numbers.items()
        for at, prefix in enumerate(("", "u95_"))
    }


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _COLUMNS, break_long_words=False, break_on_hyphens=False)


def _rows(table: Table) -> Iterator[str]:
    rows = [table.titles, *table.rows] if table.titles else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = str.rjust if table.titles else str.ljust
    for first, *rest in rows:
        yield "  ".join(["", first.ljust(widths[0]), *map(align, rest, widths[1:])]).rstrip()
