"""The Modbus TCP link that drivers share, and one number in one or two of its registers.

Every failure is a DeviceError that names the instrument.
"""

import contextlib
import logging
import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from wakesurvey.devices import wire_log
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.errors import LinkLost, ProtocolError, Refused
from wakesurvey.devices.off_loop import in_own_task

Table = Literal["holding", "input"]

SMALLEST = 1e-20
"""The smallest believable float. One with its words swapped is often smaller."""
_FORMATS = {"float32": ">f", "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I"}
_EXCEPTIONS = {
    1: "it does not offer that table",
    2: "there is no such address (addresses count from 0 here, and often from 1 in manuals)",
    3: "it does not allow that value or that number of registers",
    4: "the device has failed",
    6: "the device is busy",
    10: "the gateway has no path to that unit",
    11: "the unit behind the gateway does not answer",
}


class Link:
    """A connection that takes one request at a time. It never retries and never reconnects."""

    def __init__(self, what: str, host: str, port: int, unit: int, timeout_s: float) -> None:
        self.name = f"{what} at {host}:{port}"
        self._unit, self._timeout_s = unit, timeout_s
        self._log = wire_log.current()
        self._logged = b""
        # Every failure is raised with its cause; pymodbus would log it again, with a dump of frames.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        # A retry reuses its transaction id, and so would accept the late answer to the first try.
        self._client = AsyncModbusTcpClient(
            host, port=port, timeout=timeout_s, retries=0, reconnect_delay=0, trace_packet=self._trace
        )

    async def read(self, address: int, count: int, table: Table = "holding") -> list[int]:
        """Return `count` registers, 125 at most, from `address`, which counts from 0."""
        client = self._client
        read = client.read_holding_registers if table == "holding" else client.read_input_registers
        reply = await self._ask(
            f"read {table} register {address}", lambda: read(address, count=count, device_id=self._unit)
        )
        if len(reply.registers) != count:
            raise ProtocolError(f"{self.name} sent {len(reply.registers)} registers, not {count}")
        return list(reply.registers)

    async def write(self, address: int, registers: Sequence[int]) -> None:
        """Write up to 123 holding registers, with function 16."""
        reply = await self._ask(
            f"write register {address}",
            lambda: self._client.write_registers(address, list(registers), device_id=self._unit),
        )
        if (reply.address, reply.count) != (address, len(registers)):
            raise ProtocolError(f"{self.name} confirmed another write than that to register {address}")

    async def open(self) -> None:
        try:
            connected = await in_own_task(self._client.connect())
        except ValueError as error:
            raise LinkLost(f"cannot reach {self.name}: the host name is not known") from error
        if not connected:
            raise LinkLost(f"cannot reach {self.name}: it refuses the connection or does not answer")
        self._log.note(f"connected to {self.name}")

    def close(self) -> None:
        self._client.close()

    async def _ask(self, doing: str, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async def exchange() -> ModbusPDU:
            # pymodbus would connect again unseen, perhaps to a device that has lost its settings.
            if not self._client.connected:
                raise ConnectionError
            return await request()

        try:
            reply = await in_own_task(exchange())
        except (ModbusException, OSError) as error:
            silent = f"gave no valid answer as unit {self._unit} within {self._timeout_s:g} s"
            cause = silent if self._client.connected else "closed the connection"
            raise LinkLost(f"{self.name} {cause}") from error
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise Refused(f"{self.name} refused to {doing}: {cause}")
        return reply

    def _trace(self, sending: bool, data: bytes) -> bytes:
        """Log the bytes once: pymodbus shows a split reply again from its start with each piece."""
        if sending:
            self._log.sent(data)
        else:
            self._log.received(data.removeprefix(self._logged) or data)
        self._logged = b"" if sending else data
        return data


@contextlib.asynccontextmanager
async def connect(what: str, host: str, port: int, unit: int, timeout_s: float) -> AsyncIterator[Link]:
    """Connect to an instrument, which messages then call `what` at `host:port`."""
    with contextlib.closing(Link(what, host, port, unit, timeout_s)) as link:
        await link.open()
        yield link


class NumberConfig(DriverConfig):
    table: Table = Field(default="holding", description="holding or input registers")
    address: int = Field(default=0, ge=0, le=65535, description="The first register, counted from 0")
    type: Literal["float32", "int16", "uint16", "int32", "uint32"] = Field(
        default="float32", description="float32, int16, uint16, int32 or uint32"
    )
    word_order: Literal["big", "little"] = Field(
        default="big", description="big if the first of two registers holds the high word, else little"
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.register_count > 65536:
            raise ValueError(f"a {self.type} does not fit at address {self.address}")
        return self

    @property
    def register_count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def _both_orders(self, registers: Sequence[int]) -> list[float]:
        words = [register.to_bytes(2) for register in registers]
        return [struct.unpack(_FORMATS[self.type], b"".join(order))[0] for order in (words, words[::-1])]

    def number(self, registers: Sequence[int]) -> float:
        big, little = self._both_orders(registers)
        return big if self.word_order == "big" else little

    def shown(self, registers: Sequence[int], scale: float = 1.0, unit: str = "") -> str:
        """Say what the registers hold in either word order."""
        big, little = (f"{each * scale:.6g} {unit}".strip() for each in self._both_orders(registers))
        other = f' with word_order = "big" and {little} with "little"' if len(registers) == 2 else ""
        return f"address {self.address} reads {big}{other}"
