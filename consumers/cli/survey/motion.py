"""`stop`, `home`, `move`, `jog`, `confirm` and `align`."""

import sys
import time
from typing import Annotated

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.confirming import Keyboard, Yes, request_confirmed
from wakesurvey.consumers.cli.options import LOCAL, AsJson, Remote, print_json, print_lines, stated, warn
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import angle, length, position
from wakesurvey.consumers.operations.wording import hand_move_text, where
from wakesurvey.daemon.bus import BlockingClient, RequestRefused
from wakesurvey.daemon.domain.topics import Map

_POLL_S = 0.05


def stop(remote: Remote = LOCAL) -> None:
    """Stop the traverse now, and pause the survey. Anyone may. It is not an emergency stop.

    Example: wakesurvey stop
    """
    remote.request("stop")
    print("The traverse has been told to stop.")


def home(
    check: Annotated[
        bool, typer.Option("--check", help="First measure how far each axis's count has drifted.")
    ] = False,
    as_json: AsJson = False,
    yes: Yes = False,
    remote: Remote = LOCAL,
) -> None:
    """Send each axis to its home switch. The way is checked from the last known position.

    With --check, too much drift puts the points since the last check in doubt, and the exit code is 1.

    Example: wakesurvey home --check
    """
    if as_json and not check:
        raise ValueError("--json prints the figures of --check; give both")
    with remote.connect() as daemon:
        if not check:
            if moved := _act(daemon, "home", yes=yes).get("result", {}).get("home_moved"):
                warn(
                    f"home has moved against its switch on {' and '.join(moved)}, as when a "
                    "coupling slips. Set the datum again, or for a rotary axis the rig's home_deg."
                )
            return
        status = _see_through(daemon, "home", check=True, yes=yes)
    from wakesurvey.consumers.cli.survey.position_check import print_check

    result = status["traverse"]["action"].get("result")
    if result and as_json:
        print_json(result)
    elif result:
        print_check(result, status)
    _require_success(status["traverse"], "" if result else "the position was not checked: ")
    if not result["good"] or result["home_moved"]:
        raise typer.Exit(1)


def move(
    x: Annotated[str | None, typer.Option(help="Downstream along the shaft.")] = None,
    y: Annotated[str | None, typer.Option(help="To starboard.")] = None,
    z: Annotated[str | None, typer.Option(help="Up.")] = None,
    roll: Annotated[str | None, typer.Option(help="A rake's angle, clockwise seen from astern.")] = None,
    yaw: Annotated[str | None, typer.Option(help="Of a calibration device, such as 10deg.")] = None,
    pitch: Annotated[str | None, typer.Option(help="Of a calibration device.")] = None,
    traverse: Annotated[bool, typer.Option("--traverse", help="In the traverse's own coordinates.")] = False,
    park: Annotated[bool, typer.Option("--park", help="To the rig's park position.")] = False,
    remote: Remote = LOCAL,
) -> None:
    """Move the probe to a place in the propeller frame, by a checked route. An axis left out stays.

    Example: wakesurvey move --y 40mm --z -25mm
    """
    target = {axis: length(f"--{axis}", text) for axis, text in stated(x=x, y=y, z=z).items()}
    turns = stated(roll=roll, yaw=yaw, pitch=pitch)
    target |= {axis: angle(f"--{axis}", text) for axis, text in turns.items()}
    with remote.connect() as daemon:
        _act(daemon, "move", None, **target, park=park, frame="traverse" if traverse else "propeller")


def jog(
    axis: Annotated[options.Axis, typer.Argument(help="One of the traverse's own axes.")],
    distance: Annotated[str, typer.Argument(help="Signed, and at most the rig's motion.jog_step.")],
    remote: Remote = LOCAL,
) -> None:
    """Move one small step, also before homing. It stops by itself if this command dies.

    Example: wakesurvey jog z -0.5mm
    """
    step = length("DISTANCE", distance)
    with remote.connect() as daemon:
        _act(daemon, "jog", axis=axis, distance=step)


def confirm(
    number: Annotated[int, typer.Argument(min=1, max=2**62, help="Of the move, as its prompt gives it.")],
    remote: Remote = LOCAL,
) -> None:
    """Say that a hand-cranked traverse or rake has been set as asked. `status` shows what is asked.

    Example: wakesurvey confirm 12
    """
    answered = remote.request("confirm", number=number)["answered"]
    print_lines(f"Taken as done: {answered}.")


def align(
    at: Annotated[
        options.Triple | None,
        typer.Option(metavar="X Y Z", help="Where the probe stands now, in the propeller frame."),
    ] = None,
    origin: Annotated[
        options.Triple | None,
        typer.Option(metavar="X Y Z", help="Instead: the propeller centre in traverse coordinates."),
    ] = None,
    signs: options.Signs = None,
    tilt: options.Tilt = None,
    toe: options.Toe = None,
    setup: Annotated[str | None, typer.Option(help="Which of the LDV's set-ups is now mounted.")] = None,
    yes: Yes = False,
    remote: Remote = LOCAL,
) -> None:
    """Set the datum: the probe is at the propeller centre now, unless --at or --origin says otherwise.

    Signs, angles and a set-up that are left out stay as they were.

    Example: wakesurvey align --at 30mm 0 0 --tilt 3deg
    """
    from wakesurvey.daemon.domain.datum import Datum

    if at and origin:
        raise ValueError("give --at or --origin, not both")
    asked = options.turning(signs, tilt, toe) | ({"setup": setup} if setup else {})
    asked |= {name: position(f"--{name}", given) for name, given in (("at", at), ("origin", origin)) if given}
    with remote.connect() as daemon:
        result = request_confirmed(daemon, "align", yes, **asked)
    print(f"Datum set: {Datum(**result['datum'])}. {result['change']}".strip())
    if result["warning"]:
        warn(result["warning"])


def _act(daemon: BlockingClient, command: str, yes: bool | None = None, **arguments: object) -> Map:
    traverse = _see_through(daemon, command, yes, **arguments)["traverse"]
    _require_success(traverse)
    print(f"At {where(traverse)}.")
    return dict(traverse["action"])


def _require_success(traverse: Map, preface: str = "") -> None:
    if failure := traverse["action"]["failure"]:
        raise ValueError(f"{preface}{failure}. The probe was last at {where(traverse)}")


def _put_to_operator(
    daemon: BlockingClient, prompt: Map, asked: Map | None, keyboard: Keyboard | None
) -> Map | None:
    """Show a prompt once, and confirm it if Enter has been pressed since. Returns the one last shown."""
    if prompt != asked:
        if keyboard:
            keyboard.ask(prompt["text"])
        else:
            say(f"Please {hand_move_text(prompt)}.")
    elif keyboard and keyboard.typed.is_set():
        try:
            daemon.request("confirm", number=prompt["number"])
        except RequestRefused as refusal:
            say(f"Not confirmed: {refusal}.")
            return None
    return prompt


def _see_through(daemon: BlockingClient, command: str, yes: bool | None, **arguments: object) -> Map:
    """Start an action, and return the status at its end. Ctrl-C stops the traverse.

    `yes` is None for a command about which the daemon never asks.
    """
    keyboard, asked = Keyboard() if sys.stdin and sys.stdin.isatty() else None, None
    try:
        if yes is None:
            action = daemon.request(command, **arguments)["action"]
        else:
            action = request_confirmed(daemon, command, yes, **arguments)["action"]
        while True:
            status = daemon.request("status")
            traverse = status["traverse"]
            if (traverse["action"] or {}).get("id") != action:
                raise ValueError("the daemon restarted or began something else; see `wakesurvey status`")
            if traverse["action"]["ended"]:
                return status
            if prompt := traverse.get("prompt"):
                if not asked:
                    _wipe_position()
                asked = _put_to_operator(daemon, prompt, asked, keyboard)
            elif command == "jog":
                daemon.request("keep_jogging")
            if sys.stderr.isatty() and not asked:
                print(f"\r{where(traverse):<75}", end="\r", file=sys.stderr)
            time.sleep(_POLL_S)
    except KeyboardInterrupt:
        daemon.request("stop")
        say("\nThe traverse has been told to stop.")
        raise
    finally:
        _wipe_position()


def _wipe_position() -> None:
    if sys.stderr.isatty():
        print(" " * 75, end="\r", file=sys.stderr, flush=True)
