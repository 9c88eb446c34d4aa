"""Where a counter processor's fields lie in the words that its interface sends. The rig declares it."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wakesurvey.devices.config import DriverConfig

Integers = NDArray[np.int64]


class Bits(DriverConfig):
    word: int = Field(ge=0, description="Which word of a record, counted from 0")
    bits: tuple[int, int] = Field(description="Its lowest and highest bit; bit 0 is the least significant")

    @property
    def width(self) -> int:
        return self.bits[1] - self.bits[0] + 1

    @property
    def largest(self) -> int:
        return (1 << self.width) - 1

    def of(self, words: Integers) -> Integers:
        """Return this field of each record, from an array with a row of words per record."""
        return (words[:, self.word] >> self.bits[0]) & self.largest

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not 0 <= self.bits[0] <= self.bits[1] < 32:
            raise ValueError("bits must be [lowest, highest], from 0 to 31")
        return self


class Sync(Bits):
    value: int = Field(ge=0, description="What these bits always hold")


class Between(Bits):
    """The time since the record before, of any channel: count × 2^exponent × tick_s."""

    exponent: Bits | None = Field(default=None, description="If the count has one")
    tick_s: float = Field(ge=1e-9, le=1, description="One count [s]")


class Layout(DriverConfig):
    words: int = Field(ge=1, le=16, description="In a record")
    word_bytes: Literal[1, 2, 4] = Field(default=2, description="1, 2 or 4")
    byte_order: Literal["little", "big"] = Field(description="little or big")
    inverted: bool = Field(default=False, description="The lines are active low, so every bit is turned")
    mantissa: Bits
    exponent: Bits
    cycles: Bits
    channel: Bits | None = Field(default=None, description="The tag that tells the processors apart")
    between: Between | None = Field(default=None, description="The time between data, if it is sent")
    sync: tuple[Sync, ...] = Field(default=(), description="Bits that never change")

    @property
    def record_bytes(self) -> int:
        return self.words * self.word_bytes

    def split(self, data: bytes) -> tuple[Integers, bytes]:
        """Return a row of words for each whole record, and the bytes that begin the next one."""
        whole = len(data) // self.record_bytes
        code = f"{'<' if self.byte_order == 'little' else '>'}u{self.word_bytes}"
        words = np.frombuffer(data, code, whole * self.words).reshape(whole, self.words)
        return (~words if self.inverted else words).astype(np.int64), data[whole * self.record_bytes :]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        fields = {
            "mantissa": (self.mantissa, 32),
            "exponent": (self.exponent, 5),
            "cycles": (self.cycles, 16),
            "channel": (self.channel, 32),
            "between": (self.between, 32),
            "between.exponent": (self.between and self.between.exponent, 5),
        } | {f"sync[{index}]": (sync, 32) for index, sync in enumerate(self.sync)}
        owners: dict[tuple[int, int], str] = {}
        for name, (field, widest) in fields.items():
            if field is None:
                continue
            if field.word >= self.words or field.bits[1] >= 8 * self.word_bytes:
                raise ValueError(f"{name} lies outside {self.words} words of {8 * self.word_bytes} bits")
            if field.width > widest:
                raise ValueError(f"{name} has {field.width} bits; the limit is {widest}")
            if isinstance(field, Sync) and field.value > field.largest:
                raise ValueError(f"{name}: the value {field.value} does not fit in its bits")
            for bit in range(field.bits[0], field.bits[1] + 1):
                if (owner := owners.setdefault((field.word, bit), name)) != name:
                    raise ValueError(f"{owner} and {name} share bit {bit} of word {field.word}")
        return self
