"""A serial port, as the same connection that drivers have over TCP."""

import asyncio
import contextlib
import errno
import re
import threading
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Annotated, Literal

import serial
from pydantic import AfterValidator, Field, ValidationInfo
from serial.tools import list_ports

from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.errors import LinkLost
from wakesurvey.devices.tcp import Connection

_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.IGNORECASE)
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_TURN_S = 0.1


def _beside_rig(name: str, info: ValidationInfo) -> str:
    folder: Path = (info.context or {}).get("folder", Path())
    return name if _WINDOWS_PORT.fullmatch(name) else str(folder / name)


SerialName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$"), AfterValidator(_beside_rig)]


def real_port(name: str) -> str:
    """Return the name, unless it can be the simulated tank's: a link to a pseudo-terminal, or nothing yet."""
    target = Path(name).resolve()
    is_device = name.startswith("/dev/") or (target.is_relative_to("/dev") and target.parent.name != "pts")
    is_macos_pty = target.name.startswith("ttys") and not name.startswith("/dev/")
    return name if _WINDOWS_PORT.fullmatch(name) or (is_device and not is_macos_pty) else ""


class SerialLine(DriverConfig):
    baud: int = Field(default=9600, ge=50, le=12_000_000, description="Bits a second")
    data_bits: Literal[7, 8] = Field(default=8, description="7 or 8")
    parity: Literal["none", "even", "odd"] = Field(default="none", description="none, even or odd")
    stop_bits: Literal[1, 2] = Field(default=1, description="1 or 2")


class _Transport(asyncio.Transport):
    """A transport that reads in a thread, since no event loop on Windows can watch a serial port."""

    def __init__(self, port: serial.Serial, connection: Connection) -> None:
        super().__init__()
        self._port, self._connection, self._loop = port, connection, asyncio.get_running_loop()
        self._closing, self._wanted = False, threading.Event()
        self._wanted.set()
        self.closed = asyncio.Event()
        connection.connection_made(self)
        threading.Thread(target=self._read, name="serial port", daemon=True).start()

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            self._port.write(data)
        except (OSError, TypeError):  # pyserial gives TypeError if the port closes meanwhile
            self.abort()
            raise LinkLost(f"{self._connection.name} takes no more: its port has gone") from None

    def is_closing(self) -> bool:
        return self._closing

    def pause_reading(self) -> None:
        self._wanted.clear()

    def resume_reading(self) -> None:
        self._wanted.set()

    def abort(self) -> None:
        if not self._closing:
            self._closing = True
            self._wanted.set()
            self._port.cancel_read()

    def _read(self) -> None:
        lost = None
        try:
            while self._wanted.wait() and not self._closing:
                if data := self._port.read(self._port.in_waiting or 1):
                    self._tell(self._connection.data_received, data)
        except OSError:
            lost = OSError("its port has gone")
        self._tell(self._end, lost)

    def _tell(self, call: Callable[..., None], argument: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call, argument)

    def _end(self, lost: OSError | None) -> None:
        self._closing = True
        with contextlib.suppress(OSError):
            self._port.close()
        self._connection.connection_lost(lost)
        self.closed.set()


@contextlib.asynccontextmanager
async def open_port(what: str, name: str, line: SerialLine) -> AsyncIterator[Connection]:
    """Open the port of an instrument, which messages then call `what` on `name`. Old input is dropped."""
    connection = Connection(f"{what} on {name}")
    opening = asyncio.ensure_future(asyncio.to_thread(_open, connection.name, name, line))
    try:
        port = await asyncio.shield(opening)
    except asyncio.CancelledError:
        with contextlib.suppress(LinkLost):
            (await opening).close()
        raise
    transport = _Transport(port, connection)
    try:
        yield connection
    finally:
        transport.abort()
        # The port is exclusive, so the next connection needs this one gone.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(10 * _TURN_S):
                await transport.closed.wait()


def _open(instrument: str, name: str, line: SerialLine) -> serial.Serial:
    try:
        return serial.Serial(
            name,
            line.baud,
            line.data_bits,
            _PARITIES[line.parity],
            line.stop_bits,
            timeout=_TURN_S,
            write_timeout=_TURN_S,
            exclusive=True,
        )
    except Exception as error:  # pyserial also lets through ValueError and termios.error
        raise LinkLost(f"cannot reach {instrument}: {_reason(error)}") from error


def _reason(error: Exception) -> str:
    """Return why the port did not open. On Windows pyserial gives the cause only as text."""
    number = getattr(error, "errno", None)
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        names = ", ".join(sorted(port.device for port in list_ports.comports()))
        return f"there is no such port; this PC has {names or 'none'}"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "another program has the port open"
    if number == errno.EACCES:
        return "this user may not open the port; on Linux, add it to the group dialout"
    if number == errno.EISDIR or "Inappropriate ioctl" in str(error):
        return "that is not a serial port"
    return f"the port refuses these settings ({error})"
