"""A step motor and its screw, which carry one of the tank's true axes."""

import math

from wakesurvey.devices.sim.physics.axis import COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.track import Leg, Track, passing


class Screw:
    """One axis. `motor` is in steps. `load` is the tank's track, in its counts, and lags by the backlash."""

    def __init__(self, load: Track, steps_per_m: float, backlash: float) -> None:
        self.motor, self.load = Track(0), load
        self.zero = 0
        self._pitch = COUNTS_PER_METRE / steps_per_m
        self._half_play = backlash * COUNTS_PER_METRE / 2
        self._began = 0.0, 0.0
        """The motor's position and the play when the last motion began. A motion goes one way."""

    @property
    def way(self) -> int:
        """The way that the load goes as the count rises."""
        return 1 if self._pitch > 0 else -1

    def turn_round(self, now: float) -> None:
        """Reverse the motor, which must be at rest."""
        self._began = self.motor.at(now).position, self._play(now)
        self._pitch = -self._pitch

    def count(self, now: float) -> int:
        return round(self.motor.at(now).position) - self.zero

    def steps_to(self, now: float, place: float) -> int:
        """Return the steps that would bring the load to `place`."""
        distance = place - self.load.at(now).position
        if abs(distance) <= abs(self._pitch) / 2:
            return 0
        return round((distance + math.copysign(self._half_play, distance) - self._play(now)) / self._pitch)

    def follow(self, now: float, legs: list[Leg]) -> None:
        """Turn the motor one way by these legs, which may start later than `now`."""
        start, play, place = legs[0].position, self._play(now), self.load.at(now).position
        turn = (legs[-1].position - start) * self._pitch
        slack = math.copysign(self._half_play, turn) - play
        carried = [Leg(now, place)]
        self.motor.follow([Leg(now, start), *legs])
        self._began = start, play
        if abs(turn) > abs(slack):
            bite = passing(legs, start + slack / self._pitch)
            pushing = [leg for leg in legs if leg.start <= bite.start][-1]
            for leg in (bite._replace(acceleration=pushing.acceleration), *legs[legs.index(pushing) + 1 :]):
                there = place + (leg.position - start) * self._pitch - slack
                carried.append(
                    Leg(leg.start, there, leg.velocity * self._pitch, leg.acceleration * self._pitch)
                )
        self.load.follow(carried)

    def halt(self, time: float, coast: int = 0) -> None:
        """Stop dead, now or later. The load goes on by `coast` steps, which are not counted."""
        state = self.motor.at(time)
        lost = math.copysign(coast, state.velocity) * self._pitch if state.velocity else 0.0
        self.motor.follow([Leg(time, round(state.position))])
        self.load.follow([Leg(time, self.load.at(time).position + lost)])

    def _play(self, now: float) -> float:
        start, play = self._began
        play += (self.motor.at(now).position - start) * self._pitch
        return min(max(play, -self._half_play), self._half_play)
