"""Counter processors behind one interface, on loopback. It stands apart from the tank.

No published layout was to hand, so this one is made up: three 16-bit words, low byte first.

    word 0   bit 15 set and bit 14 clear, bits 13-12 the processor's tag, bits 7-0 the cycles
    word 1   bits 15-12 the exponent, bits 11-0 the mantissa, of a 1 ns clock
    word 2   microseconds since the record before, staying at 65535 if it is longer
"""

import asyncio
import struct
from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

from wakesurvey.devices.sim.ports.tcp import Connection, Faults, Port
from wakesurvey.devices.sim.timeline import Timeline

DEAD_TIME_S = 8e-6
SEND_EVERY_S = 0.002


class Particle(NamedTuple):
    time: float
    """The time at which it enters the measuring volume [s], from the client's connecting."""
    tag: int
    frequency: float
    fringes: int


class Counters:
    """A server that sends each client the timings of `particles` as their time comes, and then nothing."""

    def __init__(
        self,
        particles: Iterable[Particle],
        mode: Literal["continuous", "single", "total-count", "total-burst"],
        cycles: int = 8,
    ) -> None:
        self.faults = Faults()
        self.records: list[tuple[float, Particle, bytes]] = []
        """Each record's time of being ready [s], its particle, and its bytes."""
        self._mode, self._cycles = mode, cycles
        self._port = Port("counter", self._serve, faults=self.faults, most=1)
        last = None
        for ready, particle, timed, counted in sorted(t for each in particles for t in self._timings(each)):
            if last is not None and ready - last < DEAD_TIME_S:
                continue
            count, exponent = round(timed / particle.frequency * 1e9), 0
            while count >> exponent > 4095:
                exponent += 1
            between = 65535 if last is None else min(round(ready * 1e6) - round(last * 1e6), 65535)
            words = 0x8000 | particle.tag << 12 | counted % 256, exponent << 12 | count >> exponent, between
            self.records.append((ready, particle, struct.pack("<3H", *words)))
            last = ready

    @property
    def port(self) -> int:
        return self._port.number

    async def __aenter__(self) -> Self:
        self._port.bind(0)
        await self._port.plug()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._port.close()

    def _timings(self, particle: Particle) -> list[tuple[float, Particle, int, int]]:
        """Return when each timing is ready, its particle, the cycles timed and the cycles reported."""
        cycles, fringes = self._cycles, particle.fringes
        if fringes < cycles or (self._mode == "total-burst" and fringes > 255):
            return []
        timings = {
            "continuous": [(end, cycles, cycles) for end in range(cycles, fringes + 1, cycles)],
            "single": [(cycles, cycles, cycles)],
            "total-count": [(fringes, cycles, fringes)],
            "total-burst": [(fringes, fringes, fringes)],
        }[self._mode]
        return [
            (particle.time + end / particle.frequency, particle, timed, counted)
            for end, timed, counted in timings
        ]

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        timeline = Timeline(1.0)
        for ready, _, record in self.records:
            while timeline.now() < ready:
                if reader.at_eof() or reader.exception():
                    return
                await asyncio.sleep(SEND_EVERY_S)
            connection.send(record)
        await reader.read()
