"""A LabJack T7's registers, and the Modbus requests that reach them."""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.ports.modbus import FAILURE, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE
from wakesurvey.devices.sim.timeline import Floats

STREAM_IS_ACTIVE = 2605
GAINS = (1, 10, 100, 1000)
CALIBRATION_IN_FLASH = 0x3C4000
COUNTING_LINES = (0, 1, 2, 3, 6, 7)

# Of those that can be written: the first address, how many, the type, and the value at power-up.
SETTINGS: dict[str, tuple[int, int, str, float]] = {
    "scan_rate": (4002, 1, "f", 0),
    "addresses": (4004, 1, "I", 0),
    "per_packet": (4006, 1, "I", 0),
    "settling": (4008, 1, "f", 0),
    "resolution": (4010, 1, "I", 0),
    "buffer": (4012, 1, "I", 0),
    "clock_source": (4014, 1, "I", 0),
    "target": (4016, 1, "I", 0),
    "data_type": (4018, 1, "I", 1),
    "scans": (4020, 1, "I", 0),
    "trigger": (4024, 1, "I", 0),
    "scan_list": (4100, 128, "I", 0),
    "stream": (4990, 1, "I", 0),
    "range": (40000, 14, "f", 10),
    "negative": (41000, 14, "H", 199),
    "feature_on": (44000, 23, "I", 0),
    "feature": (44100, 23, "I", 0),
    "z_phase": (44300, 23, "I", 0),
    "flash_pointer": (61810, 1, "I", 0),
}
_AT = {
    first + index * struct.calcsize(code) // 2: (name, index, struct.Struct(f">{code}"))
    for name, (first, count, code, _) in SETTINGS.items()
    for index in range(count)
}


class Fault(Exception):
    """A Modbus exception, and LabJack's own code for its cause."""

    def __init__(self, detail: int, exception: int = FAILURE) -> None:
        self.detail, self.exception = detail, exception


class Converter(NamedTuple):
    """One range of one device, which is a little off the nominal."""

    up: float
    down: float
    centre: float

    def counts(self, volts: Floats) -> NDArray[np.int64]:
        steps = volts / np.where(volts >= 0, self.up, self.down)
        return np.asarray(np.clip(np.rint(self.centre + steps), 0, 65535), np.int64)


class Registers:
    def __init__(
        self, serial: int, product: int, poll: Callable[[int], float], switch: Callable[[bool], None]
    ) -> None:
        """`poll` reads an analog input, and `switch` starts or stops the stream. Both may raise `Fault`."""
        self.values = {name: [value] * count for name, (_, count, _, value) in SETTINGS.items()}
        errors = np.random.default_rng(serial).uniform(-1, 1, (4, 3)) * [0.01, 0.01, 200]
        self.converters = {
            gain: Converter(3.158058e-4 / gain * (1 + up), 3.158058e-4 / gain * (1 + down), 33523 + centre)
            for gain, (up, down, centre) in zip(GAINS, errors, strict=True)
        }
        self.flash = b"".join(
            struct.pack(">4f", up, -down, centre, -centre * down)
            for up, down, centre in self.converters.values()
        )
        self._fixed = {
            55100: b"\x00\x11\x22\x33",
            60000: struct.pack(">f", product),
            60028: serial.to_bytes(4),
        }
        self._last_error = 0
        self._poll, self._switch = poll, switch

    def __getitem__(self, name: str) -> float:
        return self.values[name][0]

    def converter(self, number: int) -> Converter:
        return self.converters[round(10 / self.values["range"][number])]

    def answer(self, request: bytes) -> bytes:
        """Return the reply to a request, each from its function code on."""
        function, address, count = request[0], int.from_bytes(request[1:3]), int.from_bytes(request[3:5])
        try:
            if function not in (3, 4, 16):
                raise Fault(0, ILLEGAL_FUNCTION)
            if not 1 <= count <= 125 or len(request) != (6 + 2 * count if function == 16 else 5):
                raise Fault(0, ILLEGAL_VALUE)
            if function == 16:
                self._write(address, request[6:])
                return request[:5]
            return bytes([function, 2 * count]) + self._read(address, count)
        except Fault as fault:
            self._last_error = fault.detail
            return bytes([function | 0x80, fault.exception])

    def _read(self, address: int, count: int) -> bytes:
        if address == 61812 and count % 2 == 0:
            data = self.flash if self["flash_pointer"] == CALIBRATION_IN_FLASH else b""
            return data.ljust(2 * count, b"\xff")[: 2 * count]
        data = b""
        while len(data) < 2 * count:
            at = address + len(data) // 2
            if at in _AT:
                name, index, layout = _AT[at]
                data += layout.pack(self.values[name][index])
            elif at in range(0, 28, 2):
                data += struct.pack(">f", self._poll(at // 2))
            elif at == 55000:
                data += self._last_error.to_bytes(2)
            elif at in self._fixed:
                data += self._fixed[at]
            else:
                raise Fault(0, ILLEGAL_ADDRESS)
        if len(data) != 2 * count:
            raise Fault(0, ILLEGAL_ADDRESS)
        return data

    def _write(self, address: int, data: bytes) -> None:
        while data:
            if address not in _AT or len(data) < _AT[address][2].size:
                raise Fault(0, ILLEGAL_ADDRESS)
            name, index, layout = _AT[address]
            self.values[name][index] = self._accepted(name, index, layout.unpack_from(data)[0])
            address, data = address + layout.size // 2, data[layout.size :]

    def _accepted(self, name: str, index: int, value: float) -> float:
        if name == "stream":
            self._switch(bool(value))
        elif self["stream"] and name not in ("feature_on", "feature", "z_phase", "flash_pointer"):
            raise Fault(STREAM_IS_ACTIVE)
        elif name == "scan_rate":
            if not 0.02 <= value <= 1e5:
                raise Fault(2608)
            # The interval is a 16-bit count of the finest step that will reach.
            steps_hz = next(hz for hz in (1e7, 1e6, 1e5, 1e4, 1e3) if hz / value <= 65536)
            return steps_hz / int(steps_hz / value)
        elif name == "range" and not any(abs(value * gain - 10) < 1e-3 for gain in GAINS):
            raise Fault(2370)
        elif name == "negative" and value != 199 and (index % 2 or value != index + 1):
            raise Fault(2373)
        elif name == "feature" and self.values["feature_on"][index]:
            raise Fault(2566)
        elif name == "feature_on" and value and index not in COUNTING_LINES:
            raise Fault(2553)
        return value
