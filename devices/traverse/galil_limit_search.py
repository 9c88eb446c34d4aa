"""Homing and edge searches on a Galil axis whose only switches are its limits. Nothing here sees a socket.

A search is a row of ordinary moves, each with a target, so none outlasts a dead host or a dead switch.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

from wakesurvey.devices.traverse import NotFound
from wakesurvey.devices.traverse.galil_replies import ON_TARGET, AxisState
from wakesurvey.devices.traverse.galil_stage import Motor, Stage


class Move(NamedTuple):
    target: int
    speed: float


Moves = Generator[Move, AxisState, AxisState]
"""Yields each move, is sent the state in which it ended, and returns the last state."""


class LimitSearch:
    """The search for one limit switch, which is not sought beyond the count `end`."""

    def __init__(self, stage: Stage, motor: Motor, end: int) -> None:
        self._stage, self._motor, self._end = stage, motor, end
        self._standoff = round(stage.home_standoff * abs(motor.scale))
        self._switch = f"its {'forward' if motor.home_limit > 0 else 'reverse'} limit switch"

    def is_on(self, state: AxisState) -> bool:
        return state.on_limit(self._motor.home_limit, self._stage.limits_inverted)

    def home(self, state: AxisState) -> Moves:
        """Meet the switch, leave it, meet it slowly, and stand off from there."""
        stage = self._stage
        if not self.is_on(state):
            state = yield from self._meet(state, stage.home_speed)
        state = yield from self._leave(state)
        # Braking from this speed takes a thousandth of the stand-off, so home does not move with home_speed.
        creep = min(stage.home_speed, math.sqrt(2 * stage.acceleration * stage.home_standoff / 1000))
        state = yield from self._meet(state, creep)
        state = yield from self._back(state, self._standoff)
        if self.is_on(state):
            raise NotFound(f"{self._switch} is still active at the stand-off: make that larger in the rig")
        return state

    def cross(self, state: AxisState, speed: float) -> Moves:
        """Go onto the switch at `speed`, or just off it."""
        return self._leave(state) if self.is_on(state) else self._meet(state, speed)

    def _meet(self, state: AxisState, speed: float) -> Moves:
        start = state.counts
        if self._motor.home_limit * (self._end - start) > 0:
            state = yield Move(self._end, speed)
        if self.is_on(state):
            return state
        if state.counts != start and state.stop_code != ON_TARGET:
            raise NotFound(state.how_stopped())
        raise NotFound(f"{self._switch} was not found {self._within(state, start)}")

    def _leave(self, state: AxisState) -> Moves:
        """Back off the switch in ever longer steps, since the controller does not stop when it lets go."""
        start, step = state.counts, max(self._standoff // 100, 1)
        left = 2 * self._standoff + self._motor.braking_counts(
            self._stage.home_speed, self._stage.acceleration
        )
        while self.is_on(state):
            if not left:
                raise NotFound(f"{self._switch} did not let go {self._within(state, start)}")
            step = min(step, left)
            state = yield from self._back(state, step)
            left, step = left - step, 2 * step
        return state

    def _back(self, state: AxisState, counts: int) -> Moves:
        state = yield Move(state.counts - self._motor.home_limit * counts, self._stage.home_speed)
        if state.stop_code != ON_TARGET:
            raise NotFound(state.how_stopped())
        return state

    def _within(self, state: AxisState, start: int) -> str:
        return self._stage.within(abs((state.counts - start) / self._motor.scale))
