"""An instrument's TCP port on loopback, and everything that can go wrong with its cable."""

import asyncio
import os
import random
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.truth import Parcel

LOOPBACK = "127.0.0.1"
DRIBBLE_S = 0.001
DEFAULTS = TankSettings()


@dataclass
class Faults:
    """What is wrong with one instrument's links. Times are real seconds."""

    silent: bool = False
    garbled_messages: float = 0
    split: bool = False
    clump_s: float = 0.0
    late_s: float = 0.0

    def clear(self) -> None:
        vars(self).update(vars(Faults()))


class Connection:
    """The sending side of one client's connection. It never waits for the client."""

    def __init__(self, transport: asyncio.WriteTransport, port: "Port") -> None:
        self.faults = port.faults
        self._transport = transport
        self._port = port
        self._held = bytearray()
        self._timer: asyncio.TimerHandle | None = None
        self._written = 0
        self._handed_over = 0
        self._parcels: deque[tuple[int, Parcel]] = deque()

    def send(self, data: bytes, parcel: Parcel | None = None) -> None:
        """Send a message. `parcel` is told when the operating system has taken its bytes."""
        faults = self.faults
        if faults.silent or self._transport.is_closing():
            return
        if faults.garbled_messages > 0:
            faults.garbled_messages -= 1
            data, parcel = self._port.random.randbytes(max(len(data), 8)), None
        self._held += data
        if parcel is not None:
            self._parcels.append((self._written + len(self._held), parcel))
        if faults.late_s:
            self._release_in(faults.late_s)
            faults.late_s = 0.0
        elif self._timer is None:
            if faults.clump_s:
                self._release_in(faults.clump_s)
            else:
                self.release()
        if len(self._held) + self._transport.get_write_buffer_size() > self._port.buffer_bytes:
            self.drop()

    def release(self) -> None:
        """Write what is held; on a split link, a piece of it."""
        self._cancel_timer()
        if self.faults.silent or self._transport.is_closing():
            return
        size = len(self._held)
        if self.faults.split:
            # A backlog goes in one piece, cut anywhere, so that a fast stream still gets through.
            size = min(size, max(self._port.random.randint(1, 12), size - self._port.random.randint(64, 400)))
        self._transport.write(bytes(self._held[:size]))
        del self._held[:size]
        self._written += size
        if self._held:
            self._release_in(DRIBBLE_S)
        self.account()

    def account(self) -> None:
        """Tell the parcels how much of them has left this process."""
        if not self._transport.is_closing():
            self._handed_over = self._written - self._transport.get_write_buffer_size()
        while self._parcels:
            end, parcel = self._parcels[0]
            parcel.sent_but_for(max(end - self._handed_over, 0))
            if end > self._handed_over:
                return
            self._parcels.popleft()

    def drop(self) -> None:
        self.account()
        self._cancel_timer()
        self._parcels.clear()
        self._transport.abort()

    def _release_in(self, seconds: float) -> None:
        self._cancel_timer()
        self._timer = asyncio.get_running_loop().call_later(seconds, self.release)

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None


class Wire(asyncio.WriteTransport):
    """The base of a link with no connections and no buffer. A subclass writes, and `_take`s what arrives."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self.reader = asyncio.StreamReader()
        self._descriptor, self._closed = descriptor, False
        asyncio.get_running_loop().add_reader(descriptor, self._take)

    def get_write_buffer_size(self) -> int:
        return 0

    def is_closing(self) -> bool:
        return self._closed

    def abort(self) -> None:
        if not self._closed:
            self._closed = True
            asyncio.get_running_loop().remove_reader(self._descriptor)
            self.reader.feed_eof()

    def _take(self) -> None:
        raise NotImplementedError


Handler = Callable[[asyncio.StreamReader, Connection], Awaitable[None]]


async def ignore_input(reader: asyncio.StreamReader, connection: Connection) -> None:
    """Serve a client that only listens, until it hangs up."""
    while await reader.read(4096):
        pass


class Port:
    """A server that runs `handler` for each client, up to `most` at once.

    One more is turned away; or with `newest_wins`, it takes the place of the oldest.
    Ports on one cable are given the same `faults`.
    """

    def __init__(
        self,
        name: str,
        handler: Handler,
        settings: TankSettings = DEFAULTS,
        *,
        most: int,
        faults: Faults | None = None,
        buffer_bytes: int | None = None,
        newest_wins: bool = False,
        number: int = 0,
    ) -> None:
        self.name = name
        self.faults = faults or Faults()
        self.buffer_bytes = buffer_bytes or settings.buffer_bytes
        self.random = random.Random(f"{settings.seed} {name}")
        self.number = 0
        self.wanted = number
        """The port number that was asked for; 0 for a free one."""
        self.connections: list[Connection] = []
        self._handler = handler
        self._most = most
        self._newest_wins = newest_wins
        self._socket: socket.socket | None = None
        self._server: asyncio.Server | None = None
        self._plugged = False
        self._tasks: set[asyncio.Task[None]] = set()

    def bind(self, number: int) -> None:
        """Reserve the port, or any free one for 0. Clients are refused until `plug`."""
        listener = socket.socket()
        try:
            # On Windows the option would let two servers share the port.
            if os.name != "nt":
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((LOOPBACK, number))
        except OSError as error:
            listener.close()
            raise ValueError(f"the simulated {self.name} cannot have port {number}: {error}") from error
        self._socket, self.number = listener, listener.getsockname()[1]

    async def plug(self) -> None:
        if not self._plugged:
            self._plugged = True
            self._server = await asyncio.start_server(self._accept, sock=self._socket)

    def unplug(self) -> None:
        if self._plugged:
            self._shut()
            self.bind(self.number)

    def drop_clients(self) -> None:
        for connection in self.connections:
            connection.drop()

    async def close(self) -> None:
        self._shut()
        await asyncio.gather(*self._tasks)

    def _shut(self) -> None:
        self._plugged = False
        self.drop_clients()
        if self._server is not None:
            self._server.close()
        if self._socket is not None:
            self._socket.close()
        self._server = self._socket = None

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._plugged or (len(self.connections) >= self._most and not self._newest_wins):
            writer.transport.abort()
            return
        if self._newest_wins:
            self.drop_clients()
        # asyncio leaves Nagle's algorithm on for a socket that does not name its protocol.
        with suppress(OSError):
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._attach(writer.transport, reader, writer)

    def _attach(
        self,
        transport: asyncio.WriteTransport,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter | None = None,
    ) -> None:
        connection = Connection(transport, self)
        self.connections.append(connection)
        task = asyncio.create_task(self._serve(reader, writer, connection))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter | None, connection: Connection
    ) -> None:
        try:
            with suppress(OSError, asyncio.IncompleteReadError):
                await self._handler(reader, connection)
        finally:
            connection.drop()
            self.connections.remove(connection)
            if writer:
                with suppress(OSError):
                    await writer.wait_closed()
