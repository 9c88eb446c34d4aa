"""A traverse on an Isel step motor controller (C142, iMC-S8), by its "@0" protocol over a serial port.

The controller has no variable to hold a reference. But a reset makes every count 0, so the driver never
lets it rest there, and holds the reference itself for as long as the counts are those that it expects.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, Refused
from wakesurvey.devices.links.serial_port import open_port
from wakesurvey.devices.traverse import AXES, NotFound, Position, Reading, TraverseLink, profile_time, three
from wakesurvey.devices.traverse.isel_config import SLOWEST, IselConfig
from wakesurvey.devices.traverse.isel_line import (
    DONE,
    LIMIT,
    MEANINGS,
    NO_AXES,
    STOPPED,
    Counts,
    IselLine,
    Refusal,
)
from wakesurvey.devices.traverse.isel_search import Moves, home_end, not_within, onto_switch

_AFTER_A_RESET: Counts = (0, 0, 0)
_MOST_COUNTS = 2**23 - 1
_QUIET_S = 0.05  # a USB adapter may hold a byte for 16 ms
_HOMING_S = 600.0
_RELEASE_M, _RELEASE_S = 0.005, 5.0
"""What a reference run that begins on its switch is allowed: that far at its speed, and that long besides."""
_WRONG_WAY = (
    "the reference run did not end at the switch that the axis had met. "
    "Check home_position against the limits, the sign of counts_per_m, and @0IR in startup"
)
_NOTHING_MOVED = frozenset("1357DGH")


@dataclass
class _Belief:
    """What the driver knows of the controller. It outlasts a connection."""

    reference: int = 0
    counts: Counts | None = None
    """Where it was last seen at rest; None from the start of a motion until it has been seen again."""
    shift: list[int] = field(default_factory=lambda: [0, 0, 0])
    """Steps that initialising took off the counts, which must not make the position jump."""
    is_initialised: bool = False

    def lose(self) -> None:
        self.reference, self.is_initialised = 0, False


@dataclass(frozen=True)
class _Motion:
    start: Counts
    goal: Counts
    axes: tuple[int, ...]
    overdue: float
    overrun: str = ""
    """What it means if a reference run is overdue, and so stopped; empty for any other motion."""


@dataclass(frozen=True)
class _Search:
    axis: int
    moves: Moves
    stops: int


def _travel_time(config: IselConfig, distances: Position, fastest: float) -> float:
    """Return the time [s] of one axis after another: no controller is slower, however it combines speeds."""
    scales = {axis: abs(config.counts_per_m[axis]) for axis in config.slots if distances[axis]}
    seconds = 0.0
    for axis, scale in scales.items():
        steps, coarsest = abs(distances[axis]) * scale, min(scales.values())
        seconds += profile_time(steps, fastest * coarsest, config.acceleration * coarsest)
    return seconds


class _IselLink:
    def __init__(
        self, line: IselLine, config: IselConfig, belief: _Belief, rate: float, home_ways: Mapping[int, int]
    ) -> None:
        self._line, self._config, self._belief, self._rate = line, config, belief, rate
        self._home_ways = home_ways
        self._bounds: dict[int, tuple[float, float]] = {}
        self._search: _Search | None = None
        """The moves that are left before a reference run. Each reading at rest starts the next."""
        self._not_found = ""
        """Why the last homing has failed, if it has."""
        self._slots = config.slots
        self._turn = asyncio.Lock()
        self._motion: _Motion | None = None
        self._ended: str | None = None
        """The reply to the last motion."""
        self._homed: int | None = None
        self._faults = ["", "", ""]
        self._is_lost_unread = False

    @property
    def is_moving(self) -> bool:
        return self._motion is not None and self._ended is None

    @property
    def _is_searching(self) -> bool:
        return self._search is not None and self._search.stops == self._line.stops

    async def read(self) -> Reading:
        async with self._turn:
            counts = await self._poll()
            while self._is_searching and not self.is_moving:
                await self._carry_on(counts, self._ended)
                counts = await self._poll()
        config, self._is_lost_unread = self._config, False
        place, own = list(config.home_position), [0, 0, 0]
        for axis, slot in self._slots.items():
            own[axis] = counts[slot]
            place[axis] += (counts[slot] + self._belief.shift[slot]) / config.counts_per_m[axis]
        return Reading(three(place), three(own), self.is_moving, self._belief.reference, three(self._faults))

    async def start_move(self, target: Position) -> None:
        stops = self._line.stops
        async with self._turn:
            counts = await self._at_rest()
            if self._is_lost_unread:
                raise Refused(f"{self._line.name} has been reset or stopped since its position was read")
            self._goal(target)  # A target that is refused must change nothing.
            start = await self._initialised(counts)
            await self._move(start, self._goal(target), stops, self._config.speed)

    async def bound_search(self, axis: int, back: float, forth: float) -> None:
        self._bounds[axis] = back, forth

    async def start_homing(self, axis: int) -> None:
        if axis not in self._slots:
            return
        config, stops, bounds = self._config, self._line.stops, self._bounds.pop(axis, None)
        scale, speed = abs(config.counts_per_m[axis]), config.home_speed
        async with self._turn:
            counts = await self._at_rest()
            self._homed, self._not_found = None, ""
            if bounds is None:
                await self._reference_run(
                    axis, counts, speed, _HOMING_S, stops, not_within(_HOMING_S * speed)
                )
            elif way := self._home_ways[axis]:
                reach = int(min(bounds[way * config.counts_per_m[axis] > 0] * scale, _MOST_COUNTS // 2))
                self._search = _Search(axis, onto_switch(way, scale, reach), stops)
                await self._carry_on(counts, None)
            else:
                distance = max(bounds)
                await self._reference_run(axis, counts, speed, distance / speed, stops, not_within(distance))

    async def finish_homing(self, axis: int) -> None:
        async with self._turn:
            await self._at_rest()
            if axis in self._slots and self._homed != axis:
                cause = self._not_found or MEANINGS.get(self._ended or "", "its count is not 0")
                raise Refused(f"{self._line.name} did not find the home of {AXES[axis]}: {cause}")

    async def set_reference(self, reference: int) -> None:
        stops = self._line.stops
        async with self._turn:
            if not reference:
                self._belief.lose()
                return
            if await self._at_rest() == _AFTER_A_RESET:
                await self._move(
                    await self._initialised(_AFTER_A_RESET), self._resting(), stops, self._config.speed
                )
                while self.is_moving:
                    await self._poll(self._line.quiet_s)
                if await self._poll() != self._resting():
                    cause = MEANINGS.get(self._ended or "", "its count did not follow")
                    raise Refused(f"{self._line.name} did not take its rest_step: {cause}")
            self._belief.reference, self._is_lost_unread = reference, False

    async def stop(self) -> None:
        self._line.send_stop()
        async with self._turn:
            await self._poll()

    async def _at_rest(self) -> Counts:
        counts = await self._poll()
        if self.is_moving or self._is_searching:
            raise Refused(f"{self._line.name} is still moving")
        return counts

    async def _carry_on(self, counts: Counts, ended: str | None) -> None:
        """Start the search's next move, or the reference run once it stands on its switch."""
        # It stays so if this call is cancelled, since the move may or may not have begun.
        search, self._search, self._not_found = self._search, None, "the search was cut short"
        assert search
        axis, config = search.axis, self._config
        try:
            if ended not in (None, DONE, LIMIT):
                raise NotFound(MEANINGS[ended])
            steps = next(search.moves) if ended is None else search.moves.send(ended == LIMIT)
        except NotFound as error:
            self._not_found = str(error)
            return
        except StopIteration:
            # Slowly, since it may yet run the wrong way.
            speed = max(config.home_speed / 5, SLOWEST / abs(config.counts_per_m[axis]))
            most_s = _RELEASE_M / speed + _RELEASE_S
            await self._reference_run(axis, counts, speed, most_s, search.stops, _WRONG_WAY)
            return
        start = await self._initialised(counts)
        goal = three(count + steps * (slot == self._slots[axis]) for slot, count in enumerate(start))
        await self._move(start, goal, search.stops, config.home_speed)
        self._search, self._not_found = search, ""

    async def _reference_run(
        self, axis: int, counts: Counts, speed: float, most_s: float, stops: int, overrun: str
    ) -> None:
        line, slot, start = self._line, self._slots[axis], await self._initialised(counts)
        steps = round(abs(speed * self._config.counts_per_m[axis]))
        speeds = f"{steps},{steps},{steps}"
        if not (await line.offer(f"Id {speeds},{steps}") or await line.offer(f"d{speeds}")):
            await line.order(f"d{speeds},{steps}")
        goal = three(0 if each == slot else count for each, count in enumerate(start))
        self._not_found, overdue = "", time.monotonic() + most_s / self._rate
        await self._begin(f"R{1 << slot}", _Motion(start, goal, (axis,), overdue, overrun), stops)

    async def _poll(self, wait_s: float = 0.0) -> Counts:
        """Return the counts. In a motion, give its start: a query might be ignored, or answered for it."""
        belief, motion = self._belief, self._motion
        if motion and self._ended is None:
            self._ended = await self._line.ending(wait_s)
            if self._ended is None and motion.overrun and time.monotonic() > motion.overdue:
                self._line.send_stop()
                self._not_found = motion.overrun
                self._ended = await self._line.ending(0)
            if self._ended is None:
                if time.monotonic() > motion.overdue:
                    raise self._line.fail(LinkLost(f"{self._line.name} never said that its move had ended"))
                return motion.start
        counts = await self._counts()
        if motion:
            self._conclude(motion, counts)
        elif counts != belief.counts and (counts := await self._counts()) != belief.counts:
            # It was asked twice, since with no checksum one wrong digit would cost a homing.
            belief.lose()
            belief.shift, self._homed, self._is_lost_unread = [0, 0, 0], None, belief.counts is not None
        belief.counts, self._motion = counts, None
        return counts

    async def _counts(self) -> Counts:
        try:
            return await self._line.counts()
        except Refusal as refusal:
            self._belief.lose()
            if refusal.code != NO_AXES:
                raise
        await self._line.order("7")
        return await self._line.counts()

    def _conclude(self, motion: _Motion, counts: Counts) -> None:
        code = self._ended or DONE
        if code == DONE:
            is_known = counts == motion.goal
        elif code == STOPPED:
            ends = zip(motion.start, counts, motion.goal, strict=True)
            on_the_way = all(min(start, goal) <= count <= max(start, goal) for start, count, goal in ends)
            is_known = self._config.stop_keeps_position and on_the_way and counts != _AFTER_A_RESET
        else:
            is_known = code in _NOTHING_MOVED and counts == motion.start
        if code != DONE and not (code == STOPPED and is_known):
            # The reply does not say whose switch it was.
            others = [AXES[axis] for axis in motion.axes] if code == LIMIT and motion.axes[1:] else []
            for axis in motion.axes:
                self._faults[axis] = MEANINGS[code] + (f", on {' or '.join(others)}" if others else "")
        if code == LIMIT and motion.overrun:
            self._not_found = f"{MEANINGS[LIMIT]}, and the home switch was not found: check it and its cable"
        if not is_known:
            self._belief.lose()
            self._is_lost_unread = True
        elif motion.overrun and code == DONE:
            self._homed = motion.axes[0]
            self._belief.shift[self._slots[self._homed]] = 0

    async def _initialised(self, before: Counts) -> Counts:
        """Initialise if the position is unknown, since that may clear the counts, and return the counts.

        `before` is the caller's own reading: a later one could hide a reset from the caller's checks.
        """
        belief = self._belief
        # A power cycle does not show while every count is 0.
        if belief.reference or (belief.is_initialised and before != _AFTER_A_RESET):
            return before
        await self._line.order("7")
        for command in self._config.startup:
            await self._line.order(command.removeprefix("@0"))
        # Or an iMC-S8 would refuse the jog by which an operator gets clear before homing.
        await self._line.offer("N7")
        belief.counts = after = await self._line.counts()
        belief.shift = [
            shift + old - new for shift, old, new in zip(belief.shift, before, after, strict=True)
        ]
        belief.is_initialised = True
        return after

    def _goal(self, target: Position) -> Counts:
        config, goal = self._config, list(self._belief.counts or _AFTER_A_RESET)
        for axis, (name, home) in enumerate(zip(AXES, config.home_position, strict=True)):
            if (slot := self._slots.get(axis)) is None:
                if not math.isclose(target[axis], home, abs_tol=1e-6):
                    raise Refused(
                        f"the rig gives {self._line.name} no {name} axis, so {name} must be {home:g} m"
                    )
                continue
            steps = (target[axis] - home) * config.counts_per_m[axis] - self._belief.shift[slot]
            if not abs(steps) <= _MOST_COUNTS:
                raise Refused(f"{name} = {target[axis]:g} m is beyond what {self._line.name} can count")
            goal[slot] = round(steps)
        return self._resting() if self._belief.reference and not any(goal) else three(goal)

    def _resting(self) -> Counts:
        first = next(iter(self._slots.values()))
        return three(self._config.rest_step * (slot == first) for slot in range(3))

    async def _move(self, start: Counts, goal: Counts, stops: int, speed: float) -> None:
        """Start a move. Being relative, it goes the checked way even after a reset at the last moment."""
        config, steps = self._config, [there - here for here, there in zip(start, goal, strict=True)]
        going = tuple(axis for axis, slot in self._slots.items() if steps[slot])
        if not going:
            self._faults = ["", "", ""]
            return
        # Any axis may be given another's rate, so all get that of the one with the longest step.
        coarsest = min(abs(config.counts_per_m[axis]) for axis in going)
        await self._line.offer(f"J{round(config.acceleration * coarsest / 1000)}")
        await self._line.offer("z1")
        pairs = ",".join(f"{each},{round(speed * coarsest)}" for each in steps)
        metres = three(
            steps[self._slots[a]] / config.counts_per_m[a] if a in going else 0.0 for a in range(3)
        )
        most_s = 2 * _travel_time(config, metres, speed) + 2
        overdue = time.monotonic() + most_s / self._rate + config.timeout_s
        await self._begin(f"A {pairs},0,{SLOWEST}", _Motion(start, goal, going, overdue), stops)

    async def _begin(self, command: str, motion: _Motion, stops: int) -> None:
        await self._line.begin(command, stops)
        self._motion, self._ended, self._homed, self._belief.counts = motion, None, None, None
        self._faults = ["", "", ""]
        await self._poll(self._line.quiet_s)
        if self._ended and self._ended not in (DONE, STOPPED, LIMIT):
            self._faults = ["", "", ""]
            raise Refusal(self._line.name, f"@0{command}", self._ended)


class IselTraverse:
    kind = "traverse"
    Config = IselConfig

    def __init__(self, config: IselConfig, clock: Clock) -> None:
        self.home = config.home_position
        self._config, self._rate = config, clock.rate
        self._belief, self._letters = _Belief(), config.axes.replace("-", "")
        self._home_ways = dict.fromkeys(config.slots, -1)
        """The way to each axis's home switch in counts; 0 if that is not at an end of its travel."""

    def take_limits(self, spans: Sequence[tuple[float, float]]) -> None:
        for axis in self._home_ways:
            end = home_end(self.home[axis], *spans[axis])
            self._home_ways[axis] = end if self._config.counts_per_m[axis] > 0 else -end

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator[TraverseLink]:
        config = self._config
        async with open_port("the Isel controller", config.serial, config) as connection:
            braking_s = max(config.speed, config.home_speed) / config.acceleration / self._rate
            line = IselLine(connection, config.timeout_s, braking_s, max(_QUIET_S / self._rate, 0.003))
            link = _IselLink(line, config, self._belief, self._rate, self._home_ways)
            # While an earlier connection's move goes on, it may answer nothing.
            line.send_stop()
            await line.get_in_step()
            try:
                yield link
            finally:
                line.fail(LinkLost(f"the link to {line.name} has been closed"))
                if link.is_moving:
                    with contextlib.suppress(DeviceError):
                        line.send_stop()

    def travel_time(self, distances: Position) -> float:
        return _travel_time(self._config, distances, self._config.speed)

    def memory(self) -> dict[str, Any]:
        reference, counts = self._belief.reference, self._belief.counts
        if not (reference and counts):
            return {}
        return {"isel": 1, "reference": reference, "counts": list(counts), "homed": self._letters}

    def recall(self, memory: Mapping[str, Any]) -> None:
        # An axis that the rig has gained since has never been to its switch.
        if memory.get("isel") == 1 and set(self._letters) <= set(memory.get("homed", "")):
            self._belief.reference, self._belief.counts = memory["reference"], three(memory["counts"])
