"""The options that several commands take, and the printing that they share."""

import asyncio
import json
import math
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import typer

from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import angle, quantity
from wakesurvey.daemon.bus import BlockingClient, Client
from wakesurvey.daemon.bus.blocking import new_event_loop
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS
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
FolderArgument = Annotated[Path, typer.Argument(metavar="SURVEY", help="A survey folder.")]


def connect(address: str | None, key: Path | None, timeout: float = 6.0) -> BlockingClient:
    return BlockingClient(address or DEFAULT_ADDRESS, key=key, timeout=timeout)


def with_client(address: str | None, key: Path | None, work: Callable[[Client], Awaitable[T]]) -> T:
    """Return the result of `work`, which needs the asyncio client."""

    async def run() -> T:
        async with Client(address or DEFAULT_ADDRESS, key=key) as client:
            return await work(client)

    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(run())


def positive_speed(text: str | None) -> float | None:
    if not text:
        return None
    if (value := quantity("--speed", text, SPEED)) <= 0:
        raise ValueError(f"--speed: must be above 0 m/s, not {text}")
    return value


def turning(signs: str | None, tilt: str | None, toe: str | None) -> dict[str, object]:
    """Return those of a datum's signs and angles that were given."""
    given: dict[str, object] = {
        name: angle(f"--{name}", text) for name, text in (("tilt", tilt), ("toe", toe)) if text is not None
    }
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
    print(json.dumps(_without_nan(value), indent=1))


def warn(*warnings: str) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def _without_nan(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
