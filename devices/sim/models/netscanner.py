"""A NetScanner 9116 with one stream, on one TCP port. Its options are in docs/drivers/netscanner.md."""

import re
import struct
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.small_scanner import INPUTS, PA_PER_PSI, ScannerOptions, SmallScanner
from wakesurvey.devices.sim.physics.sampling import Frames
from wakesurvey.devices.sim.timeline import Floats

_DONE, _UNKNOWN, _BAD_FIELD, _BAD_PARAMETER, _NO_AIR = b"A", b"N01", b"N05", b"N08", b"N09"
_MASK = "[0-9A-Fa-f]{1,4}"
_EVERY_CHANNEL = 0xFFFF


class Options(ScannerOptions):
    calls_itself: str = Field(default="9116", pattern=r"^\d{4}$")
    factor: float = Field(default=1.0, gt=0, lt=1e5)
    tells_factor: bool = True
    prefixed: bool = False
    line_ends: bool = False
    period_step_ms: int = Field(default=1, ge=1, le=1000)
    rounding: Literal["up", "down", "refuse"] = "up"
    states_period: Literal["kept", "asked", "not"] = "kept"
    zero_s: float = Field(default=1.0, ge=0, le=600)
    air: bool = True
    delivery: Literal["tcp", "udp", "only-tcp"] = "tcp"
    short_masks: bool = False


@dataclass
class _Stream:
    number: int
    mask: int
    is_timed: bool
    asked_ms: int
    period_ms: int
    format: str
    packets: int
    sent_before: int = 0
    sent: int = 0


class NetScanner(SmallScanner):
    own_ppm = -45.0

    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        super().__init__(name, options, facility)
        self._options = options
        self._factor = float(np.float32(options.factor))
        self._prefixed = options.prefixed
        self._by_udp = options.delivery == "udp"
        self._stream: _Stream | None = None
        if options.left_scanning:
            self._stream = _Stream(2, _EVERY_CHANNEL, True, 10, 10, "7", 0)
            self._scan.start(0.0, 100.0)

    def _hear(self, data: bytes) -> None:
        """Queue a command. With no terminator, it is whatever one read gives."""
        text = data.decode("latin-1")
        self._waiting.append(partial(self._obey, text.rstrip("\r\n") if self._options.line_ends else text))

    def _obey(self, command: str) -> None:
        self._waiting.appendleft(partial(self._send, self._framed(self._answer(command))))

    def _framed(self, message: bytes) -> bytes:
        return struct.pack(">H", len(message) + 2) + message if self._prefixed else message

    def _answer(self, command: str) -> bytes:
        options = self._options
        if command == "q00":
            return options.calls_itself.encode()
        if command == "u01101":
            return self._formatted([self._factor], "0") if options.tells_factor else _BAD_PARAMETER
        if found := re.fullmatch(f"r({_MASK})([078])", "rFFFF7" if command == "b" else command):
            return self._values(self._latest.at(np.array([self._now()]))[0], int(found[1], 16), found[2])
        if command in ("h", "hFFFF"):
            return self._zero() if options.air else _NO_AIR
        if command.startswith("c "):
            return self._configure(command)
        if found := re.fullmatch(r"v01101 (\d{1,5}\.?\d*)", command):
            self._factor = float(np.float32(found[1])) or self._factor
        elif command in ("w1600", "w1601"):
            self._prefixed = command == "w1601"
        elif command == "B":
            self._scan.running, self._stream = False, None
        elif command != "A":
            return _BAD_FIELD if command[:1] in "ABbchqruvw" else _UNKNOWN
        return _DONE

    def _zero(self) -> bytes:
        self._busy_until = self._now() + self._options.zero_s
        removed = self._latest.zero(self._now(), valve=True)
        return self._values(removed, _EVERY_CHANNEL, "0")

    def _configure(self, command: str) -> bytes:
        if found := re.fullmatch(rf"c 00 ([1-3]) ({_MASK}) ([01]) (\d{{1,9}}) ([078]) (\d{{1,9}})", command):
            number, mask, sync, asked, form, packets = found.groups()
            step, rounding = self._options.period_step_ms, self._options.rounding
            steps, rest = divmod(int(asked), step)
            if not int(mask, 16) or (rest and rounding == "refuse"):
                return _BAD_PARAMETER
            kept = step * max(steps + (rest > 0 and rounding == "up"), 1)
            self._scan.running = False
            self._stream = _Stream(
                int(number), int(mask, 16), sync == "1", int(asked), kept, form, int(packets)
            )
            return _DONE
        if found := re.fullmatch(r"c 06 0 ([01])( \d+( [\d.]+)?)?", command):
            if self._options.delivery == "only-tcp" or self._stream is None or self._scan.running:
                return _BAD_PARAMETER
            self._by_udp = found[1] == "1"
            return _DONE
        if not (found := re.fullmatch("c (0[1-4]) ([0-3])|c (05) ([1-3]) 0010", command)):
            return _BAD_FIELD
        action, number = found[1] or found[3], int(found[2] or found[4])
        if (stream := self._stream) is None or number not in (0, stream.number):
            return _BAD_PARAMETER
        if action == "01" and stream.is_timed and not self._scan.running:
            stream.sent_before = stream.sent
            self._scan.start(self._now(), 1000 / stream.period_ms, stream.packets)
        elif action == "02":
            self._stop()
        elif action == "03":
            self._scan.running, self._stream = False, None
        elif action == "04":
            return self._definition(stream)
        return _DONE

    def _definition(self, stream: _Stream) -> bytes:
        if (states := self._options.states_period) == "not":
            return _BAD_PARAMETER
        period = stream.period_ms if states == "kept" else stream.asked_ms
        digits = "X" if self._options.short_masks else "04X"
        fields = stream.number, f"{stream.mask:{digits}}", int(stream.is_timed), period, stream.format
        delivery = "1 9000" if self._by_udp else "0 -1"
        return f"{' '.join(map(str, fields))} {stream.sent} {delivery} 127.0.0.1 {0x10:{digits}}".encode()

    def _formatted(self, values: list[float], form: str) -> bytes:
        if form == "0":
            return "".join(f" {value:.6f}" for value in values).encode()
        return struct.pack(f"{'>' if form == '7' else '<'}{len(values)}f", *values)

    def _values(self, pascals: Floats, mask: int, form: str) -> bytes:
        values = (pascals * (self._factor / PA_PER_PSI)).tolist()
        return self._formatted([values[bit] for bit in reversed(range(INPUTS)) if mask >> bit & 1], form)

    def _packets(self, frames: Frames) -> bytes:
        stream = self._stream
        assert stream is not None
        counts = stream.sent_before + frames.numbers
        stream.sent = int(counts[-1])
        if self._by_udp:
            return b""  # They go to another program's port.
        frames.truth["frame"] = sequence = (counts - 1 + self._options.first_frame) % 2**32
        per_pascal = self._factor / PA_PER_PSI
        as_sent = (frames.pascals[:, :5] * per_pascal).astype("f4")
        frames.truth["pressure"] = as_sent.astype(float) / per_pascal
        return b"".join(
            self._framed(
                struct.pack(">BI", stream.number, number) + self._values(row, stream.mask, stream.format)
            )
            for number, row in zip(sequence.tolist(), frames.pascals, strict=True)
        )
