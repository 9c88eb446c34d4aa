"""An instrument's serial port: a pseudo-terminal, behind a link that keeps its name."""

import asyncio
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from wakesurvey.devices.sim.ports.tcp import Handler, Port, Wire
from wakesurvey.devices.sim.settings import TankSettings

if sys.platform != "win32":
    import termios
    import tty


class PtyPort(Port):
    """A serial port. One `handler` runs from plugging to unplugging, as it cannot tell who listens.

    Unplugging takes the port away, as with a USB adapter. At another rate than `baud`, bytes are garbled.
    """

    def __init__(
        self, name: str, handler: Handler, settings: TankSettings, *, path: Path | None, baud: int
    ) -> None:
        if sys.platform == "win32":
            raise ValueError(f"the simulated {name} needs a pseudo-terminal, and Windows has none")
        super().__init__(name, handler, settings, buffer_bytes=1 << 20, most=1)
        self._speed = getattr(termios, f"B{baud}", None)
        if self._speed is None:
            raise ValueError(f"the simulated {name} cannot run at {baud} baud")
        self._given, self.path = path, path or Path()
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def bind(self, number: int) -> None:
        if self._given is None:
            self._scratch = tempfile.TemporaryDirectory(prefix="wakesurvey-")
            self.path = Path(self._scratch.name) / self.name
        elif self.path.absolute().is_relative_to("/dev") or (
            self.path.exists() and not self.path.is_symlink()
        ):
            raise ValueError(
                f"the simulated {self.name} cannot have {self.path}: name a file that is not there"
            )

    async def plug(self) -> None:
        if self._plugged:
            return
        line = _Line(self, self._speed)
        try:
            self.path.unlink(missing_ok=True)
            self.path.symlink_to(line.name)
        except OSError as error:
            line.abort()
            raise ValueError(f"the simulated {self.name} cannot have {self.path}: {error.strerror}") from None
        self._plugged = True
        self._attach(line, line.reader)

    def unplug(self) -> None:
        if self._plugged:
            self._plugged = False
            self.path.unlink(missing_ok=True)
            for connection in self.connections:
                connection.drop()

    def drop_clients(self) -> None:
        """Do nothing: a serial line has no connection to drop."""

    async def close(self) -> None:
        self.unplug()
        await asyncio.gather(*self._tasks)
        if self._scratch:
            self._scratch.cleanup()


class _Line(Wire):
    def __init__(self, port: Port, speed: object) -> None:
        self._random, self._speed = port.random, speed
        # The far end is held open too, or the near one would fail between two drivers.
        self._near, self._far = os.openpty()
        self.name = os.ttyname(self._far)
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        super().__init__(self._near)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        # What nobody reads is lost, as on a wire.
        with suppress(BlockingIOError):
            os.write(self._near, self._as_heard(bytes(data)))

    def abort(self) -> None:
        if not self._closed:
            super().abort()
            os.close(self._near)
            os.close(self._far)

    def _take(self) -> None:
        with suppress(BlockingIOError):
            self.reader.feed_data(self._as_heard(os.read(self._near, 4096)))

    def _as_heard(self, data: bytes) -> bytes:
        if termios.tcgetattr(self._far)[5] == self._speed:
            return data
        return bytes(self._random.randrange(0x80, 0xF0) for _ in data)
