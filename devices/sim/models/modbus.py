"""A thermometer on Modbus TCP. It gives °C as a float, and hundredths of one as an integer."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from wakesurvey.devices.sim.models import ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.gauge import Gauge, GaugeOptions
from wakesurvey.devices.sim.ports.modbus import modbus_server, read_only


class Register(ModelOptions):
    address: int = Field(default=0, ge=0, le=65535)
    type: Literal["float32", "int16", "uint16", "int32", "uint32"] = "float32"
    word_order: Literal["big", "little"] = "big"

    def words(self, celsius: float) -> list[bytes]:
        if self.type == "float32":
            data = struct.pack(">f", celsius)
        else:
            size = 2 if self.type.endswith("16") else 4
            data = (round(100 * celsius) % 256**size).to_bytes(size)
        words = [data[at : at + 2] for at in range(0, len(data), 2)]
        return words if self.word_order == "big" else words[::-1]


class Options(GaugeOptions):
    units: tuple[int, ...] = (1,)
    registers: tuple[Register, ...] = (Register(),)


class Thermometer(Gauge):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        super().__init__(name, options, facility)
        self._options = options
        self.ports = [self.tcp_port(modbus_server(read_only(options.units, self._registers)))]

    def _registers(self) -> dict[int, bytes]:
        celsius = self.reading("temperature")
        return {
            address: word
            for register in self._options.registers
            for address, word in enumerate(register.words(celsius), register.address)
        }


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        "port": tables[0]["port"],
        "units": [table["unit_id"] for table in tables],
        "registers": [{key: table[key] for key in Register.model_fields} for table in tables],
    }
