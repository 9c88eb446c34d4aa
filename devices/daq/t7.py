"""A LabJack T7 over plain Modbus TCP: one stream, for all of the rig's tables that name it."""

import asyncio
import contextlib
import struct
import time
from collections.abc import AsyncGenerator, Iterator, Sequence

from pydantic import Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.daq import t7_stream
from wakesurvey.devices.daq.keys import LEAST_RATE_HZ, PressureKeys, Rate, SlowKeys, SpeedKeys
from wakesurvey.devices.daq.scan import BATCH_S, Analog, Encoder, Input, Scans
from wakesurvey.devices.daq.sources import PressureSource, SlowSource, SpeedSource
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError, Refused
from wakesurvey.devices.links import modbus

_WHAT = "the LabJack T7"
_RATE, _SCAN_LIST, _STREAM_ON = 4002, 4100, 4990
_RANGE, _NEGATIVE, _FEATURE_ON, _FEATURE, _Z_PHASE = 40000, 41000, 44000, 44100, 44300
_LAST_ERROR, _TEST, _PRODUCT, _SERIAL = 55000, 55100, 60000, 60028
_FLASH_POINTER, _FLASH, _CALIBRATION_AT = 61810, 61812, 0x3C4000
_GROUND, _QUADRATURE, _BUFFER_BYTES = 199, 10, 32768
_PARTING_S = 0.25
_ERRORS = {
    2550: "that digital line cannot count",
    2553: "that digital line cannot count an encoder",
    2605: "it is streaming; is another program using it?",
    2608: "it cannot scan these inputs so fast; lower rate_hz",
}

_in_use: dict[tuple[Clock, int], str] = {}
"""The name under which a rig is streaming from a T7, by its serial number."""


class T7(DriverConfig):
    neutral_keys = frozenset({"rate_hz", "resolution_index", "settling_us"})

    host: tcp.Host
    port: Port = Field(default=502, description="The Modbus TCP port")
    data_port: Port = Field(default=702, description="The TCP port of the stream")
    rate_hz: Rate = 100.0
    resolution_index: int = Field(default=0, ge=0, le=8, description="Higher is quieter, and slower")
    settling_us: float = Field(default=0.0, ge=0, le=4400, description="Before each input; 0 lets it choose")
    timeout_s: tcp.Timeout = 2.0

    @property
    def name(self) -> str:
        return f"{_WHAT} at {self.host}:{self.port}"

    @property
    def address(self) -> tuple[str, int]:
        return self.host.lower(), self.port

    def terminals(self, wanted: Input) -> list[str]:
        number = wanted.terminal
        if isinstance(wanted, Encoder):
            if not isinstance(number, int) or number not in t7_stream.ENCODER_LINES:
                raise ValueError(
                    f"encoder: is {number!r}, but must be the even one of two digital lines that can "
                    "count: 0, 2 or 6"
                )
            return [f"DIO{number}", f"DIO{number + 1}"]
        if not isinstance(number, int) or number > 13:
            raise ValueError(f"the input of {wanted.use} is {number!r}, but a T7 has 0 to 13")
        if wanted.range_v not in t7_stream.RANGES_V:
            raise ValueError(f"range_v: is {wanted.range_v:g}, but a T7 has 10, 1, 0.1 and 0.01")
        if wanted.differential and number % 2:
            raise ValueError(
                f"the input of {wanted.use} is {number}, but a differential one must be even: "
                "it pairs with the next"
            )
        return [f"AIN{number}", f"AIN{number + 1}"][: 2 if wanted.differential else 1]

    def check(self, inputs: Sequence[Input]) -> None:
        self._check_rate(inputs, self.rate_hz if "rate_hz" in self.model_fields_set else LEAST_RATE_HZ)

    def _check_rate(self, inputs: Sequence[Input], rate_hz: float) -> None:
        analogs = [each for each in inputs if isinstance(each, Analog)]
        if rate_hz > (most := t7_stream.fastest_scan_hz(analogs, self.resolution_index, self.settling_us)):
            raise ValueError(
                f"rate_hz: {self.name} can scan these {len(analogs)} analog inputs {int(most)} times a "
                f"second, not {self.rate_hz:g}; lower rate_hz, resolution_index or settling_us, "
                "or widen range_v"
            )

    async def scan(self, inputs: Sequence[Input], clock: Clock) -> AsyncGenerator[Scans, None]:
        try:
            self._check_rate(inputs, self.rate_hz)  # Only now is it known that no table gives a lower one.
        except ValueError as error:
            raise Refused(str(error)) from None
        async with contextlib.AsyncExitStack() as stack:
            link = await stack.enter_async_context(
                modbus.connect(_WHAT, self.host, self.port, 1, self.timeout_s)
            )
            stack.enter_context(_only_once(link, await _identify(link), clock))
            if await _read(link, _STREAM_ON, "I") != (0,):
                await _write(link, _STREAM_ON, "I", 0)
            calibrations = await _calibrations(link)
            for wanted in inputs:
                await _set_up(link, wanted)
            rate_hz = await self._set_up_stream(link, t7_stream.scan_list(inputs))
            what = f"{self.name}, with its stream"
            data = await stack.enter_async_context(
                tcp.connect(what, self.host, self.data_port, self.timeout_s)
            )
            stack.push_async_callback(_stop_own_stream, link)
            parser = t7_stream.StreamParser(inputs, calibrations, rate_hz, clock.now())
            await _write(link, _STREAM_ON, "I", 1)
            allowed_s = self.timeout_s + max(BATCH_S, 1 / rate_hz) / min(clock.rate, 1)
            while True:
                deadline = time.monotonic() + allowed_s
                has_scanned = False
                while not has_scanned:
                    received = await data.receive(max(0, deadline - time.monotonic()))
                    with tcp.naming(data):
                        for scans in parser.feed(received):
                            has_scanned = True
                            yield scans
                    if not has_scanned and time.monotonic() >= deadline:
                        raise LinkLost(
                            f"{self.name} has sent no scan for {allowed_s:.3g} s; check its cable, "
                            "and that no other program is using it"
                        )

    async def _set_up_stream(self, link: modbus.Link, addresses: Sequence[int]) -> float:
        """Return the rate [Hz], as the device has rounded it."""
        width = len(addresses)
        per_packet = width * max(1, min(int(self.rate_hz * BATCH_S), t7_stream.MOST_PER_PACKET // width))
        settings = self.rate_hz, width, per_packet, self.settling_us, self.resolution_index, _BUFFER_BYTES
        # Then its own crystal, packets to the stream's port, 16-bit samples, and no end.
        await _write(link, _RATE, "fIIfIIIIII", *settings, 0, 1, 0, 0)
        await _write(link, 4024, "I", 0)  # no trigger
        await _write(link, _SCAN_LIST, f"{width}I", *addresses)
        (rate_hz,) = await _read(link, _RATE, "f")
        if not 0.5 < rate_hz / self.rate_hz < 2:
            raise Refused(f"{link.name} would scan at {rate_hz:g} Hz, when asked for {self.rate_hz:g} Hz")
        return rate_hz


async def _read(link: modbus.Link, address: int, layout: str) -> tuple[float, ...]:
    registers = await link.read(address, struct.calcsize(f">{layout}") // 2)
    return struct.unpack(f">{layout}", struct.pack(f">{len(registers)}H", *registers))


async def _write(link: modbus.Link, address: int, layout: str, *values: float) -> None:
    data = struct.pack(f">{layout}", *values)
    try:
        await link.write(address, struct.unpack(f">{len(data) // 2}H", data))
    except Refused as refusal:
        # Modbus has only a few exception codes, and the T7 keeps the true cause in a register.
        if not (code := (await link.read(_LAST_ERROR, 1))[0]):
            raise
        cause = _ERRORS.get(code, "see LabJack's list of error codes")
        raise Refused(f"{link.name} refused to write register {address} (error {code}): {cause}") from refusal


async def _identify(link: modbus.Link) -> int:
    """Return its serial number. Nothing is written until it is known to be a T7, and not, say, a drive."""
    try:
        is_labjack = await _read(link, _TEST, "I") == (0x00112233,)
    except Refused:
        is_labjack = False
    if not is_labjack:
        raise ProtocolError(f"{link.name} answers, but not as a LabJack does; check host and port")
    if (product := (await _read(link, _PRODUCT, "f"))[0]) != 7:
        raise ProtocolError(f"{link.name} is a LabJack of product number {product:g}, and not a T7")
    return int((await _read(link, _SERIAL, "I"))[0])


@contextlib.contextmanager
def _only_once(link: modbus.Link, serial: int, clock: Clock) -> Iterator[None]:
    """Refuse a device that is streaming under another name: each would stop the other's stream for ever."""
    if other := _in_use.get((clock, serial)):
        raise Refused(
            f"{link.name} is the same device as {other}; give all its tables the same host and port"
        )
    _in_use[clock, serial] = link.name
    try:
        yield
    finally:
        del _in_use[clock, serial]


async def _calibrations(link: modbus.Link) -> dict[float, t7_stream.Calibration]:
    await _write(link, _FLASH_POINTER, "I", _CALIBRATION_AT)
    flash = struct.pack(">32H", *await link.read(_FLASH, 32))
    with tcp.naming(link):
        return t7_stream.read_calibrations(flash)


async def _set_up(link: modbus.Link, wanted: Input) -> None:
    number = int(wanted.terminal)
    if isinstance(wanted, Encoder):
        # An index input that another program left on would zero the count at every turn of the wheel.
        for address, value in ((_FEATURE_ON, 0), (_FEATURE, _QUADRATURE), (_Z_PHASE, 0), (_FEATURE_ON, 1)):
            await _write(link, address + 2 * number, "II", value, value)
    else:
        await _write(link, _RANGE + 2 * number, "f", wanted.range_v)
        await _write(link, _NEGATIVE + number, "H", number + 1 if wanted.differential else _GROUND)


async def _stop_own_stream(link: modbus.Link) -> None:
    with contextlib.suppress(DeviceError, TimeoutError):
        async with asyncio.timeout(_PARTING_S):
            await link.write(_STREAM_ON, (0, 0))


class T7PressureConfig(PressureKeys, T7):
    pass


class T7SpeedConfig(SpeedKeys, T7):
    pass


class T7SlowConfig(SlowKeys, T7):
    pass


class T7Pressure(PressureSource):
    Config, Device = T7PressureConfig, T7


class T7Speed(SpeedSource):
    Config, Device = T7SpeedConfig, T7
    sure_edges_per_s = t7_stream.SURE_EDGES_PER_S


class T7Slow(SlowSource):
    Config, Device = T7SlowConfig, T7
