"""A slow channel read from one or two registers over Modbus TCP. Nothing is ever written."""

from collections.abc import AsyncGenerator
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import Port
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.links import modbus
from wakesurvey.devices.links.modbus import SMALLEST, NumberConfig
from wakesurvey.devices.slow import SlowConfig
from wakesurvey.devices.stream import Block


class ModbusSlowConfig(NumberConfig, SlowConfig):
    host: tcp.Host
    port: Port = Field(default=502, description="The Modbus TCP port")
    unit_id: int = Field(default=1, ge=0, le=255, description="The Modbus unit id")
    timeout_s: tcp.Timeout = 2.0

    @model_validator(mode="before")
    @classmethod
    def _unit_is_no_id(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("unit"), int):
            raise ValueError('unit is that of the value, such as "°C"; the Modbus unit id is unit_id')
        return keys


class ModbusSlow:
    kind = "slow"
    Config = ModbusSlowConfig

    def __init__(self, config: ModbusSlowConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self.stream = config.stream()

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, clock = self._config, self._clock
        async with modbus.connect(
            "the Modbus device", config.host, config.port, config.unit_id, config.timeout_s
        ) as link:
            while True:
                asked = clock.now()
                registers = await link.read(config.address, config.register_count, config.table)
                replied, raw = clock.now(), config.number(registers)
                if raw and not SMALLEST < abs(raw) < 1 / SMALLEST:
                    raise ProtocolError(
                        f"{link.name} gives no believable reading: {config.shown(registers)}; "
                        "check address, type and word_order"
                    )
                samples = np.array([config.sample(raw)], self.stream.dtype)
                yield Block(samples, np.array([asked], np.int64), replied)
                await clock.sleep(config.poll_s)
