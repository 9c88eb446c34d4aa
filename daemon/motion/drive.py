"""One controller's three axes, linear or rotary: readings and watched moves."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from wakesurvey.daemon.acquisition.supervision import Inlet
from wakesurvey.daemon.domain.models import ROTARY_AXES
from wakesurvey.daemon.domain.topics import NS, Map
from wakesurvey.daemon.motion.last_known import LastKnown, Region
from wakesurvey.daemon.safety.detours import apart, farthest_axis
from wakesurvey.daemon.survey import inputs
from wakesurvey.devices.errors import LinkLost, Refused
from wakesurvey.devices.stream import Block, Column, Stream
from wakesurvey.devices.traverse import (
    AXES,
    HandCranked,
    Position,
    Reading,
    Remembering,
    Traverse,
    TraverseLink,
)

_POLL_S = 0.05
_ARRIVAL_S = 1.0  # a servo may still be closing on its target when its profile has ended


@dataclass(frozen=True)
class Mechanism:
    """What differs between the traverse and the rotary drive."""

    name: str
    table: str
    """Its table in the rig."""
    axes: Sequence[str]
    unit: str
    show: Callable[[float], str]
    note: str
    """The note in which the journal keeps the number that proves it homed."""
    read: type[inputs.TraverseRead]

    @property
    def stream(self) -> Stream:
        places = (Column(axis, "<f8", self.unit) for axis in self.axes)
        counts = (Column(f"{axis}_counts", "<i8", "1") for axis in self.axes)
        return Stream((*places, *counts, Column("moving", "<u1", "1")), polled=True)

    @property
    def not_homed(self) -> str:
        return f"{self.name}'s position is unknown: run `wakesurvey home`"


TRAVERSE = Mechanism(
    "the traverse", "traverse", AXES, "m", lambda m: f"{m * 1000:.2f} mm", "reference", inputs.TraverseRead
)
ROTARY = Mechanism(
    "the rotary drive",
    "rotary",
    ROTARY_AXES,
    "rad",
    lambda a: f"{math.degrees(a):.2f}°",
    "rotary",
    inputs.RotaryRead,
)


def is_settable(step: float, tolerance: float) -> bool:
    """Say whether a hand scale can meet a tolerance. Rounding to its step may miss by half, and a hair."""
    return step < 2 * tolerance * (1 - 1e-6)


class Drive:
    """Reads and moves three axes, and checks that a move arrives. Its caller checks that it is safe."""

    def __init__(
        self,
        mechanism: Mechanism,
        driver: Traverse,
        inlet: Inlet,
        tolerance: float,
        home_order: Sequence[str],
        silence_s: float,
    ) -> None:
        self.mechanism, self.driver, self.inlet, self.tolerance = mechanism, driver, inlet, tolerance
        self.home_order = [mechanism.axes.index(name) for name in home_order]
        self.reading: Reading | None = None
        self._clock = inlet.clock
        self._silence_s = silence_s
        self._link: TraverseLink | None = None
        self._reading_lock = asyncio.Lock()
        self._watching = False
        self.last_known = LastKnown(inlet.outbox, mechanism.note, tolerance)
        self._is_tracked = True
        self._last_unhomed: Position | None = None
        self.hand = driver if isinstance(driver, HandCranked) else None
        self._prompt: Map | None = None
        if self.hand and not is_settable(self.hand.resolution, tolerance):
            raise ValueError(
                f"{mechanism.name} is set by hand in steps of {mechanism.show(self.hand.resolution)}, "
                "so its tolerance in [motion] must be more than half of that"
            )
        self._remembering = driver if isinstance(driver, Remembering) else None
        if self._remembering:
            self._remembering.recall(inlet.outbox.notes.get(f"{mechanism.note}_memory", {}))

    @property
    def prompt(self) -> Map | None:
        """The `number` and `text` of the move that the operator has been asked to make."""
        return self._prompt if self.hand and self.hand.prompt else None

    @property
    def is_homed(self) -> bool:
        if self.reading is None or not self.home_order:
            return self.reading is not None
        reference = self.reading.reference
        return reference != 0 and reference == self.inlet.outbox.notes.get(self.mechanism.note)

    @property
    def link(self) -> TraverseLink:
        if self._link is None:
            raise LinkLost(self.trouble)
        return self._link

    @property
    def trouble(self) -> str:
        """Why no survey can use it as it stands; empty if one can."""
        if self.reading is None:
            return f"{self.mechanism.name} is not connected: {self.inlet.error or 'still trying'}"
        named = zip(self.mechanism.axes, self.reading.faults, strict=True)
        faults = [f"axis {axis}: {fault}" for axis, fault in named if fault]
        return "; ".join(faults) if self.is_homed else self.mechanism.not_homed

    @property
    def position(self) -> Position:
        """Where its axes stand. Raises ValueError unless that is known."""
        if self.reading is None or not self.is_homed:
            raise ValueError(self.trouble)
        return self.reading.position

    async def connection(self) -> None:
        try:
            async with self.driver.connect() as link:
                # Whatever was under way when the last link or daemon ended is no longer watched.
                await link.stop()
                self._link = link
                while True:
                    if not self._watching:
                        await self.read()
                    await self._clock.sleep(_POLL_S)
        finally:
            self._link = self.reading = None

    async def stop(self) -> None:
        """Stop its axes. Raises DeviceError or TimeoutError if the controller could not be told."""
        async with asyncio.timeout(self._silence_s):
            await self.link.stop()
        self._keep_memory()

    def forget_home(self) -> None:
        self.inlet.outbox.note(self.mechanism.note, 0)

    @contextmanager
    def untracked(self) -> Iterator[None]:
        """Leave `last_known` to the caller within the block. It otherwise follows the readings."""
        before, self._is_tracked = self._is_tracked, False
        try:
            yield
        finally:
            self._is_tracked, self._last_unhomed = before, None

    async def begin(self, start: Callable[[], Awaitable[None]]) -> None:
        """Start a motion, or have the operator asked to make it."""
        self._prompt = None
        await start()
        await self._ask_operator()

    async def at_rest(
        self, patience_s: float = 5.0, watch: Callable[[Reading], None] = lambda _: None
    ) -> Reading:
        """Return a reading once the axes rest. `watch` gets each of a motor's motion, and may raise."""
        deadline = self._deadline(patience_s)
        reading = await self.read()
        while reading.moving:
            if self._clock.now() > deadline:
                raise Refused(f"{self.mechanism.name} is still moving after {patience_s:g} s")
            if not self.hand:
                watch(reading)
            reading = await self._next_reading()
        return reading

    async def go(
        self, checked_from: Reading, target: Position, watch: Callable[[], None] = lambda: None
    ) -> Reading:
        """Move to `target`. `watch` is called at each reading on the way, and may raise to end the move."""
        start = await self.read()
        _, strayed = farthest_axis(start.position, checked_from.position)
        if start.reference != checked_from.reference or strayed > 2 * self.tolerance:
            raise Refused(f"{self.mechanism.name} moved or was reset after its route was checked")
        region = self.last_known.region if self._is_tracked else None
        if region:  # First, since a reset or a crash may hide how far it gets.
            self.last_known.keep(region.swept(start.position, target))
        with self.untracked():
            end = await self._travel(start, target, watch)
        if region:
            self.last_known.keep(region.shifted(start.position, end.position))
        return end

    async def _travel(self, start: Reading, target: Position, watch: Callable[[], None]) -> Reading:
        await self.begin(partial(self.link.start_move, target))
        deadline = self._deadline(
            1.5 * self.driver.travel_time(apart(target, start.position)) + 2 * _ARRIVAL_S
        )
        profile_ended = False
        while True:
            overdue = self._clock.now() > deadline
            reading = await self._next_reading()
            worst, miss = farthest_axis(reading.position, target)
            is_lost = reading.reference != start.reference
            for axis, (fault, before) in enumerate(zip(reading.faults, start.faults, strict=True)):
                # A fault that was there at the start may be the switch that this move is leaving.
                if fault and fault != before:
                    cause = f"{fault}; {self.mechanism.not_homed}" if is_lost else fault
                    raise self._fell_short(axis, target, reading, cause)
            if is_lost:
                raise Refused(f"the controller was reset during the move; {self.mechanism.not_homed}")
            if not reading.moving and miss <= self.tolerance:
                return reading
            if not self.hand:
                watch()
            if overdue or (self.hand and not reading.moving):
                cause = "the move took too long" if reading.moving else "the controller reports idle"
                raise self._fell_short(worst, target, reading, reading.faults[worst] or cause)
            if not reading.moving and not profile_ended:
                profile_ended, deadline = True, self._deadline(_ARRIVAL_S)

    def _track(self, reading: Reading) -> None:
        region, last, here = self.last_known.region, self._last_unhomed, reading.position
        if self.is_homed:
            # While it moves, a reading may be of where the motion began.
            passed = region if region and reading.moving else ()
            self.last_known.keep(Region.around(here, *passed), may_wait=True)
            self._last_unhomed = None
        elif last is None or farthest_axis(last, here)[1] > self.tolerance:
            # The probe was moved by other means, or else the count was reset once more.
            if region and last:
                self.last_known.keep(region.swept(last, here))
            self._last_unhomed = here

    def _keep_memory(self) -> None:
        if self._remembering:
            self.inlet.outbox.note(f"{self.mechanism.note}_memory", self._remembering.memory())

    async def _ask_operator(self) -> None:
        """Prompt for a move by hand, once the journal has it, so that a crash cannot hide the move."""
        if not (self.hand and self.hand.prompt):
            return
        outbox = self.inlet.outbox
        number = outbox.notes.get("hand_moves", 0) + 1
        outbox.note("hand_moves", number)
        self._keep_memory()
        await outbox.committed()
        if outbox.error:
            raise Refused(f"a move by hand could not be recorded: {outbox.error}")
        self._prompt = {"number": number, "text": self.hand.prompt}

    async def read(self) -> Reading:
        async with self._reading_lock:
            asked = self._clock.now()
            try:
                async with asyncio.timeout(self._silence_s):
                    self.reading = reading = await self.link.read()
            except TimeoutError:
                raise LinkLost(f"silent for {self._silence_s:g} s") from None
            replied, inlet = self._clock.now(), self.inlet
            self._keep_memory()
            if self._is_tracked:
                self._track(reading)
            row = (*reading.position, *reading.counts, reading.moving)
            inlet.take(
                Block(np.array([row], inlet.stamper.stream.dtype), np.array([asked]), replied), replied
            )
            inlet.tell(self.mechanism.read(replied, asked, reading.position, reading.moving, self.trouble))
            return reading

    async def _next_reading(self) -> Reading:
        self._watching = True
        try:
            await self._clock.sleep(_POLL_S)
            return await self.read()
        finally:
            self._watching = False

    def _deadline(self, seconds: float) -> float:
        """Return when a wait ends, allowing for a busy machine's real delays. A hand is never hurried."""
        if self.hand:
            return math.inf
        return self._clock.now() + int((seconds + 0.2 * self._clock.rate) * NS)

    def _fell_short(self, axis: int, target: Position, reading: Reading, cause: str) -> Refused:
        show = self.mechanism.show
        return Refused(
            f"axis {self.mechanism.axes[axis]} is at {show(reading.position[axis])}, "
            f"not at its target of {show(target[axis])}: {cause}"
        )
