"""A Scanivalve DSA 3217 or 3218 pressure scanner: commands and binary packets on one TCP connection."""

import contextlib
import math
import re
import time
from collections.abc import AsyncGenerator, Iterator, Sequence

import numpy as np
from pydantic import Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import LinkLost, ProtocolError, Refused
from wakesurvey.devices.pressure import scanning
from wakesurvey.devices.stream import Block, Column, Samples, Stream, first_fault
from wakesurvey.devices.units import PRESSURE, ZERO_CELSIUS

_HEAD = [("type", "i2"), ("padding", "i2"), ("frame", "u4"), ("pressure", "(16,)f4")]
_FIELDS = {
    5: [*_HEAD, ("celsius", "(16,)i2")],
    7: [*_HEAD, ("celsius", "(16,)i2"), ("time", "u4"), ("time_unit", "u4")],
    9: [*_HEAD, ("celsius", "(16,)f4")],
}
_LAYOUTS = {
    kind.to_bytes(2, order): np.dtype(fields).newbyteorder(order)
    for kind, fields in _FIELDS.items()
    for order in ("little", "big")
}
_RAW = b"\4\0", b"\0\4", b"\6\0", b"\0\6"
_STATUS, _STATUS_BYTES = (b"\3\0", b"\0\3"), 180
_TEXT = re.compile(rb"[\r\n> ]*([ -~]{0,200})")
_MICROSECONDS, _MILLISECONDS = 1, 2
_WRAP = 2**31
"""The modulus of differences, which is right whether the signed counters wrap to 0 or to −2³¹."""
_LONGEST_STALL_NS = 5 * 10**9
_REPEAT_S = 0.5
_CHANNELS = len(scanning.ALL_CHANNELS)
_USUAL_PERIOD_US = 500
_SETTING = re.compile(rb"SET +(\w+) +([!-~]+) *[\r\n]", re.IGNORECASE)
_MUST_BE_LISTED = {"PERIOD", "AVG", "UNITSCAN"}
"""The settings that must be read back, since packets say nothing of them."""
_ALSO_READ = {"TIME": ("0", "2"), "EU": ("2",), "QPKTS": ("1",)}
"""What a scanner may keep in place of the value that it was given."""


def packet_stream(channels: Sequence[int]) -> Stream:
    return Stream(
        (Column("frame", "<u4", "1"), Column("temperature", "<f4", "K"), *scanning.pressure_columns(channels))
    )


class PacketParser:
    """Turns one scan's bytes into blocks, however they are cut into reads.

    Packets have no length or checksum, so every field that can be checked is. Those without a
    time stamp are timed by their numbers and `interval_us`.
    """

    def __init__(self, channels: Sequence[int], interval_us: int) -> None:
        self._channels = channels
        self._dtype = packet_stream(channels).dtype
        self._interval = interval_us * 1000
        self._mark = b""
        """The first packet's type, as sent. The rest must have the same."""
        self._rest = b""
        self._last: Samples | None = None
        self._time = 0

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound frames as one block, if there are any; then raise if a bad one follows."""
        packets, fault = self._split(self._rest + data)
        if packets:
            yield from self._decode(np.frombuffer(b"".join(packets), _LAYOUTS[self._mark]))
        if fault:
            raise ProtocolError(fault)

    def _split(self, buffer: bytes) -> tuple[list[bytes], str]:
        """Return the whole scan packets, and what is wrong with the bytes after them."""
        packets: list[bytes] = []
        at = 0
        while text := _TEXT.match(buffer, at):
            at, line = text.start(1), text[1].decode()
            mark = buffer[text.end() : text.end() + 2]
            if line and mark:
                # Before the first packet it may be an echo, or the end of the listing.
                if self._mark or "ERROR" in line.upper() or mark[0] not in b"\r\n":
                    return packets, f"sent {line!r} where a DSA packet should begin"
                at = text.end()
                continue
            if len(mark) < 2:
                break
            if mark in _RAW:
                return packets, "sends raw counts, not pressures"
            if mark not in _STATUS:
                if mark not in _LAYOUTS or self._mark not in (b"", mark):
                    return packets, f"sent {mark.hex(' ')} where a DSA packet should begin"
                self._mark = mark
            end = at + (_STATUS_BYTES if mark in _STATUS else _LAYOUTS[mark].itemsize)
            if end > len(buffer):
                break
            if mark not in _STATUS:
                packets.append(buffer[at:end])
            at = end
        self._rest = buffer[at:]
        return packets, ""

    def _decode(self, packets: Samples) -> Iterator[Block]:
        first = packets[:1] if self._last is None else self._last

        def rises(field: str) -> Samples:
            counts = np.append(first[field], packets[field]).astype(np.int64)
            return (counts[1:] - counts[:-1]) % _WRAP

        steps = rises("frame")
        is_new = np.arange(len(packets)) >= (self._last is None)
        leaps = steps > scanning.LONGEST_SKIP_S * 1e9 / self._interval
        checks = [(is_new & ((steps == 0) | leaps), "has a frame number that fell, stood or leapt")]
        gaps, origin = steps * self._interval, 0
        if "time" in (packets.dtype.names or ()):
            unit = packets["time_unit"]
            tick = 10**6 if first["time_unit"][0] == _MILLISECONDS else 10**3
            nominal, gaps, origin = gaps, rises("time") * tick, int(first["time"][0]) * tick
            known = (unit == first["time_unit"][0]) & np.isin(unit, (_MICROSECONDS, _MILLISECONDS))
            checks += [
                (gaps > 2 * nominal + _LONGEST_STALL_NS, "has a clock that ran backwards or jumped ahead"),
                (~known, "sent a packet with an unknown unit of time"),
            ]
            # A scanner that stalls may lose frames without skipping their numbers.
            steps = np.maximum(steps, (gaps - tick + self._interval // 2) // self._interval)
        good, fault = first_fault(checks, len(packets))
        if good:
            times = (origin if self._last is None else self._time) + gaps[:good].cumsum()
            self._last, self._time = packets[good - 1 : good], int(times[-1])
            missed = int(steps[:good].sum() - is_new[:good].sum())
            yield Block(self._samples(packets[:good]), times, self._time, missed)
        if fault:
            raise ProtocolError(fault)

    def _samples(self, packets: Samples) -> Samples:
        samples = np.empty(len(packets), self._dtype)
        samples["frame"] = packets["frame"]
        # A failed sensor may read NaN or infinity, and is recorded as it reads.
        with np.errstate(all="ignore"):
            kept = packets["celsius"][:, np.subtract(self._channels, 1)]
            samples["temperature"] = kept.mean(axis=1, dtype=float) + ZERO_CELSIUS
        for channel in self._channels:
            samples[f"p{channel}"] = packets["pressure"][:, channel - 1]
        return samples


class DsaConfig(DriverConfig):
    neutral_keys = frozenset({"rate_hz", "quiet_s"})

    host: tcp.Host
    port: Port = Field(default=23, description="The TCP port")
    rate_hz: float = Field(default=50.0, ge=1, le=500, description="The frame rate [Hz]")
    channels: scanning.Channels = scanning.ALL_CHANNELS
    quiet_s: scanning.Quiet = 0.2
    timeout_s: tcp.Timeout = 2.0


class Dsa:
    kind = "pressure"
    Config = DsaConfig

    def __init__(self, config: DsaConfig, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self.stream = packet_stream(config.channels)
        per_channel_us = 1e6 / config.rate_hz / _CHANNELS
        average = max(int(per_channel_us / _USUAL_PERIOD_US), 1)
        period_us = round(per_channel_us / average)
        self._interval_us = _CHANNELS * period_us * average
        self._settings = {"BIN": "1", "EU": "1", "TIME": "1", "UNITSCAN": "PA", "XSCANTRIG": "0"}
        self._settings |= {
            "QPKTS": "0",
            "SIM": "0",
            "PERIOD": f"{period_us}",
            "AVG": f"{average}",
            "FPS": "0",
        }

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config = self._config
        async with tcp.connect(scanning.WHAT, config.host, config.port, config.timeout_s) as link:
            link.send(b"STOP\r\n")
            await scanning.until_quiet(link, config.quiet_s, config.timeout_s, "STOP")
            await self._set_up(link)
            link.send(b"SCAN\r\n")
            parser = PacketParser(config.channels, self._interval_us)
            allowed_s = self._interval_us / 1e6 / min(self._clock.rate, 1) + config.timeout_s
            try:
                async with contextlib.aclosing(scanning.read_scan(link, parser, allowed_s)) as blocks:
                    async for block in blocks:
                        yield block
            finally:
                await scanning.stop_scan(link, b"STOP\r\n", config.quiet_s)

    async def _set_up(self, link: tcp.Connection) -> None:
        """Send the settings, and read them back, since nothing is known to acknowledge a command."""
        config = self._config
        commands = [f"SET {name} {value}" for name, value in self._settings.items()]
        for command in commands:
            link.send(f"{command}\r\n".encode())
        listed, was_repeated = await self._list_settings(link)
        if was_repeated or self._complaint(listed):
            # It may drop a command that comes hard on the last, and does not list every setting.
            for command in commands:
                link.send(f"{command}\r\n".encode())
                await scanning.until_quiet(link, config.quiet_s, config.timeout_s, command)
            listed, _ = await self._list_settings(link)
        if complaint := self._complaint(listed):
            raise Refused(f"{link.name} {complaint}")

    async def _list_settings(self, link: tcp.Connection) -> tuple[dict[str, str], bool]:
        """Return the settings, and whether it was asked again. Prompts and old packets are passed over."""
        config = self._config
        link.send(b"LIST S\r\n")
        heard, deadline = b"", time.monotonic() + config.timeout_s
        repeat_s, was_repeated = min(_REPEAT_S, config.timeout_s / 4), False
        while missing := _MUST_BE_LISTED - set(_listed(heard)):
            if (left_s := deadline - time.monotonic()) <= 0:
                lack = f"with {', '.join(sorted(missing))} " if _listed(heard) else ""
                raise LinkLost(f"{link.name} did not answer LIST S {lack}within {config.timeout_s:g} s")
            data = await link.receive(min(left_s, repeat_s))
            heard = (heard + data)[-scanning.LONGEST_REPLY :]
            if not data and not _listed(heard):
                link.send(b"LIST S\r\n")
                was_repeated = True
        heard += await scanning.until_quiet(link, config.quiet_s, config.timeout_s, "LIST S")
        return _listed(heard), was_repeated

    def _complaint(self, listed: dict[str, str]) -> str:
        for name, value in self._settings.items():
            if (kept := listed.get(name, value)) not in (value, *_ALSO_READ.get(name, ())):
                return f"keeps {name} {kept} after SET {name} {value}"
        factor = listed.get("CVTUNIT")
        if factor and not math.isclose(scanning.number_in(factor), PRESSURE["psi"], rel_tol=1e-4):
            return f"names its unit PA, but its CVTUNIT is {factor}, not 6894.76"
        return ""


def _listed(text: bytes) -> dict[str, str]:
    return {name.decode().upper(): value.decode().upper() for name, value in _SETTING.findall(text)}
