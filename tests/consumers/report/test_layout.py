import subprocess
import sys

from wakesurvey.consumers.report.layout.html import to_html
from wakesurvey.consumers.report.layout.model import Banner, Bullets, Headline, Page, Section, Table
from wakesurvey.consumers.report.layout.text import to_text


def test_blocks_as_text():
    blocks = [
        Headline("Fraction", "0.3"),
        Table("Means.", ("r/R", "Vx"), [("0.7", "−0.25"), ("1", "1")]),
        Table("Nothing.", ("r/R",), []),
        Banner("Warnings", items=["one"]),
        "",
    ]
    lines = [
        "Fraction: 0.3",
        "",
        "Means.",
        "  r/R     Vx",
        "  0.7  -0.25",
        "  1        1",
        "",
        "Warnings",
        "- one",
    ]
    assert to_text(blocks).split("\n") == lines


def test_every_block_shows_text_as_text():
    text = "<script>"
    blocks = [
        text,
        Headline(*[text] * 4),
        Bullets([text]),
        Banner(text, text, [text]),
        Table(text, [text], [[text]]),
    ]
    html = to_html(Page(title="", kind="", sections=[Section("All", blocks)]))
    assert (html.count("&lt;script&gt;"), html.count(text)) == (12, 0)


def test_text_needs_no_matplotlib():
    code = "import sys, wakesurvey.consumers.report.layout.text; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
