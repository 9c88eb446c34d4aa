"""What lies between a driver and its instrument, and can be made to fail."""

import asyncio
import contextlib
import itertools
import random
from functools import partial
from typing import Self

import pytest

LOOPBACK = "127.0.0.1"
_PIECES = 4
_BETWEEN_PIECES_S = 0.001


class Cable:
    """A cable's faults. Override those that yours can have: a test that needs another is skipped."""

    async def silence(self) -> None:
        """Let nothing through either way, and keep the connections open."""
        pytest.skip("this cable cannot be silenced")

    async def split(self) -> None:
        """Deliver what the instrument sends in pieces, cut anywhere."""
        pytest.skip("this cable cannot split a message")

    async def hold(self) -> None:
        """Keep back what the instrument sends, until `mend`. Commands still reach it."""
        pytest.skip("this cable cannot make a reply late")

    async def cut(self) -> None:
        """End the connections, and allow no new one."""
        pytest.skip("this cable cannot be cut")

    async def mend(self) -> None:
        """End every fault, and deliver what was held."""

    async def connections(self) -> int | None:
        """Return how many connections the driver has open, or None if that cannot be seen."""
        return None


class Relay(Cable):
    """A cable to any TCP instrument. Inside `async with`, point the driver at `host` and `port`.

    For an instrument with several ports, `ports` has the relay's for each, in the same order.
    """

    host = LOOPBACK

    def __init__(self, host: str, port: int, *more_ports: int) -> None:
        self.ports: list[int] = []
        self._instrument = [(host, each) for each in (port, *more_ports)]
        self._servers: list[asyncio.Server] = []
        self._clients: set[asyncio.Task[None]] = set()
        self._is_silent = self._is_split = self._is_cut = False
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._random = random.Random(0)

    @property
    def port(self) -> int:
        return self.ports[0]

    async def __aenter__(self) -> Self:
        for address in self._instrument:
            self._servers.append(await asyncio.start_server(partial(self._accept, address), LOOPBACK, 0))
        self.ports = [server.sockets[0].getsockname()[1] for server in self._servers]
        return self

    async def __aexit__(self, *exception: object) -> None:
        for server in self._servers:
            server.close()
        await self.cut()

    async def silence(self) -> None:
        self._is_silent = True

    async def split(self) -> None:
        self._is_split = True

    async def hold(self) -> None:
        self._flowing.clear()

    async def cut(self) -> None:
        self._is_cut = True
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    async def mend(self) -> None:
        self._is_silent = self._is_split = self._is_cut = False
        self._flowing.set()

    async def connections(self) -> int:
        return len(self._clients)

    def _accept(
        self, address: tuple[str, int], commands: asyncio.StreamReader, driver: asyncio.StreamWriter
    ) -> None:
        if self._is_cut:
            driver.transport.abort()
            return
        client = asyncio.create_task(self._serve(address, commands, driver))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)
        client.add_done_callback(lambda _: driver.close())

    async def _serve(
        self, address: tuple[str, int], commands: asyncio.StreamReader, driver: asyncio.StreamWriter
    ) -> None:
        try:
            replies, instrument = await asyncio.open_connection(*address)
        except OSError:
            return
        ways = [
            asyncio.create_task(self._carry_commands(commands, instrument)),
            asyncio.create_task(self._carry_replies(replies, driver)),
        ]
        with contextlib.closing(instrument):
            try:
                await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for way in ways:
                    way.cancel()
                await asyncio.gather(*ways, return_exceptions=True)

    async def _carry_commands(self, commands: asyncio.StreamReader, instrument: asyncio.StreamWriter) -> None:
        while data := await commands.read(1 << 16):
            if not self._is_silent:
                instrument.write(data)
                await instrument.drain()

    async def _carry_replies(self, replies: asyncio.StreamReader, driver: asyncio.StreamWriter) -> None:
        while data := await replies.read(1 << 20):
            await self._flowing.wait()
            if self._is_silent:
                continue
            inner = range(1, len(data))
            cuts = self._random.sample(inner, min(len(inner), _PIECES - 1)) if self._is_split else []
            for start, end in itertools.pairwise([0, *sorted(cuts), len(data)]):
                if start:
                    await asyncio.sleep(_BETWEEN_PIECES_S)
                driver.write(data[start:end])
                await driver.drain()
