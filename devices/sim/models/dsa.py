"""A Scanivalve DSA 3217 on one TCP port. Its options are in docs/drivers/dsa.md."""

import random
import struct
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.small_scanner import INPUTS, PA_PER_PSI, ScannerOptions, SmallScanner
from wakesurvey.devices.sim.physics.sampling import Frames

_PER_PSI = {"PSI": 1.0, "PA": PA_PER_PSI, "KPA": PA_PER_PSI / 1e3, "MPA": PA_PER_PSI / 1e6}
_AT_POWER_UP = {"PERIOD": 500, "AVG": 16, "FPS": 1, "XSCANTRIG": 0, "TIME": 0, "EU": 1, "BIN": 0}
_AT_POWER_UP |= {"SIM": 0, "QPKTS": 0}
_ACKNOWLEDGEMENTS = {"none": b"", "line": b"\r\n", "prompt": b"\r\n>"}
_COUNTS_PER_PSI = 20_000
_CELSIUS = 24
_CALZ_S = 10.0
_LONGEST_COMMAND = 80


class Options(ScannerOptions):
    version: Literal["3217", "3017", "ptp"] = "3217"
    byte_order: Literal["little", "big"] = "little"
    acknowledgement: Literal["none", "line", "prompt"] = "none"
    between_packets: Literal["", "\r\n", "\r\n>"] = ""
    first_stamp: int = Field(default=0, ge=0, lt=2**32)
    wrap_bits: Literal[31, 32] = 32
    least_period_us: int = Field(default=125, ge=1, le=65535)
    status_words: tuple[str, str, str] = ("READY", "SCAN", "CALZ")
    calz_valve: bool = True
    greets: bool = False
    drops_hasty: bool = False
    stuck: dict[str, int | str] = Field(default={})


class Dsa(SmallScanner):
    own_ppm = 35.0

    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        super().__init__(name, options, facility)
        self._options = options
        self._order = "<" if options.byte_order == "little" else ">"
        self._random = random.Random(facility.settings.seed)
        is_ptp, has_stamps = options.version == "ptp", options.version != "3017"
        self._allowed: dict[str, range | list[str]] = dict.fromkeys(_AT_POWER_UP, range(2))
        self._allowed |= {"PERIOD": range(options.least_period_us, 65536), "AVG": range(1, 241)}
        self._allowed |= {"FPS": range(2**31), "EU": range(2 + is_ptp), "TIME": range(3 if has_stamps else 1)}
        self._allowed["UNITSCAN"] = list(_PER_PSI)
        for key, value in options.stuck.items():
            if not self._is_allowed(key, value):
                raise ValueError(f"stuck: a {options.version} cannot have {key} {value}")
        self._settings: dict[str, Any] = {**_AT_POWER_UP, "UNITSCAN": "PSI", **options.stuck}
        self._errors: list[str] = []
        self._line = ""
        self._unnumbered = 0
        self._zeroed = 0.0
        if options.left_scanning:
            self._settings |= {"BIN": 1, "AVG": 1, "FPS": 0}
            self._start(0.0)

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        super().command("skip" if action == "stall" else action, arguments)
        if action == "stall":
            self._unnumbered += arguments["count"]

    def _connected(self) -> None:
        super()._connected()
        self._send(b"DSA 3217\r\n>" * self._options.greets)
        self._line = ""

    def _hear(self, data: bytes) -> None:
        *lines, rest = (self._line + data.decode("latin-1")).split("\n")
        self._line = rest[:_LONGEST_COMMAND]
        lines = lines[:1] if self._options.drops_hasty else lines
        self._waiting += [partial(self._obey, line.upper().split()) for line in lines]

    def _obey(self, words: list[str]) -> None:
        now, reply = self._now(), b""
        state = 1 if self._scan.running else 2 if now < self._zeroed else 0
        match words:
            case ["STOP"]:
                self._stop()
                self._zeroed = now
            case ["STATUS"]:
                reply = self._status(self._options.status_words[state])
            case _ if state:
                self._complain("Not allowed now")
                return
            case ["SET", name, word]:
                value = int(word) if word.isascii() and word.isdigit() and len(word) < 11 else word
                if not self._is_allowed(name, value):
                    self._complain(f"Invalid {name}")
                elif name not in self._options.stuck:
                    self._settings[name] = value
            case ["LIST", "S"]:
                listed = self._settings | {"CVTUNIT": f"{_PER_PSI[self._settings['UNITSCAN']]:.6f}"}
                reply = "".join(f"SET {name} {value}\r\n" for name, value in listed.items()).encode()
            case ["LIST", "I"]:
                reply = f"SET MODEL {'3017' if self._options.version == '3017' else '3217'}\r\n".encode()
            case ["SCAN"]:
                self._start(now)
            case ["CALZ"]:
                self._zeroed = now + _CALZ_S
                self._latest.zero(now, self._options.calz_valve)
            case ["ERROR"]:
                reply = "".join(self._errors).encode("latin-1")
            case ["CLEAR"]:
                self._errors.clear()
            case _:
                self._complain("Invalid command")
        self._send(reply + _ACKNOWLEDGEMENTS[self._options.acknowledgement])

    def _is_allowed(self, name: str, value: int | str) -> bool:
        allowed = self._allowed.get(name, [])
        return isinstance(value, int) == isinstance(allowed, range) and value in allowed

    def _complain(self, error: str) -> None:
        self._errors = [*self._errors[-29:], f"ERROR: {error}\r\n"]

    def _status(self, word: str) -> bytes:
        if self._settings["BIN"] and self._options.version != "ptp":
            return struct.pack(f"{self._order}h78x20s80x", 3, word.encode())
        return f"STATUS: {word}\r\n".encode()

    @property
    def _interval_us(self) -> int:
        return int(INPUTS * self._settings["PERIOD"] * self._settings["AVG"])

    def _start(self, now: float) -> None:
        self._unnumbered = 0
        # Nothing is wired to the trigger input.
        if not self._settings["XSCANTRIG"]:
            self._scan.start(now, 1e6 / self._interval_us, self._settings["FPS"])

    def _packets(self, frames: Frames) -> bytes:
        options, settings = self._options, self._settings
        wrap = 2**options.wrap_bits
        numbers = (frames.numbers - 1 + options.first_frame - self._unnumbered) % wrap
        per_psi = _PER_PSI[settings["UNITSCAN"]]
        values = frames.pascals * (per_psi / PA_PER_PSI)
        frames.truth["frame"] = numbers
        if not settings["BIN"]:
            rows = ("".join(f"{value:15.6e}" for value in row) for row in values)
            return "".join(f"{n:10d}{row}\r\n" for n, row in zip(numbers, rows, strict=True)).encode()
        units, stamps = settings["EU"], settings["TIME"] * (settings["EU"] != 2)
        if not units:
            values = np.rint(values / per_psi * _COUNTS_PER_PSI).clip(-32768, 32767).astype(int)
        kind = 9 if units == 2 else 4 + units + 2 * bool(stamps)
        body = struct.Struct(f"{self._order}hHI{('16h16h', '16f16h', '16f16f')[units]}{'2I' * bool(stamps)}")
        ticks = (
            options.first_stamp + frames.numbers * self._interval_us // (1000 if stamps == 2 else 1)
        ) % wrap
        return b"".join(
            body.pack(kind, self._random.getrandbits(16), number, *row, *[_CELSIUS] * INPUTS, *stamp)
            + options.between_packets.encode()
            for number, row, tick in zip(numbers.tolist(), values.tolist(), ticks.tolist(), strict=True)
            for stamp in [(tick, stamps) if stamps else ()]
        )
