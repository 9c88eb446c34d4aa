"""As much of OPC UA's binary encoding (OPC 10000-6, 5.2) as a server of a few variables needs."""

import base64
import struct
import time
import uuid
from collections.abc import Sequence

NULL = struct.pack("<i", -1)
"""The encoding of an absent string or array."""
_EPOCH_1601_S = 11_644_473_600


class Reader:
    """A message's fields, in turn. Raises struct.error or ValueError if it is cut short or malformed."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise ValueError("the message is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def integer(self, code: str = "I") -> int:
        return int(struct.unpack(f"<{code}", self.take(struct.calcsize(f"<{code}")))[0])

    def string(self) -> bytes:
        return self.take(max(self.integer("i"), 0))

    def node(self) -> tuple[int, str]:
        """Return the namespace's index, and the identifier as text, such as `s=Speed`."""
        form = self.integer("B")
        if form == 0:
            return 0, f"i={self.integer('B')}"
        if form == 1:
            return self.integer("B"), f"i={self.integer('H')}"
        namespace = self.integer("H")
        if form == 2:
            return namespace, f"i={self.integer()}"
        if form == 3:
            return namespace, f"s={self.string().decode()}"
        if form == 4:
            return namespace, f"g={uuid.UUID(bytes_le=self.take(16))}"
        if form == 5:
            return namespace, f"b={base64.b64encode(self.string()).decode()}"
        raise ValueError("not a node id")

    def request_header(self) -> tuple[tuple[int, str], int]:
        """Return the session's token and the request's handle."""
        token = self.node()
        self.take(8)
        handle = self.integer()
        self.take(4)
        self.string()
        self.take(4)
        self.node()
        if self.integer("B"):
            self.string()
        return token, handle


def u32(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}I", *numbers)


def string(text: str) -> bytes:
    return u32(len(data := text.encode())) + data


def array(items: Sequence[bytes]) -> bytes:
    return u32(len(items)) + b"".join(items)


def numeric_node(number: int, namespace: int = 0) -> bytes:
    return struct.pack("<BHI", 2, namespace, number)


def now() -> bytes:
    return struct.pack("<q", time.time_ns() // 100 + _EPOCH_1601_S * 10**7)


def response(type_id: int, handle: int, body: bytes = b"", status: int = 0) -> bytes:
    """Return a response with no diagnostics, string table or additional header."""
    return numeric_node(type_id) + now() + u32(handle, status) + b"\0" + NULL + b"\0\0\0" + body


def message(kind: bytes, body: bytes) -> bytes:
    return kind + b"F" + u32(8 + len(body)) + body
