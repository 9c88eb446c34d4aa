"""Renders a page as one HTML file that needs no other file and no network."""

import base64
import io
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure

from wakesurvey.consumers.formats.text import showable
from wakesurvey.consumers.report.layout.model import Page
from wakesurvey.consumers.report.layout.outline import outline


def to_html(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(data_address=data_address, css_text=_css_text)
    environment.tests["a"] = lambda block, name: type(block).__name__ == name
    template = environment.from_string(_resource("page.html.jinja"))
    return showable(template.render(page=page, chapters=outline(page.sections), css=_resource("page.css")))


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
