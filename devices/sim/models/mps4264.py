"""A Scanivalve MPS4264, with five channels for each five-hole head, and one for static pressure."""

import asyncio
import re
from functools import partial

import numpy as np

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.physics.rake import Rake
from wakesurvey.devices.sim.physics.sampling import Frames, Pressures, Scan
from wakesurvey.devices.sim.physics.transducers import CHANNELS, HOLES, Transducers
from wakesurvey.devices.sim.ports.tcp import Connection, Faults, Port
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Timeline
from wakesurvey.devices.sim.truth import Ledger, Parcel

PACKET = np.dtype(
    [
        ("type", "i4"),
        ("size", "i4"),
        ("frame", "u4"),
        ("serial", "i4"),
        ("rate", "f4"),
        ("valve", "i4"),
        ("unit", "i4"),
        ("per_psi", "f4"),
        ("scan_start", "u4", (2,)),
        ("trigger_us", "u4"),
        ("temperature", "f4", (8,)),
        ("pressure", "f4", (CHANNELS,)),
        ("frame_s", "u4"),
        ("frame_ns", "u4"),
        ("trigger", "u4", (2,)),
    ]
)
PA_PER_PSI = 6894.759766
UNITS = {"PSI": (0, 1.0), "KPA": (14, PA_PER_PSI / 1000), "PA": (23, PA_PER_PSI)}
UNSET_CLOCK = 1_420_070_400
LONGEST_COMMAND = 78
CALZ_S = 5.0
OWN_PPM = -1.2


class Scanner(Instrument):
    def __init__(self, settings: TankSettings, timeline: Timeline, rake: Rake) -> None:
        self.ledger = Ledger("scanner")
        port = partial(Port, settings=settings, faults=Faults(), most=1, newest_wins=True)
        self.ports = [port("scanner", self._serve_commands), port("scanner_data", self._serve_data)]
        self._timeline = timeline
        self.transducers = Transducers(settings, rake.heads)
        self._packet = PACKET.newbyteorder("<" if settings.byte_order == "little" else ">")
        self._client: Connection | None = None
        self._rate, self._frames_per_scan, self._unit = 10.0, 0, "PA"
        self._formats = {"T": "F", "F": "B", "B": "B"}
        self._options = [settings.scanner_fast_group, 0, 16]
        """The fast-scan group, and two that change nothing here."""
        self._is_emulator, self._stuck = settings.scanner_dialect == "emulator", settings.scanner_stuck
        self._scan = Scan(Pressures(rake, self.transducers, range(1, CHANNELS + 1)), OWN_PPM)
        self._calibrated = self._started = 0.0

    def skip(self, count: int) -> None:
        self._scan.skip(count)

    def drift(self, ppm: float) -> None:
        self._scan.drift(ppm)

    def heal(self) -> None:
        self._scan.heal()
        self.transducers.heal()

    async def _serve_commands(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        rest = ""
        if self._is_emulator:
            connection.send(b"\r\n>")
        while data := await reader.read(4096):
            if connection.faults.silent:
                continue
            *commands, rest = (rest + data.decode("latin-1").replace("\n", "")).split("\r")
            rest = rest[: LONGEST_COMMAND + 1]
            for command in commands[:1] if self._is_emulator else commands:
                connection.send(self._reply(command).encode("latin-1"))
            await asyncio.sleep(0)

    def _reply(self, command: str) -> str:
        lines, words = self.answer(command), command.upper().split()
        if self._is_emulator:
            if words in (["STOP"], ["SCAN"]) and not lines:
                return ""
            if words[:2] == ["SET", "TRIG"] or (lines and lines[0].startswith("ERROR")):
                lines = [f"Invalid Command: `{command}`"]
            elif words[:1] == ["SET"]:
                lines = [command]
        return "".join(f"{line}\r\n" for line in lines) + ">"

    async def _serve_data(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        self.advance()
        self._client = connection
        try:
            while data := await reader.read(4096):
                if not connection.faults.silent:
                    self.answer("SCAN" if any(data) else "STOP")
        finally:
            if self._client is connection:
                self._client, self._scan.running = None, False

    def answer(self, command: str) -> list[str]:
        """Run one command and return the lines before the prompt."""
        if len(command) > LONGEST_COMMAND:
            return ["ERROR: Command too long"]
        self.advance()
        now = self._timeline.now()
        status = "SCAN" if self._scan.running else "CALZ" if now < self._calibrated else "READY"
        match command.upper().split():
            case []:
                pass
            case ["STATUS"]:
                return [f"STATUS: {status}"]
            case ["STOP"]:
                self._scan.running, self._calibrated = False, now
            case _ if status != "READY":
                return [f"ERROR: Not allowed during {status}"]
            case ["VER"]:
                return ["MPS4264 simulated Ver 2.07"]
            case ["LIST", "S"]:
                return [
                    f"SET RATE {self._rate:8.4f}",
                    f"SET FPS {self._frames_per_scan}",
                    f"SET UNITS {self._unit} {UNITS[self._unit][1]:.6f}",
                    "SET FORMAT " + ",".join(" ".join(pair) for pair in self._formats.items()),
                    "SET TRIG 0",
                    "SET ENFTP 0",
                    "SET OPTIONS " + " ".join(map(str, self._options)),
                ]
            case ["SCAN"]:
                self._started = now
                self._scan.start(now, self._rate, self._frames_per_scan)
            case ["CALZ"]:
                self._calibrated = now + CALZ_S
                self.transducers.calibrate_zero(self._calibrated)
            case ["SET", name, *words]:
                return [] if self._set(name, " ".join(words)) else ["ERROR: Invalid setting"]
            case _:
                return ["ERROR: Invalid command"]
        return []

    def _set(self, name: str, value: str) -> bool:
        if name in self._stuck:
            return not self._is_emulator
        if name == "OPTIONS" and re.fullmatch("[0-4] [01] [0-9]{1,3}", value):
            self._options = [int(word) for word in value.split()]
        elif name == "RATE" and re.fullmatch(r"[0-9]*\.?[0-9]+", value) and 0.25 <= float(value) <= 850:
            self._rate = float(value)
        elif name == "FPS" and re.fullmatch("[0-9]+", value) and int(value) < 2**32:
            self._frames_per_scan = int(value)
        elif name == "UNITS" and value.partition(" ")[0] in UNITS:
            self._unit = value.partition(" ")[0]
        elif name == "FORMAT" and re.fullmatch("[TFB] [AFCBL](, ?[TFB] [AFCBL])*", value):
            self._formats.update(re.findall("([TFB]) ([AFCBL])", value))
        else:
            return (name, value) == ("TRIG", "0")
        return True

    def advance(self) -> None:
        """Send the frames that have fallen due since the last call."""
        client = self._client if self._formats["B"] == "B" else None
        for frames in self._scan.due(self._timeline.now(), wanted=client is not None):
            if client is not None:
                self._send(client, frames)

    def _send(self, client: Connection, frames: Frames) -> None:
        unit, per_psi = UNITS[self._unit]
        packets = np.zeros(len(frames.numbers), self._packet)
        packets["type"], packets["size"], packets["serial"] = 0x0A, PACKET.itemsize, 1
        packets["frame"], packets["rate"] = frames.numbers, self._rate
        packets["unit"], packets["per_psi"] = unit, per_psi
        packets["scan_start"] = UNSET_CLOCK + int(self._started), int(self._started % 1 * 1e9)
        packets["temperature"] = 24.0
        packets["pressure"] = frames.pascals * (per_psi / PA_PER_PSI)
        if group := self._options[0]:
            # Which 16 channels a group has is made up.
            packets["pressure"][:, np.arange(CHANNELS) % 4 != group - 1] = 0
        nanoseconds = np.rint(frames.numbers * (1e9 / self._rate)).astype(np.int64)
        packets["frame_s"], packets["frame_ns"] = np.divmod(nanoseconds, 10**9)
        frames.truth["pressure"] = packets["pressure"][:, :HOLES]
        client.send(packets.tobytes(), Parcel(self.ledger, frames.truth, PACKET.itemsize))
