"""One line of what `check` says."""

from typing import NamedTuple

from wakesurvey.daemon.domain.topics import Map


class Finding(NamedTuple):
    subject: str
    ok: bool
    text: str
    figures: Map | None = None
    """The numbers in the text, for `--json`."""
    advice: str | None = None
    """What to try."""


def warning(subject: str, text: str, advice: str | None = None) -> Finding:
    return Finding(subject, True, f"WARNING: {text}", advice=advice)
