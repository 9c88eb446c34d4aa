"""What every page shares: one HTML file that needs no other, in which all text stays text."""

import base64
import io
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure

from wakesurvey.consumers.formats import rounding
from wakesurvey.consumers.formats.text import showable


def render_page(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        fixed=rounding.fixed,
        with_uncertainty=rounding.with_uncertainty,
        uncertainty=rounding.uncertainty,
        css_text=_css_text,
    )
    return showable(environment.get_template(template).render(css=_resource("report.css"), **values))


def data_address(figure: Figure) -> str:
    """As an image, not inline markup, so that the figures' element ids cannot collide."""
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode("ascii")


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(each if each.isalnum() else f"\\{ord(each):x} " for each in showable(text))


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
