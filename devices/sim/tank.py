"""The simulated tank, served on loopback for as long as its `async with` lasts."""

import asyncio
from contextlib import AsyncExitStack, suppress
from typing import Self

from wakesurvey.devices.sim.commands.server import ControlServer
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.ports.serial import PtyPort
from wakesurvey.devices.sim.ports.tcp import Port
from wakesurvey.devices.sim.settings import TankSettings

SEND_EVERY_REAL_S = 0.005


class Tank:
    """The simulator. Raises ValueError if the wake file, the truth folder or a fixed port cannot be used.

    Inside `async with`, `ports` has the port of each instrument and of `control`, and `serial` the path
    of each serial port. A tank opens once.
    """

    def __init__(self, settings: TankSettings) -> None:
        self.settings = settings
        self.ports: dict[str, int] = {}
        self.serial: dict[str, str] = {}
        self._facility = Facility(settings)
        self.fitted = self._facility.fitted

    async def __aenter__(self) -> Self:
        if self.ports:
            raise RuntimeError("a tank opens only once; make another")
        settings, facility = self.settings, self._facility
        serve = ControlServer(facility).serve
        ports = [*facility.ports, Port("control", serve, buffer_bytes=1 << 20, most=64)]
        async with AsyncExitStack() as stack:
            for sampler in facility.samplers.values():
                stack.callback(sampler.ledger.close)
                if settings.truth_dir is not None:
                    sampler.ledger.open(settings.truth_dir)
            # Fixed ports go first, lest one of them be given out as a free one.
            for port in sorted(ports, key=lambda port: not settings.ports.get(port.name, port.wanted)):
                stack.push_async_callback(port.close)
                port.bind(settings.ports.get(port.name, port.wanted))
            for instrument in self.fitted.values():
                await instrument.open()
            facility.timeline.restart()
            for port in ports:
                await port.plug()
            self.ports = {port.name: port.number for port in ports if not isinstance(port, PtyPort)}
            self.serial = {port.name: str(port.path) for port in ports if isinstance(port, PtyPort)}
            self._sending = asyncio.create_task(self._keep_sending())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._stack:
            self._sending.cancel()
            await asyncio.wait([self._sending])
            with suppress(asyncio.CancelledError):
                self._sending.result()

    async def serve_forever(self) -> None:
        """Wait until cancelled. If the tank fails, as on a full truth disk, raise the cause."""
        await asyncio.shield(self._sending)

    async def _keep_sending(self) -> None:
        while True:
            self._facility.advance()
            await asyncio.sleep(SEND_EVERY_REAL_S)
