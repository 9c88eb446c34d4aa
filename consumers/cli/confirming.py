"""Puts the daemon's questions to the person at the terminal."""

import sys
from typing import Annotated

import typer

from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.daemon.bus import BlockingClient, RequestRefused
from wakesurvey.daemon.domain.topics import Map

Yes = Annotated[
    bool, typer.Option("--yes", help="Answer yes to the daemon's question. Read it first, without this.")
]


def request_confirmed(daemon: BlockingClient, command: str, yes: bool, **arguments: object) -> Map:
    """Make a request that may be answered with a question. With no terminal, a question is a refusal."""
    attended = bool(sys.stdin and sys.stdin.isatty())
    try:
        return daemon.request(command, **arguments, attended=attended)
    except RequestRefused as refusal:
        if refusal.code != "unconfirmed":
            raise
        if not (yes or attended):
            raise ValueError(f"{refusal} If so, give --yes. Nothing was done") from None
        print(printable(refusal), end=" Yes.\n" if yes else " Type yes or no: ", file=sys.stderr, flush=True)
    # The whole word, since an Enter or a y may have been typed ahead.
    if not (yes or sys.stdin.readline().strip().lower() == "yes"):
        raise ValueError("not confirmed, so nothing was done")
    return daemon.request(command, **arguments, attended=attended, confirmed=True)
