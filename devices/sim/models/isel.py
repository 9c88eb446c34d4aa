"""An Isel step motor controller on a serial port, which moves the tank's probe.

What no source establishes about the real ones is an option, so that a driver can be tried against each.
"""

import asyncio
import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.isel_axis import Screw
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.track import Leg, passing, ramp_down, trapezoid
from wakesurvey.devices.sim.ports.serial import PtyPort
from wakesurvey.devices.sim.ports.tcp import Connection

STOP, RESET, ABANDON, CR, LF = 253, 254, 255, 13, 10
COMMAND = re.compile(r"@0(I[A-Za-z]|[A-Za-z?]|) ?(.*)", re.DOTALL)
NUMBER = re.compile(r"-?[0-9]{1,8}")
ONLY_IMC = ("Id", "ID", "IR", "IE", "Ie", "N", "J", "j", "F")
ENDLESS = 2**30
LONGEST_LINE = 200
COAST_STEPS = 100

Play = Annotated[float, Field(ge=0, le=0.01)]
End = Literal[-1, 0, 1]


class Options(ModelOptions):
    serial: Path | None = None
    baud: int = 19200
    counts_per_m: tuple[float, float, float] = (320_000, 320_000, 320_000)
    """The true steps per metre of X, Y and Z; negative if a motor is wired the other way."""
    backlash: tuple[Play, Play, Play] = (0.0, 0.0, 0.0)
    home_at: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The true place of each home switch."""
    home_ends: tuple[End, End, End] = (0, 0, 0)
    """The end, -1 or 1, whose limit switch each home switch is, as is usual. At 0, moves pass over it."""
    on_switch: Literal["leaves", "refuses"] = "leaves"
    controller: Literal["imc-s8", "c142"] = "imc-s8"
    during_move: Literal["ignores", "queues", "answers"] = "ignores"
    stop: Literal["ramps", "slips", "clears"] = "ramps"
    deaf_s: float = Field(default=0.0, ge=0, le=10)
    abandon_reply: Literal["", "0", "F"] = ""
    empty_line_reply: Literal["", "5"] = ""
    defining_clears: bool = False
    powers_up_defined: bool = True
    speeds: Literal["own", "longest", "path"] = "longest"
    lower_case: bool = False
    fourth_axis: bool = False

    @field_validator("counts_per_m")
    @classmethod
    def _plausible(cls, scales: tuple[float, float, float]) -> tuple[float, float, float]:
        if not all(1e3 <= abs(scale) <= 1e7 for scale in scales):
            raise ValueError("each must be from 1,000 to 10,000,000, of either sign")
        return scales


class Error(Exception):
    """A refusal, whose argument is the controller's reply."""


@dataclass
class Motion:
    began: float
    ends: float
    reply: str = "0"
    homes: int = 0
    """The axes that it homes, as a bit mask."""


class Isel(Instrument):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        self._options, self._now, self._tank = options, facility.timeline.now, facility.controller
        self._travel = facility.settings.travel * COUNTS_PER_METRE
        for axis, home, end in zip(self._tank.axes, options.home_at, options.home_ends, strict=True):
            if (beyond := end * (axis.track.last.position - home * COUNTS_PER_METRE)) > 0:
                axis.track.follow([Leg(0.0, axis.track.last.position - 2 * end * beyond)])
        parts = zip(self._tank.axes, options.counts_per_m, options.backlash, strict=True)
        self._screws = [Screw(axis.track, scale, backlash) for axis, scale, backlash in parts]
        self.ports = [PtyPort(name, self._serve, facility.settings, path=options.serial, baud=options.baud)]
        self._is_open = False
        self._motion: Motion | None = None
        self._homed = self._reversed = 0
        self._power_up(0.0)

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        if action not in ("reset", "open_cover") or arguments:
            raise ValueError("its actions are reset and open_cover, which take no arguments")
        if action == "reset":
            self._power_up(self._now())
        else:
            self._is_open = True

    def heal(self) -> None:
        self._is_open = False
        self._tank.heal()

    def advance(self) -> None:
        now = self._now()
        if (motion := self._motion) and motion.ends <= now:
            self._motion, self._is_suspended = None, motion.reply == "F"
            cleared = 7 if motion.reply == "F" and self._options.stop == "clears" else motion.homes
            self._zero(now, cleared)
            self._homed = 0 if motion.reply == "2" else self._homed | motion.homes
            self._must_define = motion.reply == "2"
            self._say(motion.reply)
        while self._queued and not self._motion:
            self._say(self._answer(self._queued.pop(0)))
        for screw in self._screws:
            screw.motor.forget(now - 1)

    def _power_up(self, now: float) -> None:
        for screw in self._screws:
            screw.halt(now)
        self._zero(now, 7)
        self._reverse(now, 0)
        self._homes_upwards = 0
        self._motion = None
        self._queued: list[str] = []
        self._line = ""
        self._axes = 3 if self._options.powers_up_defined else 0
        self._homed, self._home_speeds, self._ramp = 0, [1000] * 3, 100_000.0
        self._is_suspended = self._must_define = self._interpolates = False

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        while data := await reader.read(4096):
            for byte in b"" if connection.faults.silent else data:
                self._hear(byte)

    def _hear(self, byte: int) -> None:
        if byte not in (STOP, RESET, ABANDON, CR):
            self._line = (self._line + chr(byte) * (byte != LF))[:LONGEST_LINE]
            return
        self.advance()
        now = self._now()
        if byte == STOP:
            self._stop(now)
        elif byte == RESET:
            self._power_up(now)
        elif byte == ABANDON:
            if self._motion:
                for screw in self._screws:
                    screw.halt(now, COAST_STEPS)
            self._motion, self._is_suspended = None, False
            self._say(self._options.abandon_reply)
        else:
            line, self._line = self._line, ""
            if not self._motion or (self._options.during_move == "answers" and line in ("", "@0P")):
                self._say(self._answer(line))
            elif self._options.during_move == "queues":
                self._queued = [*self._queued, line][:LONGEST_LINE]

    def _say(self, reply: str) -> None:
        for connection in self.ports[0].connections if reply else ():
            connection.send(reply.encode())

    def _answer(self, line: str) -> str:
        if not line:
            return self._options.empty_line_reply
        if not (found := COMMAND.fullmatch(line)):
            return "5"
        verb, fields = found[1], [text.strip() for text in found[2].split(",")] if found[2] else []
        if verb in ONLY_IMC and self._options.controller == "c142":
            return "5"
        if not all(map(NUMBER.fullmatch, fields)):
            return "1"
        try:
            return self._run(verb, [int(text) for text in fields], self._now())
        except Error as error:
            return str(error)

    def _run(self, verb: str, numbers: list[int], now: float) -> str:
        if verb in ("?", "V"):
            return "isel controller, simulated\r\n0"
        if verb == "":
            if (mask := _one(numbers, 1, 7, "3")) not in (1, 3, 7):
                raise Error("3")
            self._axes, self._must_define, self._interpolates = mask.bit_count(), False, False
            if self._options.defining_clears:
                self._homed = 0
                self._zero(now, 7)
            return "0"
        if verb not in ("P", "A", "M", "R", "n", "d", "z", "B", *ONLY_IMC):
            raise Error("5")
        if not self._axes:
            raise Error("4")
        if verb == "P":
            counts = [screw.count(now) for screw in self._screws] + [0] * self._options.fourth_axis
            digits = "".join(f"{count & 0xFFFFFF:06X}" for count in counts)
            return "0" + (digits.lower() if self._options.lower_case else digits)
        if verb in ("A", "M", "R"):
            self._start(verb, numbers, now)
            return ""
        self._set(verb, numbers, now)
        return "0"

    def _set(self, verb: str, numbers: list[int], now: float) -> None:
        if verb in ("d", "Id"):
            if len(numbers) != (3 if verb == "d" else 4):
                raise Error("7")
            self._home_speeds = _speeds(numbers)[:3]
        elif verb == "ID":
            self._reverse(now, _one(numbers, 0, 15, "1"))
        elif verb == "IR":
            self._homes_upwards = _one(numbers, 0, 15, "1")
        elif verb in ("IE", "Ie"):
            _one(numbers, 0, 65535, "1")
        elif verb == "B" and len(numbers) != 2:
            raise Error("7")
        elif verb == "J":
            self._ramp = 1000.0 * _one(numbers, 1, 4000, "1")
        elif verb == "z":
            self._interpolates = bool(_one(numbers, 0, 1, "1"))
        elif verb in ("N", "n"):
            mask = _one(numbers, 1, 7, "3")
            self._zero(now, mask)
            self._homed |= mask if verb == "N" else 0

    def _start(self, verb: str, numbers: list[int], now: float) -> None:
        if self._is_open:
            raise Error("H")
        if self._must_define:
            raise Error("2")
        if self._is_suspended:
            raise Error("F")
        if verb == "R":
            mask = _one(numbers, 1, 2**self._axes - 1, "3")
            steps = [self._steps_home(now, at) * (mask >> at & 1) for at in range(3)]
            self._interpolates = False
            self._plan(now, steps, self._home_speeds, [[2], [1], [0]], mask)
            return
        if len(numbers) != (8 if self._axes == 3 else 2 * self._axes):
            raise Error("7")
        absent = [0] * (3 - self._axes)
        steps, speeds = numbers[:6:2], _speeds(numbers[1::2])[:3] + absent
        if verb == "M":
            steps = [goal - screw.count(now) for goal, screw in zip(steps, self._screws, strict=False)]
        if any(steps) and self._options.controller == "imc-s8" and self._homed != 2**self._axes - 1:
            raise Error("R")
        self._plan(now, steps + absent, speeds, [[0, 1, 2]] if self._interpolates else [[0, 1], [2]], 0)

    def _steps_home(self, now: float, at: int) -> int:
        """Return the steps of a reference run, which ends only when the switch changes."""
        screw, home = self._screws[at], self._options.home_at[at] * COUNTS_PER_METRE
        way = 1 if self._homes_upwards >> at & 1 else -1
        if (stuck := self._tank.axes[at].stuck.get("home")) is not None:
            return -way * ENDLESS if stuck else way * ENDLESS
        return way * ENDLESS if way * screw.way == -self._options.home_ends[at] else screw.steps_to(now, home)

    def _reverse(self, now: float, mask: int) -> None:
        for at, screw in enumerate(self._screws):
            if (mask ^ self._reversed) >> at & 1:
                screw.turn_round(now)
        self._reversed = mask

    def _plan(
        self, now: float, steps: list[int], speeds: list[int], groups: list[list[int]], homes: int
    ) -> None:
        """Plan a motion in which the axes of a group move together, and the groups one after another."""
        ends, trips, way = now, math.inf, self._options.speeds
        for group in groups:
            starts, lengths = ends, [abs(steps[at]) for at in group]
            whole = math.hypot(*lengths) if way == "path" else max(lengths)
            for at in filter(steps.__getitem__, group):
                screw = self._screws[at]
                share = 1.0 if way == "own" else abs(steps[at]) / whole
                speed, ramp = speeds[at if way == "own" else group[0]] * share, self._ramp * share
                here = screw.motor.at(now).position
                legs = trapezoid(Leg(starts, here), here + steps[at], speed, ramp, ramp)
                if (switch := self._switch_met(now, at, steps[at], bool(homes))) is not None:
                    trips = min(trips, passing(legs, here + switch).start)
                screw.follow(now, legs)
                ends = max(ends, legs[-1].start)
        self._motion = Motion(now, ends, homes=homes)
        self._tank.begins += 1
        if trips < math.inf:
            for screw in self._screws:
                screw.halt(trips, COAST_STEPS)
            self._motion = Motion(now, trips, "2")

    def _switch_met(self, now: float, at: int, steps: int, is_homing: bool) -> int | None:
        """Return after how many of its steps an axis meets a limit switch, if it does."""
        trap = self._tank.trap
        if trap and trap[0] == "switch" and trap[1] in (None, self._tank.axes[at]):
            self._tank.trap = None
            return round(steps / 2)
        screw, home = self._screws[at], self._options.home_at[at] * COUNTS_PER_METRE
        ahead, place = math.copysign(1, steps * screw.way), screw.load.at(now).position
        stuck, end = self._tank.axes[at].stuck.get("home"), self._options.home_ends[at]
        is_past_home = (place - home) * end > 0 and screw.steps_to(now, home) != 0
        is_on_home = bool(end) and (is_past_home if stuck is None else stuck)
        if is_on_home and (ahead == end or (self._options.on_switch == "refuses" and not is_homing)):
            return 0
        if ahead == end:
            if stuck is not None:
                return None
            free = screw.steps_to(now, home)
        elif ahead * place >= self._travel:
            return 0
        else:
            free = screw.steps_to(now, ahead * self._travel)
        return free if abs(free) < abs(steps) else None

    def _stop(self, now: float) -> None:
        self._tank.last_stop_ns = time.time_ns()
        motion = self._motion
        if not motion or motion.reply == "F" or now < motion.began + self._options.deaf_s:
            return
        for screw in self._screws:
            state = screw.motor.at(now)
            if self._options.stop == "ramps" and state.velocity:
                screw.follow(now, ramp_down(state, self._ramp))
            else:
                screw.halt(now, COAST_STEPS)
        self._motion = Motion(now, max(screw.motor.last.start for screw in self._screws), "F")

    def _zero(self, now: float, mask: int) -> None:
        for at, screw in enumerate(self._screws):
            if mask >> at & 1:
                screw.zero += screw.count(now)


def _one(numbers: list[int], least: int, most: int, error: str) -> int:
    if len(numbers) != 1:
        raise Error("7")
    if not least <= numbers[0] <= most:
        raise Error(error)
    return numbers[0]


def _speeds(numbers: list[int]) -> list[int]:
    if not all(30 <= number <= 20_000 for number in numbers):
        raise Error("D")
    return numbers


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    table, home_at, home_ends = tables[0], [0.0] * 3, [0] * 3
    keys = ("axes", "home_position", "counts_per_m", "limits")
    for letter, home, scale, (low, high) in zip(*(table[key] for key in keys), strict=True):
        if letter != "-" and abs(off_centre := home - (low + high) / 2) >= 0.4 * (high - low):
            at, sign = "XYZ".index(letter), 1 if scale > 0 else -1
            home_at[at], home_ends[at] = sign * home, sign if off_centre > 0 else -sign
    return {"serial": table["serial"], "baud": table["baud"], "home_at": home_at, "home_ends": home_ends}
