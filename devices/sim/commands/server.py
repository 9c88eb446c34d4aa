"""The control port: one JSON object a line, each way. It reports the truth and injects faults."""

import asyncio
import json
import math
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, validate_call

from wakesurvey.devices.sim.commands.ldv import Ldv, LdvCommands, Reply
from wakesurvey.devices.sim.commands.pitot import PitotCommands
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.galil import Controller
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_DEGREE, COUNTS_PER_METRE, Axis, Switch
from wakesurvey.devices.sim.physics.carriage import Signal
from wakesurvey.devices.sim.ports.tcp import Connection, Faults, Port

LONGEST_LINE = 4096

Instrument = str
Sampler = Literal["ldv_a", "ldv_b", "scanner"]
AxisName = Literal["x", "y", "z"]
AnyAxis = Literal["x", "y", "z", "roll", "yaw", "pitch"]
Seconds = Annotated[float, Field(gt=0, le=3600)]
Count = Annotated[int, Field(ge=1, lt=2**31)]


class Commands:
    """The general commands. Each public method is one, and its signature checks the arguments."""

    def __init__(self, facility: Facility) -> None:
        self._facility = facility
        self._now = facility.timeline.now
        self._carriage = facility.carriage
        self._controller = facility.controller

    async def state(self) -> Reply:
        now, facility, axes = self._now(), self._facility, self._controller.axes
        for sampler in facility.samplers.values():
            sampler.ledger.flush()
        turned = np.array([axis.track.at(now).position for axis in facility.rotary.axes])
        return {
            "time": now,
            "phase": self._carriage.phase(now),
            "speed": self._carriage.speed(now),
            "passes": self._carriage.passes(now),
            "position": [axis.track.at(now).position / COUNTS_PER_METRE for axis in axes],
            "moving": any(axis.moving(now) for axis in axes),
            "angles": facility.rake.angles(turned).tolist(),
            "turning": any(axis.moving(now) for axis in facility.rotary.axes),
            "sent": {name: sampler.ledger.count for name, sampler in facility.samplers.items()},
            "clients": {port.name: len(port.connections) for port in facility.ports},
            "begins": self._controller.begins,
            "last_stop_ns": self._controller.last_stop_ns,
            "programs": {name: each.program_running for name, each in facility.controllers.items()},
            "soft_limits": {
                name: [self._axis(name).values[verb] for verb in ("BL", "FL")] for name in get_args(AnyAxis)
            },
        }

    async def errors(self) -> Reply:
        facility = self._facility
        rake, transducers = facility.rake, facility.scanner.transducers
        processors = {
            name: {
                "frequency_gain": ldv.frequency_gain,
                "fringe_spacing": ldv.fringe_spacing.tolist(),
                "offset": ldv.offset.tolist(),
                "transit_exponent": ldv.transit_exponent,
                "tilt_deg": ldv.setup.tilt_error_deg.tolist(),
                "target_bias": ldv.setup.target_bias.tolist(),
            }
            for name, ldv in facility.processors.items()
        }
        return processors | {
            "speed_scale": facility.speed_scale,
            "transducer_gain": transducers.gain.tolist(),
            "known_head_scale": transducers.head_scale,
            "mounting_speed": rake.reads.tolist(),
            "mounting_deg": rake.mounting_error_deg.tolist(),
            "roll_deg": rake.roll_error_deg,
            "head_position": rake.position_error.tolist(),
            "displacement": rake.displacement,
            "hole_spacing": rake.hole_spacing,
        }

    async def model(self, fitted: bool) -> None:
        self._facility.flow.fitted = fitted

    async def rate(self, rate: Annotated[float, Field(gt=0, le=200)]) -> None:
        self._facility.timeline.set_rate(rate)

    async def start(self, passes: Count | None = None) -> None:
        self._carriage.start(self._now(), passes)

    async def hold(self) -> None:
        self._carriage.hold(self._now())

    async def heal(self, instrument: Instrument | None = None) -> None:
        for name in [instrument] if instrument else self._facility.instruments:
            ports = self._ports(name)
            self._facility.instruments[name].heal()
            for port in ports:
                port.faults.clear()
                for connection in port.connections:
                    connection.release()
                await port.plug()

    async def unplug(self, instrument: Instrument) -> None:
        for port in self._ports(instrument):
            port.unplug()

    async def silent(self, instrument: Instrument) -> None:
        self._faults(instrument).silent = True

    async def garbage(self, instrument: Instrument, count: Count | None = None) -> None:
        self._faults(instrument).garbled_messages = count or math.inf

    async def split(self, instrument: Instrument) -> None:
        self._faults(instrument).split = True

    async def clump(self, instrument: Instrument, seconds: Seconds = 0.25) -> None:
        self._faults(instrument).clump_s = seconds

    async def late(self, instrument: Instrument, seconds: Seconds) -> None:
        self._faults(instrument).late_s = seconds

    async def skip(self, instrument: Sampler, count: Count) -> None:
        self._facility.samplers[instrument].skip(count)

    async def drift(self, instrument: Sampler, ppm: Annotated[float, Field(ge=-1e5, le=1e5)]) -> None:
        self._facility.samplers[instrument].drift(ppm)

    async def wrap(self, instrument: Ldv, seconds: Seconds = 5.0, bursts: Count | None = None) -> None:
        # On a live connection the jump would itself be a fault, and hide the wrap.
        self._ports(instrument)[0].drop_clients()
        self._facility.processors[instrument].wrap_soon(seconds, bursts)

    async def seeding(
        self, instrument: Ldv | None = None, factor: Annotated[float, Field(ge=0, le=10)] = 0.05
    ) -> None:
        for name, processor in self._facility.processors.items():
            if instrument in (None, name):
                processor.seeding = factor

    async def reset(self, drop: bool = True, instrument: Literal["traverse", "rotary"] = "traverse") -> None:
        self._facility.controllers[instrument].reset()
        if drop:
            self._ports(instrument)[0].drop_clients()

    async def limit(self, axis: AnyAxis | None = None) -> None:
        self._owner(axis).trap = "switch", self._axis(axis) if axis else None

    async def dead_switch(
        self, axis: AnyAxis, stuck: Literal["off", "on"] = "off", switch: Switch = "home"
    ) -> None:
        self._axis(axis).kill_switch(self._owner(axis).catch_up(), switch, stuck == "on")

    async def following_error(self, axis: AnyAxis | None = None) -> None:
        self._owner(axis).trap = "stall", self._axis(axis) if axis else None

    async def nudge(self, axis: AxisName, distance: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.001) -> None:
        now = self._controller.catch_up()
        if self._axis(axis).moving(now):
            raise ValueError(f"axis {axis} is moving, and can be nudged only at rest")
        self._axis(axis).nudge(now, round(distance * COUNTS_PER_METRE))

    async def slip(
        self, axis: AnyAxis, distance: Annotated[float, Field(ge=-10, le=10)] = 0.001, coupling: bool = False
    ) -> None:
        owner = self._owner(axis)
        now, is_linear = owner.catch_up(), owner is self._controller
        if self._axis(axis).moving(now):
            raise ValueError(f"axis {axis} is moving, and can slip only at rest")
        if is_linear and abs(distance) > 0.1:
            raise ValueError(f"axis {axis} can slip by 0.1 m at most, not {distance:g} m")
        counts = round(distance * (COUNTS_PER_METRE if is_linear else COUNTS_PER_DEGREE))
        self._axis(axis).slip(now, counts, coupling)

    async def dip(self, depth: Annotated[float, Field(gt=0, le=1)] = 0.1, seconds: Seconds = 3.0) -> None:
        self._carriage.dip(self._now(), depth, seconds)

    async def wrong_speed(self, factor: Annotated[float, Field(ge=0.01, le=3)] = 0.9) -> None:
        self._carriage.run_next_pass_at(self._now(), factor)

    async def tell(
        self, instrument: Instrument, action: str, arguments: dict[str, Any] | None = None
    ) -> Reply:
        if instrument not in (fitted := self._facility.fitted):
            raise ValueError(
                f"instrument: {instrument!r} is not among those fitted: {', '.join(fitted) or 'none'}"
            )
        return fitted[instrument].command(action, arguments or {}) or {}

    async def drive(self, speed: Annotated[float, Field(ge=-30, le=30)], seconds: Seconds) -> None:
        self._carriage.drive(self._now(), speed, seconds)

    async def speed_signal(self, signal: Signal) -> None:
        self._carriage.signal = signal

    def _ports(self, instrument: str) -> Sequence[Port]:
        if instrument not in (known := self._facility.instruments):
            raise ValueError(f"instrument: there is no {instrument!r}, only {', '.join(known)}")
        return known[instrument].ports

    def _faults(self, instrument: str) -> Faults:
        if not (ports := self._ports(instrument)):
            raise ValueError(f"instrument: {instrument} has no cable")
        return ports[0].faults

    def _owner(self, name: AnyAxis | None) -> Controller:
        return self._facility.rotary if name in ("roll", "yaw", "pitch") else self._controller

    def _axis(self, name: AnyAxis) -> Axis:
        return self._owner(name).axes[get_args(AnyAxis).index(name) % 3]


class ControlServer:
    def __init__(self, facility: Facility) -> None:
        self._facility = facility
        groups = Commands(facility), LdvCommands(facility), PitotCommands(facility)
        checked = validate_call(config=ConfigDict(strict=True, allow_inf_nan=False))
        self._commands: dict[str, Callable[..., Awaitable[Reply | None]]] = {
            name: checked(getattr(group, name))
            for group in groups
            for name in vars(type(group))
            if not name.startswith("_")
        }

    async def serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        rest = b""
        while data := await reader.read(LONGEST_LINE):
            *lines, rest = (rest + data).split(b"\n")
            rest = rest[: LONGEST_LINE + 1]
            for line in lines:
                try:
                    reply = await self._run(line) or {}
                except ValueError as error:
                    reply = {"error": str(error)}
                connection.send(json.dumps(reply).encode() + b"\n")

    async def _run(self, line: bytes) -> Reply | None:
        if len(line) > LONGEST_LINE:
            raise ValueError(f"a command may have {LONGEST_LINE} bytes at most")
        try:
            arguments = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the command is not JSON: {error}") from error
        name = arguments.pop("command", None) if isinstance(arguments, dict) else None
        if not isinstance(name, str) or name not in self._commands:
            raise ValueError(f'"command" is {name!r}, but must be one of {", ".join(self._commands)}')
        if "self" in arguments:
            raise ValueError(f"{name}: there is no argument self")
        # What happened before the command must not feel it.
        self._facility.advance()
        try:
            return await self._commands[name](**arguments)
        except ValidationError as error:
            causes = "; ".join(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors())
            raise ValueError(f"{name}: {causes}") from error
