"""The carriage's speed on Modbus TCP: a float32 [m/s] in registers 0 and 1, high word first."""

import struct

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.ports.modbus import modbus_server, read_only
from wakesurvey.devices.sim.ports.tcp import Port
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Timeline


class Speedometer(Instrument):
    def __init__(self, settings: TankSettings, timeline: Timeline, carriage: Carriage, scale: float) -> None:
        self._now, self._carriage, self._scale = timeline.now, carriage, scale
        self.ports = [Port("carriage", modbus_server(read_only([1], self._registers)), settings, most=16)]

    def heal(self) -> None:
        self._carriage.heal(self._now())

    def _registers(self) -> dict[int, bytes]:
        speed = struct.pack(">f", self._scale * self._carriage.reading(self._now()))
        return {0: speed[:2], 1: speed[2:]}
