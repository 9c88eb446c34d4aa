"""Large requests and replies, handled in pieces so that `stop` is never kept waiting.

pydantic and msgpack hold the GIL for the whole of a call, so a thread alone would not free the event loop.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from functools import cache
from typing import Annotated, TypeVar

import msgpack
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.domain.events import Step
from wakesurvey.daemon.domain.models import explain
from wakesurvey.daemon.domain.topics import Map

_MOST_EXPLAINED = 40_000
Arguments = TypeVar("Arguments", bound=BaseModel)
_TURN_S = 0.01
Item = TypeVar("Item")


def validated(kind: type[Arguments], given: Map, command: str) -> Arguments:
    """Return a request's arguments, or refuse them. A survey's history is validated event by event.

    A plan needs no such care: each coordinate is converted in Python, which lets other threads run.
    """
    if "history" in kind.model_fields and isinstance(history := given.get("history"), list):
        given = {**given, "history": [_step(each, at, command) for at, each in enumerate(history)]}
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise bad_arguments(error, command) from None


def bad_arguments(error: ValidationError, command: str, *within: str | int) -> RequestRefused:
    if (count := error.error_count()) > _MOST_EXPLAINED:
        return RequestRefused("bad_arguments", f"{command}: {count:,} of its values are wrong")
    return RequestRefused("bad_arguments", str(explain(error, command, within=within)))


@cache
def _steps() -> TypeAdapter[Step]:
    return TypeAdapter(Annotated[Step, Field(discriminator="type")])


def _step(event: object, index: int, command: str) -> Step:
    try:
        return _steps().validate_python(event)
    except ValidationError as error:
        raise bad_arguments(error, command, "history", index) from None


def pack_in_pieces(value: object) -> bytes:
    """Return the same bytes as `pack`, made one list item at a time."""
    return b"".join(_pieces(msgpack.Packer(), value))


def _pieces(packer: msgpack.Packer, value: object) -> Iterator[bytes]:
    if isinstance(value, dict):
        yield packer.pack_map_header(len(value))
        for key, item in value.items():
            yield packer.pack(key)
            yield from _pieces(packer, item)
    elif isinstance(value, list | tuple):
        yield packer.pack_array_header(len(value))
        for item in value:
            yield packer.pack(item)
    else:
        yield packer.pack(value)


def packs_within(value: object, most_bytes: int) -> bool:
    """Say whether a value's msgpack is that short, without packing more of it than it takes to tell."""
    packer, waiting = msgpack.Packer(), [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str | list | dict) and len(item) > most_bytes:
            return False
        if isinstance(item, dict):
            most_bytes -= len(packer.pack_map_header(len(item)))
            waiting += [*item, *item.values()]
        elif isinstance(item, list):
            most_bytes -= len(packer.pack_array_header(len(item)))
            waiting += item
        else:
            most_bytes -= len(packer.pack(item))
        if most_bytes < len(waiting):
            return False
    return True


async def in_turns(
    items: Iterable[Item], now: Callable[[], int], at_once: bool = False
) -> AsyncIterator[tuple[Item, int]]:
    """Yield each item with the time at which its turn began, sharing the event loop between turns."""
    began, stamp = time.monotonic(), now()
    for item in items:
        if not at_once and time.monotonic() - began > _TURN_S:
            await asyncio.sleep(_TURN_S)
            began, stamp = time.monotonic(), now()
        yield item, stamp
