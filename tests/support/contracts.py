"""The simulated tank's side of the contract tests: its cables, and what is true in it.

class TestMyScanner(PressureContract):
    @pytest.fixture
    async def subject(self):
        async with steady_tank(instruments={"mine": {"model": "dsa"}}) as tank:
            yield Source(
                driver=Dsa,
                config={"host": HOST, "port": tank.ports["mine"]},  # or "serial": tank.serial["mine"]
                name=f"{HOST}:{tank.ports['mine']}",
                cable=TankCable(tank, "mine"),
                clock=Clock(tank.settings.rate),
                truth=await known_head(tank, 500, ["p1", "p2"]),
                change=lambda: known_head(tank, -800, ["p1", "p2"]),
            )

A carriage has `truth={"speed": approx(2.0)}` and `change=lambda: halt(tank)`. A traverse is a `Mover`.
tests/devices/contracts/test_drivers.py has one of each. To leave out a test that does not apply, and
with it a skip in every run, set its name to None in the subclass.
"""

from contextlib import asynccontextmanager

import pytest

from support import until
from support.simulated import STEADY
from wakesurvey.devices.contracts import Cable
from wakesurvey.devices.sim.commands.pitot import PitotCommands
from wakesurvey.devices.sim.commands.server import Commands
from wakesurvey.devices.sim.ports.serial import PtyPort
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.tank import Tank

EXACT = {
    "turbulence_outside": 0,
    "turbulence_core": 0,
    "zero_offset": 0,
    "zero_drift": 0,
    "pressure_noise": 0,
    "transducer_curvature": 0,
    "transducer_hysteresis": 0,
}


async def control(tank, name, /, **arguments):
    """A command of the control port, without its socket and thread."""
    facility = tank._facility
    facility.advance()
    group = Commands(facility) if hasattr(Commands, name) else PitotCommands(facility)
    return await getattr(group, name)(**arguments)


async def _until_phase(tank, phase):
    async def reached():
        return (await control(tank, "state"))["phase"] == phase

    await until(reached)


@asynccontextmanager
async def steady_tank(**settings):
    """An open tank with no model, in which water and carriage go at exactly 2 m/s, without turbulence."""
    async with Tank(TankSettings(**STEADY | EXACT | {"rate": 20} | settings)) as tank:
        await control(tank, "model", fitted=False)
        await _until_phase(tank, "steady")
        yield tank


async def halt(tank, column="speed", tolerance=1e-3):
    """Bring the carriage to rest, and return that truth."""
    await control(tank, "hold")
    await _until_phase(tank, "held")
    return {column: pytest.approx(0, abs=tolerance)}


def switch_sticker(tank, axes=("x", "y", "z"), switch="home"):
    """Return a `Mover`'s `stick_switch`."""
    return lambda axis, is_on: control(
        tank, "dead_switch", axis=axes[axis], stuck="on" if is_on else "off", switch=switch
    )


async def known_head(tank, pascals, columns, tolerance=0.5):
    """Put a pressure on every transducer, and return that truth."""
    await control(tank, "head", pascals=pascals)
    return dict.fromkeys(columns, pytest.approx(pascals, abs=tolerance))


class TankCable(Cable):
    """The cable of one of the tank's instruments, over TCP or a pseudo-terminal."""

    def __init__(self, tank, instrument):
        self._tank, self._instrument = tank, instrument

    async def silence(self):
        await self._control("silent")

    async def split(self):
        await self._control("split")

    async def hold(self):
        await self._control("clump", seconds=3600)

    async def cut(self):
        await self._control("unplug")

    async def mend(self):
        await self._control("heal")

    async def connections(self):
        ports = self._tank._facility.instruments[self._instrument].ports
        # A serial instrument cannot tell whether anyone has the port open.
        return sum(len(port.connections) for port in ports if not isinstance(port, PtyPort))

    async def _control(self, name, **arguments):
        await control(self._tank, name, instrument=self._instrument, **arguments)
