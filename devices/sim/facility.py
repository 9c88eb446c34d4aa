"""The tank's instruments, wired to one flow and to their ports."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from wakesurvey.devices.sim.models import Instrument, model_named
from wakesurvey.devices.sim.models.burst_stream import COMPONENTS, Processor
from wakesurvey.devices.sim.models.galil import Controller
from wakesurvey.devices.sim.models.mps4264 import Scanner
from wakesurvey.devices.sim.models.speedometer import Speedometer
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.rake import Rake
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Timeline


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
        self.fitted = {name: _fit(name, table, self) for name, table in settings.instruments.items()}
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


def _fit(name: str, table: Mapping[str, Any], facility: Facility) -> Instrument:
    given = dict(table)
    try:
        module = model_named(given.pop("model", None))
        instrument: Instrument = module.build(name, module.Options.model_validate(given), facility)
    except ValidationError as error:
        causes = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise ValueError(f"instruments.{name}: {causes}") from None
    except ValueError as error:
        raise ValueError(f"instruments.{name}: {error}") from None
    return instrument
