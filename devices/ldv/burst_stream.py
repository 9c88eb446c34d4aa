"""An LDV processor that speaks wakesurvey's own burst stream (docs/ldv/burst-stream.md)."""

import struct
from collections.abc import AsyncGenerator, Iterator, Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import LinkLost, ProtocolError
from wakesurvey.devices.stream import Block, Column, Stream, check_channel_names

_HEADER = struct.Struct("<6sHII4x")
_SOUND = 0x2144DF1C
"""The CRC-32 of any bytes followed by their own CRC-32."""
_WRAP = 2**32


class BurstStreamConfig(DriverConfig):
    host: tcp.Host
    port: Port = Field(description="The processor's TCP port")
    channels: tuple[str, ...] = Field(
        default=("u",),
        min_length=1,
        max_length=3,
        description="A name for each velocity component [m/s], in the order sent",
    )
    timeout_s: tcp.Timeout = 2.0

    @field_validator("channels")
    @classmethod
    def _usable_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not (name.isascii() and name.isidentifier()):
                raise ValueError(f"{name!r} must be letters, digits and underscores, with no digit first")
        check_channel_names(names)
        return names


def _stream(channels: Sequence[str]) -> Stream:
    velocities = (Column(name, "<f4", "m/s") for name in channels)
    return Stream((Column("number", "<u4", "1"), Column("transit", "<f4", "s"), *velocities))


def _signed(difference: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return differences of a 32-bit counter, taken the short way round its wrap."""
    return difference.astype(np.int32).astype(np.int64)


class PacketParser:
    """Turns one connection's bytes into blocks, however they are cut into reads."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._dtype = _stream(channels).dtype
        self._mark = b"WSLB\x01" + bytes([len(channels)])
        self._rest = b""
        self._last: tuple[int, int] | None = None
        """The next burst's number, and the last packet's unwrapped clock [µs]."""

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound packets as one block, if there are any; then raise if a bad one follows."""
        headers, bodies, fault = self._split(data)
        if bodies:
            block, disorder = self._decode(np.array(headers, np.int64).reshape(-1, 3), bodies)
            fault = disorder or fault
            if block:
                yield block
        if fault:
            raise ProtocolError(fault)

    def _split(self, data: bytes) -> tuple[list[int], list[bytes], str]:
        buffer, at, fault = self._rest + data, 0, ""
        size, burst_bytes, expected = len(buffer), self._dtype.itemsize, self._mark
        headers: list[int] = []
        bodies: list[bytes] = []
        while (body := at + _HEADER.size) <= size:
            mark, count, number, clock = _HEADER.unpack_from(buffer, at)
            if mark != expected or crc32(buffer[at:body]) != _SOUND:
                fault = self._header_fault(buffer[at:body])
                break
            end = body + count * burst_bytes + 4
            if end > size:
                break
            if crc32(buffer[body:end]) != _SOUND:
                fault = "sent bursts with a wrong checksum"
                break
            headers += (count, number, clock)
            bodies.append(buffer[body : end - 4])
            at = end
        self._rest = buffer[at:]
        return headers, bodies, fault

    def _header_fault(self, header: bytes) -> str:
        if header[:4] != b"WSLB":
            return f"sent {header[:4]!r} where a packet should begin with WSLB"
        if crc32(header) != _SOUND:
            return "sent a header with a wrong checksum"
        if header[4] != 1:
            return f"speaks version {header[4]} of the burst stream, not version 1"
        return f"sends {header[5]} channels, but the rig's `channels` names {self._mark[5]}"

    def _decode(self, headers: NDArray[np.int64], bodies: list[bytes]) -> tuple[Block | None, str]:
        counts, firsts, clocks = headers.T
        next_number, last_clock = self._last or (int(firsts[0]), int(clocks[0]))
        skips = _signed(firsts - np.concatenate(([next_number], (firsts + counts)[:-1])))
        steps = _signed(clocks - np.concatenate(([last_clock], clocks[:-1])))
        clocks = last_clock + np.cumsum(steps)
        packet = np.repeat(np.arange(len(counts)), counts)
        starts = np.cumsum(counts) - counts

        # A burst on the wire has a sample's layout, with its arrival where the number goes.
        samples = np.frombuffer(bytearray().join(bodies), self._dtype)
        ages = _signed(clocks[packet] - samples["number"])
        times = clocks[packet] - ages
        samples["number"] = ((firsts - starts)[packet] + np.arange(len(samples))) % _WRAP
        promised = np.concatenate(([last_clock if self._last else -_WRAP], clocks[:-1]))

        checks = (
            (np.flatnonzero(steps < 0), "has a clock that ran backwards"),
            (np.flatnonzero(skips < 0), "has a burst number that ran backwards"),
            (packet[ages < 0], "sent a burst that is later than its packet's clock"),
            (packet[times < promised[packet]], "sent a burst that is earlier than the last packet's clock"),
            (packet[1:][times[1:] < times[:-1]], "sent bursts out of time order"),
        )
        good, fault = len(counts), ""
        for packets, complaint in checks:
            if packets.size and packets[0] < good:
                good, fault = int(packets[0]), complaint
        if not good:
            return None, fault
        last = good - 1
        kept = starts[last] + counts[last]
        self._last = int(firsts[last] + counts[last]), int(clocks[last])
        return Block(
            samples[:kept], times[:kept] * 1000, self._last[1] * 1000, int(skips[:good].sum())
        ), fault


class BurstStream:
    kind = "ldv"
    Config = BurstStreamConfig

    def __init__(self, config: BurstStreamConfig, clock: Clock) -> None:
        self._config = config
        self.stream = _stream(config.channels)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config = self._config
        parser = PacketParser(config.channels)
        async with tcp.connect("the LDV processor", config.host, config.port, config.timeout_s) as link:
            while data := await link.receive(config.timeout_s):
                with tcp.naming(link):
                    for block in parser.feed(data):
                        yield block
            raise LinkLost(f"{link.name} has sent nothing for {config.timeout_s:g} s")
