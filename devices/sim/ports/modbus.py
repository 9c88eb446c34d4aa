"""The server's side of Modbus TCP."""

import asyncio
import struct
from collections.abc import Callable, Collection, Mapping

from wakesurvey.devices.sim.ports.tcp import Connection, Handler

HEADER = struct.Struct(">HHHB")
READS = (3, 4)
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 11

Answer = Callable[[int, bytes], bytes]
"""Gives the reply to a unit's request, each from its function code on."""


def modbus_server(answer: Answer, longest: int = 254) -> Handler:
    """Return a handler that frames each answer, and hangs up on a header that is not Modbus."""

    async def serve(reader: asyncio.StreamReader, connection: Connection) -> None:
        while True:
            transaction, protocol, length, unit = HEADER.unpack(await reader.readexactly(HEADER.size))
            if protocol != 0 or not 2 <= length <= longest:
                return
            reply = answer(unit, await reader.readexactly(length - 1))
            connection.send(HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
            await asyncio.sleep(0)

    return serve


def read_only(units: Collection[int], registers: Callable[[], Mapping[int, bytes]]) -> Answer:
    """Return the answer of a device that can only be read. `registers` gives its words by address."""

    def answer(unit: int, request: bytes) -> bytes:
        function, first, count = request[0], int.from_bytes(request[1:3]), int.from_bytes(request[3:5])
        if unit not in units:
            return bytes([function | 0x80, NO_SUCH_UNIT])
        if function not in READS:
            return bytes([function | 0x80, ILLEGAL_FUNCTION])
        if len(request) != 5 or not 1 <= count <= 125:
            return bytes([function | 0x80, ILLEGAL_VALUE])
        if not (held := registers()).keys() >= set(wanted := range(first, first + count)):
            return bytes([function | 0x80, ILLEGAL_ADDRESS])
        return bytes([function, 2 * count]) + b"".join(held[address] for address in wanted)

    return answer
