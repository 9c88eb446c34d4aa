"""One number in one or two Modbus registers."""

import struct
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from wakesurvey.devices.config import DriverConfig

SMALLEST = 1e-20
"""No sensor resolves so small a float, but one with its words swapped often is."""
_FORMATS = {"float32": ">f", "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I"}


class BothOrders(NamedTuple):
    big: float
    little: float


class NumberConfig(DriverConfig):
    table: Literal["holding", "input"] = Field(default="holding", description="holding or input registers")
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

    def both_orders(self, registers: Sequence[int]) -> BothOrders:
        words = [register.to_bytes(2) for register in registers]
        return BothOrders(*(struct.unpack(_FORMATS[self.type], b"".join(w))[0] for w in (words, words[::-1])))

    def number(self, registers: Sequence[int]) -> float:
        both = self.both_orders(registers)
        return both.big if self.word_order == "big" else both.little

    def shown(self, registers: Sequence[int], scale: float = 1.0, unit: str = "") -> str:
        """Say what the registers hold in either word order."""
        big, little = (f"{each * scale:.6g} {unit}".strip() for each in self.both_orders(registers))
        other = f' with word_order = "big" and {little} with "little"' if len(registers) == 2 else ""
        return f"address {self.address} reads {big}{other}"
