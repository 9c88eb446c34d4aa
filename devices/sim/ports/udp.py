"""An instrument's UDP socket on loopback, with the faults of a cable."""

import socket
from contextlib import suppress
from typing import Any

from wakesurvey.devices.sim.ports.tcp import LOOPBACK, Handler, Port, Wire
from wakesurvey.devices.sim.settings import TankSettings


class UdpPort(Port):
    """A UDP port, whose one `handler` runs from plugging to unplugging.

    It has the port, and answers whoever wrote last; or with `sends`, it sends to that port of loopback.
    A datagram is never split, but a late one may share its datagram with those behind it.
    """

    def __init__(
        self, name: str, handler: Handler, settings: TankSettings, *, number: int, sends: bool
    ) -> None:
        super().__init__(name, handler, settings, buffer_bytes=60_000, most=1, number=number)
        self._sends = sends

    def bind(self, number: int) -> None:
        own = socket.socket(type=socket.SOCK_DGRAM)
        try:
            own.bind((LOOPBACK, 0 if self._sends else number))
        except OSError as error:
            own.close()
            raise ValueError(f"the simulated {self.name} cannot have port {number}: {error}") from error
        own.setblocking(False)
        self._socket, self.number = own, number or (_free_port() if self._sends else own.getsockname()[1])

    async def plug(self) -> None:
        if self._plugged or self._socket is None:
            return
        self._plugged = True
        wire = _Wire(self._socket, (LOOPBACK, self.number) if self._sends else None)
        self._attach(wire, wire.reader)

    def unplug(self) -> None:
        """Fall silent. The port stays bound, so that a request meets silence as on a cut cable."""
        self._plugged = False
        super().drop_clients()


def _free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class _Wire(Wire):
    def __init__(self, own: socket.socket, target: Any) -> None:
        self._socket, self._target, self._is_fixed = own, target, bool(target)
        self._begun = b""
        with suppress(OSError):
            while own.recvfrom(65535):  # What came while it was unplugged never arrived.
                pass
        super().__init__(own.fileno())

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._begun += data
        if self._target and self._begun.endswith((b"\r", b"\n", b"\x03")):
            whole, self._begun = self._begun, b""
            with suppress(OSError):
                self._socket.sendto(whole, self._target)

    def _take(self) -> None:
        with suppress(OSError):
            data, sender = self._socket.recvfrom(65535)
            self._target = self._target if self._is_fixed else sender
            self.reader.feed_data(data)
