"""What the simulated 16-channel scanners share: their tubes, their one client, and how a scan may end."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.sampling import Frames, Pressures, Scan
from wakesurvey.devices.sim.physics.transducers import CHANNELS, STATIC_CHANNEL
from wakesurvey.devices.sim.ports.tcp import Connection, Port
from wakesurvey.devices.sim.truth import Parcel

INPUTS = 16
PA_PER_PSI = 0.45359237 * 9.80665 / 0.0254**2
_MODELS = "dsa", "netscanner"
_HOLES_EACH = 15


class ScannerOptions(ModelOptions):
    port: int = Field(default=0, ge=0, le=65535)
    channels: tuple[Annotated[int, Field(ge=1, le=CHANNELS)], ...] | None = Field(
        default=None, min_length=INPUTS, max_length=INPUTS
    )
    second_client: Literal["wins", "refused"] = "wins"
    scans_alone: bool = False
    left_scanning: bool = False
    frames_after_stop: int = Field(default=0, ge=0, le=1000)
    first_frame: int = Field(default=1, ge=0, lt=2**32)


class SmallScanner(Instrument):
    own_ppm: float

    def __init__(self, name: str, options: ScannerOptions, facility: Facility) -> None:
        settings = facility.settings
        self._shared = options
        self._now = facility.timeline.now
        self._transducers = facility.scanner.transducers
        channels = options.channels or _next_three_heads(name, settings.instruments)
        self._ledger = facility.scanner.ledger if channels[0] == 1 else None
        self._latest = Pressures(facility.rake, self._transducers, channels)
        self._scan = Scan(Pressures(facility.rake, self._transducers, channels), self.own_ppm)
        self._client: Connection | None = None
        self._is_stopping = False
        self._busy_until = 0.0
        self._waiting: deque[Callable[[], None]] = deque(maxlen=100)
        """Commands and replies that are put off while it stops or zeroes."""
        newest_wins = options.second_client == "wins"
        self.ports = [Port(name, self._serve, settings, most=1, newest_wins=newest_wins, number=options.port)]

    def advance(self) -> None:
        now = self._now()
        for frames in self._scan.due(now, wanted=self._client is not None):
            packets = self._packets(frames)
            size = len(packets) // len(frames.truth)
            parcel = Parcel(self._ledger, frames.truth, size) if self._ledger else None
            if self._client is not None and packets:
                self._client.send(packets, parcel)
        self._is_stopping &= self._scan.running
        while self._waiting and not self._is_stopping and now >= self._busy_until:
            self._waiting.popleft()()

    def heal(self) -> None:
        self._scan.heal()
        self._transducers.heal()

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        match action, {**arguments}:
            case "skip", {"count": int(count)} if 0 < count < 2**31:
                self._scan.skip(count)
            case "drift", {"ppm": int(ppm) | float(ppm)} if abs(ppm) <= 1e5:
                self._scan.drift(ppm)
            case "halt", _:
                self._scan.running = False
            case _:
                raise ValueError("its actions are skip or a DSA's stall (count), drift (ppm) and halt")

    def _packets(self, frames: Frames) -> bytes:
        """Return the frames as sent, all of one length, and correct their truth to match."""
        raise NotImplementedError

    def _hear(self, data: bytes) -> None:
        raise NotImplementedError

    def _connected(self) -> None:
        self._waiting.clear()

    def _send(self, data: bytes) -> None:
        if self._client is not None and data:
            self._client.send(data)

    def _stop(self) -> None:
        self._scan.stop_after(self._shared.frames_after_stop)
        self._is_stopping = self._scan.running

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        self._client = None
        self.advance()
        self._client = connection
        self._connected()
        try:
            while data := await reader.read(4096):
                if not connection.faults.silent:
                    self._hear(data)
                    self.advance()
                await asyncio.sleep(0)
        finally:
            if self._client is connection:
                self._client = None
                self._scan.running &= self._shared.scans_alone


def _next_three_heads(name: str, instruments: Mapping[str, Mapping[str, Any]]) -> tuple[int, ...]:
    """Return a scanner's channels: the three heads after the last one's, and then the static tube."""
    before = [each for each, table in instruments.items() if table.get("model") in _MODELS].index(name)
    first = 1 + before * _HOLES_EACH
    if first >= STATIC_CHANNEL:
        raise ValueError("four scanners have all the heads; give this one its channels")
    return *range(first, first + _HOLES_EACH), STATIC_CHANNEL
