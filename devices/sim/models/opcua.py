"""A PLC's OPC UA server, with the speed [m/s] and the water's temperature [°C]. It has no security or login.

It is written from the specification, so it shares no code with the driver's library, and starts at once.
Of the binary encoding (OPC 10000-6, 5.2) it has as much as a server of a few variables needs.
"""

import asyncio
import base64
import itertools
import struct
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field

from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.gauge import Gauge, GaugeOptions, Reads, reads_of
from wakesurvey.devices.sim.ports.tcp import LOOPBACK, Connection

NULL = struct.pack("<i", -1)
"""The encoding of an absent string or array."""
_EPOCH_1601_S = 11_644_473_600
NAMESPACE = "urn:wakesurvey:tank"
_STANDARD = "http://opcfoundation.org/UA/"
_NO_SECURITY = f"{_STANDARD}SecurityPolicy#None"
_TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"
_BUFFER = 65535
# The ids of requests. That of a response is 3 more.
_OPEN_CHANNEL, _CREATE_SESSION, _ACTIVATE_SESSION, _CLOSE_SESSION, _READ = 446, 461, 467, 473, 631
_FAULT, _NAMESPACE_ARRAY, _VALUE = 397, (0, "i=2255"), 13
_STATUSES = {
    "Good": 0,
    "UncertainLastUsableValue": 0x40900000,
    "BadServiceUnsupported": 0x800B0000,
    "BadSessionIdInvalid": 0x80250000,
    "BadNodeIdUnknown": 0x80340000,
    "BadSecurityPolicyRejected": 0x80550000,
    "BadTooManySessions": 0x80560000,
    "BadSensorFailure": 0x808C0000,
}
_TYPES = {"Double": (11, "<d"), "Float": (10, "<f"), "Int32": (6, "<i")}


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


class Options(GaugeOptions):
    nodes: dict[str, Reads] = Field(
        default={f"nsu={NAMESPACE};s=Speed": "speed", f"nsu={NAMESPACE};s=Water": "temperature"}
    )
    first_index: int = Field(default=2, ge=1, le=100, description="Of the namespaces that `nodes` name.")
    type: Literal["Double", "Float", "Int32"] = Field(
        default="Double", description="Int32 is in thousandths."
    )
    most_sessions: int = Field(default=8, ge=1, description="One that is not closed stays for `session_s`.")
    session_s: float = Field(default=30.0, gt=0, le=3600, description="How long an idle one lasts [real s].")
    channel_s: float = Field(default=3600.0, gt=0, le=86400, description="Until it must be renewed [real s].")


class Plc(Gauge):
    """The server. `tell` also takes `status`, with the `name` of the one that its values then have."""

    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        super().__init__(name, options, facility)
        self._options, self._status, self._numbers = options, 0, itertools.count(1)
        self._sessions: dict[tuple[int, str], float] = {}
        self._namespaces = [_STANDARD, *(f"urn:other:{index}" for index in range(1, options.first_index))]
        self._nodes = {self._place(node): reads for node, reads in options.nodes.items()}
        self.ports = [self.tcp_port(self._serve)]

    def heal(self) -> None:
        self._status = 0

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        if action != "status":
            return super().command(action, arguments)
        if (name := str(arguments.get("name"))) not in _STATUSES:
            raise ValueError(f"name must be one of {', '.join(_STATUSES)}")
        self._status = _STATUSES[name]
        return None

    def _place(self, node: str) -> tuple[int, str]:
        namespace, identifier = node.split(";", 1) if node.startswith("ns") else ("ns=0", node)
        key, _, given = namespace.partition("=")
        if key == "nsu" and given not in self._namespaces:
            self._namespaces.append(given)
        identifier = identifier.lower() if identifier.startswith("g=") else identifier
        return self._namespaces.index(given) if key == "nsu" else int(given), identifier

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        channel, sequence, tokens = next(self._numbers), itertools.count(1), itertools.count(1)
        lifetime_s, expires = self._options.channel_s, float("inf")
        with suppress(ValueError, struct.error):
            while True:
                kind, size = struct.unpack("<4sI", await reader.readexactly(8))
                if kind not in (b"HELF", b"OPNF", b"MSGF") or size > _BUFFER or time.monotonic() > expires:
                    return
                body = Reader(await reader.readexactly(size - 8))
                if kind == b"HELF":
                    connection.send(message(b"ACK", u32(0, _BUFFER, _BUFFER, 0, 0)))
                    continue
                body.take(4)
                if kind == b"MSGF":
                    token, _, request = body.integer(), body.integer(), body.integer()
                    heading = u32(channel, token, next(sequence), request)
                    connection.send(message(b"MSG", heading + self._answer(body)))
                elif body.string() != _NO_SECURITY.encode():
                    connection.send(message(b"ERR", u32(_STATUSES["BadSecurityPolicyRejected"]) + NULL))
                else:
                    *_, request, _ = body.string(), body.string(), body.integer(), body.integer(), body.node()
                    granted = u32(0, channel, next(tokens)) + now() + u32(int(1000 * lifetime_s)) + string("")
                    heading = u32(channel) + string(_NO_SECURITY) + NULL + NULL + u32(next(sequence), request)
                    reply = response(_OPEN_CHANNEL + 3, body.request_header()[1], granted)
                    connection.send(message(b"OPN", heading + reply))
                    expires = time.monotonic() + 1.25 * lifetime_s
                await asyncio.sleep(0)

    def _answer(self, body: Reader) -> bytes:
        service = int(body.node()[1].removeprefix("i="))
        session, handle = body.request_header()
        moment = time.monotonic()
        self._sessions = {each: due for each, due in self._sessions.items() if due > moment}

        def fault(name: str) -> bytes:
            return response(_FAULT, handle, status=_STATUSES[name])

        if service == _CREATE_SESSION:
            if len(self._sessions) >= self._options.most_sessions:
                return fault("BadTooManySessions")
            number = next(self._numbers)
            self._sessions[1, f"i={number}"] = moment + self._options.session_s
            return response(service + 3, handle, self._session(number))
        if session not in self._sessions:
            return fault("BadSessionIdInvalid")
        self._sessions[session] = moment + self._options.session_s
        if service == _ACTIVATE_SESSION:
            return response(service + 3, handle, NULL * 3)
        if service == _CLOSE_SESSION:
            del self._sessions[session]
            return response(service + 3, handle)
        if service == _READ:
            body.take(12)
            return response(
                service + 3, handle, array([self._read(body) for _ in range(body.integer())]) + NULL
            )
        return fault("BadServiceUnsupported")

    def _session(self, number: int) -> bytes:
        application = string(NAMESPACE) + NULL + b"\x02" + string("Simulated tank") + u32(0) + NULL * 3
        anonymous = string("anonymous") + u32(0) + NULL * 3
        endpoint = string(f"opc.tcp://{LOOPBACK}:{self.ports[0].number}/") + application + NULL + u32(1)
        endpoint += string(_NO_SECURITY) + array([anonymous]) + string(_TRANSPORT) + b"\0"
        lasts = struct.pack("<d", 1000 * self._options.session_s)
        return numeric_node(number, 1) * 2 + lasts + NULL * 2 + array([endpoint]) + NULL * 3 + u32(0)

    def _read(self, body: Reader) -> bytes:
        """Return a DataValue, whose first byte says which of value, status and source time it has."""
        node, attribute, *_ = body.node(), body.integer(), body.string(), body.take(2), body.string()
        if node == _NAMESPACE_ARRAY and attribute == _VALUE:
            return b"\x01\x8c" + array([string(each) for each in self._namespaces])
        if node not in self._nodes or attribute != _VALUE:
            return b"\x02" + u32(_STATUSES["BadNodeIdUnknown"])
        value, (type_id, code) = self.reading(self._nodes[node]), _TYPES[self._options.type]
        number = struct.pack(code, round(1000 * value) if self._options.type == "Int32" else value)
        return bytes([0x07, type_id]) + number + u32(self._status) + now()


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    if any(table["security"] != "none" or table["user"] for table in tables):
        raise ValueError("the simulated OPC UA server has no security or login")
    return {"port": tables[0]["port"], "nodes": {table["node"]: reads_of(table) for table in tables}}
