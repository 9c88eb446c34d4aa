"""A NetScanner 9116 pressure scanner: commands and one stream on one TCP connection, with no terminators."""

import contextlib
import math
import re
import time
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence

import numpy as np
from pydantic import Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import LinkLost, ProtocolError, Refused
from wakesurvey.devices.pressure import scanning
from wakesurvey.devices.stream import Block, Column, Samples, Stream
from wakesurvey.devices.units import PRESSURE

STREAM = 1
ERROR = re.compile(rb"N[0-9A-F]{2}")
_ERRORS = {
    b"N01": "unknown command",
    b"N03": "input overrun",
    b"N04": "bad character",
    b"N05": "bad data field",
    b"N07": "bad limits",
    b"N08": "bad parameter",
}
_MS = 10**6
_FAST_CLOCK, _SLACK_MS = 1.0005, 0.25
_STEADY_OVER = 4
"""The factor by which packets must grow while a bound holds, as a delay's share falls as 1 / packets."""
_MODELS = b"9116", b"9016", b"9816"
_LEAST_FACTOR = 0.005
"""The least scale factor that is kept. It is read to six places, which below this errs by over 0.01 %."""
_PATIENCE_S = 1.0
_STOP = "c 02 0"
_BY_TCP = "c 06 0 0"
_PRESSURES = 0x0010
_DEFINITION = re.compile(
    rb" *\d +(?P<channels>[\dA-F]{1,4}) +(?P<trigger>\d) +(?P<period>\d{1,9}) +(?P<format>\d) +\d+"
    rb"(?: +(?P<protocol>\d)(?: +\S+ +\S+ +(?P<contents>[\dA-F]{1,4})\b)?)?",
    re.IGNORECASE,
)
_ENDED = re.compile(rb"(A|N[0-9A-F]{2})\Z")
_MODEL = re.compile(rb"(\x00\x06)?(\d{4})\Z")


def packet_stream(channels: Sequence[int]) -> Stream:
    return Stream((Column("frame", "<u4", "1"), *scanning.pressure_columns(channels)))


def error_text(reply: bytes) -> str:
    return f"{reply.decode()}, {_ERRORS.get(reply, 'an error')}"


class Pace:
    """Finds a stream's true period, in case the module has rounded it without saying so.

    No packet comes before it is measured. So the time since the stream was asked for, over the periods
    counted, is a bound on the period that a busy machine can only overstate, and that falls to the truth.
    `now` gives nanoseconds, and a new period must hold for `patience_ns` before it is believed.
    """

    def __init__(self, period_ms: int, now: Callable[[], int], patience_ns: int) -> None:
        self.period_ms = period_ms
        self._now = now
        self._patience_ns = patience_ns
        self._asked = now()
        self._bound_ms: float = math.inf
        self._bound_since = 0, 0
        """The periods counted, and the time, when the bound last fell."""

    def heard(self, periods: int) -> None:
        """Note that a packet has come, this many periods after the first."""
        if not periods:
            return
        now = self._now()
        bound_ms = int((now - self._asked) / periods / _MS * _FAST_CLOCK + _SLACK_MS)
        counted, since = self._bound_since
        if bound_ms < self._bound_ms:
            self._bound_ms, self._bound_since = bound_ms, (periods, now)
        elif periods >= _STEADY_OVER * counted and now - since >= self._patience_ns:
            self.period_ms = max(int(self._bound_ms), 1)


class PacketParser:
    """Turns all that follows the command to start a stream into blocks, however it is cut into reads.

    With `prefixed`, each message begins with two bytes of length that count themselves.
    """

    def __init__(self, channels: Sequence[int], pascals_per_unit: float, pace: Pace, prefixed: bool) -> None:
        self._highest_first = sorted(channels, reverse=True)
        self._dtype = packet_stream(channels).dtype
        self._scale = pascals_per_unit
        self._pace = pace
        self._prefix = 2 * prefixed
        self._wire = np.dtype([("frame", ">u4"), ("pressure", ">f4", (len(channels),))])
        self._mark = self._framed(bytes([STREAM]), self._wire.itemsize)
        self._acknowledgement: bytes | None = self._framed(b"A")
        self._rest = b""
        self._last_number: int | None = None
        self._periods = self._time = 0

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound packets as one block, if there are any; then raise if a bad one follows."""
        buffer, at, bodies = self._rest + data, 0, []
        size = len(self._mark) + self._wire.itemsize
        while True:
            if self._acknowledgement and buffer.startswith(self._acknowledgement, at):
                at, self._acknowledgement = at + len(self._acknowledgement), None
            if at + size > len(buffer) or not buffer.startswith(self._mark, at):
                break
            bodies.append(buffer[at + len(self._mark) : at + size])
            at += size
        self._rest = buffer[at:]
        if bodies:
            yield from self._decode(np.frombuffer(b"".join(bodies), self._wire))
        start = self._rest[: self._prefix + 3]
        if len(start) == self._prefix + 3 and not start.startswith(self._mark):
            if ERROR.fullmatch(reply := start[self._prefix :]):
                raise ProtocolError(f"will not stream: {error_text(reply)}")
            raise ProtocolError(f"sent {start.hex(' ')} where a NetScanner packet should begin")

    def _framed(self, start: bytes, more: int = 0) -> bytes:
        return (2 + len(start) + more).to_bytes(2, "big")[: self._prefix] + start

    def _decode(self, packets: Samples) -> Iterator[Block]:
        numbers = packets["frame"].astype(np.int64)
        last = int(numbers[0]) - 1 if self._last_number is None else self._last_number
        steps = (numbers - np.append(last, numbers[:-1])) % 2**32
        wrong = (steps == 0) | (steps > scanning.LONGEST_SKIP_S * 1000 / self._pace.period_ms)
        if good := int(wrong.argmax()) if wrong.any() else len(packets):
            risen = steps[:good].cumsum()
            before, self._periods = self._periods, self._periods + int(risen[-1])
            self._pace.heard(self._periods - 1)
            period = self._pace.period_ms * _MS
            # A period that proves longer makes up the time that was lost. Time never falls.
            times = max(self._time, before * period) + risen * period
            self._last_number, self._time = int(numbers[good - 1]), int(times[-1])
            yield Block(self._samples(packets[:good]), times, self._time, int(risen[-1]) - good)
        if good < len(packets):
            raise ProtocolError("has a sequence number that fell, stood or leapt")

    def _samples(self, packets: Samples) -> Samples:
        samples = np.empty(len(packets), self._dtype)
        samples["frame"] = packets["frame"]
        # A failed sensor may read NaN or infinity, and is recorded as it reads.
        with np.errstate(all="ignore"):
            for channel, values in zip(self._highest_first, packets["pressure"].T, strict=True):
                samples[f"p{channel}"] = values.astype(float) * self._scale
        return samples


class NetScannerConfig(DriverConfig):
    neutral_keys = frozenset({"rate_hz", "quiet_s"})

    host: tcp.Host
    port: Port = Field(default=9000, description="The TCP port")
    rate_hz: float = Field(
        default=50.0, ge=10, le=500, description="The frame rate [Hz]; its period is rounded to whole ms"
    )
    channels: scanning.Channels = scanning.ALL_CHANNELS
    quiet_s: scanning.Quiet = 0.2
    timeout_s: tcp.Timeout = 2.0


class NetScanner:
    kind = "pressure"
    Config = NetScannerConfig

    def __init__(self, config: NetScannerConfig, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self.stream = packet_stream(config.channels)
        self._true_periods_ms: dict[int, int] = {}
        """The true period by the one that the module states, so that a reconnect need not find it again."""

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, clock = self._config, self._clock
        async with tcp.connect(scanning.WHAT, config.host, config.port, config.timeout_s) as link:
            module = _Module(link, config.timeout_s)
            await module.get_in_step(config.quiet_s)
            pascals_per_unit = PRESSURE["psi"] / await module.units_per_psi()
            stated_ms = await module.define_stream(config.channels, round(1000 / config.rate_hz))
            period_ms = self._true_periods_ms.get(stated_ms, stated_ms)
            pace = Pace(period_ms, clock.now, int(_PATIENCE_S * clock.rate * 1e9))
            parser = PacketParser(config.channels, pascals_per_unit, pace, module.prefixed)
            link.send(f"c 01 {STREAM}".encode())
            allowed_s = period_ms / 1000 / min(clock.rate, 1) + config.timeout_s
            try:
                async with contextlib.aclosing(scanning.read_scan(link, parser, allowed_s)) as blocks:
                    async for block in blocks:
                        yield block
            finally:
                self._true_periods_ms[stated_ms] = pace.period_ms
                await scanning.stop_scan(link, _STOP.encode(), config.quiet_s)


class _Module:
    """The commands before a stream. With no terminator, each must be answered before the next is sent."""

    def __init__(self, link: tcp.Connection, timeout_s: float) -> None:
        self._link = link
        self._timeout_s = timeout_s
        self._model = b""
        """The whole reply to `q00`."""
        self.prefixed = False
        """Whether another program has left the length prefix on."""

    async def get_in_step(self, quiet_s: float) -> None:
        """Stop any old stream, pass over its packets, whose length is not known, and check the model."""
        await self._ask(_STOP, _ENDED)
        await scanning.until_quiet(self._link, quiet_s, self._timeout_s, _STOP)
        found = await self._ask("q00", _MODEL)
        if found[2] not in _MODELS:
            raise Refused(f"{self._link.name} is a model {found[2].decode()}, not a 9116, 9016 or 9816")
        self._model, self.prefixed = found[0], bool(found[1])

    async def units_per_psi(self) -> float:
        reply = await self._query("u01101")
        if not ERROR.fullmatch(reply):
            if not re.fullmatch(rb" *-?\d{1,9}\.\d+", reply):
                raise ProtocolError(f"{self._link.name} gave {reply[:40]!r} as its pressure scale factor")
            if float(reply) >= _LEAST_FACTOR:
                return float(reply)
        await self._command("v01101 1.000000")
        return 1.0

    async def define_stream(self, channels: tuple[int, ...], period_ms: int) -> int:
        """Return the period [ms] that the module says it will keep."""
        mask = sum(1 << channel - 1 for channel in channels)
        await self._command(f"c 00 {STREAM} {mask:04X} 1 {period_ms} 7 0")
        await self._command(f"c 05 {STREAM} {_PRESSURES:04X}")
        # Another program may have left delivery on UDP. Firmware that refuses this has only TCP.
        with contextlib.suppress(Refused):
            await self._command(_BY_TCP)
        if not (stated := _DEFINITION.match(await self._query(f"c 04 {STREAM}"))):
            return period_ms
        if stated["protocol"] == b"1":
            raise Refused(f"{self._link.name} still sends its streams by UDP after {_BY_TCP}")
        for field, wanted in {"channels": mask, "trigger": 1, "format": 7, "contents": _PRESSURES}.items():
            if stated[field] and int(stated[field], 16) != wanted:
                kept = stated[field].decode()
                raise Refused(f"{self._link.name} keeps its stream's {field} at {kept}, not {wanted:X}")
        return int(stated["period"]) or period_ms

    async def _command(self, command: str) -> None:
        found = await self._ask(command, _ENDED)
        if found.start() != 2 * self.prefixed:
            raise ProtocolError(f"{self._link.name} answered {command} with {found.string[:40]!r}")
        if found[0] != b"A":
            raise Refused(f"{self._link.name} refused {command}: {error_text(found[0])}")

    async def _query(self, command: str) -> bytes:
        """Return a reply of unknown length. Once it has begun, the model is asked for, to mark its end."""
        begun = (await self._ask(command, re.compile(rb".", re.DOTALL))).string
        found = await self._ask("q00", re.compile(re.escape(self._model) + rb"\Z"))
        return (begun + found.string[: found.start()])[2 * self.prefixed :]

    async def _ask(self, command: str, end: re.Pattern[bytes]) -> re.Match[bytes]:
        self._link.send(command.encode())
        heard, deadline = b"", time.monotonic() + self._timeout_s
        while not (found := end.search(heard)):
            if (left_s := deadline - time.monotonic()) <= 0:
                but = f", but sent {heard[-20:]!r}" if heard else ""
                raise LinkLost(
                    f"{self._link.name} did not answer {command} within {self._timeout_s:g} s{but}"
                )
            heard = (heard + await self._link.receive(left_s))[-scanning.LONGEST_REPLY :]
        return found
