"""A vendor's acquisition program: it records for a set time when told to, and exports a text file.

The files are laid out as Dantec BSA Flow's. It stands apart from the tank.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from wakesurvey.devices.sim.ports.modbus import modbus_server
from wakesurvey.devices.sim.ports.tcp import Port
from wakesurvey.devices.sim.timeline import Floats, Timeline

STEP_REAL_S = 0.003
HEADER = "DXEX v3\r\nC:\\LDA\\wake.lda\r\n12:00:00\r\n0.00 mm;0.00 mm;0.00 mm\r\nRegion1\r\n"
TITLES = '"Row#"\t"AT [ms]"\t"TT [us]"\t"U [m/s]"\t"W [m/s]"\t\r\n'
SUMMARY = '"X [mm]"\t"Y [mm]"\t"Z [mm]"\t"Velocity U-Mean [m/s]"\t"Count {Group 1}"\t\r\n'
COIL = 0


@dataclass
class Vendor:
    """The program. Inside `async with`, `start()` begins a recording, as does a rising edge on coil 0.

    `flow` gives U and W [m/s], a row for each time on `timeline`. Durations are on that timeline too.
    """

    folder: Path
    timeline: Timeline
    flow: Callable[[Floats], Floats]
    record_s: float
    export_s: float = 0.0
    lag_s: float = 0.0
    burst_rate: float = 200.0
    grows: bool = False
    """Whether it writes bursts as they come, cut anywhere in a line, and not the whole file afterwards."""
    name: str = "wake.{:06}.txt"
    starts: list[float] = field(default_factory=list)
    """The time at which each recording truly began."""

    async def __aenter__(self) -> Self:
        self._random = np.random.default_rng(0)
        self._task: asyncio.Task[None] | None = None
        self._is_set = False
        self._summary = HEADER + SUMMARY
        self._port = Port("trigger input", modbus_server(self._answer), buffer_bytes=1 << 16, most=4)
        self._port.bind(0)
        await self._port.plug()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._port.close()
        if self._task and not self._task.cancel():
            self._task.result()
        elif self._task:
            await asyncio.wait([self._task])

    @property
    def port(self) -> int:
        return self._port.number

    @property
    def is_busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self) -> None:
        """Begin a recording. It is ignored while busy, as a greyed button would be."""
        if not self.is_busy:
            self.starts.append(self.timeline.now() + self.lag_s)
            self._task = asyncio.create_task(self._record(self.starts[-1]))

    async def _record(self, start: float) -> None:
        path = self.folder / self.name.format(len(self.starts))
        times = np.sort(self._random.uniform(0, self.record_s, round(self.burst_rate * self.record_s)))
        text, count, total, written = HEADER + TITLES, 0, 0.0, 0
        while True:
            elapsed = self.timeline.now() - start
            if len(due := times[count : times.searchsorted(elapsed)]):
                for time, (u, w) in zip(due, self.flow(start + due), strict=True):
                    count, total = count + 1, total + u
                    text += f"{count}\t{time * 1e3:.3f}\t{100 / max(abs(u), 0.01):.1f}\t{u:.6f}\t{w:.6f}\r\n"
            is_over = elapsed >= self.record_s + self.export_s
            if is_over or (self.grows and len(due)):
                end = len(text) if is_over else len(text) - int(self._random.integers(20))
                with path.open("ab" if written else "wb") as file:
                    written += file.write(text[written:end].encode())
            if is_over:
                break
            await asyncio.sleep(STEP_REAL_S)
        self._summary += f"0\t0\t0\t{total / max(count, 1):.4f}\t{count}\r\n"
        (self.folder / "wake.000000.txt").write_bytes(self._summary.encode())

    def _answer(self, unit: int, request: bytes) -> bytes:
        function, coil, value = request[0], int.from_bytes(request[1:3]), int.from_bytes(request[3:5])
        if function != 5 or coil != COIL or value not in (0, 0xFF00):
            return bytes([function | 0x80, 1 if function != 5 else 2 if coil != COIL else 3])
        if value and not self._is_set:
            self.start()
        self._is_set = bool(value)
        return request
