"""A Galil DMC with servo axes A, B and C: the traverse's controller, or the rotary axes'."""

import asyncio
import re
import time
from collections.abc import Callable

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_DEGREE, COUNTS_PER_METRE, Axis, Trap
from wakesurvey.devices.sim.ports.tcp import Connection, Port
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Timeline

HANDLES = 8
LINE_LENGTH = 80
MOST_VARIABLES = 510
SAMPLES_PER_SECOND = 1024
POWER_UP_POSITION = (21_000, -34_000, 17_000)
ROTARY_TRAVEL_DEG = (200, 50, 50)

ERRORS = {
    1: "Unrecognized command",
    4: "Operand error",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
    50: "Not enough fields",
}
LETTERS = {"A": 0, "B": 1, "C": 2, "X": 0, "Y": 1, "Z": 2}
ANY_POSITION = (-(2**31), 2**31 - 1)
RANGES = dict.fromkeys(("PA", "PR", "DP", "FL", "BL"), ANY_POSITION) | {
    "SP": (0, 22_000_000),
    "HV": (0, 22_000_000),
    "AC": (0, 1_073_740_800),
    "DC": (0, 1_073_740_800),
}
READINGS: dict[str, Callable[[Axis, float], int]] = {
    "TP": Axis.encoder,
    "TD": lambda axis, now: 0,  # A servo's auxiliary encoder is not connected.
    "RP": Axis.commanded,
    "SC": lambda axis, now: int(axis.code),
    "TS": Axis.status,
}
OPERANDS = READINGS | {
    "BG": Axis.moving,
    "MO": lambda axis, now: axis.motor_off,
    "HM": Axis.home_input,
    "LF": lambda axis, now: not axis.on_switch(now, 1),
    "LR": lambda axis, now: not axis.on_switch(now, -1),
}
WITHOUT_EFFECT = ("PF", "VF", "LZ", "EO", "CW", "CF")

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
ONE_AXIS = re.compile(r"([A-HW-Z]) *=(.*)")


class Refused(Exception):
    """A command that the controller answers with `?`. The argument is the error code."""


class Controller(Instrument):
    def __init__(self, settings: TankSettings, timeline: Timeline, *, rotary: bool = False) -> None:
        if rotary:
            self.axes = [
                Axis(round(angle * COUNTS_PER_DEGREE), travel * COUNTS_PER_DEGREE, settings.home_switches)
                for angle, travel in zip(settings.rotary_start_deg, ROTARY_TRAVEL_DEG, strict=True)
            ]
        else:
            travel = round(settings.travel * COUNTS_PER_METRE)
            self.axes = [
                Axis(0 if settings.homed else position, travel, settings.home_switches)
                for position in POWER_UP_POSITION
            ]
        self.ports = [Port("rotary" if rotary else "traverse", self._serve, settings, most=HANDLES)]
        self.begins = 0
        self.program_running = True
        """Whether the lab's own program runs, such as an interlock. It starts at power-up."""
        self._settings = settings
        self.last_stop_ns: int | None = None
        self.trap: tuple[Trap, Axis | None] | None = None
        self._timeline = timeline
        self._variables: dict[str, float] = {}
        self._error = 0
        self._powered = 0.0

    def catch_up(self) -> float:
        """Bring the axes up to the present, and return that time."""
        now = self._timeline.now()
        for axis in self.axes:
            axis.catch_up(now)
        return now

    def reset(self) -> None:
        self._powered = self.catch_up()
        self._variables, self._error, self.program_running = {}, 0, True
        for axis in self.axes:
            axis.reset(self._powered)

    def heal(self) -> None:
        """Mend the switches. A motor that a following error switched off still needs `SH`."""
        self.trap = None
        now = self.catch_up()
        for axis in self.axes:
            axis.mend_switches()
            axis.replan(now)

    async def _serve(self, reader: asyncio.StreamReader, connection: Connection) -> None:
        command, column = "", 0
        while data := await reader.read(4096):
            if connection.faults.silent:
                continue
            replies = []
            for piece in re.split("([\r;])", data.decode("latin-1").replace("\n", "")):
                if piece == "\r" or (piece == ";" and column < LINE_LENGTH):
                    replies.append(self.answer(command))
                    command = ""
                else:
                    # The end of an overlong line is lost, and nothing says so.
                    command += piece[: max(LINE_LENGTH - column, 0)]
                column = 0 if piece == "\r" else column + len(piece)
            if replies:
                connection.send(b"".join(replies))
            await asyncio.sleep(0)

    def answer(self, command: str) -> bytes:
        """Run one command and return its reply."""
        try:
            data = self._run(command.strip(" "), self.catch_up())
        except Refused as refusal:
            self._error = refusal.args[0]
            return b"?"
        return b":" if data is None else f"{data}\r\n:".encode()

    def _run(self, command: str, now: float) -> str | None:
        verb, rest = command[:2], command[2:].strip(" ")
        if command == "\x12\x16":
            return "DMC4030 Rev 1.3c-SIM"
        if verb in RANGES and ("=" not in rest or ONE_AXIS.fullmatch(rest)):
            return self._parameter(verb, rest, now)
        if "=" in command:
            return self._assign(command, now)
        if verb == "MG":
            return "".join(f" {self._value(term, now):.4f}" for term in rest.split(",") if rest)
        if verb in READINGS:
            return ",".join(f" {READINGS[verb](axis, now)}" for axis in self._named(rest))
        if verb == "TC":
            if rest not in ("", "0", "1"):
                raise Refused(6)
            code, self._error = self._error, 0
            return f"{code} {ERRORS[code]}" if code and rest == "1" else f" {code}"
        if verb == "EO" and self._settings.echo_is_serial_only:
            raise Refused(1)
        if command and verb not in WITHOUT_EFFECT:
            self._act(verb, rest, now)
        return None

    def _act(self, verb: str, rest: str, now: float) -> None:
        if verb == "BG":
            self._begin(self._named(rest), now)
        elif verb == "ST":
            for axis in self._named(rest):
                axis.stop(now)
            self.last_stop_ns = time.time_ns()
            self.program_running &= bool(rest)
        elif verb == "AB":
            if rest not in ("", "0", "1"):
                raise Refused(4)
            for axis in self.axes:
                axis.abort(now)
            self.program_running &= rest == "1"
        elif verb in ("XQ", "HX"):
            self.program_running = verb == "XQ"
        elif verb in ("SH", "MO", "HM", "FE"):
            axes = self._named(rest)
            if any(axis.moving(now) for axis in axes):
                raise Refused(7)
            for axis in axes:
                if verb == "SH":
                    axis.servo_here()
                elif verb == "MO":
                    axis.motor_off = True
                else:
                    axis.mode = "HM" if verb == "HM" else "FE"
        else:
            raise Refused(1)

    def _begin(self, axes: list[Axis], now: float) -> None:
        for axis in axes:
            if axis.motor_off:
                raise Refused(20)
            if axis.moving(now):
                raise Refused(21)
            if axis.blocked(now) or (
                self._settings.beyond_soft_limit == "refuses" and axis.aims_beyond_soft_limit(now)
            ):
                raise Refused(22)
        for axis in dict.fromkeys(axes):
            trap = None
            if self.trap and self.trap[1] in (None, axis) and axis.heading(now):
                trap, self.trap = self.trap[0], None
            axis.begin(now, trap)
        self.begins += 1

    def _parameter(self, verb: str, rest: str, now: float) -> str | None:
        if one := ONE_AXIS.fullmatch(rest):
            fields = [(self._named(one[1])[0], one[2].strip())]
        elif rest.count(",") < len(self.axes):
            fields = [(axis, text.strip()) for axis, text in zip(self.axes, rest.split(","), strict=False)]
        else:
            raise Refused(4)
        if not any(text for _, text in fields):
            raise Refused(50)
        changes = [(axis, int(self._value(text, now))) for axis, text in fields if text not in ("", "?")]
        for axis, value in changes:
            if not RANGES[verb][0] <= value <= RANGES[verb][1]:
                raise Refused(6)
            if verb in ("PA", "PR", "DC", "DP") and axis.moving(now):
                raise Refused(7)
        for axis, value in changes:
            self._set(axis, verb, value, now)
        asked = [axis for axis, text in fields if text == "?"]
        return ",".join(f" {axis.values.get(verb, axis.commanded(now))}" for axis in asked) or None

    def _set(self, axis: Axis, verb: str, value: int, now: float) -> None:
        if verb == "DP":
            axis.define(now, value)
            return
        if verb in ("AC", "DC"):
            value = max(value - value % 1024, 1024)
        elif verb in ("SP", "HV"):
            value -= value % 2
        elif verb in ("PA", "PR"):
            axis.mode = "PA" if verb == "PA" else "PR"
        axis.values[verb] = value
        axis.replan(now)

    def _assign(self, command: str, now: float) -> str | None:
        name, _, text = (part.strip() for part in command.partition("="))
        if not NAME.fullmatch(name):
            raise Refused(1)
        if text in ("", "?"):
            return f" {self._value(name, now):.4f}"
        if len(name) > 8 or (name not in self._variables and len(self._variables) >= MOST_VARIABLES):
            raise Refused(9)
        value = self._value(text, now)
        if abs(value) >= 2**31:
            raise Refused(6)
        self._variables[name] = round(value * 65536) / 65536
        return None

    def _value(self, term: str, now: float) -> float:
        term = term.strip()
        if term[:1] == "_" and len(term) == 4:
            verb, axis = term[1:3], self._named(term[3])[0]
            if verb in OPERANDS:
                return OPERANDS[verb](axis, now)
            if verb in axis.values:
                return axis.values[verb]
        if term == "TIME":
            return int((now - self._powered) * SAMPLES_PER_SECOND) % 2**31
        if term == "_BN":
            return 1
        if NUMBER.fullmatch(term):
            return float(term)
        if term in self._variables:
            return self._variables[term]
        raise Refused(9 if NAME.fullmatch(term) else 4)

    def _named(self, letters: str) -> list[Axis]:
        if not set(letters) <= LETTERS.keys():
            raise Refused(4)
        return [self.axes[LETTERS[letter]] for letter in letters] or self.axes
