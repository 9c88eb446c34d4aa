"""A display that prints the speed [m/s] or the temperature [°C] on a serial port, TCP or UDP."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.gauge import Gauge, GaugeOptions, Reads, reads_of
from wakesurvey.devices.sim.ports.serial import PtyPort
from wakesurvey.devices.sim.ports.tcp import Connection, ignore_input
from wakesurvey.devices.sim.ports.udp import UdpPort


class Options(GaugeOptions):
    link: Literal["serial", "tcp", "udp"] = "tcp"
    serial: Path | None = None
    baud: int = 9600
    reads: Reads = "speed"
    line: str = Field(default="{}", description="The reading takes the place of {}.")
    ending: Literal["\r\n", "\n", "\r", "\x03"] = "\r\n"
    factor: float = Field(default=1.0, description="1000 prints mm/s.")
    decimals: int = Field(default=4, ge=0, le=12)
    decimal: Literal[".", ","] = "."
    every_s: float = Field(default=0.05, gt=0, description="Between lines that are sent unasked.")
    request: str | None = Field(default=None, min_length=1, description="If given, it only answers this.")
    echo: bool = Field(default=False, description="It repeats the request first.")
    mid_line: bool = Field(default=True, description="A TCP client first gets the end of a line.")

    @field_validator("line")
    @classmethod
    def _has_a_place(cls, line: str) -> str:
        if "{}" not in line:
            raise ValueError("needs {} for the reading")
        return line


class Display(Gauge):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        super().__init__(name, options, facility)
        self._options, self._printed, settings = options, -1, facility.settings
        if options.link == "serial":
            self.ports = [PtyPort(name, self._serve, settings, path=options.serial, baud=options.baud)]
        elif options.link == "udp":
            sends = options.request is None
            self.ports = [UdpPort(name, self._serve, settings, number=options.port, sends=sends)]
        else:
            self.ports = [self.tcp_port(self._serve)]
        self._listeners: list[Connection] = []

    def advance(self) -> None:
        """Print a line if one is due. A tank that runs fast prints only the latest of several."""
        due = math.floor(self._facility.timeline.now() / self._options.every_s)
        if due != self._printed and self._listeners:
            self._printed, line = due, self._line()
            for connection in self._listeners:
                connection.send(line)

    def _line(self) -> bytes:
        options = self._options
        number = f"{options.factor * self.reading(options.reads):.{options.decimals}f}"
        return (options.line.replace("{}", number.replace(".", options.decimal)) + options.ending).encode()

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        options = self._options
        if options.request is not None:
            return await self._answer(reader, connection, options.request.encode("latin-1", "replace"))
        if options.mid_line and options.link == "tcp":
            connection.send(self._line()[-len(options.ending) - 2 :])
        self._listeners.append(connection)
        try:
            await ignore_input(reader, connection)
        finally:
            self._listeners.remove(connection)
        return None

    async def _answer(self, reader: asyncio.StreamReader, connection: Connection, request: bytes) -> None:
        heard = b""
        while data := await reader.read(4096):
            *asked, heard = (heard[-len(request) :] + data).split(request)
            for _ in asked:
                connection.send(request * self._options.echo + self._line())


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    table = tables[0]
    if len(tables) > 1:
        raise ValueError("the simulated text instrument gives one reading, so only one table can be at it")
    separator = table["separator"] or " "
    given = {key: table[key] for key in ("request", "decimal", "baud")} | {
        "reads": reads_of(table),
        "every_s": table["poll_s"],
        "line": _line_for(table["pattern"])
        if table["pattern"]
        else f"OK{separator}" * (table["field"] - 1) + "{}",
    }
    if table["serial"]:
        return given | {"link": "serial", "serial": table["serial"]}
    return given | {"link": table["protocol"], "port": table["port"]}


def _line_for(pattern: str) -> str:
    """Return a line that a pattern matches. Only plain text on either side of its group can be made up."""
    before, after = pattern.partition("(")[0].lstrip("^"), pattern.rpartition(")")[2].rstrip("$")
    for spaces in (r"\s*", r"\s+", r"\s", " *", " +"):
        before, after = before.replace(spaces, " "), after.replace(spaces, " ")
    return f"{before}{{}}{after}".replace("\\", "")
