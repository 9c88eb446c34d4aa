"""`ready`: the carriage driver's sign, in a terminal."""

import math
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from wakesurvey.consumers.cli.options import LOCAL, Remote, print_lines
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.daemon.domain.topics import HEARTBEAT, Map

if TYPE_CHECKING:
    from rich.console import RenderableType

# Five rows of three cells each, top first.
_GLYPHS = {
    "0": "### #_# #_# #_# ###",
    "1": "_#_ ##_ _#_ _#_ ###",
    "2": "### __# ### #__ ###",
    "3": "### __# _## __# ###",
    "4": "#_# #_# ### __# __#",
    "5": "### #__ ### __# ###",
    "6": "### #__ ### #_# ###",
    "7": "### __# __# __# __#",
    "8": "### #_# ### #_# ###",
    "9": "### #_# ### __# ###",
    ":": "_ # _ # _",
    "A": "_#_ #_# ### #_# #_#",
    "D": "##_ #_# #_# #_# ##_",
    "E": "### #__ ##_ #__ ###",
    "I": "### _#_ _#_ _#_ ###",
    "N": "#__# ##_# #_## #__# #__#",
    "O": "### #_# #_# #_# ###",
    "P": "##_ #_# ##_ #__ #__",
    "R": "##_ #_# ##_ #_# #_#",
    "S": "_## #__ _#_ __# ##_",
    "T": "### _#_ _#_ _#_ _#_",
    "U": "#_# #_# #_# #_# ###",
    "W": "#___# #___# #_#_# #_#_# _#_#_",
    "Y": "#_# #_# _#_ _#_ _#_",
}


class Sign(NamedTuple):
    word: str
    colour: str
    lines: tuple[str, ...]


_NO_DAEMON = Sign("WAIT", "red", ("The daemon has gone quiet.",))


def minutes(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(math.ceil(seconds), 60))


def sign_for(status: Map) -> Sign:
    state, survey = status["ready"], status["survey"]
    if state["sign"] == "STOP":
        return Sign("STOP", "red", (f"Nothing is being measured: {survey['paused']}",))
    if state["running"]:
        return Sign("RUN", "blue", (status["phase"].capitalize(),))
    if state["ready"]:
        return Sign("READY", "green", (f"Pass {survey['passes'] + 1}: {survey['next_pass']}",))
    holds = tuple(hold[0].upper() + hold[1:] for hold in state["holds"])
    if state["away"] and not state["left"]:
        holds += ("If it is at the start, run `wakesurvey ready --at-start`",)
    return Sign(minutes(state["left"]), "yellow", holds) if state["left"] else Sign("WAIT", "red", holds)


def ready(
    remote: Remote = LOCAL,
    wait: Annotated[
        bool, typer.Option("--wait", help="Show no sign, and end as soon as it would say READY.")
    ] = False,
    at_start: Annotated[
        bool, typer.Option("--at-start", help="Say that the carriage is back, if its return went unseen.")
    ] = False,
) -> None:
    """Show the carriage driver a large sign: the time to calm water, then READY. Ctrl-C ends it.

    Example: wakesurvey ready
    """
    from rich.console import Console
    from rich.live import Live

    console, shown = Console(markup=False, highlight=False), None

    def show(sign: Sign) -> None:
        nonlocal shown
        if console.is_terminal and not wait:
            screen.update(_large(sign, console.width, console.height), refresh=True)
        elif shown is None or (sign.colour, sign.lines) != (shown.colour, shown.lines):
            print_lines(f"{sign.word}: {'; '.join(sign.lines)}")
        shown = sign

    screen = Live(console=console, screen=True, auto_refresh=False)
    with remote.connect(timeout=2.0) as daemon:
        if daemon.request("status")["ready"] is None:
            raise ValueError("this rig is a tunnel or channel, which has no passes to wait for")
        if at_start:
            daemon.request("at_start")
            print("The carriage counts as being at the start.")
            if not wait:
                return
        with screen if console.is_terminal and not wait else nullcontext():
            for beat in daemon.subscribe(
                HEARTBEAT, on_stale=lambda stale: show(_NO_DAEMON) if stale else None
            ):
                show(sign_for(beat.event))
                if wait and beat.event["ready"]["ready"]:
                    return


def _large(sign: Sign, width: int, height: int) -> "RenderableType":
    from rich.align import Align
    from rich.text import Text

    rows = ["_".join(row) for row in zip(*(_GLYPHS[each].split() for each in sign.word), strict=True)]
    # A terminal's cell is twice as tall as it is wide.
    scale = max(1, min(width // (2 * len(rows[0]) + 4), (height - len(sign.lines) - 3) // len(rows)))
    text = Text(justify="left")
    for row in rows:
        for _ in range(scale):
            for cell in row:
                text.append(" " * 2 * scale, f"on {sign.colour}" if cell == "#" else "")
            text.append("\n")
    text.append(printable("\n" + "\n".join(sign.lines)), "bold")
    return Align.center(text, vertical="middle", height=height)
