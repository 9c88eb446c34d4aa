"""Slow, watched moves of one axis at a time, by any driver, with no trust in the rig's scale."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from wakesurvey.consumers.commissioning.wording import shown
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.motion import drive
from wakesurvey.daemon.safety.detours import farthest_axis, moved
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.errors import DeviceError, LinkLost, Refused
from wakesurvey.devices.traverse import ANGLES, AXES, BoundedSearch, Position, Reading, Traverse, TraverseLink
from wakesurvey.devices.units import ANGLE, LENGTH

_POLL_S = 0.05
_ARRIVAL_S = 1.0
_HOMING_S = 600.0
_SILENCE_S = 10.0


@dataclass(frozen=True)
class AxisKind:
    """What differs between linear and rotary axes. Numbers are SI."""

    table: str
    note: str
    """The key under which the daemon's journal keeps the proof of its homing."""
    axes: Sequence[str]
    ways: Sequence[tuple[str, str]]
    """For each axis, the word for its positive way and for its negative one."""
    legend: str
    gauge: str
    units: dict[str, float]
    si: str
    unit: str
    per_si: float
    least_room: float
    longest: float
    first: float
    slack: float
    slow: Mapping[str, float]
    """The keys by which a driver's table may set its speeds, and the most that they are here."""

    def plain(self, value: float) -> str:
        return f"{value * self.per_si:z.4g}{' ' * (self.unit != '°')}{self.unit}"

    def show(self, value: float, u95: float) -> str:
        return shown(value, u95, self.unit, self.per_si)


LINEAR = AxisKind(
    table="traverse",
    note=drive.TRAVERSE.note,
    axes=AXES,
    ways=(("aft", "forward"), ("starboard", "port"), ("up", "down")),
    legend="",
    gauge="a dial gauge or a ruler",
    units=LENGTH,
    si="m",
    unit="mm",
    per_si=1000.0,
    least_room=0.005,
    longest=0.1,
    first=0.00005,
    slack=0.002,
    slow={"speed": 0.002, "home_speed": 0.005},
)
ROTARY = AxisKind(
    table="rotary",
    note=drive.ROTARY.note,
    axes=ANGLES,
    ways=(("clockwise", "anticlockwise"), ("starboard", "port"), ("up", "down")),
    legend=" (a roll as seen from astern; else where its tip went)",
    gauge="a protractor or an inclinometer",
    units=ANGLE,
    si="rad",
    unit="°",
    per_si=math.degrees(1),
    least_room=math.radians(5),
    longest=math.radians(90),
    first=math.radians(0.05),
    slack=math.radians(2),
    slow={"speed_deg_s": 2.0, "home_speed_deg_s": 5.0},
)


class WouldNotStart(Refused):
    """The controller refused a move, and nothing has moved."""


def slowed(config: DriverConfig, kind: AxisKind) -> DriverConfig:
    """Return the settings with their speeds lowered, as far as the driver will have it."""
    for key, slow in kind.slow.items():
        keys = {name: getattr(config, name) for name in config.model_fields_set}
        while isinstance(usual := getattr(config, key, None), float) and slow < usual:
            try:
                # The copy keeps paths as they were resolved.
                type(config).model_validate(keys | {key: slow})
                config = config.model_copy(update={key: slow})
            except ValueError:
                slow *= 2
    return config


class Mover:
    """Moves one controller's axes. If anything ends a move early, even Ctrl-C, it is told to stop."""

    def __init__(
        self, driver: Traverse, link: TraverseLink, kind: AxisKind, clock: Clock, tolerance: float
    ) -> None:
        self.driver, self.kind, self.tolerance = driver, kind, tolerance
        self._link, self._clock = link, clock
        self.unstopped = False

    async def read(self) -> Reading:
        try:
            async with asyncio.timeout(_SILENCE_S):
                return await self._link.read()
        except TimeoutError:
            raise LinkLost(f"the controller has been silent for {_SILENCE_S:g} s") from None

    async def go(self, known: Reading, axis: int, place: float) -> Reading:
        """Move one axis, unless anything has changed since the reading that the operator agreed on."""
        start, target = await self.read(), moved(known.position, axis, place)
        _, strayed = farthest_axis(start.position, known.position)
        if start.moving or start.reference != known.reference or strayed > 2 * self.tolerance:
            raise Refused("it has moved or been reset by other hands since its last reading")
        async with self._stopping():
            try:
                await self._link.start_move(target)
            except Refused as refusal:
                raise WouldNotStart(str(refusal)) from None
            return await self._follow(start, axis, target)

    async def home(self, axis: int, limits: tuple[float, float]) -> None:
        """Seek the axis's switch, no farther than it can be from anywhere near these limits."""
        name, start = self.kind.axes[axis], await self.read()
        (low, high), home = limits, self.driver.home[axis]
        distance = max(home - low, high - home) + 0.25 * (high - low) + self.kind.least_room
        async with self._stopping():
            if isinstance(self._link, BoundedSearch):
                await self._link.bound_search(axis, distance, distance)
            await self._link.start_homing(axis)
            deadline = self._deadline(_HOMING_S)
            while (reading := await self._next_reading()).moving:
                if abs(reading.position[axis] - start.position[axis]) > distance + self.tolerance:
                    raise Refused(
                        f"the home switch of {name} was not found within {self.kind.plain(distance)}"
                    )
                if self._clock.now() > deadline:
                    raise Refused(f"{name} has not found its home within {_HOMING_S:g} s")
            await self._link.finish_homing(axis)

    async def forget_home(self) -> None:
        async with asyncio.timeout(_SILENCE_S):
            await self._link.set_reference(0)

    async def _follow(self, start: Reading, axis: int, target: Position) -> Reading:
        name, distance = self.kind.axes[axis], abs(target[axis] - start.position[axis])
        deadline = self._deadline(1.5 * self.driver.travel_time(moved((0, 0, 0), axis, distance)) + 2)
        ended = False
        while True:
            overdue = self._clock.now() > deadline
            reading = await self._next_reading()
            if reading.reference != start.reference:
                raise Refused("the controller was reset during the move")
            for each, fault, before in zip(self.kind.axes, reading.faults, start.faults, strict=True):
                if fault and fault != before:
                    raise Refused(f"axis {each}: {fault}")
            # Too small a scale makes one count longer than the tolerance.
            counts = abs(reading.counts[axis] - start.counts[axis])
            count = abs(reading.position[axis] - start.position[axis]) / counts if counts else 0.0
            near = max(self.tolerance, count)
            for each, here, first, last in zip(
                self.kind.axes, reading.position, start.position, target, strict=True
            ):
                if not min(first, last) - 2 * near <= here <= max(first, last) + 2 * near:
                    raise Refused(f"{each} ran away from its target: is its encoder wired against its motor?")
            if not reading.moving and abs(reading.position[axis] - target[axis]) <= near:
                return reading
            if overdue and not reading.moving and not counts:
                return reading  # The move may be less than a count. The gauge will show that nothing moved.
            if overdue:
                raise Refused(
                    f"{name} " + ("took too long" if reading.moving else "stopped short of its target")
                )
            if not reading.moving and not ended:
                ended, deadline = True, self._deadline(_ARRIVAL_S)

    @asynccontextmanager
    async def _stopping(self) -> AsyncIterator[None]:
        try:
            yield
        except WouldNotStart:
            raise
        except BaseException:
            self.unstopped = True
            with suppress(DeviceError, TimeoutError):
                async with asyncio.timeout(_SILENCE_S):
                    await self._link.stop()
                    self.unstopped = False
            raise

    async def _next_reading(self) -> Reading:
        await self._clock.sleep(_POLL_S)
        return await self.read()

    def _deadline(self, seconds: float) -> int:
        """Return the time `seconds` from now, with more for a busy machine, whose delays are in real time."""
        return self._clock.now() + int((seconds + 0.5 * self._clock.rate) * NS)
