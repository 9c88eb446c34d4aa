"""What every simulated pressure instrument shares: the transducers' readings, at given times or in a scan."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.sim.physics.flow import Samples
from wakesurvey.devices.sim.physics.rake import Rake
from wakesurvey.devices.sim.physics.transducers import HOLES, Transducers
from wakesurvey.devices.sim.timeline import Floats
from wakesurvey.devices.sim.truth import ROWS, Rows

FLOW_STEP_S = 0.005
"""The step at which the tubes are given the flow, which is finer than most instruments' readings."""
MOST_STEPS = 2000
LONGEST_MEMORY_S = 60.0


class Pressures:
    """One instrument's view of the tank's transducers, of which it has `channels`, counted from 1.

    Errors and faults belong to the transducers, and so to every instrument. Each follows the tubes'
    lag by itself, so several may read at times of their own.
    """

    def __init__(self, rake: Rake, transducers: Transducers, channels: Sequence[int]) -> None:
        self._rake = rake
        self._transducers = transducers
        self._chosen = np.array(channels) - 1
        self._in_tubes = np.full(len(transducers.lag_s), np.nan)
        self._until = -math.inf

    def at(self, times: Floats) -> Floats:
        """Return the (N, channels) readings [Pa] at one or more rising simulated times [s], none to come.

        The tank forgets motion after a second, so an instrument that is seldom asked also calls this
        from its `advance`. A time before the last one read gives the tubes as they were then.
        """
        if times[0] - self._until > LONGEST_MEMORY_S:
            self.forget_flow()
            self.follow(times[0] - FLOW_STEP_S, 1, FLOW_STEP_S)
        known, tubes = [np.array([self._until])], [self._in_tubes[None]]
        if (span := times[-1] - self._until) > 0:
            count = math.ceil(span / FLOW_STEP_S)
            flow, lagged = self.follow(self._until, count, span / count)
            known.append(flow.time)
            tubes.append(lagged)
        steps = np.concatenate(known)
        between = [np.interp(times, steps, tube) for tube in np.concatenate(tubes).T]
        return self.read(times, np.transpose(between))

    def zero(self, now: float, valve: bool) -> Floats:
        """Null the channels, and return what came off [Pa]. Without a `valve` the flow is nulled too."""
        found = self._transducers.zeros_at(now)[self._chosen] if valve else self.at(np.array([now]))[0]
        self._transducers.take_off(self._chosen, found)
        return np.asarray(found)

    def forget_flow(self) -> None:
        """Let the tubes start from the next pressures that they are given."""
        self._in_tubes[~self._transducers.blocked] = np.nan
        self._until = -math.inf

    def follow(self, start: float, count: int, step_s: float) -> tuple[Samples, Floats]:
        """Return the flow, and the (count, tubes) pressures at the tubes' ends, in steps after `start`."""
        flow, at_holes = self._rake.sample(start + np.arange(1, count + 1) * step_s)
        lagged = self._transducers.through_tubes(at_holes, step_s, self._in_tubes)
        self._in_tubes, self._until = lagged[-1].copy(), flow.time[-1]
        return flow, lagged

    def read(self, times: Floats, in_tubes: Floats) -> Floats:
        return self._transducers.read(times, in_tubes)[:, self._chosen]


class Frames(NamedTuple):
    numbers: NDArray[np.int64]
    """The frames' numbers, from 1 in each scan."""
    pascals: Floats
    truth: Rows
    """The ledger's rows. An instrument corrects their `frame` and `pressure` if it sends others."""


class Scan:
    """Frames at a steady rate by an instrument's own clock, which gains `own_ppm`."""

    def __init__(self, pressures: Pressures, own_ppm: float) -> None:
        self.running = False
        self._pressures = pressures
        self._own_ppm = self._ppm = own_ppm
        self._rate_hz, self._done_until = 1.0, 0.0
        self._steps = self._to_skip = self._frames = 0

    def start(self, now: float, rate_hz: float, frames: int = 0) -> None:
        """Begin a scan of so many frames, or an endless one. The first is due a period from now."""
        self.running, self._steps, self._done_until = True, 0, now
        self._rate_hz, self._frames = rate_hz, frames
        self._pressures.forget_flow()

    def stop_after(self, frames: int) -> None:
        last = self._steps // self._steps_per_frame + frames
        self._frames = min(self._frames or last, last)
        self.running &= frames > 0

    def skip(self, count: int) -> None:
        """Lose the next frames, so that the numbers and stamps of the rest still agree."""
        self._to_skip += count

    def drift(self, ppm: float) -> None:
        self._ppm = ppm

    def heal(self) -> None:
        self._ppm, self._to_skip = self._own_ppm, 0

    def due(self, now: float, wanted: bool = True) -> Iterator[Frames]:
        """Yield the frames that have fallen due since the last call; if not `wanted`, let them pass."""
        per_frame = self._steps_per_frame
        step_s = 1 / (self._rate_hz * per_frame * (1 + self._ppm * 1e-6))
        last_step = self._frames * per_frame or 2**63
        while self.running and (due := int((now - self._done_until) / step_s)) > 0:
            count = min(due, MOST_STEPS, last_step - self._steps)
            frames = self._measure(count, step_s, per_frame) if wanted else None
            if not wanted:
                self._pressures.forget_flow()
            self._steps += count
            self._done_until += count * step_s
            self.running = self._steps < last_step
            if frames is not None:
                yield frames

    @property
    def _steps_per_frame(self) -> int:
        return math.ceil(1 / (self._rate_hz * FLOW_STEP_S))

    def _measure(self, count: int, step_s: float, per_frame: int) -> Frames | None:
        flow, in_tubes = self._pressures.follow(self._done_until, count, step_s)
        steps = self._steps + np.arange(1, count + 1)
        due = np.flatnonzero(steps % per_frame == 0)
        chosen = due[self._to_skip :]
        self._to_skip -= len(due) - len(chosen)
        if not len(chosen):
            return None
        numbers = steps[chosen] // per_frame
        pascals = self._pressures.read(flow.time[chosen], in_tubes[chosen])
        truth = flow.rows(ROWS["scanner"], chosen)
        truth["frame"], truth["pressure"] = numbers, pascals[:, :HOLES]
        return Frames(numbers, pascals, truth)
