"""The carriage's speed as a function of time, or a tunnel's."""

import math
from bisect import bisect_right
from typing import Literal, NamedTuple

import numpy as np

from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.timeline import Floats

# Share of the ripple and frequency [Hz]: a wheel's turn, and the drive's hunting.
RIPPLES = ((0.6, 1.3), (0.4, 0.37))

Signal = Literal["sound", "dead", "unsigned"]


class Knot(NamedTuple):
    """A corner of the piecewise linear speed. `phase` and `number` hold until the next."""

    time: float
    speed: float
    phase: str
    number: int


class Dip(NamedTuple):
    start: float
    duration: float
    depth: float


class Carriage:
    def __init__(self, settings: TankSettings) -> None:
        self._settings = settings
        self._towed = settings.facility == "towed"
        self._knots = [Knot(0.0, 0.0, "waiting", 0)]
        self._last_pass = math.inf if settings.passes is None else settings.passes
        self._held = not settings.autostart
        self._calm = settings.wait_s if settings.autostart else 0.0
        self._wrong: dict[int, float] = {}
        self._dips: list[Dip] = []
        self.signal: Signal = "sound"
        if settings.autostart and not self._towed:
            self.start(0.0)

    def speeds(self, times: Floats) -> Floats:
        """Return the speed [m/s] at rising `times`; it is negative on the return run."""
        self._schedule(times[-1])
        speeds: Floats = np.interp(times, [k.time for k in self._knots], [k.speed for k in self._knots])
        ripple = sum(share * np.sin(2 * math.pi * hertz * times) for share, hertz in RIPPLES)
        speeds *= 1 + self._settings.ripple * ripple
        for dip in self._dips:
            speeds *= 1 - dip.depth * np.sin(math.pi * np.clip((times - dip.start) / dip.duration, 0, 1)) ** 2
        return speeds

    def speed(self, now: float) -> float:
        return float(self.speeds(np.array([now]))[0])

    def reading(self, now: float) -> float:
        """Return the speed [m/s] as its signal gives it."""
        speed = self.speed(now)
        return {"sound": speed, "dead": 0.0, "unsigned": abs(speed)}[self.signal]

    def ceiling(self, start: float, end: float) -> float:
        """Return a bound on the forward speed between two times: 0 if there is none."""
        self._schedule(end)
        knots = self._knots[self._index(start) : self._index(end) + 2]
        return max(0.0, *(knot.speed for knot in knots)) * (1 + self._settings.ripple)

    def phase(self, now: float) -> str:
        knot = self._knot(now)
        if knot.phase == "waiting" and (self._held or knot.number >= self._last_pass):
            return "held"
        return knot.phase

    def passes(self, now: float) -> int:
        """Return how many passes have begun."""
        return self._knot(now).number

    def start(self, now: float, passes: int | None = None) -> None:
        """Run on, once the water is calm; if `passes` is given, that many more."""
        begun = self._cancel_unbegun(now)
        if not self._towed:
            if self._knot(now).phase in ("waiting", "braking"):
                self._ramp(now, self._mean_speed(begun + 1), "accelerating", "steady", begun + 1)
        elif passes is not None:
            self._last_pass = begun + passes
        elif begun >= self._last_pass:
            raise ValueError(f"all {begun} passes have been run; give `passes` to run more")
        self._held, self._calm = False, max(self._calm, now)

    def hold(self, now: float) -> None:
        """Begin no further pass; in a tunnel, stop the flow."""
        begun = self._cancel_unbegun(now)
        self._held = True
        if not self._towed and self._knot(now).phase != "waiting":
            self._ramp(now, 0.0, "braking", "waiting", begun)

    def drive(self, now: float, speed: float, seconds: float) -> None:
        """Move once by hand, and stay there: a creep, a run with no return, or a return."""
        if not self._towed or self.phase(now) != "held":
            raise ValueError("only a carriage that is held, and at rest, can be driven by hand")
        number, ramp = self._knot(now).number, abs(speed) / self._settings.acceleration
        self._knots[self._index(now) + 1 :] = [
            Knot(now, 0.0, "driven", number),
            Knot(now + ramp, speed, "driven", number),
            Knot(now + ramp + seconds, speed, "driven", number),
            Knot(now + 2 * ramp + seconds, 0.0, "waiting", number),
        ]
        self._calm = max(self._calm, self._knots[-1].time)

    def dip(self, now: float, depth: float, duration: float) -> None:
        self._dips.append(Dip(now, duration, depth))

    def run_next_pass_at(self, now: float, factor: float) -> None:
        self._wrong = {self._cancel_unbegun(now) + 1: factor}

    def heal(self, now: float) -> None:
        self._cancel_unbegun(now)
        self._wrong, self._dips, self.signal = {}, [], "sound"

    def forget(self, before: float) -> None:
        self._schedule(before)
        del self._knots[: self._index(before)]
        self._dips = [dip for dip in self._dips if dip.start + dip.duration > before]

    def _index(self, time: float) -> int:
        return max(bisect_right(self._knots, time, key=lambda knot: knot.time) - 1, 0)

    def _knot(self, now: float) -> Knot:
        self._schedule(now)
        return self._knots[self._index(now)]

    def _mean_speed(self, number: int) -> float:
        error = np.random.default_rng([self._settings.seed, 1, number]).uniform(-1, 1)
        return self._settings.speed * (1 + self._settings.pass_scatter * error) * self._wrong.get(number, 1)

    def _cancel_unbegun(self, now: float) -> int:
        """Unschedule passes that a look ahead scheduled, and return how many have begun."""
        begun = self.passes(now)
        if unbegun := [knot for knot in self._knots if knot.number > begun]:
            self._calm = unbegun[0].time
            del self._knots[-len(unbegun) :]
        return begun

    def _ramp(self, now: float, speed: float, during: str, after: str, number: int) -> None:
        present = float(np.interp(now, [k.time for k in self._knots], [k.speed for k in self._knots]))
        reached = now + abs(speed - present) / self._settings.acceleration
        self._knots[self._index(now) + 1 :] = [
            Knot(now, present, during, number),
            Knot(reached, speed, after, number),
        ]

    def _schedule(self, until: float) -> None:
        settings = self._settings
        while self._towed and not self._held and self._calm <= until:
            number = self._knots[-1].number + 1
            if number > self._last_pass:
                return
            speed = self._mean_speed(number)
            ramp = speed / settings.acceleration
            length = speed * (ramp + settings.steady_s)
            back = min(settings.return_speed, math.sqrt(length * settings.acceleration))
            back_ramp = back / settings.acceleration
            time = float(self._calm)
            for initial, phase, duration in (
                (0.0, "accelerating", ramp),
                (speed, "steady", settings.steady_s),
                (speed, "braking", ramp),
                (0.0, "returning", back_ramp),
                (-back, "returning", max(length / back - back_ramp, 0.0)),
                (-back, "returning", back_ramp),
                (0.0, "waiting", settings.wait_s),
            ):
                self._knots.append(Knot(time, initial, phase, number))
                time += duration
            self._calm = time
