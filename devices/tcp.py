"""The TCP connection that drivers share. Every failure is a DeviceError that names the instrument."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Protocol, cast

from pydantic import Field

from wakesurvey.devices import wire_log
from wakesurvey.devices.errors import LinkLost, ProtocolError

READ_BYTES = 256 * 1024

Host = Annotated[str, Field(min_length=1, description="The instrument's host name or IP address")]
Timeout = Annotated[float, Field(gt=0, le=600, description="How long to wait for the instrument [real s]")]


class Connection(asyncio.Protocol):
    """A connection that, unlike asyncio's streams, hands over what came before a reset and then fails."""

    _transport: asyncio.Transport

    def __init__(self, name: str) -> None:
        self.name = name
        self._received = bytearray()
        self._changed = asyncio.Event()
        self._lost = ""
        self._log = wire_log.current()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._log.note(f"connected to {self.name}")

    def data_received(self, data: bytes) -> None:
        self._log.received(data)
        self._received += data
        if len(self._received) >= 4 * READ_BYTES:
            self._transport.pause_reading()
        self._changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = f"lost the connection: {_reason(exc)}" if exc else "closed the connection"
        self._log.note(f"the connection to {self.name} ended" + (f": {_reason(exc)}" if exc else ""))
        self._changed.set()

    def send(self, data: bytes) -> None:
        """Hand a short command to the operating system at once."""
        if self._transport.is_closing():
            raise LinkLost(f"{self.name} {self._lost or 'closed the connection'}")
        self._log.sent(data)
        self._transport.write(data)

    async def receive(self, wait_s: float | None) -> bytes:
        """Return what has arrived, or nothing after `wait_s`. Other tasks always get a turn."""
        if self._received or self._lost:
            await asyncio.sleep(0)
        else:
            self._changed.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._changed.wait()
        data = bytes(self._received[:READ_BYTES])
        if not data and self._lost:
            raise LinkLost(f"{self.name} {self._lost}")
        del self._received[:READ_BYTES]
        if len(self._received) < READ_BYTES:
            self._transport.resume_reading()
        return data

    def close(self) -> None:
        self._transport.abort()


@contextlib.asynccontextmanager
async def connect(what: str, host: str, port: int, timeout_s: float) -> AsyncIterator[Connection]:
    """Connect to an instrument, which messages then call `what` at `host:port`."""
    connection = Connection(f"{what} at {host}:{port}")
    try:
        async with asyncio.timeout(timeout_s):
            await asyncio.get_running_loop().create_connection(lambda: connection, host, port)
    except TimeoutError as error:
        raise LinkLost(f"cannot reach {connection.name}: no answer within {timeout_s:g} s") from error
    except (OSError, ValueError) as error:
        raise LinkLost(f"cannot reach {connection.name}: {_reason(error)}") from error
    try:
        yield connection
    finally:
        connection.close()


class _Named(Protocol):
    name: str


@contextlib.contextmanager
def naming(connection: _Named) -> Iterator[None]:
    """Put the instrument's name in front of a parser's complaint, such as `sent a bad checksum`."""
    try:
        yield
    except ProtocolError as error:
        raise ProtocolError(f"{connection.name} {error}") from None


def _reason(error: Exception) -> str:
    if isinstance(error, socket.gaierror | ValueError):
        return "the host name is not known"
    if isinstance(error, ConnectionRefusedError):
        return "it refuses connections on that port"
    if isinstance(error, OSError) and error.errno and os.name != "nt":
        return os.strerror(error.errno).lower()
    return str(error)
