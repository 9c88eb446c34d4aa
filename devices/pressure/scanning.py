"""What the 16-channel scanners' drivers share: their channels, and reading a scan from one connection."""

import contextlib
import math
import time
from collections.abc import AsyncGenerator, Iterator, Sequence
from typing import Annotated, Protocol

import numpy as np
from pydantic import AfterValidator, Field

from wakesurvey.devices import tcp
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.stream import Block, Column

WHAT = "the pressure scanner"
ALL_CHANNELS = tuple(range(1, 17))
LONGEST_SKIP_S = 600.0
"""The longest leap of the frame number that is not taken for damage."""
LONGEST_REPLY = 16384
_IDLE_S = 0.5
_PARTING_S = 0.25


def each_once(channels: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(channels)) < len(channels):
        raise ValueError("a channel is listed twice")
    return channels


Channels = Annotated[
    tuple[Annotated[int, Field(ge=1, le=16)], ...],
    Field(min_length=1, description="The pressure channels to keep, of 1 to 16"),
    AfterValidator(each_once),
]
Quiet = Annotated[
    float, Field(gt=0, le=2, description="A silence this long ends a reply that has no end mark [real s]")
]


class Parser(Protocol):
    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound frames as one block, if there are any; then raise if a bad one follows."""
        ...


def pressure_columns(channels: Sequence[int]) -> list[Column]:
    return [Column(f"p{channel}", "<f4", "Pa") for channel in channels]


async def read_scan(link: tcp.Connection, parser: Parser, allowed_s: float) -> AsyncGenerator[Block, None]:
    """Yield blocks until no frame has come for `allowed_s`, and empty ones between slow frames."""
    last: Block | None = None
    waited_s = 0.0
    while waited_s < allowed_s:
        began, wait_s = time.monotonic(), min(_IDLE_S, allowed_s - waited_s)
        data = await link.receive(wait_s)
        # A stall of this process is not the scanner's silence.
        waited_s += min(time.monotonic() - began, wait_s) if data else wait_s
        with tcp.naming(link):
            for last in parser.feed(data):
                waited_s = 0.0
                yield last
        # Before the first frame the scanner's time is not known, so there is nothing to say.
        if last is not None and not data and waited_s < allowed_s:
            yield Block(last.samples[:0], np.empty(0, np.int64), last.complete_to)
    raise LinkLost(f"{link.name} has sent no frame for {allowed_s:.3g} s")


async def until_quiet(link: tcp.Connection, quiet_s: float, timeout_s: float, command: str) -> bytes:
    """Return the end of what arrives before a silence of `quiet_s`."""
    heard, deadline = b"", time.monotonic() + timeout_s
    while data := await link.receive(quiet_s):
        heard = (heard + data)[-LONGEST_REPLY:]
        if time.monotonic() > deadline:
            raise ProtocolError(f"{link.name} is still sending {timeout_s:g} s after {command}")
    return heard


async def stop_scan(link: tcp.Connection, command: bytes, quiet_s: float) -> None:
    with contextlib.suppress(DeviceError):
        link.send(command)
        # Closing with data unread resets the connection, which could cost the scanner the command.
        await until_quiet(link, min(quiet_s, _PARTING_S), _PARTING_S, "stopping")


def number_in(word: str) -> float:
    """Return a listed setting as a number; NaN if it is none."""
    try:
        return float(word)
    except ValueError:
        return math.nan
