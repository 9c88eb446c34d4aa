"""Counter processors' words on a TCP byte stream. Unverified on hardware.

The four modes are as Fry (1985) describes them for the TSI 1990 counter and its 1998 interface.
"""

import time
from collections.abc import AsyncGenerator, Iterator
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.stream import (
    Block,
    Column,
    Numbering,
    Samples,
    Stream,
    check_channel_names,
    first_fault,
)

Integers = NDArray[np.int64]
_RAW = (Column("mantissa", "<u4", "1"), Column("exponent", "<u1", "1"), Column("cycles", "<u2", "1"))
_IDLE_S = 0.02
_LONGEST_GAP_S = 3600.0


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
    """Where a processor's fields lie in the words that its interface sends. The rig declares it."""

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


class CounterConfig(DriverConfig):
    neutral_keys = frozenset({"delay_s"})

    host: tcp.Host
    port: Port = Field(description="The TCP port of the bridge from the counters' interface")
    mode: Literal["continuous", "single", "total-count", "total-burst"] = Field(
        description="The processors' switch: continuous, single, total-count or total-burst"
    )
    cycles: int = Field(ge=1, le=65535, description="The processors' fringe count setting, M")
    channels: dict[str, int] = Field(
        default={"u": 0}, min_length=1, max_length=8, description="Each processor's name, and its tag"
    )
    clock_s: float = Field(default=1e-9, ge=1e-12, le=1e-3, description="One count at exponent 0 [s]")
    auto_exponent: bool = Field(default=True, description="The exponent control is on automatic")
    layout: Layout
    delay_s: float = Field(default=0.05, gt=0, le=1, description="The longest that a record is under way [s]")
    timeout_s: tcp.Timeout = 2.0

    @property
    def has_transit(self) -> bool:
        return self.mode in ("total-count", "total-burst")

    @property
    def stream(self) -> Stream:
        transit = [Column("transit", "<f8", "s")] if self.has_transit else []
        frequencies = (Column(name, "<f8", "Hz") for name in self.channels)
        return Stream((Column("number", "<u4", "1"), *_RAW, *transit, *frequencies))

    @model_validator(mode="after")
    def _usable(self) -> Self:
        check_channel_names(list(self.channels))
        tag = self.layout.channel
        if tag is None and len(self.channels) > 1:
            raise ValueError("several channels need `layout.channel`, to tell their records apart")
        for name, value in self.channels.items():
            if not (name.isascii() and name.isidentifier()) or name in (column.name for column in _RAW):
                raise ValueError(f"a channel cannot be called {name!r}")
            if tag and not 0 <= value <= tag.largest:
                raise ValueError(f"the tag {value} of {name} does not fit in `layout.channel`")
        if len(set(self.channels.values())) < len(self.channels):
            raise ValueError("two channels have the same tag")
        if self.cycles > self.layout.cycles.largest:
            raise ValueError(f"cycles = {self.cycles} does not fit in `layout.cycles`")
        return self


class Timeline:
    """Makes a clock of the times between data, and ties it to the records' arrival where they fail."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._ahead = 0
        """The lead of this clock over the daemon's, as far as arrivals have shown [ns]."""
        self._last: int | None = None
        self._complete_to = 0

    def idle(self, now: int) -> int:
        self._complete_to = max(self._complete_to, now + self._ahead - self._delay)
        return self._complete_to

    def place(self, gaps: Integers, is_unknown: NDArray[np.bool_], now: int) -> Integers:
        """Return the records' times [ns]. An unknown gap gives its least, and takes up any time to spare."""
        now += self._ahead
        steps = np.cumsum(gaps)
        times = steps + (now - int(steps[-1]) if self._last is None else self._last)
        spare = now - int(times[-1])
        if spare < 0 and not is_unknown.any():
            self._ahead -= spare
        elif is_unknown.any():
            times[is_unknown.argmax() :] += spare
        elif spare > self._delay:
            times += spare
        times = np.maximum.accumulate(np.maximum(times, self._complete_to))
        self._last = self._complete_to = int(times[-1])
        return times


class WordParser:
    """Turns one connection's bytes into blocks, however they are cut into reads."""

    def __init__(self, config: CounterConfig) -> None:
        self.rest = b""
        self._config = config
        self._stream = config.stream
        self._timeline = Timeline(int(config.delay_s * 1e9))
        self._number = Numbering()

    def feed(self, data: bytes, now: int) -> Iterator[Block]:
        """Yield one block, of the sound records or of none; then raise if a bad one follows."""
        words, self.rest = self._config.layout.split(self.rest + data)
        good, fault = self._first_fault(words)
        if good:
            samples, missed = self._decode(words[:good])
            times = self._timeline.place(*self._gaps(words[:good]), now)
            yield Block(samples, times, int(times[-1]), missed)
        elif not fault:
            yield self._stream.idle(self._timeline.idle(now))
        if fault:
            shown = " ".join(f"{word:0{2 * self._config.layout.word_bytes}x}" for word in words[good])
            raise ProtocolError(f"is out of step, or not as the rig declares: the record {shown} {fault}")

    def _first_fault(self, words: Integers) -> tuple[int, str]:
        config, layout = self._config, self._config.layout
        mantissa = layout.mantissa.of(words)
        checks = [(sync.of(words) != sync.value, "has wrong sync bits") for sync in layout.sync]
        if layout.channel:
            is_known = np.isin(layout.channel.of(words), list(config.channels.values()))
            checks.append((~is_known, "has a tag that is not in `channels`"))
        checks.append((mantissa == 0, "has a mantissa of 0"))
        if config.auto_exponent:
            # The mantissa is in the upper half of its range, give or take 1.
            is_low = (mantissa < layout.mantissa.largest // 2) & (layout.exponent.of(words) > 0)
            checks.append((is_low, "has a mantissa too small for an automatic exponent"))
        if not config.has_transit:
            checks.append((layout.cycles.of(words) != config.cycles, f"has not {config.cycles} cycles"))
        return first_fault(checks, len(words))

    def _decode(self, words: Integers) -> tuple[Samples, int]:
        config, layout = self._config, self._config.layout
        mantissa, exponent, cycles = (f.of(words) for f in (layout.mantissa, layout.exponent, layout.cycles))
        samples = np.empty(len(words), self._stream.dtype)
        self._number(samples)
        samples["mantissa"], samples["exponent"], samples["cycles"] = mantissa, exponent, cycles
        timed = config.cycles if config.mode == "total-count" else cycles
        # No burst has fewer cycles than the setting, so such a count has overflowed.
        has_overflowed = cycles < config.cycles
        frequency = np.where(has_overflowed, np.nan, timed / ((mantissa << exponent) * config.clock_s))
        if config.has_transit:
            samples["transit"] = cycles / frequency
        tags = layout.channel.of(words) if layout.channel else None
        for name, tag in config.channels.items():
            samples[name] = frequency if tags is None else np.where(tags == tag, frequency, np.nan)
        return samples, int(has_overflowed.sum())

    def _gaps(self, words: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        between = self._config.layout.between
        if between is None:
            return np.zeros(len(words), np.int64), np.ones(len(words), bool)
        ticks = between.of(words)
        is_full = ticks == between.largest
        if between.exponent:
            exponent = between.exponent.of(words)
            ticks, is_full = ticks << exponent, is_full & (exponent == between.exponent.largest)
        seconds = np.minimum(ticks * between.tick_s, _LONGEST_GAP_S)
        return np.rint(seconds * 1e9).astype(np.int64), is_full


class Counter:
    kind = "ldv"
    Config = CounterConfig

    def __init__(self, config: CounterConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self.stream = config.stream

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, parser, heard = self._config, WordParser(self._config), 0.0
        async with tcp.connect("the counter", config.host, config.port, config.timeout_s) as link:
            while True:
                data = await link.receive(_IDLE_S)
                with tcp.naming(link):
                    if data:
                        heard = time.monotonic()
                    elif parser.rest and time.monotonic() - heard > config.timeout_s:
                        raise ProtocolError(
                            f"is out of step: it stopped {len(parser.rest)} bytes into a record "
                            f"of {config.layout.record_bytes}"
                        )
                    for block in parser.feed(data, self._clock.now()):
                        yield block
