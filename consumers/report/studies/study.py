"""What a comparison and a scaling share: a page of their own, and their numbers as text and as JSON."""

import math
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, with_uncertainty
from wakesurvey.consumers.report.layout.model import Banner, Page, Section

AS_GIVEN = "Every ± is a 95 % interval. An input given without one is taken as exact."
_KIND = "After ITTC 7.5-02-03-02.5, Experimental Wake Scaling Methods"
_HEAD_BYTES = 50_000


def render_study(title: str, section: Section, notes: Sequence[str] = ()) -> str:
    """Return one self-contained page, laid out as a report is."""
    from wakesurvey.consumers.report.layout.html import to_html  # The terminal's text needs no matplotlib.

    software = f"wakesurvey {version('wakesurvey')}"
    page = Page(
        title=title,
        kind=_KIND,
        subtitle=f"Made by {software}",
        banners=[Banner("Note.", note) for note in notes],
        running=(section.title, software),
        sections=[section],
    )
    return to_html(page)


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


def result(number: Number, unit: str = "", times: float = 1.0, decimals: int = 4) -> str:
    """Return, say, `4.867 ± 0.012 m`. What follows from exact inputs alone has `decimals`, and ± 0."""
    value, u95 = number.value * times, number.u95 * times
    if not math.isfinite(value):
        return NOT_MEASURED
    shown = f"{fixed(value, decimals)} ± 0" if u95 <= 1e-9 else with_uncertainty(value, u95)
    return f"{shown} {unit}".rstrip()


def given(number: Number, unit: str = "", times: float = 1.0) -> str:
    """Return an input as it was typed."""
    interval = f" ± {number.u95 * times:.3g}" if number.u95 else ""
    return f"{number.value * times:.5g}{interval} {unit}".rstrip()
