"""Request and reply: ids, tokens, timeouts and the sockets behind them."""

import asyncio
import getpass
import os
import socket
import time
from collections.abc import Mapping

import zmq
import zmq.asyncio

from wakesurvey.daemon.bus.errors import DaemonUnreachable, RequestRefused
from wakesurvey.daemon.bus.keyfile import KeyFile
from wakesurvey.daemon.bus.wire import pack, split_address, unpack
from wakesurvey.daemon.domain.topics import Map

NEEDS_NO_TOKEN = frozenset({"hello", "status", "replay", "stop"})
_TOKEN_REUSE_S = 1.0
_ATTEMPTS = 2


def local_user() -> str:
    """Return `user@machine`, the name under which a client without a key is journalled."""
    try:
        user = getpass.getuser()
    except (OSError, KeyError, ImportError):
        user = "unknown"
    return f"{user}@{socket.gethostname()}"


class Requester:
    """Each request has a socket to itself, so that `stop` never queues behind a replay."""

    def __init__(
        self, address: str, key: KeyFile | None, author: str, timeout: float, seat: str | None = None
    ) -> None:
        self.host, _ = split_address(address)
        self.address = address
        self._key = key
        self._identity = {"author": author} | ({"seat": seat} if seat else {})
        self._timeout = timeout
        self._context = zmq.asyncio.Context()
        self._idle: list[zmq.asyncio.Socket] = []
        self._token = ""
        self._token_expires = 0.0

    def open(self, kind: int, address: str) -> zmq.asyncio.Socket:
        """Return a connected socket that discards whatever it still holds when it is closed."""
        opened = self._context.socket(kind)
        opened.linger = 0
        opened.rcvhwm = 64
        opened.ipv6 = "[" in address
        if self._key:
            opened.curve_publickey = self._key.public.encode()
            opened.curve_secretkey = self._key.secret.encode()
            opened.curve_serverkey = self._key.server.encode()
        try:
            opened.connect(address)
        except zmq.ZMQError as error:
            opened.close()
            raise ValueError(f"cannot connect to {address}: {error.strerror}") from None
        return opened

    def close(self) -> None:
        self._context.destroy(linger=0)

    async def exchange(self, command: str, arguments: Mapping[str, object]) -> tuple[Map, list[memoryview]]:
        """Return the result and any frames after it. A retry keeps its id, so it acts once."""
        request = {**arguments, "command": command, "id": os.urandom(12).hex(), **self._identity}
        if command not in NEEDS_NO_TOKEN:
            if time.monotonic() > self._token_expires:
                await self.exchange("hello", {})
            request["token"] = self._token
        body = pack(request)
        for _ in range(_ATTEMPTS):
            asked = time.monotonic()
            if frames := await self._attempt(body):
                reply = unpack(frames[1])
                self._token, self._token_expires = reply["token"], asked + _TOKEN_REUSE_S
                if not reply["ok"]:
                    raise RequestRefused(reply["error"]["code"], reply["error"]["message"])
                return reply["result"], frames[2:]
        key_hint = "is this key accepted there" if self._key else "does it need a key"
        raise DaemonUnreachable(
            f"no answer from a daemon at {self.address} within {self._timeout:g} s. "
            f"Is one running (`wakesurvey up RIG`), and {key_hint}?"
        )

    async def _attempt(self, body: bytes) -> list[memoryview] | None:
        dealer = self._idle.pop() if self._idle else self.open(zmq.DEALER, self.address)
        frames = None
        try:
            async with asyncio.timeout(self._timeout / _ATTEMPTS):
                await dealer.send_multipart([b"", body])
                frames = [frame.buffer for frame in await dealer.recv_multipart(copy=False)]
        except TimeoutError:
            # The other idle sockets went the same way, and may be as dead as this one.
            while self._idle:
                self._idle.pop().close()
        finally:
            # Closing withdraws an unsent request, and keeps a late reply from the next caller.
            if frames is None:
                dealer.close()
            else:
                self._idle.append(dealer)
        return frames
