"""A speed read from one or two registers over Modbus TCP. Nothing is ever written."""

from collections.abc import AsyncGenerator, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.carriage import FASTEST
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.links import modbus
from wakesurvey.devices.links.modbus import SMALLEST, NumberConfig
from wakesurvey.devices.stream import Block, Column, Stream


class _Address(DriverConfig):
    host: tcp.Host
    port: Port = Field(default=502, description="The Modbus TCP port")
    unit: int = Field(default=1, ge=0, le=255, description="The Modbus unit id")


class ModbusSpeedConfig(NumberConfig, _Address):
    scale: float = Field(
        default=1.0, description="The speed [m/s] for a value of 1; negative to turn it round"
    )
    poll_s: float = Field(default=0.05, gt=0, description="The pause between readings [s]")
    timeout_s: tcp.Timeout = 2.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        return self


def decode_speed(registers: Sequence[int], config: ModbusSpeedConfig) -> tuple[float, int]:
    """Return the speed [m/s], and the registers as one number with the first uppermost."""
    value = config.number(registers)
    if not abs(value * config.scale) <= FASTEST or 0 < abs(value) < SMALLEST:
        raise ProtocolError(
            f"gives no believable speed: {config.shown(registers, config.scale, 'm/s')}; "
            "check address, type, word_order and scale"
        )
    return value * config.scale, int.from_bytes(b"".join(register.to_bytes(2) for register in registers))


class ModbusSpeed:
    kind = "carriage"
    Config = ModbusSpeedConfig
    stream = Stream((Column("speed", "<f8", "m/s"), Column("raw", "<u4", "1")), polled=True)

    def __init__(self, config: ModbusSpeedConfig, clock: Clock) -> None:
        self._config = config
        self._clock = clock

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, clock = self._config, self._clock
        async with modbus.connect(
            "the Modbus device", config.host, config.port, config.unit, config.timeout_s
        ) as link:
            while True:
                asked = clock.now()
                registers = await link.read(config.address, config.register_count, config.table)
                replied = clock.now()
                with tcp.naming(link):
                    sample = decode_speed(registers, config)
                yield Block(np.array([sample], self.stream.dtype), np.array([asked], np.int64), replied)
                await clock.sleep(config.poll_s)
