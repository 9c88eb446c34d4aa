"""Refuses TOML that is small on disk but would cost `tomllib` minutes or gigabytes."""

import re

MOST_KEY_PARTS = 16
MOST_TABLES = 50_000
LONGEST_WORD = 1000

# A string that is never closed runs to the end, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n]?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_RUN = re.compile(r"([^\n=,\[\]{}]*+)(.?)", re.DOTALL)
"""A key or a value, and the mark that ends it."""


def excess(text: str) -> tuple[int, str] | None:
    """Return the first line that passes a limit, and how.

    `tomllib` keeps every prefix of a dotted key, so its cost goes as the square of the key's length. It also
    spends about a kilobyte on each table, and a hundred bytes on each digit of a number.
    """
    bare = _STRING_OR_COMMENT.sub(_placeholder, text)
    line, depth, tables, is_value = 1, 0, 0, False
    for found in _RUN.finditer(bare):
        run, mark = found.groups()
        dots = run.count(".")
        if dots >= MOST_KEY_PARTS:
            return line, f"a key may have {MOST_KEY_PARTS} dotted parts, not {dots + 1:,}"
        if len(run) > LONGEST_WORD and len(run.strip()) > LONGEST_WORD:
            return line, f"a key or a number may have {LONGEST_WORD:,} characters"
        is_heading = mark == "]" and not is_value and bool(run)
        tables += (dots if is_heading or mark == "=" else 0) + (is_heading or mark == "{")
        if tables > MOST_TABLES:
            return line, f"a file may have {MOST_TABLES:,} tables, counting each part of a dotted key"
        depth += (mark in ("[", "{")) - (mark in ("]", "}"))
        is_value = mark == "=" or (is_value and (mark != "\n" or depth > 0))
        line += mark == "\n"
    return None


def _placeholder(found: re.Match[str]) -> str:
    return "_" * (not found[0].startswith("#")) + "\n" * found[0].count("\n")
