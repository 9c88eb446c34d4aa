"""One servo axis, with its switches. Lengths and angles are in counts.

`track` holds the true position, measured from the home edge; the controller reads that less `zero`.
A move is planned whole when it begins, and what it will do to the flags is applied when asked.
"""

import math
from enum import IntEnum
from typing import Literal

from wakesurvey.devices.sim.physics.track import Leg, Track, passing, ramp_down, trapezoid

COUNTS_PER_METRE = 1_000_000
COUNTS_PER_DEGREE = 10_000
ERROR_LIMIT = 2000
COUNTS_PER_MOTOR_TURN = 5000
_NEVER = 2**41
DEFAULTS = {"SP": 25000, "AC": 256000, "DC": 256000, "HV": 2000, "FL": 2**31 - 1, "BL": -(2**31)}

Trap = Literal["switch", "stall"]
Switch = Literal["home", "forward", "reverse"]
Mode = Literal["PA", "PR", "HM", "FE"]


class Stop(IntEnum):
    RUNNING = 0
    ON_TARGET = 1
    FORWARD_LIMIT = 2
    REVERSE_LIMIT = 3
    COMMANDED = 4
    ABORTED = 7
    FOLLOWING_ERROR = 8
    AT_EDGE = 9
    HOMED = 10


_SOUGHT = {"HM": Stop.HOMED, "FE": Stop.AT_EDGE}


class Axis:
    def __init__(self, position: int, travel: int, has_home_switch: bool = True) -> None:
        self.track = Track(position)
        self._travel, self._has_home_switch = travel, has_home_switch
        self._direction = 1
        self._seeking: Stop | None = None
        self._index = 0
        """The true position of the encoder's first index pulse from the home edge on."""
        self._due: list[tuple[float, Stop]] = []
        self.mend_switches()
        self.reset(0.0)

    def reset(self, now: float) -> None:
        """Power up: stop dead, and read 0 here."""
        self._halt(now)
        self.zero = round(self.track.last.position)
        self.values = DEFAULTS | {"PA": 0, "PR": 0}
        self.mode: Mode = "PR"
        self.code = Stop.ON_TARGET
        self.motor_off = False
        self._error = 0
        self._error_limit_passed = False
        self._target: int | None = None
        self._stall: int | None = None

    def mend_switches(self) -> None:
        self._switch = {1: self._travel, -1: -self._travel}
        self.stuck: dict[Switch, bool] = {} if self._has_home_switch else {"home": True}
        """What each dead switch reads, wherever the axis is. An input with nothing on it is pulled up."""

    def kill_switch(self, now: float, switch: Switch, is_on: bool) -> None:
        self.stuck[switch] = is_on
        if switch != "home":
            way = 1 if switch == "forward" else -1
            self._switch[way] = -way * _NEVER if is_on else way * _NEVER
        self.replan(now)

    def catch_up(self, now: float) -> None:
        """Apply what the move has done by `now`. Call it before anything else at that time."""
        while self._due and self._due[0][0] <= now:
            self.code = self._due.pop(0)[1]
            if self.code is Stop.HOMED:
                self.zero = self._index
            elif self.code is Stop.FOLLOWING_ERROR:
                self.motor_off = self._error_limit_passed = True
                self._error = -self._direction * ERROR_LIMIT

    def moving(self, now: float) -> bool:
        return now < self.track.last.start

    def encoder(self, now: float) -> int:
        return round(self.track.at(now).position) - self.zero

    def commanded(self, now: float) -> int:
        return self.encoder(now) - self._error

    def home_input(self, now: float) -> bool:
        return self.stuck.get("home", self.track.at(now).position >= 0)

    def on_switch(self, now: float, direction: int) -> bool:
        return direction * (self.track.at(now).position - self._switch[direction]) >= 0

    def status(self, now: float) -> int:
        """Return the byte of `TS`."""
        return (
            self.moving(now) << 7
            | self._error_limit_passed << 6
            | self.motor_off << 5
            | (not self.on_switch(now, 1)) << 3
            | (not self.on_switch(now, -1)) << 2
            | self.home_input(now) << 1
            | 1
        )

    def heading(self, now: float) -> int:
        """Return the way that `begin` would go: 1, -1, or 0 if it is there already."""
        distance = self._goal(now) - self.track.at(now).position
        return (distance > 0) - (distance < 0)

    def blocked(self, now: float) -> bool:
        direction = self.heading(now)
        return direction != 0 and direction * (self.track.at(now).position - self._limit(direction)) >= 0

    def aims_beyond_soft_limit(self, now: float) -> bool:
        goal, way = self._goal(now) - self.zero, self.heading(now)
        return self.mode not in _SOUGHT and way * (goal - self.values["FL" if way > 0 else "BL"]) > 0

    def begin(self, now: float, trap: Trap | None = None) -> None:
        """Start the move that was set up. A `trap` springs halfway along it."""
        self._direction = self.heading(now) or 1
        self._target, self._seeking = self._goal(now), _SOUGHT.get(self.mode)
        halfway = round((self.track.at(now).position + (0 if self._seeking else self._target)) / 2)
        if trap == "switch":
            self._switch[self._direction] = min(halfway, self._switch[self._direction], key=self._ahead)
        self._stall = halfway if trap == "stall" else None
        self._error, self.code = 0, Stop.RUNNING
        self.replan(now)

    def replan(self, now: float) -> None:
        """Plan the rest of the move with the present speed and acceleration, unless it is ending."""
        state = self.track.at(now)
        if self._target is None or self.code is not Stop.RUNNING:
            return
        has_edge = self._seeking and "home" not in self.stuck
        if has_edge and self._ahead(state.position) > 0:
            return
        fall = self.values["DC"]
        # At `SP 0` a move runs for ever and goes nowhere.
        legs = trapezoid(state, self._target, self.values["SP"] or 1e-9, self.values["AC"], fall)
        self._due = [(legs[2].start, Stop.ON_TARGET)]
        limit = Stop.FORWARD_LIMIT if self._direction > 0 else Stop.REVERSE_LIMIT
        obstacles = [(self._limit(self._direction), limit)]
        if self._stall is not None:
            obstacles.append((self._stall, Stop.FOLLOWING_ERROR))
        if has_edge and self._seeking:
            # The input is on at 0 itself, so going in reverse it changes a count later.
            obstacles.append((min(self._direction, 0) if self._seeking is Stop.AT_EDGE else 0, self._seeking))
        place, cause = min(obstacles, key=lambda obstacle: self._ahead(obstacle[0]))
        if self._ahead(place) <= self._ahead(self._target) and self._target != state.position:
            hit = passing(legs, max(place, state.position, key=self._ahead))
            ending = [Leg(hit.start, place)] if cause is Stop.FOLLOWING_ERROR else ramp_down(hit, fall)
            if cause is Stop.HOMED:
                turns, overshoot = ending.pop()[:2]
                creep = self.values["HV"] or 1e-9
                ending.append(Leg(turns, overshoot, -math.copysign(creep, overshoot)))
                ending.append(Leg(turns + abs(overshoot) / creep, 0, creep))
                ending.append(Leg(ending[-1].start + self._index / creep, self._index))
            legs = [leg for leg in legs if leg.start < hit.start] + ending
            self._due = [(legs[-1].start if cause is self._seeking else hit.start, cause)]
        self.track.follow(legs)

    def stop(self, now: float) -> None:
        if self.moving(now):
            self.track.follow(ramp_down(self.track.at(now), self.values["DC"]))
            self._due, self.code = [], Stop.COMMANDED

    def abort(self, now: float) -> None:
        if self.moving(now):
            self._halt(now)
            self.code = Stop.ABORTED

    def servo_here(self) -> None:
        self.motor_off = self._error_limit_passed = False
        self._error = 0

    def define(self, now: float, reading: int) -> None:
        self.zero = round(self.track.at(now).position) - reading
        self._error = 0

    def nudge(self, now: float, counts: int) -> None:
        """Push the axis aside: the encoder sees it, and the commanded position stays."""
        self.track.follow([Leg(now, self.track.last.position + counts)])
        self._error += counts

    def slip(self, now: float, counts: int, coupling: bool) -> None:
        """Move the axis and not its count. A coupling that slips takes the encoder's index along."""
        self.track.follow([Leg(now, self.track.last.position + counts)])
        self.zero += counts
        if coupling:
            self._index = (self._index + counts) % COUNTS_PER_MOTOR_TURN

    def _halt(self, now: float) -> None:
        self.track.follow([Leg(now, round(self.track.at(now).position))])
        self._due = []

    def _ahead(self, position: float) -> float:
        return self._direction * position

    def _goal(self, now: float) -> int:
        if self.mode in _SOUGHT:
            return -(2**40) if self.home_input(now) else 2**40
        return self.zero + self.values[self.mode] + (self.commanded(now) if self.mode == "PR" else 0)

    def _limit(self, direction: int) -> int:
        if direction > 0:
            return min(self._switch[1], self.values["FL"] + self.zero)
        return max(self._switch[-1], self.values["BL"] + self.zero)
