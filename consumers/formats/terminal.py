"""Text for a terminal."""

import re
import sys


def printable(text: object) -> str:
    """Return the text without control characters, so that others' words cannot drive this terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str, end: str = "\n") -> None:
    """Print guidance to standard error, which leaves standard output to the result."""
    print(printable(text), end=end, file=sys.stderr, flush=True)
