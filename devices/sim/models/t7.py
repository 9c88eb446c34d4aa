"""A LabJack T7: Modbus TCP on one port, and its stream on another."""

import struct
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, validate_call

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.models.daq_sensors import SensorOptions, Sensors, Signals, Ticker
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.t7_registers import STREAM_IS_ACTIVE, Fault, Registers
from wakesurvey.devices.sim.ports.modbus import HEADER, modbus_server
from wakesurvey.devices.sim.ports.tcp import Faults, Port, ignore_input
from wakesurvey.devices.sim.timeline import Floats

CORE_TIMER, CAPTURE, ENCODER, ENCODER_ERRORS = 61520, 4899, 3000, 3200
TICKS_PER_S = 40_000_000
NOISE_COUNTS = 1.0
WHEELS = {0: 1, 2: 4}
"""How many times coarser each encoder is than `encoder_pulses`, by its first line."""
SETTLING_S = {10: 0.0, 1: 1 / 8200, 0.1: 1 / 1700, 0.01: 1.0}
"""The least time that each of several inputs takes, by range."""


class Options(SensorOptions):
    port: int = Field(default=0, ge=0, le=65535)
    data_port: int = Field(default=0, ge=0, le=65535)
    connections: int = Field(default=2, ge=1, le=16)
    polls_in_stream: bool = False
    most_samples_per_s: float = Field(default=100_000, gt=0)
    overlaps: bool = False
    """Whether it starts past that rate, and reports an overlap in the stream, rather than refusing."""
    marker_is_skipped: bool = False
    """Whether a gap's marker is among the scans that it says it skipped."""
    most_edges_per_s: float = Field(default=70_000, gt=0)
    z_phase: bool = False
    """Whether another program has left the index input on, which zeroes the count at each turn."""
    product: int = 7
    blank_flash: bool = False


class T7(Instrument):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        self._options = options
        self._now = facility.timeline.now
        self._sensors = Sensors(options, facility)
        settings = facility.settings
        serial = 470_000_000 + zlib.crc32(f"{settings.seed} {name}".encode()) % 100_000
        self.registers = Registers(serial, options.product, self._poll, self._switch)
        if options.blank_flash:
            self.registers.flash = b""
        self.registers.values["z_phase"] = [int(options.z_phase)] * 23
        self._errors = dict.fromkeys(WHEELS, 0)
        self._lost = dict.fromkeys(WHEELS, 0)
        self._edges: dict[int, int] = {}
        self._random = np.random.default_rng([settings.seed, serial])
        port = partial(Port, settings=settings, faults=Faults(), most=options.connections)
        self.ports = [
            port(name, modbus_server(self._answer, longest=256), number=options.port),
            port(f"{name}_data", ignore_input, number=options.data_port),
        ]
        self._ticker: Ticker | None = None
        self._latest: Signals | None = None
        self._buffer = b""
        self._packets = self._to_skip = self._skipped = self._streams = self._scans = 0

    def heal(self) -> None:
        self._sensors.heal()
        self._to_skip = 0

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        if action == "state":
            return {"streaming": self._ticker is not None, "streams": self._streams, "scans": self._scans}
        if action == "skip":
            validate_call(self._skip)(**arguments)
        elif action == "glitch":
            self._errors = {line: count + 1 for line, count in self._errors.items()}
        else:
            self._sensors.command(action, arguments)
        return None

    def _skip(self, count: Annotated[int, Field(ge=1, lt=2**31)]) -> None:
        self._to_skip += count

    def _answer(self, unit: int, request: bytes) -> bytes:
        return b"" if self.ports[0].faults.silent else self.registers.answer(request)

    def _poll(self, number: int) -> float:
        if self._ticker and not self._options.polls_in_stream:
            raise Fault(STREAM_IS_ACTIVE)
        signals = self._latest if self._ticker else None
        if signals is None:
            self._sensors.begin()
            signals = self._sensors.at(np.array([self._now()]))
        limit = self.registers.values["range"][number]
        return float(np.clip(self._across(signals, number)[-1], -1.058 * limit, 1.011 * limit))

    def _across(self, signals: Signals, number: int) -> Floats:
        negative = int(self.registers.values["negative"][number])
        return signals.volts[:, number] - (0 if negative == 199 else signals.volts[:, negative])

    @property
    def _scan_list(self) -> list[int]:
        return [int(each) for each in self.registers.values["scan_list"][: int(self.registers["addresses"])]]

    def _switch(self, on: bool) -> None:
        registers, options = self.registers, self._options
        if not on:
            if self._ticker is None:
                raise Fault(2620)
            self._ticker = None
            return
        streamable = {*range(0, 28, 2), *range(ENCODER, ENCODER + 46, 2), CORE_TIMER, CAPTURE}
        streamable |= {*range(ENCODER_ERRORS, ENCODER_ERRORS + 46, 2)}
        for is_wrong, code in (
            (self._ticker is not None, STREAM_IS_ACTIVE),
            (not self._scan_list, 2600),
            (registers["resolution"] > 8, 2606),
            (not streamable.issuperset(self._scan_list), 2607),
            (not registers["scan_rate"] or (self._is_too_fast() and not options.overlaps), 2608),
            (registers["data_type"] != 0, 2611),
            (registers["target"] != 1, 2612),
            (registers["buffer"] not in (0, *(2**n for n in range(6, 16))), 2615),
            (not 1 <= registers["per_packet"] <= 512, 2618),
        ):
            if is_wrong:
                raise Fault(code)
        self._sensors.begin()
        self._ticker = Ticker(self._now(), 1 / registers["scan_rate"], options.clock_ppm)
        self._buffer, self._skipped, self._scans, self._latest = b"", 0, 0, None
        self._edges, self._lost = {}, dict.fromkeys(WHEELS, 0)
        self._streams += 1

    def _is_too_fast(self) -> bool:
        registers = self.registers
        ranges = [round(registers.values["range"][each // 2], 3) for each in self._scan_list if each < 28]
        settling_s = sum(SETTLING_S[each] for each in ranges) if len(ranges) > 1 else 0
        scan_s = max(settling_s, registers["addresses"] / self._options.most_samples_per_s)
        return registers["scan_rate"] * scan_s > 1

    def advance(self) -> None:
        if self._ticker is None or not len(times := self._ticker.due(self._now())):
            return
        if self._is_too_fast():
            self._give_up(2942)
            return
        rows, lost = self._scan(times), min(self._to_skip, len(times))
        self._to_skip -= lost
        self._skipped += lost
        self._scans += len(times)
        status = extra = 0
        if lost == len(times):
            return
        if self._skipped:
            status, extra = 2941, self._skipped - (not self._options.marker_is_skipped)
            if extra > 0xFFFF:
                self._give_up(2943)
                return
            self._buffer, self._skipped = self._buffer + b"\xff\xff" * rows.shape[1], 0
        self._buffer += rows[lost:].astype(">u2").tobytes()
        size, packets = 2 * int(self.registers["per_packet"]), []
        while len(self._buffer) >= size:
            data, self._buffer = self._buffer[:size], self._buffer[size:]
            packets.append(self._packet(data, status, extra))
            status = extra = 0
        self._send(b"".join(packets))

    def _scan(self, times: Floats) -> NDArray[np.int64]:
        self._latest = signals = self._sensors.at(times)
        registers, columns, captured = self.registers, [], np.zeros(len(times), np.int64)
        counted: dict[int, NDArray[np.int64]] = {}
        is_on, features = registers.values["feature_on"], registers.values["feature"]
        for line in WHEELS:
            pair = slice(line, line + 2)
            if is_on[pair] == [1, 1] and features[pair] == [10, 10]:
                counted[ENCODER + 2 * line], counted[ENCODER_ERRORS + 2 * line] = self._count(signals, line)
        for address in self._scan_list:
            if address == CAPTURE:
                columns.append(captured)
            elif address < 28:
                converter = registers.converter(address // 2)
                noise = self._random.normal(0, NOISE_COUNTS * converter.up, len(times))
                columns.append(converter.counts(self._across(signals, address // 2) + noise))
            else:
                whole = self._timer(times) if address == CORE_TIMER else counted.get(address, 0 * captured)
                captured, low = np.divmod(whole % 2**32, 65536)
                columns.append(low)
        return np.column_stack(columns)

    def _timer(self, times: Floats) -> NDArray[np.int64]:
        """Return the core timer, which first wraps 3 s after the tank opens and is read a few µs late."""
        late = self._random.uniform(0, 5e-6, len(times))
        seconds = (times - 3) * (1 + self._options.clock_ppm * 1e-6) + late
        return (seconds * TICKS_PER_S).astype(np.int64)

    def _count(self, signals: Signals, line: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the count and the errors. Two edges that it takes for one are an error, and are lost."""
        edges = signals.counts // WHEELS[line]
        steps = np.diff(edges, prepend=self._edges.get(line, edges[0]))
        most = np.ceil(self._options.most_edges_per_s / self.registers["scan_rate"])
        # A jolt stands for a count that another program has set, which is no error.
        pairs = np.where(signals.jolted, 0, np.ceil(np.maximum(np.abs(steps) - most, 0) / 2)).astype(np.int64)
        errors = self._errors[line] + pairs.cumsum()
        lost = self._lost[line] + (2 * pairs * np.sign(steps)).cumsum()
        self._edges[line], self._errors[line], self._lost[line] = edges[-1], errors[-1], lost[-1]
        if self.registers.values["z_phase"][line]:
            return (edges - lost) % (4 * self._options.encoder_pulses // WHEELS[line]), errors
        return edges - lost, errors

    def _give_up(self, status: int) -> None:
        self._send(self._packet(b"", status, 0))
        self._ticker, self.registers.values["stream"] = None, [0]

    def _packet(self, data: bytes, status: int, extra: int) -> bytes:
        self._packets += 1
        backlog = min(len(self._buffer), 0xFFFF)
        head = HEADER.pack(self._packets % 65536, 0, 10 + len(data), 1)
        return head + struct.pack(">BBBHHH", 76, 16, 0, backlog, status, extra) + data

    def _send(self, data: bytes) -> None:
        for connection in self.ports[1].connections if data else ():
            connection.send(data)


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    # One table may give the stream's port for all.
    data_port = next((table["data_port"] for table in tables if table["data_port"] != 702), 702)
    amplified = any(table.get("pa_per_v") for table in tables)
    return {
        "port": tables[0]["port"],
        "data_port": data_port,
        "transducers": "amplified" if amplified else "bridge",
    }
