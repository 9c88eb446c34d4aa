"""An LDV processor that speaks the burst stream of `docs/ldv/burst-stream.md`."""

import asyncio
import struct
import zlib

import numpy as np

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.setups import BRIGHTNESS, FIXED, NODES, SETUPS, Setup
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.ports.tcp import Connection, Port, ignore_input
from wakesurvey.devices.sim.settings import SetupName, TankSettings
from wakesurvey.devices.sim.timeline import Floats, Timeline
from wakesurvey.devices.sim.truth import Ledger, Parcel, Rows

COMPONENTS = {"ldv_a": [0, 2], "ldv_b": [1]}
WRAP = 2**32
REFERENCE_SPEED = 2.0
VOLUME_DIAMETER = 100e-6
TRANSIT_SCATTER = 0.2
FRINGE_SPREAD = 0.005
"""The share by which the fringes are wider at one end of the volume, and closer at the other."""
HEARTBEAT_S = 0.05
LOOK_AHEAD_REAL_S = 0.001
MOST_BURSTS = 50_000


class Processor(Instrument):
    def __init__(self, name: str, settings: TankSettings, timeline: Timeline, flow: Flow) -> None:
        self.ledger = Ledger(name)
        self.ports = [Port(name, self._serve, settings, most=16)]
        self.seeding = 1.0
        self._components = COMPONENTS[name]
        self._burst = np.dtype(
            [("ticks", "<u4"), ("transit", "<f4"), ("velocity", "<f4", (len(self._components),))]
        )
        self._settings = settings
        self._timeline = timeline
        self._flow = flow
        self._random = np.random.default_rng([settings.seed, 3, *self._components])
        self._clients: list[Connection] = []
        self._number = 0
        self._done_until = self._last_packet = 0.0
        self._own_ppm = self._ppm = float(self._random.choice([-1, 1]) * self._random.uniform(20, 60))
        self._set_at, self._set_to = 0.0, self._random.uniform(0, WRAP)
        self._wrap: tuple[float, int | None] | None = None
        channels = len(self._components)
        self.frequency_gain = 1 + float(draw(settings, f"gain {name}", settings.frequency_gain_sd))
        self.fringe_spacing = settings.fringe_spacing * (
            1 + draw(settings, f"spacing {name}", settings.fringe_spacing_sd, channels)
        )
        self.offset = draw(settings, f"offset {name}", settings.ldv_offset_sd, channels)
        self.transit_exponent = float(draw(settings, f"transit {name}", settings.transit_exponent_sd))
        self.setup = Setup(settings, name, FIXED[name])
        self._setups: dict[SetupName, Setup] = {}
        if settings.ldv_setups and name == "ldv_a":
            self._setups = {side: Setup(settings, side, mounting) for side, mounting in SETUPS.items()}
            self.remount("port")

    def remount(self, name: SetupName) -> None:
        if not self._setups:
            raise ValueError("the probe can be remounted only with the setting ldv_setups")
        self.setup = self._setups[name]

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        self.advance()
        if self._wrap is not None:
            (seconds, bursts), self._wrap = self._wrap, None
            self._set_at, self._set_to = self._done_until, WRAP - seconds * 1e6
            self._number = self._number if bursts is None else WRAP - bursts
        self._clients.append(connection)
        try:
            await ignore_input(reader, connection)
        finally:
            self._clients.remove(connection)

    def skip(self, count: int) -> None:
        self._number += count

    def drift(self, ppm: float) -> None:
        self._set_at, self._set_to = self._done_until, float(self._microseconds(self._done_until))
        self._ppm = ppm

    def wrap_soon(self, seconds: float, bursts: int | None) -> None:
        """Set the clock, and perhaps the counter, just short of 2³² when the next client connects."""
        self._wrap = seconds, bursts

    def heal(self) -> None:
        self.drift(self._own_ppm)
        self.seeding, self._wrap = 1.0, None

    def advance(self) -> None:
        """Send the bursts that have arrived since the last call."""
        now = self._timeline.now()
        per_metre = self._settings.burst_rate * self.seeding / REFERENCE_SPEED
        if not self._clients:
            self._count_unseen(now, per_metre)
        while self._done_until < now:
            # Bursts are made for a little beyond now, so that the clock can be read after the work.
            # Those past it are thrown away, which a Poisson process does not notice.
            end = self._timeline.now() + LOOK_AHEAD_REAL_S * self._timeline.rate
            most_per_second = per_metre * self._flow.ceiling(self._done_until, end, self.setup)
            if most_per_second:
                end = min(end, self._done_until + MOST_BURSTS / most_per_second)
            rows = self._bursts(end, most_per_second, per_metre)
            self._send(rows, end)

    def _count_unseen(self, now: float, per_metre: float) -> None:
        if self._flow.carriage.ceiling(self._done_until, now):
            flow = self._flow.sample(np.array([(self._done_until + now) / 2]), self.setup)
            metres = self.setup.sweep(flow.velocity)[0] * (now - self._done_until) * (flow.speed[0] > 0)
            self._number += int(self._random.poisson(per_metre * float(metres)))
        self._done_until = now

    def _bursts(self, end: float, most_per_second: float, per_metre: float) -> Rows:
        """Thin a steady Poisson process, so that particles arrive in proportion to the flow's speed."""
        random, settings, setup = self._random, self._settings, self.setup
        count = random.poisson(most_per_second * (end - self._done_until))
        if not count:
            return np.zeros(0, self.ledger.row)
        nodes = None
        if settings.volume_length:
            nodes = BRIGHTNESS.cumsum().searchsorted(random.uniform(0, BRIGHTNESS.sum(), count))
        flow = self._flow.sample(np.sort(random.uniform(self._done_until, end, count)), setup, nodes)
        magnitude = setup.sweep(flow.velocity)
        arrives = (random.uniform(0, most_per_second, count) < per_metre * magnitude) & (flow.speed > 0)
        chosen = np.flatnonzero(arrives)
        rows = flow.rows(self.ledger.row, chosen)
        rows["number"] = (self._number + np.arange(len(rows))) % WRAP
        rows["ticks"] = self._microseconds(rows["time"]).astype(np.int64) % WRAP
        transit = VOLUME_DIAMETER / magnitude[chosen] * random.lognormal(0, TRANSIT_SCATTER, len(rows))
        if self.transit_exponent:
            transit *= (REFERENCE_SPEED / magnitude[chosen]) ** self.transit_exponent
        rows["transit"] = transit
        # The processor multiplies the frequency that it finds by the nominal spacing.
        scale = self.frequency_gain * settings.fringe_spacing / self.fringe_spacing
        velocity = flow.velocity[chosen] @ (setup.directions.T * scale)
        if nodes is not None:
            velocity /= 1 + FRINGE_SPREAD * NODES[nodes[chosen], None]
        rows["velocity"] = velocity + self.offset + random.normal(0, settings.ldv_noise, velocity.shape)
        return rows

    def _send(self, rows: Rows, made_until: float) -> None:
        bursts = rows[["ticks", "transit", "velocity"]].astype(self._burst)
        times = rows["time"].copy()
        self._done_until = min(self._timeline.now(), made_until)
        count = int(times.searchsorted(self._done_until))
        if not count and self._done_until - self._last_packet < HEARTBEAT_S * min(self._timeline.rate, 1):
            return
        clock = int(self._microseconds(self._done_until)) % WRAP
        header = struct.pack("<4sBBHII", b"WSLB", 1, len(self._components), count, self._number % WRAP, clock)
        body = bursts[:count].tobytes()
        packet = header + struct.pack("<I", zlib.crc32(header)) + body + struct.pack("<I", zlib.crc32(body))
        parcel = Parcel(self.ledger, rows[:count])
        for client in self._clients:
            client.send(packet, parcel)
        self._number += count
        self._last_packet = self._done_until

    def _microseconds(self, time: Floats | float) -> Floats:
        return np.asarray(self._set_to + (time - self._set_at) * (1e6 + self._ppm))
