"""Up to three axes of a Galil DMC, linear or rotary, as a `Traverse`."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, Refused
from wakesurvey.devices.traverse import NotFound, Position, Reading, TraverseLink, profile_time, three
from wakesurvey.devices.traverse.galil_commands import CommandQueue
from wakesurvey.devices.traverse.galil_limit_search import LimitSearch, Moves
from wakesurvey.devices.traverse.galil_replies import AT_EDGE, HOMED, LIMIT_STOPS, STOPPED, AxisState
from wakesurvey.devices.traverse.galil_soft_limits import narrow, restore, soft_limits
from wakesurvey.devices.traverse.galil_stage import LETTERS, MOST_COUNTS, Stage

_FASTEST_SAMPLES_PER_S = 32_000
"""A generous bound on how fast `TIME` counts; by default it is 1,024."""
_FARTHEST = 2**30
"""The longest search in counts. The controller refuses a move that is longer than it can count."""


class _SampleCounter:
    """Follows the controller's `TIME` from one connection to the next."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._last: tuple[int, int] | None = None

    def restarted(self, samples: int) -> bool:
        """Say whether the count has fallen, other than by overflowing at 2³¹ or 2³²."""
        if self._last is None or samples >= self._last[0]:
            return False
        elapsed_s = (self._clock.now() - self._last[1]) / 1e9
        return (samples - self._last[0]) % 2**31 > (elapsed_s + 1) * _FASTEST_SAMPLES_PER_S

    def note(self, samples: int) -> None:
        self._last = samples, self._clock.now()


@dataclass
class _Search:
    """An axis's last homing or edge search."""

    start: int
    stops: int
    """How many stops there had been when it began."""
    moves: Moves | None = None
    """What is left of a search for a limit switch. Each reading at rest starts the next move."""
    failure: str = ""


class _GalilLink:
    def __init__(self, commands: CommandQueue, stage: Stage, counter: _SampleCounter) -> None:
        self._commands = commands
        self._stage = stage
        self._motors = stage.motors
        self._counter = counter
        self._turn = asyncio.Lock()
        """The lock of every call but `stop`, so that `TC` explains the caller's own refusal."""
        self._stops = 0
        self._reference_read: int | None = None
        self._unsettled: tuple[int, ...] | None = None
        """The last counts seen since a motion began, until they are seen to stand still."""
        self._bounds: dict[int, tuple[float, float]] = {}
        self._searches: dict[int, _Search] = {}
        self._narrowed: set[int] = set()
        """The axes whose soft limits may not be the lab's."""
        self._has_commanded = False
        # 73 characters of the 80 allowed. BG is first, so that an axis seen at rest has its final position.
        kinds = ("BG", "TD" if stage.stepper else "TP", "SC", "TS")
        self._operands = [f"_{kind}{motor.letter}" for kind in kinds for motor in stage.motors.values()]
        self._operands += ["TIME", stage.reference]

    async def set_formats(self) -> None:
        with contextlib.suppress(Refused):
            await self._commands.order("EO 0")  # Echo may be a setting of the serial port alone.
        for command in ("PF 10.0", "VF 10.4", "LZ 1"):
            await self._commands.order(command)
        await self._commands.ask("TC 1")  # An earlier connection may have left an error latched.

    async def read(self) -> Reading:
        async with self._turn:
            axes, reference = await self._poll()
            moving = self._is_moving(axes)
            for axis in [] if moving else self._searching():
                await self._carry_on(axis, axes)
                moving = bool(self._searching())
        self._reference_read = reference
        position, counts, faults = [0.0] * 3, [0] * 3, [""] * 3
        for axis, state in axes.items():
            scale = self._motors[axis].scale
            position[axis], counts[axis] = state.counts / scale + 0.0, state.counts
            if axis not in self._searching():
                faults[axis] = state.fault(scale > 0, self._stage.limits_inverted)
        return Reading(three(position), three(counts), moving, reference, three(faults))

    async def start_move(self, target: Position) -> None:
        stops = self._stops
        for axis, name in enumerate(self._stage.names):
            if axis not in self._motors and target[axis] != 0:
                raise Refused(f"the rig gives {self._commands.name} no {name} axis, so {name} must be 0")
        counts = {axis: self._counts(axis, target[axis]) for axis in self._motors}
        self._take_command()
        async with self._turn:
            axes, reference = await self._poll()
            if self._reference_read not in (None, reference):
                raise Refused(f"{self._commands.name} has been reset since its position was read")
            self._require_rest(axes, axes)
            going = {axis: count for axis, count in counts.items() if count != axes[axis].counts}
            if going:
                await self._begin(axes, list(going), self._stage.speed, f"PA {self._fields(going)}", stops)

    async def bound_search(self, axis: int, back: float, forth: float) -> None:
        self._bounds[axis] = back, forth

    async def start_homing(self, axis: int) -> None:
        if axis in self._motors:
            await self._seek("HM", axis, self._stage.home_speed)

    async def finish_homing(self, axis: int) -> None:
        if axis not in self._motors:
            return
        async with self._turn:
            await self._found("home", axis, HOMED)
            home = self._counts(axis, self._motors[axis].home)
            await self._commands.order(f"DP{self._letters([axis])}={home}")
            self._unsettled = None

    async def start_edge_search(self, axis: int, share: float) -> None:
        await self._seek("FE", axis, share * self._stage.home_speed)

    async def finish_edge_search(self, axis: int) -> bool:
        async with self._turn:
            state = await self._found("home switch", axis, AT_EDGE)
        way = self._motors[axis].home_limit
        return state.on_limit(way, self._stage.limits_inverted) if way else state.home_input

    async def set_reference(self, reference: int) -> None:
        async with self._turn:
            await self._commands.order(f"{self._stage.reference}={reference:d}")

    async def stop(self) -> None:
        self._stops += 1
        # With no axis named, ST would also end the programs that the controller runs for the lab.
        await self._commands.order(f"ST {self._letters(self._motors)}")
        self._take_command()
        if self._narrowed:
            # The stop has been accepted, so it has not failed if this does. The next poll tries again.
            with contextlib.suppress(DeviceError):
                async with self._turn:
                    await self._poll()

    def _take_command(self) -> None:
        """Own the limits that a dead host may have left. A link that only reads must leave them alone."""
        if not self._has_commanded:
            self._has_commanded, self._narrowed = True, set(self._motors)

    async def _seek(self, verb: str, axis: int, speed: float) -> None:
        stops, motor, bounds = self._stops, self._motors[axis], self._bounds.pop(axis, None)
        reaches = [int(min(each * abs(motor.scale), _FARTHEST)) for each in bounds or (math.inf, math.inf)]
        down, up = reaches if motor.scale > 0 else reaches[::-1]
        self._take_command()
        async with self._turn:
            axes, _ = await self._poll()
            self._require_rest(axes, [axis])
            here = axes[axis].counts
            self._searches[axis] = search = _Search(here, stops)
            if motor.home_limit:
                low, high = await soft_limits(self._commands, motor.letter)
                end = min(here + up, high) if motor.home_limit > 0 else max(here - down, low)
                limit = LimitSearch(self._stage, motor, end)
                search.moves = limit.home(axes[axis]) if verb == "HM" else limit.cross(axes[axis], speed)
                await self._carry_on(axis, axes, is_first=True)
                if search.failure:
                    raise self._not_found("home", axis, search.failure)
                return
            if bounds:
                # Braking only begins at a soft limit. From rest it takes no longer than the way there.
                braking = motor.braking_counts(speed, self._stage.acceleration) + 1
                down, up = (max(reach - braking, reach // 2) for reach in (down, up))
                self._narrowed.add(axis)
                await narrow(self._commands, motor.letter, here - down, here + up)
            try:
                await self._begin(axes, [axis], speed, f"{verb} {motor.letter}", stops)
            except Refused:
                await self._poll()  # which puts the lab's limits back
                raise

    def _searching(self) -> list[int]:
        """Return the axes whose search for a limit switch goes on."""
        return [axis for axis, each in self._searches.items() if each.moves and each.stops == self._stops]

    async def _carry_on(self, axis: int, axes: Mapping[int, AxisState], is_first: bool = False) -> None:
        """Start the next move of a search for a limit switch, or note how the search has ended."""
        search = self._searches[axis]
        # It stays so if this call is cancelled, since the move may or may not have begun.
        moves, search.moves, search.failure = search.moves, None, "the search was cut short"
        assert moves
        try:
            move = next(moves) if is_first else moves.send(axes[axis])
            await self._begin(
                axes, [axis], move.speed, f"PA {self._fields({axis: move.target})}", search.stops
            )
        except StopIteration:
            search.failure = ""
        except (NotFound, Refused) as error:
            search.failure = str(error)
        else:
            search.moves, search.failure = moves, ""

    async def _found(self, what: str, axis: int, stop_code: int) -> AxisState:
        axes, _ = await self._poll()
        self._require_rest(axes, [axis])
        state, search = axes[axis], self._searches.pop(axis, None)
        if not self._motors[axis].home_limit:
            cause = "" if state.stop_code == stop_code else self._why_not(axis, state, search)
        elif search is None or search.moves:
            cause = "the search was stopped"
        else:
            cause = search.failure
        if cause:
            raise self._not_found(what, axis, cause)
        return state

    def _why_not(self, axis: int, state: AxisState, search: _Search | None) -> str:
        if search is None or (way := LIMIT_STOPS.get(state.stop_code)) is None:
            return state.how_stopped()
        within = self._stage.within(abs((state.counts - search.start) / self._motors[axis].scale))
        cause = f"{state.how_stopped()}. The home switch was not found {within}"
        if state.on_limit(way, self._stage.limits_inverted):
            cause += ", or set the rig's home_switch if the axis has only limit switches"
        return cause

    def _not_found(self, what: str, axis: int, cause: str) -> Refused:
        return Refused(f"{self._commands.name} did not find the {what} of {self._stage.names[axis]}: {cause}")

    def _is_moving(self, axes: Mapping[int, AxisState]) -> bool:
        moving = any(axis.running for axis in axes.values())
        if self._stage.stepper:
            steps = tuple(axis.counts for axis in axes.values())
            # The smoothing filter goes on sending steps after the profile has ended.
            moving = moving or self._unsettled not in (None, steps)
            self._unsettled = steps if moving else None
        return moving

    async def _poll(self) -> tuple[dict[int, AxisState], int]:
        try:
            values = await self._commands.integers(self._operands)
        except Refused:
            try:
                await self._commands.ask(f"MG {self._stage.reference}")
            except Refused:
                await self._start_afresh()
            values = await self._commands.integers(self._operands)
        *states, samples, reference = values
        if self._counter.restarted(samples):
            await self._start_afresh()
            reference = 0
        self._counter.note(samples)
        axes = {axis: AxisState(*states[i :: len(self._motors)]) for i, axis in enumerate(self._motors)}
        for axis in sorted(self._narrowed):
            if not axes[axis].running or axes[axis].stop_code == STOPPED:
                await restore(self._commands, self._motors[axis].letter)
                self._narrowed.remove(axis)
        return axes, reference

    async def _start_afresh(self) -> None:
        """After a reset: define the reference as 0, even if one was burnt in, so that polls succeed."""
        for search in self._searches.values():
            search.moves, search.failure = None, "the controller was reset"
        await self.set_formats()
        await self._commands.order(f"{self._stage.reference}=0")

    async def _begin(
        self, axes: Mapping[int, AxisState], going: list[int], speed: float, aim: str, stops: int
    ) -> None:
        # The profile is sent each time: homing, a reset or another program may have changed it.
        motors = {axis: self._motors[axis] for axis in going}
        speeds = self._fields({axis: motor.speed_counts(speed) for axis, motor in motors.items()})
        ramps = self._fields({a: motor.ramp_counts(self._stage.acceleration) for a, motor in motors.items()})
        off = self._letters([axis for axis in going if axes[axis].motor_off])
        switch_on = [f"SH {off}"] if off else []
        for command in (
            *switch_on,
            f"SP {speeds}",
            f"AC {ramps}",
            f"DC {ramps}",
            aim,
            f"BG {self._letters(going)}",
        ):
            # Nothing is awaited between this check and the write, so BG can never follow a stop's ST.
            if self._stops != stops:
                raise Refused(f"{self._commands.name} was told to stop before the motion began")
            await self._commands.order(command)
        self._unsettled = tuple(axis.counts for axis in axes.values())

    def _require_rest(self, axes: Mapping[int, AxisState], which: Iterable[int]) -> None:
        searching = self._searching()
        if running := [self._stage.names[axis] for axis in which if axes[axis].running or axis in searching]:
            raise Refused(f"{self._commands.name} is still moving {' and '.join(running)}")

    def _counts(self, axis: int, position: float) -> int:
        counts, stage = position * self._motors[axis].scale, self._stage
        if not abs(counts) <= MOST_COUNTS:
            asked = f"{stage.names[axis]} = {position:g} {stage.unit}"
            raise Refused(f"{asked} is beyond what {self._commands.name} can count")
        return round(counts)

    def _letters(self, axes: Iterable[int]) -> str:
        return "".join(sorted(self._motors[axis].letter for axis in axes))

    def _fields(self, values: Mapping[int, int]) -> str:
        """Return arguments such as `1000,,3000`. The controller leaves an empty field's axis as it is."""
        by_letter = {self._motors[axis].letter: str(value) for axis, value in values.items()}
        return ",".join(by_letter.get(letter, "") for letter in LETTERS).rstrip(",")


class GalilAxes:
    """The base of both Galil drivers. An axis with no motor reads 0, and homing it does nothing."""

    def __init__(self, stage: Stage, clock: Clock) -> None:
        self.home = three([stage.motors[axis].home if axis in stage.motors else 0.0 for axis in range(3)])
        self._stage = stage
        self._counter = _SampleCounter(clock)

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator[TraverseLink]:
        stage = self._stage
        async with tcp.connect("the Galil controller", stage.host, stage.port, stage.timeout_s) as connection:
            commands = CommandQueue(connection, stage.timeout_s)
            listening = asyncio.create_task(commands.listen())
            try:
                link = _GalilLink(commands, stage, self._counter)
                await link.set_formats()
                yield link
            finally:
                commands.fail(LinkLost(f"the link to {connection.name} has been closed"))
                listening.cancel()
                await asyncio.wait([listening])

    def travel_time(self, distances: Position) -> float:
        """Return the time [s] of the slowest axis."""
        times = []
        for axis, motor in self._stage.motors.items():
            speed, ramp = motor.speed_counts(self._stage.speed), motor.ramp_counts(self._stage.acceleration)
            times.append(profile_time(abs(distances[axis] * motor.scale), speed, ramp))
        return max(times)
