"""Datagrams from one instrument, as the same connection that drivers have over TCP."""

import asyncio
import contextlib
import errno
import socket
from collections.abc import AsyncIterator
from typing import Any

from wakesurvey.devices import wire_log
from wakesurvey.devices.errors import LinkLost

_MOST_WAITING_BYTES = 1 << 20
_LARGEST_DATAGRAM = 65535


class Datagrams:
    """One host's datagrams, each ended as a line. Those from any other host are passed over."""

    def __init__(self, name: str, own: socket.socket, peer: Any) -> None:
        self.name = name
        self._socket, self._peer = own, peer
        self._log = wire_log.current()
        self._log.note(f"opened a UDP socket for {name}")

    def send(self, data: bytes) -> None:
        self._log.sent(data)
        try:
            self._socket.send(data)
        except OSError as error:
            raise LinkLost(f"cannot reach {self.name}: {_reason(error)}") from error

    async def receive(self, wait_s: float | None) -> bytes:
        """Return all that has arrived, or nothing after `wait_s`. Other tasks always get a turn."""
        await asyncio.sleep(0)
        loop = asyncio.get_running_loop()
        try:
            data = self._waiting()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    while not data:
                        data = self._if_ours(*await loop.sock_recvfrom(self._socket, _LARGEST_DATAGRAM))
                        data += self._waiting()
                        if not data:
                            await asyncio.sleep(0)
        except OSError as error:
            raise LinkLost(f"cannot reach {self.name}: {_reason(error)}") from error
        return data

    def _waiting(self) -> bytes:
        pieces, size = [], 0
        with contextlib.suppress(BlockingIOError):
            while size < _MOST_WAITING_BYTES:
                datagram, sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
                pieces.append(self._if_ours(datagram, sender))
                size += len(datagram) + 1024
        return b"".join(pieces)

    def _if_ours(self, datagram: bytes, sender: Any) -> bytes:
        if sender[0] != self._peer[0]:
            self._log.note(f"passed over {len(datagram)} bytes from {sender[0]}")
            return b""
        self._log.received(datagram)
        return datagram + b"\n"


@contextlib.asynccontextmanager
async def open_socket(
    what: str, host: str, port: int, timeout_s: float, listens: bool, address: str | None
) -> AsyncIterator[Datagrams]:
    """Open a socket to `port`. One that `listens` binds that port, at `address` or the one facing `host`."""
    name = f"{what} at {host}:{port}"
    try:
        async with asyncio.timeout(timeout_s):
            found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        raise LinkLost(f"cannot reach {name}: the host name is not known") from error
    family, *_, peer = min(found, key=lambda each: each[0] != socket.AF_INET)
    with socket.socket(family, socket.SOCK_DGRAM) as own:
        own.setblocking(False)
        try:
            if listens:
                own.bind((address or _facing(family, peer), port))
            else:
                own.connect(peer)
        except OSError as error:
            doing = "listen for" if listens else "reach"
            raise LinkLost(f"cannot {doing} {name}: {_reason(error)}") from error
        yield Datagrams(name, own, peer)


def _facing(family: int, peer: Any) -> str:
    """Return our address on the route to `peer`. Connecting a UDP socket sends nothing."""
    with socket.socket(family, socket.SOCK_DGRAM) as route:
        route.connect(peer)
        return str(route.getsockname()[0])


def _reason(error: OSError) -> str:
    if isinstance(error, ConnectionError):
        return "nothing listens on that UDP port"
    if error.errno == errno.EADDRINUSE:
        return "another program or table has that UDP port"
    if error.errno == errno.EADDRNOTAVAIL or isinstance(error, socket.gaierror):
        return "this PC has no such address"
    return (error.strerror or str(error)).lower()
