"""The options that several commands take, and the printing that they share."""

import asyncio
import inspect
import json
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from wakesurvey.consumers.formats.rounding import without_nan
from wakesurvey.consumers.formats.terminal import printable, say
from wakesurvey.consumers.formats.typed import angle, quantity
from wakesurvey.daemon.bus import BlockingClient, Client
from wakesurvey.daemon.bus.client import new_event_loop
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import SPEED

T = TypeVar("T")
Axis = Literal["x", "y", "z"]
Triple = tuple[str, str, str]

Address = Annotated[
    str | None,
    typer.Option(
        envvar="WAKESURVEY_ADDRESS", help=f"The daemon's request socket; {DEFAULT_ADDRESS} by default."
    ),
]
Key = Annotated[
    Path | None, typer.Option(envvar="WAKESURVEY_KEY", help="A key file, if the daemon needs one.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RigArgument = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]


@dataclass(frozen=True)
class Remote:
    """How to reach the daemon."""

    address: Address = None
    key: Key = None

    def connect(self, timeout: float = 6.0) -> BlockingClient:
        return BlockingClient(self.address or DEFAULT_ADDRESS, key=self.key, timeout=timeout)

    def request(self, command: str, /, **arguments: object) -> Map:
        with self.connect() as daemon:
            return daemon.request(command, **arguments)

    def run(self, work: Callable[[Client], Awaitable[T]]) -> T:
        """Return the result of `work`, which needs the asyncio client."""

        async def connected() -> T:
            async with Client(self.address or DEFAULT_ADDRESS, key=self.key) as client:
                return await work(client)

        with asyncio.Runner(loop_factory=new_event_loop) as runner:
            return runner.run(connected())


LOCAL = Remote()


def with_option_groups(command: Callable[..., T]) -> Callable[..., T]:
    """Give a command the fields of each dataclass that it takes, as options in that parameter's place.

    A group with no default has to come first in Python, so its options are listed last.
    """
    own = inspect.signature(command).parameters.values()
    groups = {each.name: with_option_groups(each.annotation) for each in own if _is_group(each)}
    flags = {name: inspect.signature(make).parameters for name, make in groups.items()}
    parameters: list[inspect.Parameter] = []
    for each in sorted(own, key=lambda each: _is_group(each) and each.default is each.empty):
        parameters += flags[each.name].values() if _is_group(each) else [each]

    def run(**given: Any) -> T:
        for name, make in groups.items():
            given[name] = make(**{flag: given.pop(flag) for flag in flags[name]})
        return command(**given)

    return disguised(run, command, parameters)


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)


def disguised(
    run: Callable[..., T], command: Any, parameters: Sequence[inspect.Parameter]
) -> Callable[..., T]:
    """Return `run` with the name and help of `command`, and with these parameters for typer to find."""
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    vars(run)["__signature__"] = inspect.Signature(
        [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    )
    return run


def in_panel(title: str) -> Callable[..., Any]:
    """Return a maker of options that the help lists under `title`. It takes an option's help first."""
    return lambda text, *names, **rest: typer.Option(*names, help=text, rich_help_panel=title, **rest)


def stated(**flags: object) -> Map:
    """Return those of the flags that were given."""
    return {name: value for name, value in flags.items() if value is not None}


def comma_parts(text: str | None) -> list[str]:
    return [part.strip() for part in text.split(",")] if text else []


def positive_speed(text: str | None) -> float | None:
    if not text:
        return None
    if (value := quantity("--speed", text, SPEED)) <= 0:
        raise ValueError(f"--speed: must be above 0 m/s, not {text}")
    return value


def turning(signs: str | None, tilt: str | None, toe: str | None) -> dict[str, object]:
    """Return those of a datum's signs and angles that were given."""
    given: Map = {name: angle(f"--{name}", text) for name, text in stated(tilt=tilt, toe=toe).items()}
    if signs is not None:
        if not re.fullmatch(r"[+-]{3}", signs):
            raise ValueError(f"--signs: {signs!r} is not three of + and -, such as +-+")
        given["signs"] = [1 if sign == "+" else -1 for sign in signs]
    return given


Signs = Annotated[
    str | None,
    typer.Option(help="Whether the traverse's x, y, z count aft, to starboard and up, such as +-+."),
]
Tilt = Annotated[str | None, typer.Option(help="The shaft's slope, positive down going aft, such as 3deg.")]
Toe = Annotated[str | None, typer.Option(help="The shaft's toe, positive to starboard going aft.")]


def print_json(value: object) -> None:
    print(json.dumps(without_nan(value), indent=1))


def print_lines(*lines: str) -> None:
    """Print a result that may hold other people's words."""
    print(printable("\n".join(lines)), flush=True)


def warn(*warnings: str) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
