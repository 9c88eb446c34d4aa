"""The tank's instruments, wired to one flow and to their ports."""

import struct

from wakesurvey.devices.sim.models import Instrument, build
from wakesurvey.devices.sim.models.burst_stream import COMPONENTS, Processor
from wakesurvey.devices.sim.models.galil import Controller
from wakesurvey.devices.sim.models.mps4264 import Scanner
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.rake import Rake
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.ports.modbus import modbus_server, read_only
from wakesurvey.devices.sim.ports.tcp import Port
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Timeline


class Speedometer(Instrument):
    """The carriage's speed on Modbus TCP: a float32 [m/s] in registers 0 and 1, high word first."""

    def __init__(self, settings: TankSettings, timeline: Timeline, carriage: Carriage, scale: float) -> None:
        self._now, self._carriage, self._scale = timeline.now, carriage, scale
        self.ports = [Port("carriage", modbus_server(read_only([1], self._registers)), settings, most=16)]

    def heal(self) -> None:
        self._carriage.heal(self._now())

    def _registers(self) -> dict[int, bytes]:
        speed = struct.pack(">f", self._scale * self._carriage.reading(self._now()))
        return {0: speed[:2], 1: speed[2:]}


class Facility:
    def __init__(self, settings: TankSettings) -> None:
        self.settings = settings
        self.timeline = timeline = Timeline(settings.rate)
        self.carriage = Carriage(settings)
        self.controller = Controller(settings, timeline)
        self.rotary = Controller(settings, timeline, rotary=True)
        self.controllers = {"traverse": self.controller, "rotary": self.rotary}
        self._tracks = [axis.track for axis in (*self.controller.axes, *self.rotary.axes)]
        self.flow = flow = Flow(settings, self.carriage, self._tracks[:3])
        self.rake = Rake(settings, flow, self._tracks)
        self.processors = {name: Processor(name, settings, timeline, flow) for name in COMPONENTS}
        self.scanner = scanner = Scanner(settings, timeline, self.rake)
        self.samplers: dict[str, Processor | Scanner] = {**self.processors, "scanner": scanner}

        self.speed_scale = 1 + float(draw(settings, "speed", settings.speed_scale_sd))
        speedometer = Speedometer(settings, timeline, self.carriage, self.speed_scale)
        self.fitted = {name: build(name, table, self) for name, table in settings.instruments.items()}
        self.instruments = {**self.controllers, "carriage": speedometer, **self.samplers, **self.fitted}
        self.ports = [port for instrument in self.instruments.values() for port in instrument.ports]

    def advance(self) -> None:
        """Send what has fallen due, and forget the motion that no sample can need any more."""
        done = self.timeline.now()
        for instrument in self.instruments.values():
            instrument.advance()
        for port in self.ports:
            for connection in port.connections:
                connection.account()
        self.carriage.forget(done - 1)
        for track in self._tracks:
            track.forget(done - 1)
