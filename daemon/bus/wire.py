"""Messages as they cross the bus. docs/protocol.md describes the same for other languages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import msgpack

from wakesurvey.daemon.domain.topics import Map, Samples

FORMAT = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5570"
HEARTBEAT_S = 0.5

Buffer = bytes | memoryview
Fields = Sequence[Sequence[str]]

pack: Callable[[object], bytes] = msgpack.packb
unpack: Callable[[Buffer], Any] = msgpack.unpackb


def topic_frame(topic: str) -> bytes:
    """Return a topic with its closing dot, which keeps `ldv.a` from matching `ldv.ab`."""
    return topic.rstrip(".").encode() + b"." if topic else b""


def is_under(topic: str, prefixes: Sequence[str]) -> bool:
    """Say whether a subscription to `prefixes` (none means everything) takes `topic`."""
    return not prefixes or topic_frame(topic).startswith(tuple(map(topic_frame, prefixes)))


def split_address(address: str) -> tuple[str, int]:
    """Return the host and port of `tcp://HOST:PORT`."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not (address.startswith("tcp://") and host and port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{address!r} is not an address such as {DEFAULT_ADDRESS}")
    return host, int(port)


@lru_cache(maxsize=256)
def _dtype(fields: tuple[tuple[str, str], ...]) -> Any:
    import numpy as np

    return np.dtype(list(fields))


class Cursor(NamedTuple):
    """A place in one journal. A subscription from it begins with the message after `index`."""

    journal: str
    index: int  # type: ignore[assignment]  # hides tuple.index, which nobody needs here


@dataclass(frozen=True)
class Message:
    """A block of samples or an event."""

    topic: str
    header: Map
    payload: Buffer

    @classmethod
    def from_frames(cls, topic: Buffer, header: Buffer, payload: Buffer) -> "Message":
        return cls(str(topic[:-1], "utf-8"), unpack(header), memoryview(payload).toreadonly())

    @property
    def cursor(self) -> Cursor:
        return Cursor(self.header["journal"], self.header["index"])

    @property
    def has_samples(self) -> bool:
        return "fields" in self.header

    @cached_property
    def samples(self) -> Samples:
        """The block, as a read-only structured array whose `time` field is in ns."""
        import numpy as np

        dtype = _dtype(tuple((name, code) for name, code, _ in self.header["fields"]))
        return np.frombuffer(self.payload, dtype)

    @cached_property
    def event(self) -> Map:
        event: Map = unpack(self.payload)
        return event
