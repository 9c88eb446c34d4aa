"""Motion in closed form: legs of constant acceleration, and the trapezoids made of them."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.timeline import Floats


class Leg(NamedTuple):
    """Constant acceleration from `start` until the next leg starts."""

    start: float
    position: float
    velocity: float = 0.0
    acceleration: float = 0.0


def trapezoid(now: Leg, target: float, speed: float, rise: float, fall: float) -> list[Leg]:
    """Return the legs that reach `speed`, cruise, slow at `fall` and rest on `target`.

    The motion of `now` must be towards the target, and slow enough to stop there.
    """
    distance, initial = abs(target - now.position), abs(now.velocity)
    sign = math.copysign(1.0, target - now.position)
    peak = min(speed, math.sqrt((2 * distance * rise + initial**2) * fall / (rise + fall)))
    change = rise if peak >= initial else -fall
    gaining, slowing = (peak**2 - initial**2) / (2 * change), peak**2 / (2 * fall)
    cruises = now.start + (peak - initial) / change
    slows = cruises + (max(distance - gaining - slowing, 0.0) / peak if peak else 0.0)
    return [
        Leg(now.start, now.position, sign * initial, sign * change),
        Leg(cruises, now.position + sign * gaining, sign * peak),
        Leg(slows, target - sign * slowing, sign * peak, -sign * fall),
        Leg(slows + peak / fall, target),
    ]


def passing(legs: list[Leg], position: float) -> Leg:
    """Return the state in which a one-way motion passes `position`."""
    sign = math.copysign(1.0, legs[-1].position - legs[0].position)
    leg = next((leg for leg in legs[-2:0:-1] if sign * (position - leg.position) > 0), legs[0])
    distance, initial = abs(position - leg.position), abs(leg.velocity)
    final = math.sqrt(max(initial**2 + 2 * sign * leg.acceleration * distance, 0.0))
    return Leg(leg.start + (2 * distance / (initial + final) if distance else 0.0), position, sign * final)


def ramp_down(now: Leg, fall: float) -> list[Leg]:
    """Return the legs that slow at `fall` and rest on a whole count."""
    duration = abs(now.velocity) / fall
    return [
        now._replace(acceleration=-math.copysign(fall, now.velocity)),
        Leg(now.start + duration, round(now.position + now.velocity * duration / 2)),
    ]


class Track:
    """One axis's recent past and planned future. Its last leg is always at rest."""

    def __init__(self, position: float) -> None:
        self._legs = [Leg(0.0, position)]

    @property
    def last(self) -> Leg:
        return self._legs[-1]

    def follow(self, legs: list[Leg]) -> None:
        """Replace whatever was planned from the start of `legs` on."""
        del self._legs[self._index(legs[0].start) + 1 :]
        self._legs += legs

    def forget(self, before: float) -> None:
        del self._legs[: self._index(before)]

    def at(self, time: float) -> Leg:
        start, position, velocity, acceleration = self._legs[self._index(time)]
        age = time - start
        return Leg(time, position + (velocity + acceleration * age / 2) * age, velocity + acceleration * age)

    def along(self, times: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the position at each time, and whether the axis is moving."""
        legs = np.array(self._legs)
        index = np.maximum(np.searchsorted(legs[:, 0], times, side="right") - 1, 0)
        start, position, velocity, acceleration = legs[index].T
        age = times - start
        return position + (velocity + acceleration * age / 2) * age, (velocity != 0) | (acceleration != 0)

    def _index(self, time: float) -> int:
        return max(bisect_right(self._legs, time, key=lambda leg: leg.start) - 1, 0)


def follow(tracks: list[Track], times: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the (N, axes) positions at rising times, and whether any axis is moving."""
    positions, moving = np.empty((len(times), len(tracks))), np.zeros(len(times), bool)
    for column, track in zip(positions.T, tracks, strict=True):
        if track.last.start <= times[0]:
            column[:] = track.last.position
        else:
            column[:], going = track.along(times)
            moving |= going
    return positions, moving
